"""CoPoD as the source of a run's PDs: its projections, and the checks on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.errors import few
from plimsoll.models.copod.diagnostics import drivers, extrapolations, reversals
from plimsoll.models.copod.npl_flows import FlowSource, StockFlow, as_flows
from plimsoll.models.copod.projection import TESTED_YEARS, PodModel
from plimsoll.models.copod.replay import replay
from plimsoll.models.copod.unit_checks import inflation_warnings, unit_warnings
from plimsoll.models.macro.calendar import per_year
from plimsoll.models.pod_source import Description, Paths, PodSource

LONG_SCENARIO = 5
"""A scenario of more years than this gets a warning."""


@dataclass(frozen=True)
class Copod:
    """This is the `PodMethod` of a run whose PDs are CoPoD's."""

    model: PodModel
    """It projects the history's own measure, which is NPL ratios if there is a `stock_flow`."""
    stock_flow: StockFlow | None = None

    @property
    def source(self) -> PodSource:
        """The source turns any macro path into PDs, which are flows even where the model is of
        stocks."""
        return as_flows(self.model, self.stock_flow)

    def project(self, paths: Paths) -> pd.DataFrame:
        """Project the PDs by scenario, stress year and sector."""
        return _stacked(self.source.project, paths)

    def describe(self, paths: Paths, pods: pd.DataFrame, baseline: str | None) -> Description:
        """Return the tables of `checks`, the drivers and the replay, with their warnings."""
        model = self.model
        reference = None if baseline is None else paths[baseline]
        damped = any(sector.damping for sector in model.sectors.values())
        tables, warnings = self.checks(self.source, paths, pods, baseline, damped)
        stresses = {name: path for name, path in paths.items() if name != baseline}
        tables["drivers"] = _stacked(
            lambda path: drivers(model, path, reference, self.stock_flow), stresses
        )
        if len(worst := replay(model, self.stock_flow)):
            tables["replay"] = worst
        if any(sector.has_evidence for sector in model.sectors.values()):
            warnings += unit_warnings(model.history, paths.values())
        return tables, [*warnings, *inflation_warnings(model.history)]

    def checks(
        self, source: PodSource, paths: Paths, pods: pd.DataFrame, base: str | None, damped: bool
    ) -> Description:
        """Return the tables and warnings that apply to any `source` fitted to the same history."""
        tables = {
            "paths": _stacked(lambda path: _by_period(source, path), paths),
            "extrapolations": _stacked(lambda path: extrapolations(self.model, path), paths),
            "reversals": reversals(self.model, paths, pods, base),
        }
        if isinstance(source, FlowSource):
            tables["outflows"] = _stacked(source.by_outflow, paths)
        return tables, list(_warnings(tables, pods["year"].max(), damped))


def _warnings(tables: dict[str, pd.DataFrame], years: int, damped: bool) -> Iterator[str]:
    outside = tables["extrapolations"]
    lower = tables["reversals"]
    if len(outside):
        furthest = outside.sort_values("excess", ascending=False, kind="stable")
        action = (
            'Try `estimate.extrapolation = "linear"` too, since the excess is damped:'
            if damped
            else "Read the stressed PDs as extrapolations:"
        )
        yield (
            f"{action} the range of history is left by {few(furthest['variable'].unique(), 3)} in "
            f"{few(furthest['scenario'].unique(), 3)}. project/extrapolations has the figures."
        )
    if len(lower):
        first = lower[lower["scenario"] == lower["scenario"].iloc[0]]
        others = lower["scenario"].nunique() - 1
        yield (
            f"Check project/reversals: '{first['scenario'].iloc[0]}' is harsher than "
            f"{few(first['milder'].unique(), 2)} in most variables, but gives a lower PD for "
            f"{few(first['sector'].unique())}."
            + (f" The like holds for {others} more of the scenarios." if others else "")
        )
    if years > LONG_SCENARIO:
        yield (
            f"Check the later years' PDs: a scenario runs for {years} years, and the models are "
            f"tested to {TESTED_YEARS}."
        )


def _by_period(source: PodSource, path: pd.DataFrame) -> pd.DataFrame:
    count = len(source.sectors)
    stocks = source.stocks.period_pods(path).ravel() if isinstance(source, FlowSource) else np.nan
    return pd.DataFrame(
        {
            "period": path.index.repeat(count),
            "sector": list(source.sectors) * len(path),
            "pod": source.period_pods(path).ravel(),
            "year": np.repeat(np.arange(len(path)) // per_year(path.index) + 1, count),
            "npl_ratio": stocks,
        }
    )


def _stacked(rows_of: Callable[[pd.DataFrame], pd.DataFrame], paths: Paths) -> pd.DataFrame:
    frames = [rows_of(path).assign(scenario=name) for name, path in paths.items()]
    return pd.concat([rows for rows in frames if len(rows)] or [pd.DataFrame()], ignore_index=True)
