"""What is in foreign currency is worth e times as much, with e the rate over its opening value.

Capital is in home currency, so a bank with a matched book still sees its ratios fall.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.capital.effects import Impact
from plimsoll.models.macro.calendar import Steps, per_year
from plimsoll.models.macro.exchange_rate import ExchangeRate


@dataclass(frozen=True, eq=False)
class Revaluation:
    """This effect revalues what is in foreign currency as the exchange rate moves.

    Amounts are by bank, in home currency at the as-of date's rate.
    """

    rate: ExchangeRate
    steps: Mapping[str, Steps]
    foreign_share: np.ndarray
    """Each cell's share in foreign currency, of its performing and defaulted loans alike."""
    rwa: np.ndarray
    assets: np.ndarray
    """Like `rwa`, the part that is in foreign currency."""
    open_position: np.ndarray

    def along(self, path: pd.DataFrame | None, scenario: str) -> Impact:
        """Return the gain on the open position, and the rise in assets, RWA and loans."""
        if path is None:
            return Impact()
        steps = self.steps[scenario]
        rise = self.rate.at_ends(path, steps) - 1
        mean_rise = steps.means(self.rate.along(path), per_year(path.index)) - 1
        return Impact(
            {"currency": np.outer(np.diff(rise, prepend=0), self.open_position) + 0.0},
            rwa=np.outer(rise, self.rwa),
            assets=np.outer(rise, self.assets),
            mean_loans=1 + np.outer(mean_rise, self.foreign_share),
            revalued=1 + np.outer(rise, self.foreign_share),
        )


def row_rwa(
    bank: np.ndarray, exposure: np.ndarray, irb_rwa: np.ndarray, rwa: np.ndarray
) -> np.ndarray:
    """Return each row's `irb_rwa`, or else its share by exposure of its bank's other `rwa`."""
    weights = np.where(np.isnan(irb_rwa), exposure, 0)
    other = (rwa - np.bincount(bank, np.nan_to_num(irb_rwa), len(rwa))).clip(min=0)
    lent = np.bincount(bank, weights, len(rwa))
    density = np.divide(other, lent, np.zeros(len(rwa)), where=lent > 0)
    return np.where(np.isnan(irb_rwa), weights * density[bank], irb_rwa)
