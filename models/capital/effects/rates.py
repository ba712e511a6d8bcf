"""Interest rates as effects: repricing moves income, and yields move the value of securities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.capital.effects import Impact
from plimsoll.models.macro.calendar import Steps
from plimsoll.models.rates.balance_sheet import BalanceSheet
from plimsoll.models.rates.interest import Repricing
from plimsoll.models.rates.markets import MarketSeries
from plimsoll.models.rates.values import values_along


@dataclass(frozen=True, eq=False)
class NetInterest:
    """This effect is the change in net interest income, on the opening balance sheet."""

    repricing: Repricing
    series: MarketSeries
    steps: Mapping[str, Steps]
    drawn: np.ndarray | float = 1.0
    """By bank, the share of its exposure at default that the balance sheet holds as loans."""

    def along(self, path: pd.DataFrame | None, scenario: str) -> Impact:
        """Return the change from repricing, and the rate that a defaulted loan stops earning."""
        interest = self.repricing.along(self.series.along(path), self.steps[scenario])
        return Impact({"net_interest": interest.change}, loan_rate=interest.loan_rate * self.drawn)


@dataclass(frozen=True, eq=False)
class Securities:
    """This effect is the change in the value of securities, where it reaches capital."""

    sheet: BalanceSheet
    series: MarketSeries
    steps: Mapping[str, Steps]

    def along(self, path: pd.DataFrame | None, scenario: str) -> Impact:
        """Return each step's revaluation, through profit and through OCI."""
        sheet = self.sheet
        values = values_along(sheet, self.series.along(path), self.steps[scenario])
        lines = {}
        for accounting in ("profit", "oci"):
            if (rows := sheet.is_class(accounting) & sheet.in_capital).any():
                so_far = sheet.by_bank(values.revaluation, rows)
                lines[f"securities_{accounting}"] = np.diff(so_far, axis=0, prepend=0)
        return Impact(lines)
