"""The main line on arrays: macro path → PD and LGD → credit cost → capital.

A path is a frame of periods by macro series. It stands in for one of the study's scenarios, which
is as long, and which supplies whatever no macro series moves.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from plimsoll.models.capital.bank_model.drivers import Drivers
from plimsoll.models.capital.income import IncomeModel
from plimsoll.models.capital.model import CapitalModel, Stress
from plimsoll.models.capital.path import CapitalPath
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.parameters import RiskParameters, expected_losses
from plimsoll.models.macro.calendar import per_year, yearly_means
from plimsoll.models.overrides import moved_path
from plimsoll.models.pod_source import PodSource


class LgdSource(Protocol):
    def rows(self, path: pd.DataFrame, scenario: str) -> pd.DataFrame:
        """`year`, `sector` and `lgd`, for the sectors whose LGD moves."""


@dataclass(frozen=True, eq=False)
class Chain:
    pod_source: PodSource
    lgd_source: LgdSource | None
    drivers: Callable[[pd.DataFrame, str], Drivers] | None
    """Of the bank model, if the macro series move it."""
    book: Book
    years: Mapping[str, Sequence[RiskParameters]]
    capital: CapitalModel
    scenarios: Mapping[str, Stress]
    income: IncomeModel | None
    overrides: Mapping[str, np.ndarray]
    """For a scenario that has any: factors on the model's PDs, [year, sector]."""

    def capital_path(self, path: pd.DataFrame, scenario: str) -> CapitalPath:
        stress = self.stress(path, scenario)
        if self.drivers:
            stress = replace(stress, drivers=self.drivers(path, scenario))
        return self.capital.path(stress)

    def stress(self, path: pd.DataFrame, scenario: str) -> Stress:
        """The scenario, with the credit risk and the income of `path`."""
        stored, years = self.scenarios[scenario], self.years[scenario]
        pods, frequency = self.period_pods(path, scenario), per_year(path.index)
        lgds, credit = self._lgds(path, scenario), stored.credit
        losses = expected_losses(self.book, years, yearly_means(pods, frequency), lgds)
        credit = replace(credit, sector_pods=credit.steps.means(pods, frequency), losses=losses)
        if lgds is not None:
            before = np.array([year.lgd for year in years])
            moved = np.divide(lgds, before, np.ones_like(lgds), where=(before > 0) & (lgds >= 0))
            credit = credit.with_lgds_times(moved[:, self.book.sector])
        change = self.income.change(path) if self.income else None
        return replace(stored, credit=credit, income_change=change)

    def period_pods(self, path: pd.DataFrame, scenario: str) -> np.ndarray:
        """[period, sector], in the book's order of sectors."""
        names, frequency = list(self.pod_source.sectors), per_year(path.index)
        pods = self.pod_source.period_pods(path)[
            :, [names.index(sector) for sector in self.book.sectors]
        ]
        if scenario not in self.overrides:
            return pods
        factors, pods = self.overrides[scenario], pods.copy()
        for year, sector in np.argwhere(factors != 1):
            periods = pods[year * frequency :, sector][:frequency]
            periods[:] = moved_path(periods, min(periods.mean() * factors[year, sector], 1))
        return pods

    def _lgds(self, path: pd.DataFrame, scenario: str) -> np.ndarray | None:
        if self.lgd_source is None:
            return None
        rows = self.lgd_source.rows(path, scenario)
        lgds = np.full((len(self.years[scenario]), len(self.book.sectors)), np.nan)
        sector = pd.Index(self.book.sectors).get_indexer(rows["sector"])
        lgds[rows["year"].to_numpy() - 1, sector] = rows["lgd"]
        return lgds
