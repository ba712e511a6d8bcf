"""The main line on arrays: macro path → PD and LGD → credit cost, with every effect → capital.

The `capital` stage, contagion, reverse stress and the second round all call this one chain.

A path is a frame of periods by macro series. It stands in for one of the study's scenarios, which
is as long, and which supplies whatever no macro series moves.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from plimsoll.models.capital.credit import CreditRisk
from plimsoll.models.capital.effects import Effect, together
from plimsoll.models.capital.model import CapitalModel, Stress
from plimsoll.models.capital.path import CapitalPath
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.parameters import (
    PodShift,
    RiskParameters,
    expected_losses,
    moved_years,
    with_shifts,
)
from plimsoll.models.macro.calendar import per_year, yearly_means
from plimsoll.models.overrides import moved_path
from plimsoll.models.pod_source import PodSource


class LgdSource(Protocol):
    """An LGD source is a fitted model that gives LGDs along any macro path."""

    def rows(self, path: pd.DataFrame, scenario: str) -> pd.DataFrame:
        """Return `year`, `sector` and `lgd`, for the sectors whose LGD moves."""


@dataclass(frozen=True, eq=False)
class Chain:
    """The chain holds the banks, and all that a scenario does to them."""

    capital: CapitalModel
    credit: Mapping[str, CreditRisk]
    """Each scenario's credit risk, as the run stored it."""
    macro_paths: Mapping[str, pd.DataFrame]
    """Each scenario's own macro path, where the study has any."""
    effects: Mapping[str, Effect]
    """The effects, by the name of the module that loads each."""
    response: CreditResponse | None = None
    """Only a stage that tries other paths needs it."""
    held: Collection[str] = ()
    """The effects that stay on the scenario's own path, whatever stands in for it."""

    @cached_property
    def scenarios(self) -> dict[str, Stress]:
        """The main line is the stress of each scenario on its own path."""
        return {name: self.stress(None, name) for name in self.credit}

    def stress(self, path: pd.DataFrame | None, scenario: str) -> Stress:
        """Return what `path` does to the banks. None stands for the scenario's own path."""
        credit = self.credit[scenario]
        own = self.macro_paths.get(scenario)
        if path is not None and self.response is not None:
            credit = self.response.along(path, scenario, credit)
        impacts = (
            effect.along(own if path is None or name in self.held else path, scenario)
            for name, effect in self.effects.items()
        )
        return Stress(credit, together(impacts))

    def capital_path(self, path: pd.DataFrame | None, scenario: str) -> CapitalPath:
        """Return the banks' capital along `path`, after expected losses."""
        return self.capital.path(self.stress(path, scenario))

    def with_effect(self, name: str, effect: Effect | None) -> Chain:
        """Return the same chain with one effect replaced, or taken out if `effect` is None."""
        others = {other: kept for other, kept in self.effects.items() if other != name}
        return replace(self, effects=others | ({name: effect} if effect else {}))


@dataclass(frozen=True, eq=False)
class CreditResponse:
    """A credit response says how PDs, LGDs and expected losses follow a macro path."""

    pod_source: PodSource
    lgd_source: LgdSource | None
    book: Book
    years: Mapping[str, Sequence[RiskParameters]]
    overrides: Mapping[str, np.ndarray]
    """The factors on the model's PDs, as [year, sector], for each scenario that has any."""
    shifts: Sequence[PodShift] = ()

    def along(self, path: pd.DataFrame, scenario: str, stored: CreditRisk) -> CreditRisk:
        """Return the scenario's `stored` credit risk, had the economy followed `path`."""
        years = self.years[scenario]
        frequency = per_year(path.index)
        pods = self.period_pods(path, scenario)
        lgds = self._lgds(path, scenario)
        on_path = moved_years(years, yearly_means(pods, frequency), lgds)
        losses = expected_losses(self.book, with_shifts(on_path, self.shifts, path, scenario))
        credit = replace(stored, sector_pods=stored.steps.means(pods, frequency), losses=losses)
        if lgds is None:
            return credit
        before = np.array([year.lgd for year in years])
        moved = np.divide(lgds, before, np.ones_like(lgds), where=(before > 0) & (lgds >= 0))
        return credit.with_lgds_times(moved[:, self.book.sector])

    def period_pods(self, path: pd.DataFrame, scenario: str) -> np.ndarray:
        """Return the PDs along `path`, overrides included, as [period, sector of the book]."""
        names = list(self.pod_source.sectors)
        frequency = per_year(path.index)
        pods = self.pod_source.period_pods(path)[
            :, [names.index(sector) for sector in self.book.sectors]
        ]
        if scenario not in self.overrides:
            return pods
        factors = self.overrides[scenario]
        pods = pods.copy()
        for year, sector in np.argwhere(factors != 1):
            periods = pods[year * frequency :, sector][:frequency]
            periods[:] = moved_path(periods, min(periods.mean() * factors[year, sector], 1))
        return pods

    def _lgds(self, path: pd.DataFrame, scenario: str) -> np.ndarray | None:
        """Return the LGDs as [year, sector], with NaN for a sector whose LGD does not move."""
        if self.lgd_source is None:
            return None
        rows = self.lgd_source.rows(path, scenario)
        lgds = np.full((len(self.years[scenario]), len(self.book.sectors)), np.nan)
        sector = pd.Index(self.book.sectors).get_indexer(rows["sector"])
        lgds[rows["year"].to_numpy() - 1, sector] = rows["lgd"]
        return lgds
