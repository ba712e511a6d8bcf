"""How good a backtest's forecasts were."""

import math
from collections.abc import Sequence

import pandas as pd

BENCHMARK = "no_change"
WORST_SHARE = 0.2
SCORES = ["relative_error", "coverage", "stress_bias"]
_CASE = ["origin", "year", "sector"]


def scores(forecasts: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Scores by method, and by any of `sector` and `year`, with the count of `forecasts`.

    - `relative_error`: the mean absolute error over that of `no_change`, which must be a method;
    - `coverage`: the share of actual rates inside the 90% band;
    - `stress_bias`: projected over actual rates, summed over the sector's worst fifth of years.

    Each is computed sector by sector; a figure for all sectors is the plain mean of theirs.
    A ratio whose denominator is not positive is NaN.
    """
    rows = forecasts.assign(error=(forecasts["forecast"] - forecasts["actual"]).abs())
    benchmark = rows.loc[rows["method"] == BENCHMARK, [*_CASE, "error"]]
    rows = rows.merge(benchmark, on=_CASE, suffixes=("", "_benchmark"), validate="many_to_one")
    keys = list(dict.fromkeys(["method", *by, "sector"]))
    by_sector = rows.groupby(keys).apply(_score).reset_index()
    means = dict.fromkeys(SCORES, "mean") | {"forecasts": "sum"}
    return by_sector.groupby(["method", *by], as_index=False).agg(means).astype({"forecasts": int})


def _score(rows: pd.DataFrame) -> pd.Series:
    worst = rows[rows["actual"] >= rows["actual"].quantile(1 - WORST_SHARE)]
    return pd.Series(
        {
            "relative_error": _ratio(rows["error"].sum(), rows["error_benchmark"].sum()),
            "coverage": rows["actual"].between(rows["low"], rows["high"]).mean(),
            "stress_bias": _ratio(worst["forecast"].sum(), worst["actual"].sum()),
            "forecasts": len(rows),
        }
    )


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else math.nan
