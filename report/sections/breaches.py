"""The banks over the simulated paths: how many breach, what they need, and which to watch."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import (
    Bars,
    Block,
    Format,
    Grid,
    Heading,
    Histogram,
    Line,
    Lines,
    Panels,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.formats import capitalised, shown
from plimsoll.report.loan_growth import opening_loans_note
from plimsoll.report.outcome import (
    bank_rows,
    binding_measure,
    in_order,
    of_scenario,
    scenario_order,
    tail_odds,
)
from plimsoll.report.paths import over_the_steps

_MANY_BANKS = 40
"""With more, the page shows them as distributions and in size groups."""
_WATCHED = 50
_FANS = 6
_MAX_COUNT_BARS = 12
_FIGURES: dict[str, tuple[str, Format, Format]] = {
    "banks_in_breach": ("Banks in breach", "count", "number"),
    "share_in_breach": ("Those banks’ share of risk-weighted assets", "percent", "percent"),
    "capital_needed": ("Capital needed", "amount", "amount"),
}
"""Each one's title, its format, and that of its mean."""
_CHANCES = {
    "Under 0.1%": 0,
    "0.1–1%": 0.001,
    "1–5%": 0.01,
    "5–20%": 0.05,
    "20–50%": 0.2,
    "Over 50%": 0.5,
}
_LARGEST = (10, 100, 1000)


def build(results: Results) -> Iterator[Block]:
    scenarios, measure = scenario_order(results), binding_measure(results)
    worst, label = scenarios[-1], RATIOS[measure].label
    outcomes, banks = results.table("capital/outcomes"), _banks(results, worst, measure)
    yield Paragraph(
        "Expected losses are only the mean of what a scenario can bring. Each of "
        f"{results.setting('simulate.draws'):,} simulated paths takes every bank through every "
        f"step, with bad years tending to follow one another{_bank_risk(results, banks)}. A bank "
        "is in breach if it is below any minimum at any time."
    )
    fans = results.table("capital/fans")
    fans = fans[fans["measure"] == measure]
    yield Panels(
        f"The system’s {label}: the median, and the band that holds 90% of paths",
        [
            _fan(results, fans, name, SYSTEM, name)
            for name in scenarios[:1] + scenarios[1:][1 - _FANS :]
        ],
        same_scale=True,
    )
    if not outcomes["mean"].any():
        yield Paragraph("No bank is in breach on any path of any scenario.")
        return
    own = of_scenario(outcomes, worst).set_index("figure")
    several = len(banks) > 1
    if own["p95"].any():
        bins = of_scenario(results.table("capital/histogram"), worst)
        drawn = ["banks_in_breach"] * several + ["capital_needed"]
        charts = [_distribution(bins, own.loc[name], name, len(banks)) for name in drawn]
        yield Panels(f"Over the paths of “{worst}”", charts)
    for name in _FIGURES if several else ["capital_needed"]:
        yield _outcomes(results, outcomes, name, scenarios)
    if len(banks) > _MANY_BANKS:
        yield Heading("Across the banks")
        yield Panels(f"The banks in “{worst}”", [_lowest_ratios(banks, label), _chances(banks)])
        yield _size_groups(banks, worst, label)
        yield from opening_loans_note(results)
    if several and banks["breach_probability"].any():
        watched = banks[banks["breach_probability"] > 0]
        watched = watched.sort_values("capital_needed", ascending=False, kind="stable")
        yield Heading("Watch list")
        yield from _watch_list(results, watched, worst, label)
        charted = watched["bank"][watched["bank"].isin(of_scenario(fans, worst)["bank"])]
        if own_fans := [_fan(results, fans, worst, bank, bank) for bank in charted[:_FANS]]:
            title = f"The {label} of the banks that need most capital"
            yield Panels(title, own_fans, same_scale=True)
    yield Paragraph(
        "On a path only credit losses vary: pre-provision profit, the allowance and risk-weighted "
        "assets are the scenario’s, and no bank raises capital or shrinks. Standard errors (s.e.) "
        "measure simulation noise alone.",
        "note",
    )


def system_fan(results: Results, scenario: str) -> Lines:
    measure, fans = binding_measure(results), results.table("capital/fans")
    title = f"The system’s {RATIOS[measure].label}, and the band that holds 90% of paths"
    return _fan(results, fans[fans["measure"] == measure], scenario, SYSTEM, title)


def _bank_risk(results: Results, banks: pd.DataFrame) -> str:
    differ = results.setting("simulate.bank_risk") and len(banks) > 1
    return ", and each bank doing better or worse than its sectors" if differ else ""


def _banks(results: Results, scenario: str, measure: str) -> pd.DataFrame:
    """The largest first."""
    summary = of_scenario(results.table("capital/summary"), scenario)
    parts = [
        summary.loc[summary["measure"] == measure, ["bank", "start", "lowest", "minimum"]],
        of_scenario(results.table("simulate/totals"), scenario)[["bank", "exposure", "el"]],
        results.table("validate/banks")[["bank", "rwa"]],
    ]
    rows = bank_rows(of_scenario(results.table("capital/breaches"), scenario))
    for part in parts:
        rows = rows.merge(part, "left", "bank")
    return rows.sort_values("rwa", ascending=False, kind="stable", ignore_index=True)


