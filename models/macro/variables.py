"""A variable: one macro series, or a spread, ratio or volatility made from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from plimsoll.errors import InputError, suggest
from plimsoll.models.macro.calendar import per_year


@dataclass(frozen=True)
class SignRule:
    """A sign rule says which way a variable may move the PD, over a range of lags."""

    sign: int
    """It is +1 if a rise raises the PD, -1 if it lowers it, and 0 if it may do either."""
    first_lag: int = 0
    last_lag: int | None = None

    def covers(self, lag: int) -> bool:
        """The range includes both its ends, and has no upper end if `last_lag` is None."""
        return self.first_lag <= lag and (self.last_lag is None or lag <= self.last_lag)


@dataclass(frozen=True)
class Variable:
    """A variable is the macro series `column`, less the series `minus`, over the series `over`.

    A `rate` is in points, and `growth` in % at a yearly rate. With `volatility`, the variable is
    the standard deviation of that many of its latest changes.
    """

    column: str
    kind: Literal["index", "rate", "growth"]
    signs: tuple[SignRule, ...] = ()
    minus: str | None = None
    over: str | None = None
    volatility: int | None = None
    transforms: tuple[str, ...] | None = None
    lags: tuple[int, ...] | None = None
    smoothing: float | None = None
    role: str | None = None
    """The role says what it stands for in the international evidence."""

    @property
    def is_rate(self) -> bool:
        """A rate or a volatility has no trend, and so its level can serve as a regressor."""
        return self.kind == "rate" or self.volatility is not None

    def sign_at(self, lag: int) -> int:
        """Return the sign of the first rule that covers this lag, or 0 if none does."""
        return next((rule.sign for rule in self.signs if rule.covers(lag)), 0)


def splice(history: pd.DataFrame, path: pd.DataFrame) -> pd.DataFrame:
    """Join the macro history to a path that starts in the next period, before any transform."""
    if path.index[0] != history.index[-1] + 1:
        raise InputError(
            f"A scenario starts in {path.index[0]}, but the macro history ends in "
            f"{history.index[-1]}. It must start in the period after."
        )
    values = np.vstack([history.to_numpy(), path.reindex(columns=history.columns).to_numpy()])
    return pd.DataFrame(values, history.index.append(path.index), history.columns)


def levels(macro: pd.DataFrame, variables: Mapping[str, Variable]) -> pd.DataFrame:
    """Put each variable on the scale that transforms start from, with NaN before it begins.

    A rate stays as it is. An index, and a growth rate cumulated to one, is 100 times its logarithm,
    so that small changes are in %.
    """
    return pd.DataFrame(level_arrays(macro, variables), macro.index)


def level_arrays(macro: pd.DataFrame, variables: Mapping[str, Variable]) -> dict[str, np.ndarray]:
    """Return the same as `levels`, as an array for each variable."""
    columns = dict(zip(macro.columns, macro.to_numpy(dtype=float).T, strict=True))
    return {
        name: _level(name, variable, columns, macro.index) for name, variable in variables.items()
    }


def _level(
    name: str, variable: Variable, columns: Mapping[str, np.ndarray], periods: pd.PeriodIndex
) -> np.ndarray:
    def column(label: str) -> np.ndarray:
        if label not in columns:
            raise InputError(
                f"Variable '{name}' needs the macro series '{label}'. {suggest(label, columns)}"
            )
        return columns[label]

    def refuse(bad: np.ndarray, cause: str, remedy: str) -> None:
        if bad.any():
            raise InputError(f"Variable '{name}' {cause} in {periods[bad.argmax()]}. {remedy}.")

    def cumulated(growth: np.ndarray) -> np.ndarray:
        refuse(growth <= -100, "falls by 100% or more", "Check the series, or change its `kind`")
        steps = 100 * np.log1p(growth / 100) / per_year(periods)
        level = np.where(np.isnan(steps), np.nan, np.nancumsum(steps))
        if (start := np.isfinite(steps).argmax()) > 0:
            level[start - 1] = 0  # the level that the first growth rate starts from
        return level

    values = column(variable.column)
    if variable.minus:
        values = values - column(variable.minus)
    if variable.kind == "growth":
        values = cumulated(values) - (cumulated(column(variable.over)) if variable.over else 0)
    elif variable.over:
        refuse(column(variable.over) == 0, "divides by zero", "Check the series named in `over`")
        values = values / column(variable.over)
    if variable.kind == "index":
        refuse(values <= 0, "is an index, but is not positive", 'Give it `kind = "rate"`')
        values = 100 * np.log(values)
    return _volatility(values, variable.volatility) if variable.volatility else values


def _volatility(level: np.ndarray, window: int) -> np.ndarray:
    changes = np.concatenate([np.full(window, np.nan), np.diff(level)])
    return sliding_window_view(changes, window).std(axis=1, ddof=1)
