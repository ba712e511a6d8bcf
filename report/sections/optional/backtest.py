"""How well each method would have forecast the past."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.periods import to_index
from plimsoll.report.blocks import (
    Bars,
    Block,
    Format,
    Grid,
    Line,
    Lines,
    Panels,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.formats import counted, shown

BENCHMARK = "no_change"
MAX_CHARTS = 12
LOW_STRESS_BIAS, LOW_COVERAGE = 0.8, 0.8
_SCORES: dict[str, tuple[str, Format]] = {
    "relative_error": ("Relative error", "number"),
    "coverage": ("Inside the 90% band", "fraction"),
    "stress_bias": ("Stress bias", "number"),
    "forecasts": ("Forecasts", "count"),
}
_FLOORS = {"coverage": LOW_COVERAGE, "stress_bias": LOW_STRESS_BIAS}


def build(results: Results) -> Iterator[Block]:
    forecasts, scores = results.table("backtest/forecasts"), results.table("backtest/scores")
    used = results.setting("challengers.use") or results.setting("estimate.method")
    all_sectors, all_years = scores["sector"].isna(), scores["year"].isna()
    overall = scores[all_sectors & all_years].sort_values("relative_error")
    by_sector = scores[~all_sectors & all_years & (scores["method"] == used)]

    yield from _verdict(forecasts, overall[overall["method"] == used], by_sector)
    yield Grid(
        "Scores by method", overall, {"method": ("Method", "text"), **_SCORES}, floors=_FLOORS
    )
    yield Paragraph(
        "Relative error is the mean absolute error over that of no_change, the forecast that the "
        "last rate stays: below 1 is better. Stress bias is forecast over actual rates in each "
        "sector's worst fifth of years: below 1 understates a crisis. Each forecast knew the macro "
        "path that followed, as a stress test knows its scenario.",
        "note",
    )
    if results.setting("estimate.evidence") == "international":
        yield Paragraph(
            "The international evidence was estimated on many countries’ NPL ratios of 2000 to "
            "2025. It has seen the years that this backtest covers, perhaps in this country "
            "too, which flatters the scores of “average”.",
            "note",
        )
    by_year = scores[all_sectors & ~all_years & (scores["method"] != BENCHMARK)]
    errors = by_year.pivot(index="method", columns="year", values="relative_error").dropna()
    if len(errors):
        series = {f"Year {year:.0f}": errors[year].tolist() for year in errors}
        yield Bars("Relative error by horizon", list(errors.index), series, marks={"No change": 1})
    if len(by_sector):
        yield _paths(forecasts[forecasts["method"] == used], used)
        columns: dict[str, tuple[str, Format]] = {"sector": ("Sector", "text"), **_SCORES}
        rows = by_sector.sort_values("stress_bias")
        yield Grid(f"Scores of “{used}” by sector", rows, columns, floors=_FLOORS)


def _verdict(forecasts: pd.DataFrame, used: pd.DataFrame, sectors: pd.DataFrame) -> Iterator[Block]:
    origins = forecasts["origin"]
    yield Paragraph(
        f"Each method was fitted afresh at {counted(origins.nunique(), 'past date')}, from "
        f"{origins.min()} to {origins.max()}, on what was known then, and projected up to three "
        "years ahead."
    )
    if used.empty:
        yield Paragraph("The method behind this report could not be fitted at any.", "warning")
        return
    score = used.iloc[0]
    beaten = score["relative_error"] >= 1
    yield Paragraph(
        f"The method behind this report, “{score['method']}”, made errors "
        f"{shown(score['relative_error'], 'number')} times those of assuming no change"
        f"{', so it did no better than that' if beaten else ''}. Its 90% band held "
        f"{shown(score['coverage'], 'fraction')} of the outcomes, and in the worst years it "
        f"forecast {shown(score['stress_bias'], 'fraction')} of what happened.",
        "warning" if beaten else "plain",
    )
    if len(low := sectors[sectors["stress_bias"] < LOW_STRESS_BIAS].sort_values("stress_bias")):
        yield Paragraph(
            f"It understated the worst years by more than a fifth in {counted(len(low), 'sector')}"
            f" of {len(sectors)}, most of all in {low['sector'].iloc[0]}. Stressed losses there "
            "may be too low.",
            "warning",
        )


def _paths(forecasts: pd.DataFrame, method: str) -> Panels:
    origins = to_index(forecasts["origin"])
    # A stress year is drawn at the calendar year in which most of it lies.
    start = origins.year + origins.asfreq("M", "end").month / 12
    rows = forecasts.assign(date=start.to_numpy() + forecasts["year"] - 1)
    furthest = rows["year"].max()
    worst = rows.groupby("sector")["actual"].max().nlargest(MAX_CHARTS).index
    charts = []
    for sector, own in rows[rows["sector"].isin(worst)].groupby("sector"):
        actual = own.drop_duplicates("date").sort_values("date")
        lines = [Line("Actual", list(actual["date"]), list(actual["actual"]))]
        for year, ahead in own[own["year"].isin([1, furthest])].groupby("year"):
            band = (list(ahead["low"]), list(ahead["high"])) if year == 1 else (None, None)
            lines.append(
                Line(
                    f"{counted(year, 'year')} ahead",
                    list(ahead["date"]),
                    list(ahead["forecast"]),
                    *band,
                )
            )
        charts.append(Lines(sector, lines, "fraction"))
    some = f", in the {MAX_CHARTS} sectors with the highest rates"
    return Panels(
        f"Rates as they were, and as “{method}” forecast them (the first year with its 90% band)"
        f"{some if rows['sector'].nunique() > MAX_CHARTS else ''}",
        charts,
    )


SECTION = Section("Backtest", build, ("backtest/forecasts", "backtest/scores"), order=720)
