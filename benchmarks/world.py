"""The World Bank's annual NPL ratios as histories, each a country in one vintage."""

from collections.abc import Iterator, Sequence
from functools import cache

import pandas as pd

from benchmarks.harness import US_STUDY
from plimsoll.models.copod.history import History
from plimsoll.models.macro.variables import SignRule, Variable

GROUPS = ("world", "world_more")
"""The folders of public data. No country is in both, and the second has no house prices."""
VARIABLES = {
    role: Variable(column, kind, (SignRule(sign),), role=role)
    for role, column, kind, sign in (
        ("exchange_rate", "fx_per_usd", "index", 1),
        ("gdp", "gdp_growth", "growth", -1),
        ("house_prices", "house_prices", "growth", -1),
        ("interest_rate", "lending_rate", "rate", 1),
        ("unemployment", "unemployment", "rate", 1),
    )
}


def _read(file: str, groups: Sequence[str] = GROUPS) -> pd.DataFrame:
    return pd.concat(pd.read_csv(US_STUDY.parents[1] / group / file) for group in groups)


@cache
def macro() -> dict[str, pd.DataFrame]:
    """By country. House prices are made nominal, as a scenario gives them."""
    countries = {}
    for country, rows in _read("macro.csv").groupby("country"):
        rows = rows.set_index("year").reindex(range(1987, 2026))
        real = rows["real_house_prices"] / rows["real_house_prices"].shift()
        rows["house_prices"] = real * (100 + rows["inflation"]) - 100
        rows.index = pd.period_range("1987", "2025", freq="Y")
        countries[country] = rows[[variable.column for variable in VARIABLES.values()]]
    return countries


def histories(vintage: int | None = None, groups: Sequence[str] = GROUPS) -> Iterator[History]:
    """Each unbroken run of ratios. Vintages differ, and are never spliced."""
    ratios = _read("npl.csv", groups).sort_values("year")
    for (issued, country), rows in ratios.groupby(["vintage", "country"]):
        if vintage in (None, issued):
            for _, run in rows.groupby((rows["year"].diff() != 1).cumsum()):
                years = pd.PeriodIndex(run["year"].astype(str), freq="Y")
                rates = pd.DataFrame({country: run["npl"].to_numpy() / 100}, years)
                yield History(rates, macro()[country].loc[: years[-1]], VARIABLES, stock=True)
