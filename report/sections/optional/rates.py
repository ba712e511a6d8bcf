"""What yields do to the banks' interest and to the value of their assets."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.optional.rates import PassThrough
from plimsoll.models.rates.shocks import NO_SHOCK, OUTLIER
from plimsoll.report.blocks import (
    Block,
    Format,
    Grid,
    Heading,
    Line,
    Lines,
    Panels,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.formats import capitalised, counted, listed, with_unit
from plimsoll.report.outcome import bank_rows, baseline, of_scenario, scenario_order, system_rows

_MAX_BANKS = 40
_MATERIAL = 0.02
"""As a share of tier 1, or of net interest income."""
_Columns = dict[str, tuple[str, Format]]


def build(results: Results) -> Iterator[Block]:
    shocks = results.table("rates/shocks")
    if results.has("rates/paths"):
        yield from _scenarios(results, shocks[shocks["shock"] == NO_SHOCK].set_index("bank"))
    yield from _shocks(results, shocks[shocks["shock"] != NO_SHOCK])
    yield from _assumed(results)


def finding(results: Results) -> str:
    if results.has("rates/paths"):
        return " ".join([*_hidden_losses(results), *_rising_margin(results)])
    return _outliers(results)


def _hidden_losses(results: Results) -> Iterator[str]:
    """In the scenario that takes marked capital lowest, which need not be the hardest."""
    rows, unit = results.table("rates/paths"), results.setting("report.unit")
    low = system_rows(rows).sort_values("marked_capital", kind="stable").iloc[0]
    if (hidden := low["tier1"] - low["marked_capital"]) > _MATERIAL * abs(low["tier1"]):
        yield (
            f"In “{low['scenario']}”, unrealised losses that the ratios do not show reach "
            f"{with_unit(hidden, unit)} in {low['period']}, against tier 1 of "
            f"{with_unit(low['tier1'], unit)}."
        )
    under = bank_rows(rows[(rows["marked_capital"] < 0) & (rows["tier1"] > 0)])
    if len(counts := under.groupby("scenario")["bank"].nunique()):
        yield (
            f"Marked to market, {counted(counts.max(), 'bank')} would have no capital left in "
            f"“{counts.idxmax()}”."
        )


def _rising_margin(results: Results) -> Iterator[str]:
    """A stress that raises net interest income leans on the model's weakest figure."""
    paths, rows = (system_rows(results.table(f"{stage}/paths")) for stage in ("capital", "rates"))
    changes = paths.groupby("scenario")["net_interest"].sum()
    levels = (rows["interest_income"] - rows["interest_expense"]).groupby(rows["scenario"]).sum()
    rising = changes[changes > _MATERIAL * levels.abs()]
    if len(rising := rising[rising.index != baseline(results, changes.index)]):
        scenario, unit = rising.idxmax(), results.setting("report.unit")
        lost = of_scenario(paths, scenario)["lost_interest"].sum()
        less = f", while defaults take {with_unit(lost, unit)} off it" if lost > 0 else ""
        yield (
            f"Repricing adds {with_unit(rising.max(), unit)} to net interest income in "
            f"“{scenario}”{less}. Margins are forecast only weakly, and rates.cap leaves such a "
            "rise out."
        )


def _outliers(results: Results) -> str:
    outliers = bank_rows(results.table("rates/shocks")).groupby("bank")["outlier"].max()
    return (
        f"{outliers.sum():,} of {counted(len(outliers), 'bank')} would lose economic value worth "
        f"over {OUTLIER:.0%} of tier 1 in one of Basel’s six rate shocks."
    )


def _scenarios(results: Results, opening: pd.DataFrame) -> Iterator[Block]:
    scenarios, rows = scenario_order(results), results.table("rates/paths").sort_values("elapsed")
    hardest, system = scenarios[-1], system_rows(rows)
    capped = " It may not rise above its start." if results.setting("rates.cap") else ""
    yield Paragraph(
        "Net interest income follows each bank’s repricing ladder, on a balance sheet that keeps "
        f"its size and mix.{capped} Marked capital is tier 1 plus every gain or loss on assets "
        "that it does not yet hold, with no tax credit: no minimum applies to it."
    )
    lengths = system["elapsed"] - system.groupby("scenario")["elapsed"].shift(fill_value=0)
    system = system.assign(net=(system["interest_income"] - system["interest_expense"]) / lengths)

    def chart(title: str, column: str) -> Lines:
        start = list(opening.loc[[SYSTEM], column]) if column in opening else []
        paths = {name: of_scenario(system, name) for name in scenarios}
        lines = [
            Line(name, [0] * len(start) + list(own["elapsed"]), start + list(own[column]))
            for name, own in paths.items()
        ]
        return Lines(title, lines, "amount", "Years from the start")

    yield Panels(
        "The system under each scenario’s yields",
        [
            chart("Net interest income, at a yearly rate", "net"),
            chart("Unrealised gain on securities", "securities_gain"),
            chart("Marked capital", "marked_capital"),
        ],
    )
    yield from (Paragraph(text, "warning") for text in _rising_margin(results))
    yield _banks(results, of_scenario(rows, hardest), hardest)


