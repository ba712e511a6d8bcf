"""Interest and unrealised gains from US banks' books of one year-end, against what followed.

Errors are mean absolute ones over the banks of 1 bn or more: gains in % of securities, where those
are over 5% of assets, and interest in % of assets a year.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import plimsoll
from benchmarks import release
from benchmarks.harness import US_2007, US_STUDY, Figure
from benchmarks.us_balance_sheets import ACTUAL, LAST_YEARS, read, write_study

NEEDS_PUBLIC_DATA = True
_LARGE = 1e6
"""The returns are in thousands."""
_TARGETS = {"gain": 0.7, "interest_income": 0.7, "interest_expense": 0.7, "net_margin": 1.0}


def projected(study: Path) -> pd.DataFrame:
    """`rates/paths` under the yields that followed, by period and bank."""
    run = plimsoll.run(study, study.with_name("warehouse"), direct=True)
    rows = run.table("rates/paths")
    return rows[rows["scenario"] == ACTUAL].set_index(["period", "bank"]).sort_index()


def gains(books: pd.DataFrame, later: pd.DataFrame, paths: pd.DataFrame) -> pd.DataFrame:
    """By period and bank: the `model`'s, the `actual` and the `opening` gain."""
    cost = books["htm_cost"] + books["afs_cost"]
    opening = books["htm_value"] + books["afs_value"] - cost
    periods = [name.removeprefix("gain_") for name in later if name.startswith("gain_")]
    found = {
        period: pd.DataFrame(
            {
                "model": paths.loc[period, "securities_gain"] / cost,
                "actual": later[f"gain_{period}"] / later[f"securities_{period}"],
                "opening": opening / cost,
            }
        ).reindex(books.index[cost > 0.05 * books["assets"]])
        for period in periods
    }
    return 100 * pd.concat(found).dropna()


def interest(
    books: pd.DataFrame, later: pd.DataFrame, paths: pd.DataFrame, item: str
) -> pd.DataFrame:
    """The same by year and bank, for one side of the margin."""
    years = paths[item].groupby([paths.index.get_level_values(0).str[:4], "bank"]).sum()
    found = {
        year: pd.DataFrame(
            {
                "model": years[year] / books["average_assets"],
                "actual": later[f"{item}_{year}"] / later[f"average_assets_{year}"],
                "opening": 4 * books[item] / books["average_assets"],
            }
        ).reindex(books.index)
        for year in years.index.levels[0]
    }
    return 100 * pd.concat(found).dropna()


def scores(year: int, paths: pd.DataFrame) -> Iterator[Figure]:
    books, later = read(year, "books"), read(year, "what_happened")
    if year == 2021:
        yield from _losses_of_2022(books, later, paths)
    books = books[books["assets"] >= _LARGE]
    compared = {"gain": gains(books, later, paths)}
    for item in ("interest_income", "interest_expense"):
        compared[item] = interest(books, later, paths, item)
    compared["net_margin"] = compared["interest_income"] - compared["interest_expense"]
    for name, rows in compared.items():
        error, unchanged = (
            (rows[own] - rows["actual"]).abs().mean() for own in ("model", "opening")
        )
        work = f"Books of {year}: error in {name.replace('_', ' ')}, over that of no change"
        target = _TARGETS[name] if year != 2012 else None
        yield Figure(work, error / unchanged, "x", None, target, f"{error:.2f} and {unchanged:.2f}")


def _losses_of_2022(
    books: pd.DataFrame, later: pd.DataFrame, paths: pd.DataFrame
) -> Iterator[Figure]:
    for period in ("2022Q1", "2022Q2", "2022Q3", "2022Q4"):
        model, actual = (
            paths.loc[(period, "system"), "securities_gain"],
            later[f"gain_{period}"].sum(),
        )
        work = f"All banks' unrealised losses in {period}, over the actual"
        said = f"{-model / 1e6:.0f} and {-actual / 1e6:.0f} bn"
        yield Figure(work, model / actual, "x", 0.75, 1.25, said)
    groups = {"1 bn or more": books[books["assets"] >= _LARGE], "any size": books}
    for (which, chosen), (most, least) in zip(
        groups.items(), [(3.2, 0.55), (None, None)], strict=True
    ):
        rows = gains(chosen, later, paths).loc["2022Q4"]
        work = f"2022Q4, {len(rows):,} banks of {which}: error in the gain"
        yield Figure(work, (rows["model"] - rows["actual"]).abs().mean(), "points", None, most)
        ranks = rows["model"].corr(rows["actual"], method="spearman")
        yield Figure("The same: rank correlation", ranks, "", least)


def cost(study: Path, folder: Path) -> Iterator[Figure]:
    """The whole command, beside release 0.2.0 on the 7,690 banks of 2007."""
    us, country = (
        release.in_edition_2(release.copy_of(own, folder / own.parent.name))
        for own in (US_STUDY, US_2007)
    )
    ours, work = release.run_cost(study)[0], "4,887 banks, eight quarters, two scenarios"
    if unpacked := release.unpacked():
        then = [release.run_cost(own, Path(unpacked.name))[0] for own in (us, country)][-1]
        said = f"0.2.0 on the study of 2007, {then.seconds:.1f} s against {ours.seconds:.1f} s"
        yield Figure(f"{work}: time", ours.seconds / then.seconds, "x", None, 1, said)
    yield Figure(f"{work}: peak memory", ours.gigabytes, "GB", None, 1.5)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        studies = {year: write_study(year, Path(folder, str(year))) for year in LAST_YEARS}
        for year, study in studies.items():
            yield from scores(year, projected(study))
        yield from cost(studies[2021], Path(folder))
