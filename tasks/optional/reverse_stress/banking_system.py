"""The chain as the search sees it: from changes in the economy's drivers to capital margins."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.minima import least_margins
from plimsoll.models.capital.path import CapitalPath
from plimsoll.models.chain import Chain
from plimsoll.models.plausibility.economy import Economy


@dataclass(frozen=True)
class BankingSystem:
    economy: Economy
    chain: Chain
    scenario: str
    """Is as long as the paths, and supplies whatever the drivers do not move."""
    scenario_path: pd.DataFrame

    @property
    def banks(self) -> list[str]:
        return [*self.chain.capital.names, SYSTEM]

    def series(self, changes: np.ndarray) -> pd.DataFrame:
        given = self.scenario_path
        columns = dict(zip(given.columns, given.to_numpy().T, strict=True))
        return pd.DataFrame(columns | self.economy.path(changes), given.index)

    @property
    def minima(self) -> Mapping[str, float]:
        return self.chain.capital.policy.minima

    def capital_path(self, changes: np.ndarray) -> CapitalPath:
        return self.chain.capital_path(self.series(changes), self.scenario)

    def held_series(self) -> list[str]:
        """The macro series that move capital through some effect, but that no path moves."""
        path = self.scenario_path

        def margins_on(series: pd.DataFrame) -> np.ndarray:
            return least_margins(self.chain.capital_path(series, self.scenario), self.minima)

        # Trying each one finds those of any effect, without a list of who reads what.
        unmoved = margins_on(path)
        return [
            name
            for name in sorted(set(path) - set(self.economy.drivers))
            if (margins_on(path.assign(**{name: 1.01 * path[name] + 0.01})) != unmoved).any()
        ]

    def margins(self, changes: np.ndarray) -> np.ndarray:
        """Years by `banks`."""
        return least_margins(self.capital_path(changes), self.minima)
