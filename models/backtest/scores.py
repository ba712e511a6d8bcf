"""How good a backtest's forecasts were."""

from collections.abc import Sequence

import pandas as pd

BENCHMARK = "no_change"
WORST_SHARE = 0.2
SCORES = ["relative_error", "coverage", "stress_bias"]
_CASE = ["origin", "year", "sector"]


def scores(forecasts: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Score the forecasts by method, and by any of `sector` and `year`, and count them.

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
    worst = rows["actual"] >= rows.groupby(keys)["actual"].transform("quantile", 1 - WORST_SHARE)
    rows = rows.assign(
        covered=rows["actual"].between(rows["low"], rows["high"]),
        forecast=rows["forecast"].where(worst, 0),
        actual=rows["actual"].where(worst, 0),
        forecasts=1,
    )
    summed = ["error", "error_benchmark", "covered", "forecast", "actual", "forecasts"]
    sums = rows.groupby(keys, as_index=False)[summed].sum()
    by_sector = sums.assign(
        relative_error=_ratio(sums["error"], sums["error_benchmark"]),
        coverage=sums["covered"] / sums["forecasts"],
        stress_bias=_ratio(sums["forecast"], sums["actual"]),
    )
    means = dict.fromkeys(SCORES, "mean") | {"forecasts": "sum"}
    return by_sector.groupby(["method", *by], as_index=False).agg(means)


def _ratio(top: pd.Series, bottom: pd.Series) -> pd.Series:
    return top / bottom.where(bottom > 0)