def _fan(results: Results, fans: pd.DataFrame, scenario: str, bank: str, title: str) -> Lines:
    paths, summary = (results.table(f"capital/{name}") for name in ("paths", "summary"))
    rows = of_scenario(fans[fans["bank"] == bank], scenario)
    own = summary.merge(rows[["scenario", "bank", "measure"]]).iloc[0]
    rows = rows.merge(
        paths.loc[paths["bank"] == bank, ["scenario", "period", "elapsed"]]
    ).sort_values("elapsed")
    time = [0, *rows["elapsed"]]
    median, low, high, tail = (
        [own["start"], *rows[column]] for column in ("p50", "p05", "p95", "tail")
    )
    lines = [Line("Median", time, median, low, high), Line(f"{tail_odds(results)} low", time, tail)]
    return over_the_steps(title, lines, rows, own["minimum"])


def _distribution(
    bins: pd.DataFrame, outcome: pd.Series, figure: str, banks: int
) -> Histogram | Bars:
    bins, title = bins[bins["figure"] == figure].sort_values("low"), _FIGURES[figure][0]
    chances = list(bins["probability"])
    if figure == "banks_in_breach" and bins["high"].max() <= _MAX_COUNT_BARS:
        labels = [f"{count:.0f}" for count in bins["low"]]
        labels[-1] += " or more" * int(bins["low"].iloc[-1] < banks)
        return Bars("The chance that so many banks breach", labels, {"Chance": chances}, "chance")
    marks = {"Mean": outcome["mean"], "95th percentile": outcome["p95"]}
    return Histogram(title, [*bins["low"], bins["high"].iloc[-1]], chances, "amount", marks)


def _outcomes(results: Results, outcomes: pd.DataFrame, figure: str, scenarios: list[str]) -> Grid:
    rows = in_order(outcomes[outcomes["figure"] == figure], scenarios)
    title, format, mean = _FIGURES[figure]
    columns: dict[str, tuple[str, Format]] = {
        "scenario": ("Scenario", "text"),
        "mean": ("Mean", mean),
        "mean_se": ("± s.e.", mean),
        "p05": ("5%", format),
        "p50": ("Median", format),
        "p95": ("95%", format),
        "tail": (f"{tail_odds(results)} path", format),
    }
    return Grid(title, rows, columns)


def _lowest_ratios(banks: pd.DataFrame, label: str) -> Lines:
    shares = np.arange(1, 96)
    lines = [
        Line(name, list(shares), list(banks[column].quantile(shares / 100)))
        for column, name in (("start", "At the start"), ("lowest", "Lowest, after expected losses"))
    ]
    minimum = {"Minimum": banks["minimum"].iloc[0]}
    return Lines(capitalised(label), lines, "percent", "Percentile of the banks", minimum)


def _chances(banks: pd.DataFrame) -> Bars:
    band = np.searchsorted(list(_CHANCES.values()), banks["breach_probability"], side="right") - 1
    counts = np.bincount(band, minlength=len(_CHANCES))
    return Bars(
        "Banks by their chance of a breach", list(_CHANCES), {"Banks": list(counts)}, "count"
    )


def _size_groups(banks: pd.DataFrame, scenario: str, label: str) -> Grid:
    ends = [*(count for count in _LARGEST if 1.5 * count < len(banks)), len(banks)]
    rows = []
    for first, end in zip([0, *ends], ends, strict=False):
        group = banks[first:end]
        rows.append(
            {
                "group": f"{first + 1:,} to {end:,}",
                "share": group["rwa"].sum() / banks["rwa"].sum(),
                "rate": group["el"].sum() / (group["exposure"].sum() or np.nan),
                **group[["start", "lowest"]].median(),
                **group[["breach_probability", "capital_needed"]].sum(),
                "chance": group["breach_probability"].mean(),
            }
        )
    return Grid(
        f"Size groups in “{scenario}”, with the median {label}",
        pd.DataFrame(rows),
        {
            "group": ("Rank by size", "text"),
            "share": ("Of risk-weighted assets", "fraction"),
            "rate": ("Expected loss, % of loans", "fraction"),
            "start": ("At the start", "percent"),
            "lowest": ("Lowest, after expected losses", "percent"),
            "breach_probability": ("Mean number in breach", "number"),
            "chance": ("Mean chance", "chance"),
            "capital_needed": ("Mean capital needed", "amount"),
        },
    )


def _watch_list(
    results: Results, banks: pd.DataFrame, scenario: str, label: str
) -> Iterator[Block]:
    """`banks` are those that can breach, by the capital that they need."""
    share = banks["capital_needed"].head(_WATCHED).sum() / banks["capital_needed"].sum()
    lists = {"The banks that can breach, by the capital that they need": banks}
    if len(banks) > _WATCHED:
        yield Paragraph(
            f"The first {_WATCHED} account for {shown(share, 'fraction')} of the mean capital "
            "needed. The table capital/breaches has every bank."
        )
        lists = {
            f"The {_WATCHED} banks that need most capital": banks,
            f"The {_WATCHED} banks most likely to breach": banks.sort_values(
                "breach_probability", ascending=False, kind="stable"
            ),
        }
    for caption, rows in lists.items():
        yield Grid(
            f"{caption} in “{scenario}”, with the {label}",
            rows.head(_WATCHED),
            {
                "bank": ("Bank", "text"),
                "rwa": ("Risk-weighted assets", "amount"),
                "start": ("At the start", "percent"),
                "lowest": ("Lowest, after expected losses", "percent"),
                "breach_probability": ("Chance of a breach", "chance"),
                "capital_needed": ("Mean capital needed", "amount"),
                "tail_capital_needed": (f"On a {tail_odds(results)} path", "amount"),
            },
            most=10,
            floors=dict.fromkeys(("start", "lowest"), rows["minimum"].iloc[0]),
        )


SECTION = Section("Chances of a breach", build, needs=("capital/breaches",), order=60)
