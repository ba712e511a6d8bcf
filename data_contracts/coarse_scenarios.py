"""Scenarios that are coarser than the history, such as annual paths for quarterly rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.data_contracts.expectations.calendar import Calendar
from plimsoll.data_contracts.periods import per_year, to_period
from plimsoll.models.scenarios import disaggregate


@dataclass(frozen=True)
class Spreading:
    rule: str
    """What a given value is of its period: the `mean` or the `end`."""
    calendar: Calendar
    kinds: Mapping[str, str | None]
    macro: pd.DataFrame
    reach: float
    """How many periods past the as-of date all the history goes on."""
    deviating: frozenset[str]
    """The scenarios that are given as deviations."""

    def applied(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Each sound coarse series at the history's frequency; the rest are left to the checks."""
        paths = rows.sort_values("period").groupby(["scenario", "variable"], dropna=False)
        return pd.concat([self._finer(path) for _, path in paths], ignore_index=True)

    def _finer(self, path: pd.DataFrame) -> pd.DataFrame:
        if path[["scenario", "variable", "period", "value"]].isna().any(axis=None):
            return path
        periods, last = [to_period(label) for label in path["period"]], self.calendar.last
        parts = per_year(last) // per_year(periods[0])
        if parts < 2 or periods != [periods[0] + step for step in range(len(periods))]:
            return path
        eve = periods[0].asfreq(last.freq, "start").ordinal - 1 - last.ordinal
        # Annual scenarios start in January, which may be some quarters after the last data.
        lead = eve if max(self.reach, 0) < eve < parts else 0
        variable, given = path["variable"].iloc[0], path["value"].to_numpy()
        if path["scenario"].iloc[0] in self.deviating:
            values = np.r_[np.zeros(lead), disaggregate(given, parts, self.rule, 0.0)]
        else:
            start, growth = self._start(variable, eve - lead), self.kinds.get(variable) == "growth"
            start = given[0] if start is None else start
            values = disaggregate(given, parts, "constant" if growth else self.rule, start, lead)
        origins = np.r_[np.zeros(lead, int), np.repeat(np.arange(len(path)), parts)]
        labels = [self.calendar.label(eve - lead + 1 + at) for at in range(len(values))]
        return path.iloc[origins].assign(period=labels, value=values)

    def _start(self, variable: str, step: int) -> float | None:
        """The series' last value in the history, up to that step."""
        rows = self.macro[self.macro["variable"] == variable].dropna(subset="value")
        rows = rows[self.calendar.steps(rows["period"]) <= step].sort_values("period")
        return float(rows["value"].iloc[-1]) if len(rows) else None
