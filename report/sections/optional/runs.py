"""Capital against liquidity: the breaking run, the coverage ratio and the cash-flow test."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.optional.runs import ALL, FOREIGN, NO_SCENARIO
from plimsoll.report.blocks import (
    Block,
    Format,
    Grid,
    Heading,
    Paragraph,
    Results,
    Scatter,
    Section,
)
from plimsoll.report.formats import counted, shown
from plimsoll.report.runs import run_sentences, weakest_standing, when

_MAX_BANKS, _MAX_DOTS, _MAX_NAMES = 40, 1000, 8
_TOP = 3.0
"""A larger breaking run is drawn at this."""
_CURRENCIES = {ALL: "All", FOREIGN: "Foreign"}
_Columns = dict[str, tuple[str, Format]]
_WHEN: _Columns = {"when": ("When", "text"), "currency": ("Currency", "text")}


def build(results: Results) -> Iterator[Block]:
    scenario, banks = weakest_standing(results)
    yield Paragraph(finding(results))
    taint = ", and the first sale from securities at cost shows the loss on all of them"
    floor = results.setting("capital.leverage_minimum")
    yield Paragraph(
        "A bank’s breaking run is the smallest share of its uninsured deposits whose flight it "
        "cannot survive. It pays from cash, then sells securities, then loans. Each sale shows a "
        f"hidden loss{taint if results.setting('liquidity.taint') else ''}. It is weak on "
        "liquidity if that share is 100% or less. It is weak on capital if it falls below a "
        f"minimum, or if tier 1 less its hidden losses falls below "
        f"{shown(floor, 'percent')} of assets."
    )
    if len(tested := banks.dropna(subset="breaking_run")):
        yield _chart(tested, scenario, floor)
    yield _weakest(results, banks, scenario)
    yield from _coverage(results, scenario)
    yield from _cash_flows(results, scenario)
    yield from _assumptions(results)


def _chart(banks: pd.DataFrame, scenario: str, floor: float) -> Scatter:
    both = banks["weak_capital"] & banks["weak_liquidity"]
    banks = banks.assign(both=both, y=banks["breaking_run"].clip(upper=_TOP))
    drawn = banks.nsmallest(_MAX_DOTS, "breaking_run")
    named = drawn if len(drawn) <= _MAX_NAMES else drawn[drawn["both"]].head(_MAX_NAMES)
    title = f"The breaking run against marked capital, {when(scenario)}"
    if len(drawn) < len(banks):
        title += f", for the {len(drawn):,} banks that break soonest"
    if (drawn["breaking_run"] > _TOP).any():
        title += f". A run above {_TOP:.0%} is drawn there"
    groups = {"Other banks": drawn[~drawn["both"]], "Weak on both": drawn[drawn["both"]]}
    return Scatter.of(
        title,
        {label: rows[["bank", "marked_ratio", "y"]].to_numpy() for label, rows in groups.items()},
        named=list(named["bank"]),
        y_format="fraction",
        x_format="percent",
        x_label="Marked capital over assets",
        levels={"All uninsured deposits leave": 1.0},
        uprights={"Weak on capital": floor},
    )


def _weakest(results: Results, banks: pd.DataFrame, scenario: str) -> Grid:
    runs, cover = results.table("liquidity/runs"), results.table("liquidity/coverage")
    start = runs[runs["scenario"] == NO_SCENARIO].set_index("bank")["breaking_run"]
    cover = cover[(cover["scenario"] == scenario) & (cover["currency"] == ALL)]
    rows = banks.head(_MAX_BANKS).set_index("bank")
    verdicts = rows["weak_capital"].map({True: "Capital", False: "Neither"})
    verdicts = verdicts.mask(
        rows["weak_liquidity"], rows["weak_capital"].map({True: "Both", False: "Liquidity"})
    )
    untested = rows["weak_capital"].map({True: "Capital; run", False: "Run"}) + " not tested: "
    rows = rows.assign(
        start=start,
        lcr=cover.set_index("bank")["lcr"],
        weak=verdicts.mask(rows["untested"].notna(), untested + rows["untested"].fillna("")),
    )
    columns: _Columns = {"bank": ("Bank", "text"), "start": ("Breaking run today", "fraction")}
    if scenario != NO_SCENARIO:
        columns |= {"breaking_run": ("At its lowest", "fraction"), "period": ("When", "text")}
    columns |= {"marked_ratio": ("Marked capital", "percent"), "lcr": ("LCR", "percent")}
    columns["weak"] = ("Weak on", "text")
    floors = {"start": 1, "breaking_run": 1, "lcr": 100}
    floors["marked_ratio"] = results.setting("capital.leverage_minimum")
    caption = f"The banks, weakest first, {when(scenario)}"
    return Grid(caption, rows.reset_index(), columns, most=10, floors=floors)


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """The as-of date first, with the keys in words."""
    later = rows["scenario"] != NO_SCENARIO
    rows = rows.assign(
        when=(rows["scenario"] + ", " + rows["period"]).where(later, "As-of date"),
        currency=rows["currency"].map(_CURRENCIES),
    )
    return rows.loc[later.sort_values(kind="stable").index]


def _coverage(results: Results, scenario: str) -> Iterator[Block]:
    rows, keys = results.table("liquidity/coverage"), ["scenario", "period", "currency"]
    short = rows[(rows["bank"] != SYSTEM) & (rows["shortfall"] > 0)]
    system = rows[rows["bank"] == SYSTEM].set_index(keys)
    system["below"] = short.groupby(keys).size().reindex(system.index, fill_value=0)
    yield Heading("The liquidity coverage ratio")
    amounts: _Columns = {
        "liquid_assets": ("Liquid assets", "amount"),
        "outflows": ("Outflows", "amount"),
        "inflows": ("Inflows", "amount"),
        "lcr": ("LCR", "percent"),
        "shortfall": ("Shortfall", "amount"),
    }
    yield Grid(
        "The system, today and where each scenario leaves it least marked capital",
        _in_order(system.reset_index()),
        _WHEN | amounts | {"below": ("Banks below 100%", "count")},
        floors={"lcr": 100},
    )
    yield from _if_level1(rows[(rows["scenario"] == NO_SCENARIO) & (rows["currency"] == ALL)])
    if len(short := short[short["scenario"] == scenario]):
        yield Grid(
            "The banks below 100%, lowest first",
            _in_order(short.sort_values("lcr").head(_MAX_BANKS)),
            {"bank": ("Bank", "text"), **_WHEN, **amounts},
            most=5,
        )


def _if_level1(rows: pd.DataFrame) -> Iterator[Block]:
    system, banks = rows[rows["bank"] == SYSTEM].iloc[0], rows[rows["bank"] != SYSTEM]
    if system["lcr_if_level1"] > system["lcr"]:
        below = counted(int((banks["lcr_if_level1"] < 100).sum()), "bank")
        yield Paragraph(
            "Securities that are given no liquidity class count as level 2A, which is capped. Were "
            "they all level 1, as home government bonds usually are, the system’s ratio today "
            f"would be {shown(system['lcr_if_level1'], 'percent')}, with {below} below 100%.",
            "warning",
        )


def _cash_flows(results: Results, scenario: str) -> Iterator[Block]:
    keys = ["scenario", "period", "currency", "run"]
    rows = results.table("liquidity/cash_flows").sort_values("days", kind="stable")
    deepest = rows.groupby([*keys, "bank"])["shortfall"].transform("max")
    rows = rows.assign(shortfall=deepest)[rows["days"] == rows["days"].max()]
    banks = rows[rows["bank"] != SYSTEM]
    system = banks.assign(month=banks["survival_days"] < 30, year=banks["fails_in"].notna())
    system = system.groupby(keys)[
        ["outflows", "month", "year", "shortfall", "fire_sale_loss"]
    ].sum()
    yield Heading("The cash-flow test")
    yield Paragraph(
        "Every bank meets the same run for a year, and pays from cash, from securities after "
        "haircuts and from loans that fall due. There is no lender of last resort."
    )
    columns: _Columns = {
        **_WHEN,
        "run": ("Run", "text"),
        "outflows": ("A year’s outflows", "amount"),
    }
    columns |= {"month": ("Banks that fail in a month", "count"), "year": ("In a year", "count")}
    columns["shortfall"] = ("Shortfall", "amount")
    if results.has("liquidity/fire_sales"):
        columns["fire_sale_loss"] = ("Fire-sale losses", "amount")
    yield Grid("The system", _in_order(system.reset_index()), columns, most=12)
    failing = banks[(banks["scenario"] == scenario) & banks["fails_in"].notna()]
    if len(failing):
        failing = failing.sort_values(["survival_days", "shortfall"], ascending=[True, False])
        yield Grid(
            f"The first to run out, {when(scenario)}",
            _in_order(failing.head(_MAX_BANKS)),
            {
                "bank": ("Bank", "text"),
                "currency": _WHEN["currency"],
                "run": ("Run", "text"),
                "fails_in": ("Fails within", "text"),
                "shortfall": ("Deepest shortfall", "amount"),
            },
            most=5,
        )
    if results.has("liquidity/fire_sales"):
        sales = results.table("liquidity/fire_sales")
        sales = sales[sales["scenario"] == scenario].sort_values("price", kind="stable")
        yield Grid(
            f"Fire sales at their deepest, {when(scenario)}",
            sales.drop_duplicates(["run", "item"]),
            {
                "item": ("Market", "text"),
                "run": ("Run", "text"),
                "sales": ("Sold", "amount"),
                "price": ("Price, of that before the run", "fraction"),
            },
        )


def _assumptions(results: Results) -> Iterator[Block]:
    rows = results.table("liquidity/assumptions")
    if len(rows):
        totals = rows.groupby("assumption")["amount"].agg(["size", "sum"]).reset_index()
        yield Grid(
            f"What was assumed about {counted(rows['bank'].nunique(), 'bank')}",
            totals.sort_values("sum", ascending=False),
            {
                "assumption": ("Assumption", "text"),
                "size": ("Banks", "count"),
                "sum": ("Amount", "amount"),
            },
        )
    yield Paragraph(
        "These tests leave out credit lines, margin calls, hedges and central-bank lending, so the "
        "ratio is not the one that banks report.",
        "note",
    )


def finding(results: Results) -> str:
    return " ".join(run_sentences(results))


def briefing(results: Results) -> Iterator[Block]:
    scenario, banks = weakest_standing(results)
    yield Paragraph(finding(results))
    if len(tested := banks.dropna(subset="breaking_run")):
        yield _chart(tested, scenario, results.setting("capital.leverage_minimum"))
    yield _weakest(results, banks, scenario)


SECTION = Section(
    "Runs", build, needs=("liquidity/standing",), order=90, finding=finding, briefing=briefing
)
