"""The challenger models beside CoPoD."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.models.overrides import model_pods
from plimsoll.report.blocks import (
    Block,
    Grid,
    Heading,
    Line,
    Lines,
    Panels,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.formats import listed, shown
from plimsoll.report.outcome import system_rows

MAX_CHARTS = 12
_NAMES = {
    "hkma": "the Hong Kong Monetary Authority's macro and default-rate system",
    "latent": "the Bank of Spain's observable and latent factors",
    "sur": "the Bank of Italy's sector regressions",
}


def build(results: Results) -> Iterator[Block]:
    tests, used = results.table("challengers/tests"), results.setting("challengers.use")
    fitted = listed([f"{_NAMES[model]} (“{model}”)" for model in sorted(set(tests["model"]))])
    role = (
        f"The PDs of “{used}” replace CoPoD's in this report."
        if used
        else "They change no result elsewhere in this report."
    )
    yield Paragraph(f"Other models were fitted to the same history: {fitted}. {role}")
    if results.has("challengers/pods"):
        yield _pods(results, with_copod=not used)
    if results.has("challengers/losses"):
        yield from _losses(system_rows(results.table("challengers/losses")))
    if results.has("challengers/macro_paths"):
        yield from _free_variables(results.table("challengers/macro_paths"))
    yield from _tests(tests)
    coefficients = results.table("challengers/coefficients")
    yield Grid(
        "Coefficients, on changes. In “hkma” and “sur” a negative one raises defaults",
        coefficients.sort_values(
            "equation", key=lambda it: ~it.str.endswith(" defaults"), kind="stable"
        ),
        {
            "model": ("Model", "text"),
            "equation": ("Equation", "text"),
            "term": ("Term", "text"),
            "estimate": ("Estimate", "number"),
            "std_error": ("Standard error", "number"),
        },
        most=5,
    )


def _pods(results: Results, with_copod: bool) -> Panels:
    pods = results.table("challengers/pods")
    if with_copod and results.has("project/pods"):
        applied = results.table("project/overrides") if results.has("project/overrides") else None
        own = model_pods(results.table("project/pods"), applied)
        pods = pd.concat([own.assign(model="CoPoD"), pods])
    harshest = pods.groupby("scenario")["pod"].mean().idxmax()
    pods = pods[pods["scenario"] == harshest]
    sectors = pods.groupby("sector")["pod"].max().nlargest(MAX_CHARTS).index
    charts = [
        Lines(
            sector,
            [
                Line(name, list(rows["year"]), list(rows["pod"]))
                for name, rows in own.groupby("model")
            ],
            "fraction",
            "Stress year",
        )
        for sector, own in pods[pods["sector"].isin(sectors)].groupby("sector")
    ]
    some = f", in the {MAX_CHARTS} sectors where they are highest"
    more = pods["sector"].nunique() > MAX_CHARTS
    return Panels(f"Mean PDs by model under “{harshest}”{some if more else ''}", charts)


def _losses(losses: pd.DataFrame) -> Iterator[Block]:
    year, level = losses["year"].max(), losses["quantile"].max()
    rows = losses[(losses["year"] == year) & (losses["quantile"] == level)]
    rows = rows.assign(
        **{figure: rows[figure] / rows["exposure"] for figure in ("el", "var", "var_se")}
    )
    apart = rows.loc[~rows["comovement"], ["model", "kind", "case", "var"]]
    rows = rows[rows["comovement"]].merge(
        apart, how="left", on=["model", "kind", "case"], suffixes=("", "_apart")
    )
    var = f"{100 * level:g}% VaR"
    yield Heading("Each model's own loss distribution")
    yield Grid(
        f"The system's loss at the end of year {year}, in % of loans",
        rows[rows["kind"] != "shock"].sort_values(["model", "kind", "el"]),
        {
            "model": ("Model", "text"),
            "case": ("Scenario", "text"),
            "years_covered": ("Years of loss", "count"),
            "el": ("Mean", "fraction"),
            "var": (var, "fraction"),
            "var_se": ("Its standard error", "fraction"),
            "var_apart": ("VaR without co-movement", "fraction"),
        },
    )
    yield Paragraph(
        "“latent” and “sur” add up the years' losses; “hkma” gives one year's, at the rate reached "
        "by the end. Without co-movement, the sectors share only the macro variables.",
        "note",
    )
    yield Grid(
        "What one shock of three standard deviations adds, against the case with nothing fixed",
        rows[rows["kind"] == "shock"].sort_values("el_change", ascending=False),
        {
            "model": ("Model", "text"),
            "case": ("Shock", "text"),
            "el_change": ("Mean loss", "fraction"),
            "var_change": (var, "fraction"),
        },
        most=6,
    )


def _free_variables(paths: pd.DataFrame) -> Iterator[Block]:
    ends = paths.groupby(["scenario", "variable"], as_index=False).last()
    if len(free := ends[ends["high"] > ends["low"]]):
        yield Grid(
            "Where “hkma” takes the variables that a scenario leaves free: the change by its end, "
            "in points for a rate and otherwise in logarithmic %",
            free,
            {
                "scenario": ("Scenario", "text"),
                "variable": ("Variable", "text"),
                "change": ("Mean", "points"),
                "low": ("5th percentile", "points"),
                "high": ("95th percentile", "points"),
            },
        )


def _tests(tests: pd.DataFrame) -> Iterator[Block]:
    yield Heading("Tests")
    for test in tests[tests["test"] == "breusch_pagan"].itertuples():
        finding = (
            "the sectors still move together, so independent shocks would understate the tail"
            if test.p_value < 0.05
            else "there is no clear sign that the sectors still move together"
        )
        yield Paragraph(
            f"With the macro variables accounted for, {finding} (Breusch-Pagan statistic "
            f"{shown(test.statistic, 'number')}, p-value {shown(test.p_value, 'fraction')})."
        )
    yield Grid(
        "Tests and measures of fit",
        tests.sort_values("p_value", kind="stable"),
        {
            "model": ("Model", "text"),
            "test": ("Test", "text"),
            "subject": ("Of", "text"),
            "statistic": ("Statistic", "number"),
            "p_value": ("p-value", "fraction"),
        },
        most=5,
    )


SECTION = Section("Challenger models", build, ("challengers/tests",), order=690)
