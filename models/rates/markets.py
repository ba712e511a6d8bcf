"""Yield curves, spreads and the exchange rate, through the history and one macro path.

Times are years from the as-of date, and so negative in the history. Yields are fractions a year.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from plimsoll.models.macro.calendar import per_year
from plimsoll.models.macro.outlook import Outlook
from plimsoll.models.macro.variables import Variable


@dataclass(frozen=True, eq=False)
class Curve:
    """This is a yield curve through time: linear between its dates and tenors, and flat beyond."""

    times: np.ndarray
    tenors: np.ndarray
    yields: np.ndarray
    """The yields are [time, tenor]."""

    def on(self, times: np.ndarray) -> np.ndarray:
        """Return the curve at each of the times, as [time, tenor]."""
        return np.column_stack([np.interp(times, self.times, column) for column in self.yields.T])

    def mean(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the mean curve from each start to its end, as [time, tenor]."""
        return (self._area(ends) - self._area(starts)) / (ends - starts)[:, None] + self.yields[0]

    def _area(self, times: np.ndarray) -> np.ndarray:
        # Measured above the first curve, so that a curve that never moves leaves no rounding.
        heights = self.yields - self.yields[0]
        strips = np.diff(self.times)[:, None] * (heights[1:] + heights[:-1]) / 2
        areas = np.vstack([heights[:1], strips.cumsum(axis=0)])
        before = (np.searchsorted(self.times, times, side="right") - 1).clip(0)
        reached = self.on(times) - self.yields[0]
        widths = (times - self.times[before])[:, None]
        return areas[before] + widths * (heights[before] + reached) / 2

    def read(self, curves: np.ndarray, lives: np.ndarray | float) -> np.ndarray:
        """Read curves, [..., tenor], at lives in years. Their leading axes broadcast."""
        rises = np.diff(curves, axis=-1)
        passed = (np.asarray(lives)[..., None] - self.tenors[:-1]) / np.diff(self.tenors)
        return curves[..., 0] + (rises * passed.clip(0, 1)).sum(axis=-1)


_INSTANT = 1e-9
NO_CURVE = Curve(np.zeros(1), np.ones(1), np.zeros((1, 1)))
"""A study without interest rates has this curve: flat at zero, where a shock costs the most."""


@dataclass(frozen=True, eq=False)
class Markets:
    """These are the yields, spreads and exchange rates that a balance sheet is valued at."""

    home: Curve = NO_CURVE
    foreign: Curve | None = None
    """Without it, what is in foreign currency follows the home curve."""
    spreads: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The spreads are by name, at the curves' times."""
    exchange_rates: np.ndarray | None = None
    """These are home currency per unit of foreign at those times, over the as-of date's rate."""

    def curve(self, foreign: bool, spread: str | None) -> Curve:
        """Return a currency's curve, with a spread on top if one is named."""
        curve = self.foreign if foreign and self.foreign else self.home
        if spread is None or spread not in self.spreads:
            return curve
        return replace(curve, yields=curve.yields + self.spreads[spread][:, None])

    def shifted(self, rise: float) -> Markets:
        """Return today's markets with both curves higher by `rise`, at once and for good."""

        def held(values: np.ndarray, step: float = 0.0) -> np.ndarray:
            return np.concatenate([values, values[-1:] + step])

        def moved(curve: Curve) -> Curve:
            return Curve(held(curve.times, _INSTANT), curve.tenors, held(curve.yields, rise))

        spreads = {name: held(values) for name, values in self.spreads.items()}
        return Markets(moved(self.home), self.foreign and moved(self.foreign), spreads)

    def exchange_rate(self, times: np.ndarray) -> np.ndarray:
        """Return the factor on foreign amounts at each of the times."""
        if self.exchange_rates is None:
            return np.ones(len(times))
        return np.exp(np.interp(times, self.home.times, np.log(self.exchange_rates)))


@dataclass(frozen=True, eq=False)
class MarketSeries:
    """These are the macro series that hold the markets' prices, in %, and their history.

    A period's value is taken to be that at its end.
    """

    history: pd.DataFrame | None = None
    curve: Mapping[float, str] = field(default_factory=dict)
    """This names the series of each tenor, in years."""
    foreign_curve: Mapping[float, str] = field(default_factory=dict)
    spreads: tuple[str, ...] = ()
    exchange_rate: Variable | None = None

    @property
    def yield_columns(self) -> list[str]:
        """These are the series of both curves and of the spreads."""
        return sorted({*self.curve.values(), *self.foreign_curve.values(), *self.spreads})

    def along(self, path: pd.DataFrame | None) -> Markets:
        """Return the markets if the series follow `path`. With None they stay as they are."""
        if self.history is None:
            return Markets()
        past = self.history.reindex(columns=self.yield_columns).bfill()
        series = past if path is None else pd.concat([past, path[past.columns]])
        times = (np.arange(len(series)) - len(past) + 1) / per_year(self.history.index)

        def curve(columns: Mapping[float, str]) -> Curve:
            if not columns:
                return Curve(times, np.ones(1), np.zeros((len(times), 1)))
            tenors = sorted(columns)
            yields = np.column_stack([series[columns[tenor]] for tenor in tenors])
            return Curve(times, np.array(tenors), yields / 100)

        exchange_rates = None
        if self.exchange_rate is not None and path is not None:
            outlook = Outlook.of(self.history, path, {"currency": self.exchange_rate})
            exchange_rates = np.exp(outlook.change_at("currency", times))
        return Markets(
            curve(self.curve),
            curve(self.foreign_curve) if self.foreign_curve else None,
            {name: series[name].to_numpy(float) / 100 for name in self.spreads},
            exchange_rates,
        )
