"""A region's economy: the home one, with the region's own series in place of those it has."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.models.macro.calendar import per_year
from plimsoll.models.macro.shocks import TREND_YEARS
from plimsoll.models.macro.variables import Variable
from plimsoll.models.regions.names import in_region
from plimsoll.models.scenarios import rebased


def regional_variables(
    variables: Mapping[str, Variable], region: str, series: Collection[str]
) -> dict[str, Variable]:
    """Return, by regional name, the variables that use some series of the region's own."""

    def own(column: str) -> str:
        return in_region(column, region) if in_region(column, region) in series else column

    found = {}
    for name, variable in variables.items():
        minus, over = (column and own(column) for column in (variable.minus, variable.over))
        regional = replace(variable, column=own(variable.column), minus=minus, over=over)
        if regional != variable:
            found[in_region(name, region)] = regional
    return found


def seen_from(frame: pd.DataFrame, region: str) -> pd.DataFrame:
    """Return the frame, [period, series], with the region's own series under the home names."""
    own = {name: in_region(name, region) for name in frame}
    return frame.assign(**{name: frame[column] for name, column in own.items() if column in frame})


def on_home_levels(
    macro: pd.DataFrame, path: pd.DataFrame, region: str, kinds: Mapping[str, str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the region's history and path as a model of the home economy can read them.

    Only moves carry over between economies, so a rate or an index is restated to meet the home
    one at the as-of date. Before a region's series starts, it makes the home one's moves.
    """
    both = pd.concat([macro, path])
    for name, kind in kinds.items():
        if (own := both.get(in_region(name, region))) is None:
            continue
        home = both[name]
        as_of = macro.index[-1]
        first = own.first_valid_index()
        if kind == "growth":
            both[name] = own.fillna(home)
        else:
            whole = own.fillna(rebased(home, home[first], own[first], kind))
            both[name] = rebased(whole, own[as_of], home[as_of], kind)
    return both.iloc[: len(macro)], both.iloc[len(macro) :]


def following_home(path: pd.Series, home: pd.Series, own: pd.Series, kind: str) -> pd.Series:
    """Return a region's series that moves as the home `path` does, on its own level and trend.

    `home` and `own` are the histories, on one index of periods.
    """
    frequency = per_year(home.index)
    if kind == "rate":
        return rebased(path, home.iloc[-1], own.iloc[-1], kind)
    gaps = own - home if kind == "growth" else np.log(own / home).diff()
    gap = np.nan_to_num(gaps.iloc[-TREND_YEARS * frequency :].mean())
    if kind == "growth":
        return path + gap
    drift = np.exp(gap * np.arange(1, len(path) + 1))
    return drift * rebased(path, home.iloc[-1], own.iloc[-1], kind)
