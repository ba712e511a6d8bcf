"""A run's day-one adjustment: the under-provisioning that no scenario causes."""

from dataclasses import dataclass

import pandas as pd

from plimsoll.data_contracts.main_line.capital import MINIMUM_KEYS
from plimsoll.models.capital.opening_summary import ROUNDING, after_day_one
from plimsoll.warehouse.outcomes import binding_measure
from plimsoll.warehouse.rows import Stored
from plimsoll.warehouse.stored_capital import opening_figures

_SYSTEM_POINTS = 0.05
_BANK_POINTS = 1.0


@dataclass(frozen=True)
class DayOne:
    """Rows of `after_day_one`, for the run's `binding_measure`."""

    system: pd.Series
    banks: pd.DataFrame
    """Those that hold too little, the largest gap first."""

    @property
    def is_material(self) -> bool:
        """Whether it shows in the system's ratio, costs a bank a point, or makes one breach."""
        return bool(
            self.system["start"] - self.system["after"] >= _SYSTEM_POINTS
            or (self.banks["start"] - self.banks["after"] >= _BANK_POINTS).any()
            or self.banks["tips"].any()
        )


def day_one(run: Stored) -> DayOne | None:
    """None if every bank holds the allowance that it needs, or the run has no opening books."""
    figures = opening_figures(run)
    if "day_one" not in figures:
        return None
    short = figures["day_one"] > ROUNDING * figures["rwa"]
    if not short.any():
        return None
    measure = binding_measure(run)
    minima = {name: run.setting(f"capital.{key}") for name, key in MINIMUM_KEYS.items()}
    system = after_day_one(figures.sum(skipna=False).to_frame().T, measure, minima)
    banks = after_day_one(figures[short], measure, minima)
    return DayOne(system.iloc[0], banks.sort_values("day_one", ascending=False, kind="stable"))