def _banks(results: Results, rows: pd.DataFrame, scenario: str) -> Grid:
    lows = bank_rows(rows).sort_values("marked_capital", kind="stable").drop_duplicates("bank")
    accounts = of_scenario(results.table("capital/paths"), scenario).groupby("bank")
    flows = accounts[["net_interest", "lost_interest"]].sum()
    lows = lows.set_index("bank").assign(
        net_interest=flows["net_interest"] - flows["lost_interest"],
        ratio=lambda own: (
            100 * own["marked_capital"] / results.table("validate/banks").set_index("bank")["rwa"]
        ),
    )
    which = "Each bank" if len(lows) <= _MAX_BANKS else f"The {_MAX_BANKS} weakest banks"
    return Grid(
        f"{which} in “{scenario}”, when its marked capital is lowest",
        lows.nsmallest(_MAX_BANKS, "ratio").reset_index(),
        {
            "bank": ("Bank", "text"),
            "period": ("When", "text"),
            "tier1": ("Tier 1", "amount"),
            "securities_gain": ("Gain on securities", "amount"),
            "loans_gain": ("Gain on loans", "amount"),
            "marked_capital": ("Marked capital", "amount"),
            "ratio": ("% of opening risk-weighted assets", "percent"),
            "net_interest": ("Change in net interest income, all years", "amount"),
        },
        most=10,
        floors={"marked_capital": 0, "ratio": 0},
    )


def _shocks(results: Results, rows: pd.DataFrame) -> Iterator[Block]:
    rows = rows.assign(shock=[capitalised(name.replace("_", " ")) for name in rows["shock"]])
    worst = bank_rows(rows).sort_values(["of_tier1", "value_change"]).drop_duplicates("bank")
    yield Heading("Basel’s six rate shocks")
    yield Paragraph(
        "Each strikes at once, at the as-of date, and owes nothing to a scenario. Economic value "
        "is that of assets less liabilities; deposits at call count as overnight money unless "
        f"their rows give a term. {_outliers(results)}"
    )
    columns: _Columns = {
        "value_change": ("Change in economic value", "amount"),
        "of_tier1": ("% of tier 1", "percent"),
        "capital_change": ("Of it, in capital at once", "amount"),
        "marked_capital": ("Marked capital", "amount"),
    }
    floors = {"of_tier1": -100 * OUTLIER, "marked_capital": 0}
    yield Grid(
        "The system",
        system_rows(rows).sort_values("value_change"),
        {"shock": ("Shock", "text"), **columns, "outlier": ("Outliers", "count")},
        floors=floors,
    )
    if len(worst) > 1:
        which = "Each bank" if len(worst) <= _MAX_BANKS else f"The {_MAX_BANKS} most exposed banks"
        labels: _Columns = {"bank": ("Bank", "text"), "shock": ("Worst shock", "text")}
        yield Grid(which, worst.head(_MAX_BANKS), {**labels, **columns}, most=10, floors=floors)


def _assumed(results: Results) -> Iterator[Block]:
    shares = results.setting("rates.pass_through") or PassThrough().model_dump()
    yield Heading("What was assumed")
    yield Paragraph(
        f"As they reprice, loans take {shares['loan']:.0%} of a move in yields and term deposits "
        f"{shares['term_deposit']:.0%}. Sight deposits come to earn {shares['sight_low']:.0%} of "
        f"the short rate up to {shares['sight_threshold']:g}%, and {shares['sight_high']:.0%} of "
        "the rest. The defaults of rates.pass_through are those of US banks. Swaps, and a move "
        "from free to paid deposits, are left out."
    )
    if len(rows := results.table("rates/assumptions")):
        groups = rows.groupby("assumption").agg(
            banks=("bank", lambda names: listed(list(names))), amount=("amount", "sum")
        )
        yield Grid(
            "Where the inputs are silent; the table rates/assumptions has each bank’s amounts",
            groups.reset_index().replace({"assumption": {"`": ""}}, regex=True),
            {
                "assumption": ("Assumption", "text"),
                "banks": ("Banks", "text"),
                "amount": ("Amount", "amount"),
            },
        )


def briefing(results: Results) -> Iterator[Block]:
    """The system's paths and the banks at their lowest; without scenarios, Basel's shocks."""
    yield Paragraph(finding(results))
    yield from islice((it for it in build(results) if isinstance(it, Panels | Grid)), 2)


SECTION = Section(
    "Interest rates", build, ("rates/shocks",), order=80, finding=finding, briefing=briefing
)
