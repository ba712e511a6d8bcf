"""What the rest of Plimsoll may ask of a run's PDs, wherever they come from.

A path is a frame of periods by macro series, which starts just after the history.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from plimsoll.models.macro.calendar import per_year

Paths = Mapping[str, pd.DataFrame]
"""Each scenario has one path, under its name."""
Description = tuple[dict[str, pd.DataFrame], list[str]]
"""A description is further tables of the `project` stage, by their short names, and warnings."""


class PodSource(Protocol):
    """A source is a fitted model that turns any macro path into PDs."""

    @property
    def sectors(self) -> Collection[str]:
        """The sectors are in the order in which the PDs are returned."""

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        """Return rows like `project/pods` less `scenario`: by year, and in each by `sectors`."""

    def period_pods(self, path: pd.DataFrame) -> np.ndarray:
        """Return yearly rates, [period, sector], whose mean over a stress year is `project`'s."""


class PodMethod(Protocol):
    """A method is the way in which a run gets its PDs: from CoPoD, a challenger or the study."""

    @property
    def source(self) -> PodSource | None:
        """The source projects paths other than the scenarios. It is None if no path moves PDs."""

    def project(self, paths: Paths) -> pd.DataFrame:
        """Return `project/pods` for the study's scenarios, before any overrides."""

    def describe(self, paths: Paths, pods: pd.DataFrame, baseline: str | None) -> Description:
        """Tabulate those `pods` by period, what drives them, and where to doubt them."""


@dataclass(frozen=True, eq=False)
class GivenPods:
    """This is the `PodMethod` of a study that gives its own PDs, by scenario and stress year."""

    rows: pd.DataFrame
    as_of: pd.Period | None
    source: None = None

    def project(self, paths: Paths) -> pd.DataFrame:
        """Return the given PDs with a band of no width. A year with no `length` is a whole one."""
        pods = self.rows["pod"]
        return self.rows.assign(low=pods, high=pods, length=self.rows["length"].fillna(1.0))

    def describe(self, paths: Paths, pods: pd.DataFrame, baseline: str | None) -> Description:
        """Each stress year stands under the period in which it ends."""
        if self.as_of is None:
            return {}, []
        ends = np.ceil(((pods["year"] - 1 + pods["length"]) * per_year(self.as_of)).round(6))
        return {"paths": pods.assign(period=[self.as_of + int(end) for end in ends])}, []
