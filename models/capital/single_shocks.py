"""Shocks that strike by themselves at the as-of date, with no profit or tax to soften them.

They follow Čihák, "Introduction to Applied Stress Testing".
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.capital.path import Amounts, Banks, CapitalPath, with_total
from plimsoll.models.capital.summary import troughs
from plimsoll.models.macro.calendar import Steps


@dataclass(frozen=True, eq=False)
class SingleShock:
    """A single shock says what it does to each bank. Amounts are by bank, in the study's unit."""

    meaning: str
    loss: np.ndarray
    rwa: Amounts = 0.0
    assets: Amounts = 0.0
    """Like `rwa`, the rise that the shock brings."""

    def ratios(self, banks: Banks, names: list[str], minima: Mapping[str, float]) -> pd.DataFrame:
        """Return a row for each ratio that a bank has. `names` ends with that of the system."""
        nothing = np.zeros((1, len(self.loss)))
        path = CapitalPath(
            banks,
            Steps(np.ones(1)),
            {"other_losses": self.loss[None]},
            credit_losses=nothing,
            allowance=nothing,
            rwa=nothing + banks.rwa + self.rwa,
            assets=nothing + banks.assets + self.assets,
        )
        parts = [
            pd.DataFrame({"bank": names, "measure": measure, "start": trough.start}).assign(
                after=trough.lowest, shortfall=trough.shortfall, loss=with_total(self.loss) + 0.0
            )
            for measure, trough in troughs(path, minima).items()
        ]
        return pd.concat(parts).dropna(subset="start")
