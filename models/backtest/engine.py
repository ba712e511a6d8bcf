"""Forecasts from past origins, each made from what was known then."""

from collections.abc import Mapping
from functools import partial
from typing import Protocol

import pandas as pd

from plimsoll.errors import InputError
from plimsoll.models.copod.fitting import Mapper
from plimsoll.models.copod.history import FEWEST_PERIODS, History
from plimsoll.models.macro.calendar import yearly_means

HORIZON = 3
"""Forecasts run this many years ahead."""
FEWEST = FEWEST_PERIODS + 1
"""A search needs this many periods of history at an origin."""
COLUMNS = ["method", "origin", "year", "sector", "forecast", "low", "high", "actual"]


class Forecaster(Protocol):
    """A forecaster is any PD method, as a function that fits and then projects."""

    def __call__(self, history: History, path: pd.DataFrame, /) -> pd.DataFrame:
        """Fit on `history`, and project along `path`, the macro series' next periods.

        Returns a row for each stress year and sector: `year`, `sector`, the mean `pod`, and
        `low` and `high`, the ends of its 90% band. It must pickle.
        """


def backtest(
    history: History,
    forecasters: Mapping[str, Forecaster],
    first: pd.Period,
    last: pd.Period | None = None,
    mapper: Mapper = map,
    fewest: int = FEWEST,
) -> pd.DataFrame:
    """Set each method's forecasts from every origin beside the actual rates.

    Both are in the input's measure, and the columns are `COLUMNS`. An origin is the last period
    that a fit may see. A sector joins at the first origin where it has `fewest` periods.
    """
    work = partial(forecasts_from, history, forecasters, fewest=fewest)
    forecasts = pd.concat(mapper(work, origins(history, first, last, fewest)), ignore_index=True)
    return forecasts.sort_values(COLUMNS[:4], ignore_index=True)


def origins(
    history: History, first: pd.Period, last: pd.Period | None = None, fewest: int = FEWEST
) -> list[pd.Period]:
    """List `first` and every 12 months after it, up to `last`.

    By default the last is the latest with three years left. Where no origin has three years left,
    those with a whole year serve.
    """
    step = history.per_year
    frequency = history.as_of.freq
    first = first.asfreq(frequency, how="end")
    latest = history.as_of - step
    if last is not None:
        latest = min(latest, last.asfreq(frequency, how="end"))
    elif first <= history.as_of - HORIZON * step:
        latest = history.as_of - HORIZON * step
    found = [
        origin
        for origin in pd.period_range(first, latest)[::step]
        if ready(history, origin, fewest)
    ]
    if not found:
        needed = f"{fewest} periods" if fewest > 1 else "a period"
        raise InputError(
            f"The backtest has no origin from {first} on: an origin needs {needed} of "
            f"history and a whole year after it, and the rates run from "
            f"{history.rates.index[0]} to {history.as_of}. Change `first` under [backtest]."
        )
    return found


def known_at(history: History, origin: pd.Period, fewest: int = FEWEST) -> History:
    """Cut the history back to `origin`, and to the sectors that could have been fitted then."""
    return history.of(ready(history, origin, fewest)).until(origin)


def forecasts_from(
    history: History, forecasters: Mapping[str, Forecaster], origin: pd.Period, fewest: int = FEWEST
) -> pd.DataFrame:
    """Fit each method at one origin, and project it along the macro path that followed."""
    known = known_at(history, origin, fewest)
    years = min(HORIZON, (history.as_of - origin).n // history.per_year)
    ahead = slice(origin + 1, origin + years * history.per_year)
    actual = yearly_means(history.rates.loc[ahead, known.sectors].to_numpy(), history.per_year)
    frames = []
    for method, forecaster in forecasters.items():
        rows = forecaster(known, history.macro.loc[ahead]).rename(columns={"pod": "forecast"})
        sector = known.rates.columns.get_indexer(rows["sector"])
        scale = known.rate_per_pod.to_numpy()[sector]
        in_measure = {name: rows[name] * scale for name in ("forecast", "low", "high")}
        outcome = actual[rows["year"].to_numpy() - 1, sector]
        frames.append(rows.assign(method=method, origin=origin, actual=outcome, **in_measure))
    return pd.concat(frames)[COLUMNS]


def ready(history: History, origin: pd.Period, fewest: int = FEWEST) -> list[str]:
    """List the sectors that could have been fitted at `origin`."""
    enough = history.usable.loc[:origin].sum() >= fewest
    if history.floor is None and history.obligors is None:
        enough &= history.rates.loc[:origin].max() > 0
    return list(enough.index[enough])
