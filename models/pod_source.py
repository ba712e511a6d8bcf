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
"""By scenario."""
Description = tuple[dict[str, pd.DataFrame], list[str]]
"""Further tables of the `project` stage, by their short names, and warnings."""


class PodSource(Protocol):
    """A fitted model that turns any macro path into PDs."""

    @property
    def sectors(self) -> Collection[str]: ...

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        """Like `project/pods` less `scenario`: by year, and in each by `sectors`."""

    def period_pods(self, path: pd.DataFrame) -> np.ndarray:
        """[period, sector]: yearly rates, whose mean over a stress year is `project`'s."""


class PodMethod(Protocol):
    """The way in which a run gets its PDs: from CoPoD, from a challenger, or from the study."""

    @property
    def source(self) -> PodSource | None:
        """The fit, for paths other than the scenarios. None if no macro path moves the PDs."""

    def project(self, paths: Paths) -> pd.DataFrame:
        """`project/pods` for the study's scenarios, before any overrides."""

    def describe(self, paths: Paths, pods: pd.DataFrame, baseline: str | None) -> Description:
        """Those `pods` by period, what drives them, and where to doubt them."""


@dataclass(frozen=True, eq=False)
class GivenPods:
    """The `PodMethod` of a study that gives its own PDs, by scenario and stress year."""

    rows: pd.DataFrame
    as_of: pd.Period | None
    source: None = None

    def project(self, paths: Paths) -> pd.DataFrame:
        pods = self.rows["pod"]
        return self.rows.assign(low=pods, high=pods, length=self.rows["length"].fillna(1.0))

    def describe(self, paths: Paths, pods: pd.DataFrame, baseline: str | None) -> Description:
        """Each stress year stands under the period in which it ends."""
        if self.as_of is None:
            return {}, []
        ends = np.ceil(((pods["year"] - 1 + pods["length"]) * per_year(self.as_of)).round(6))
        return {"paths": pods.assign(period=[self.as_of + int(end) for end in ends])}, []
