"""The worst years of a history, replayed: a yardstick for the stresses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.models.copod.history import History
from plimsoll.models.copod.npl_flows import StockFlow
from plimsoll.models.copod.projection import TESTED_YEARS, PodModel, last_probits

COLUMNS = ["sector", "first", "last", "actual", "model_then", "model_today"]


def replay(model: PodModel, stock_flow: StockFlow | None) -> pd.DataFrame:
    """Compare actual and modelled mean PDs in the three years when the average sector's rose most.

    There is a row a sector, or none if the history has no such rise. `model_then` starts from the
    eve of those years, and `model_today` makes the same macro moves from the as-of date.
    """
    history = model.history
    periods = TESTED_YEARS * model.history.per_year
    values = history.values_of(model.terms)
    if (eve := _worst_eve(history, values, periods)) is None:
        return pd.DataFrame(columns=COLUMNS)
    during = slice(eve + 1, eve + 1 + periods)
    pods = history.pods.to_numpy()
    then = [
        _projected_from(model, sector, eve, values[eve : during.stop]) for sector in model.sectors
    ]
    paths = {
        "actual": (pods[during], pods[eve]),
        "model_then": (np.column_stack(then), pods[eve]),
        "model_today": (model.period_pods(_same_moves(history, eve, periods)), pods[-1]),
    }
    means = {
        name: (stock_flow.along(path, start) if stock_flow else path).mean(axis=0)
        for name, (path, start) in paths.items()
    }
    first, last = history.rates.index[during][[0, -1]]
    rows = pd.DataFrame({"sector": history.sectors, "first": first, "last": last, **means})
    return rows[np.isfinite(pods[eve])]


def _worst_eve(history: History, values: np.ndarray, periods: int) -> int | None:
    """Find the position of the period after which the average sector's probit rose most."""
    probits = history.probits
    rises = (probits.rolling(periods).mean().shift(-periods) - probits).mean(axis=1).to_numpy()
    columns = [column for column, _ in _series(history)]
    macro = history.macro_throughout[columns].to_numpy()[-len(probits) :]
    rises = np.where(np.isfinite(np.hstack([values, macro])).all(axis=1), rises, np.nan)
    return int(np.nanargmax(rises)) if (rises > 0).any() else None


def _projected_from(model: PodModel, name: str, eve: int, values: np.ndarray) -> np.ndarray:
    history = model.history
    sector = model.sectors[name]
    count = len(history.rates)
    seasons = sector.seasons[(np.arange(count) - count) % history.per_year]
    known = (history.probits[name] - seasons).iloc[: eve + 1]
    recent = last_probits(known, history.per_year, sector.max_move)
    then = replace(sector, recent=recent, seasons=seasons[eve + 1 : eve + 1 + history.per_year])
    return then.pods(then.probits(values), history.per_year)


def _series(history: History) -> list[tuple[str, str]]:
    """List each macro series in use, with its kind. The two sides of a ratio are levels."""
    return [
        (column, "index" if variable.over and variable.kind == "rate" else variable.kind)
        for variable in history.variables.values()
        for column in (variable.column, variable.minus, variable.over)
        if column
    ]


def _same_moves(history: History, eve: int, periods: int) -> pd.DataFrame:
    """Build a macro path that repeats the moves after `eve`, from the as-of date's levels."""
    macro = history.macro_throughout.iloc[-len(history.rates) :]
    path = {}
    for column, kind in _series(history):
        past = macro[column].to_numpy()
        path[column] = past[eve + 1 : eve + 1 + periods]
        if kind == "index" and past[eve]:
            path[column] = path[column] * past[-1] / past[eve]
        elif kind != "growth":
            path[column] = path[column] + past[-1] - past[eve]
    return pd.DataFrame(path, pd.period_range(history.as_of + 1, periods=periods))
