"""One designed scenario's macro path, with a few words on what was done to each series."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line.designs import Design, Shock
from plimsoll.data_contracts.periods import per_year, to_label, to_period
from plimsoll.errors import InputError, suggest
from plimsoll.models.copod.evidence import SIGNS, matched
from plimsoll.models.design import paths
from plimsoll.models.design.crises import crisis_gap
from plimsoll.models.macro.variables import Variable
from plimsoll.models.regions.names import at_home

Changes = dict[str, str]
"""By macro column, what was done to it."""


@dataclass(frozen=True)
class Designer:
    history: pd.DataFrame
    """Periods by macro series, up to the as-of period."""
    kinds: Mapping[str, str]
    variables: Mapping[str, Variable]

    def steady(self, years: float) -> tuple[pd.DataFrame, Changes]:
        periods = round(years * per_year(self.history.index))
        path = paths.steady(self.history, self.kinds, periods)
        changes = {}
        for column, series in path.items():
            whole = pd.concat([self.history[column], series])
            trend = paths.changes(whole, self.kinds[column]).iloc[-1] * per_year(path.index)
            changes[column] = (
                f"stays at {series.iloc[-1]:.4g}"
                if self.kinds[column] == "rate"
                else f"grows at its trend of {np.expm1(trend / 100):.1%} a year"
            )
        return path, changes

    def apply(self, design: Design, parent: pd.DataFrame) -> tuple[pd.DataFrame, Changes]:
        if design.replay:
            return self._replay(design.replay, parent)
        if design.crisis:
            path, changes = self._crisis(design.crisis, parent)
        else:
            path, changes = self._shocks(design.shocks, design.years or 1, parent)
        # A region's series takes the home one's shock, unless it has one of its own.
        for column in [name for name in parent if at_home(name) in changes and name not in changes]:
            home, kind = at_home(column), self.kinds[column]
            gap = paths.gap_between(parent[home], path[home], kind)
            path[column] = paths.displaced(parent[column], gap, kind)
            changes[column] = f"takes the shock to {home}"
        return path, changes

    def _shocks(
        self, shocks: Mapping[str, str], years: float, parent: pd.DataFrame
    ) -> tuple[pd.DataFrame, Changes]:
        horizon = len(parent) / per_year(parent.index)
        if shocks and years > max(horizon, 1):
            raise InputError(
                f"`years` is {years:g}, but the scenario lasts only {horizon:g}, so the shocks "
                "would never be reached. Give fewer."
            )
        ramp = paths.ramp(parent.index, years)
        gaps, changes = {}, {}
        for name, typed in sorted(shocks.items()):
            variable, shock = self._target(name, parent), Shock.parse(typed)
            if variable.column in changes:
                raise InputError(f"two shocks move the column '{variable.column}'. Keep one.")
            gaps[name], said = self._gap(name, variable, shock, ramp, parent)
            span = "a year" if years == 1 else f"{years:g} years"
            changes[variable.column] = f"{said}, reached over {span} and then held"
        return self._displaced(parent, gaps), changes

    def _target(self, name: str, parent: pd.DataFrame) -> Variable:
        """The variable of that name, or else the macro column as one."""
        if name in self.variables:
            variable = self.variables[name]
        elif name in self.kinds:
            variable = Variable(name, self.kinds[name])  # type: ignore[arg-type]
        else:
            raise InputError(
                f"'{name}' is neither a variable nor a macro column that the study uses. "
                f"{suggest(name, {*self.variables, *self.kinds})}"
            )
        if variable.volatility:
            raise InputError(
                f"'{name}' is a volatility, which follows from a path. Give that path in "
                "[inputs.scenarios]."
            )
        if variable.column not in parent:
            raise InputError(
                f"the scenario that it starts from has no path for '{variable.column}'. Add one to "
                "[inputs.scenarios]."
            )
        return variable

    def _gap(
        self, name: str, variable: Variable, shock: Shock, ramp: pd.Series, parent: pd.DataFrame
    ) -> tuple[pd.Series, str]:
        """The shock as a gap in the variable's level, and in words."""
        size, kind = shock.size, variable.kind
        if shock.unit == "sd":
            size *= self._sd(name, variable)
            usual = _in_words(size, kind)
            return size * ramp, f"{usual} ({shock.size:+g} standard deviations of a year’s change)"
        if kind == "rate" and shock.unit == "%":
            raise InputError(f"'{name}' is a rate, which moves in points. Write \"{size:+g} pp\".")
        if kind == "index" and shock.unit == "pp":
            raise InputError(f"'{name}' is a level, which moves in per cent. Write \"{size:+g}%\".")
        if kind == "growth" and shock.unit == "pp":
            before = parent[variable.column]
            if ((after := before + size * ramp) <= -100).any():
                raise InputError(f"'{name}' would fall by 100% a year or more. Give less.")
            return paths.gap_between(before, after, kind), f"{size:+g} points on its yearly growth"
        size = size if kind == "rate" else 100 * np.log1p(size / 100)
        return size * ramp, _in_words(size, kind)

    def _sd(self, name: str, variable: Variable) -> float:
        series = self.history[variable.column]
        if variable.minus:
            series = series - self.history[variable.minus]
        if variable.over and variable.kind != "growth":
            series = series / self.history[variable.over]
        moves = paths.changes(series, variable.kind)
        if variable.over and variable.kind == "growth":
            moves = moves - paths.changes(self.history[variable.over], "growth")
        if not (sd := paths.yearly_sd(moves)) > 1e-9:
            cause = "has never varied" if sd >= 0 else f"has under {paths.FEWEST_YEARS} years"
            raise InputError(
                f"the history of '{name}' {cause}, so it has no standard deviation. Give the shock "
                "in per cent or in points."
            )
        return sd

    def _displaced(self, parent: pd.DataFrame, gaps: Mapping[str, pd.Series]) -> pd.DataFrame:
        """A spread or a ratio moves through its first column, on top of any move in its second."""
        path = parent.copy()
        targets = {name: self._target(name, parent) for name in gaps}
        for name in sorted(gaps, key=lambda name: bool(targets[name].minus or targets[name].over)):
            variable = targets[name]
            column, minus, over, kind = (
                variable.column,
                variable.minus,
                variable.over,
                variable.kind,
            )
            own = parent[column] - parent[minus] if minus else parent[column]
            if over and kind != "growth":
                moved = paths.displaced(own / parent[over], gaps[name], kind) * path[over]
            else:
                moved = paths.displaced(own, gaps[name], kind)
                if over:
                    moved = (100 + moved) * (100 + path[over]) / (100 + parent[over]) - 100
            path[column] = moved + path[minus] if minus else moved
        return path

    def _crisis(self, quantile: float, parent: pd.DataFrame) -> tuple[pd.DataFrame, Changes]:
        if not (names := matched(self.variables)):
            raise InputError(
                "a crisis moves the variables that have a role, and none has. Give a `role` in "
                f"[variables]: {', '.join(SIGNS)}."
            )
        gaps = {name: crisis_gap(role, quantile, parent.index) for role, name in names.items()}
        changes = {}
        for name, gap in gaps.items():
            furthest = _in_words(gap[gap.abs().idxmax()], self.variables[name].kind)
            changes[self.variables[name].column] = (
                f"{furthest} at the furthest, worse than in {quantile:.0%} of banking crises"
            )
        return self._displaced(parent, gaps), changes

    def _replay(self, span: str, parent: pd.DataFrame) -> tuple[pd.DataFrame, Changes]:
        history, (first, last) = self.history, map(to_period, span.split(":"))
        frequency = history.index.freq
        window = pd.period_range(first.asfreq(frequency, "start"), last.asfreq(frequency, "end"))
        replays = {
            column: replay
            for column in parent
            if (replay := paths.replayed(history[column], window, self.kinds[column])) is not None
        }
        if not replays:
            raise InputError(
                f"no macro series covers {span} and the period before it. The history runs from "
                f"{to_label(history.index[0])} to {to_label(history.index[-1])}: replay a span "
                "within that, or lengthen [inputs.macro]."
            )
        length = max(len(parent), len(window))
        beyond = paths.steady(history, self.kinds, length)
        path = pd.DataFrame(index=beyond.index)
        for column, series in parent.items():
            whole = paths.continued(series, beyond[column], self.kinds[column])
            path[column] = paths.continued(replays.get(column, whole), whole, self.kinds[column])
        said = f"makes its moves of {to_label(window[0])} to {to_label(window[-1])} again"
        return path, dict.fromkeys(replays, said)


def _in_words(gap: float, kind: str) -> str:
    if kind == "rate":
        return f"{gap:+.3g} points"
    return f"{100 * np.expm1(gap / 100):+.3g}% on its level"
