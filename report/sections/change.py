"""What has changed since the earlier quarter's run."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.main_line.capital import MINIMUM_KEYS
from plimsoll.models.attribution import CAUSES
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import Bars, Block, Format, Grid, Panels, Paragraph, Results, Section
from plimsoll.report.formats import listed, shown
from plimsoll.report.outcome import bank_rows, of_scenario, scenario_order, system_rows
from plimsoll.report.stored import comparison_sentence
from plimsoll.warehouse.capital_change import ITEMS, capital_change
from plimsoll.warehouse.outcomes import charged_losses, outcomes


def build(results: Results) -> Iterator[Block]:
    if (book := results.previous_table("simulate/book")) is None:
        yield Paragraph(comparison_sentence(results))
        return
    before, after = bank_rows(book), bank_rows(results.table("simulate/book"))
    was = charged_losses(book, results.previous_table("capital/paths"))
    now = outcomes(results).set_index("scenario")["el"]
    common = [name for name in scenario_order(results) if name in was]
    text = comparison_sentence(results)
    if results.has("report/renamings"):
        text += "".join(f" {note}" for note in results.table("report/renamings")["note"])
    for kind in ("scenario", "sector", "bank"):
        if unmatched := sorted(set(before[kind]) ^ set(after[kind])):
            text += f" Only one of the two runs has {listed([f'“{name}”' for name in unmatched])}."
        if set(before[kind]) - set(after[kind]) and set(after[kind]) - set(before[kind]):
            text += f" If a name has changed, give it in the study’s renamed.{kind}s."
    if not common:
        yield Paragraph(f"{text} They have no scenario in common.")
        return
    worst = common[-1]
    text += (
        f" In “{worst}”, expected loss over all stress years was {shown(was[worst], 'amount')} "
        f"and is now {shown(now[worst], 'amount')}."
    )
    if results.has("report/change"):
        yield from _causes(results, text, common)
    else:
        yield Paragraph(
            f"{text} This run keeps too little of that one to give the causes; “plimsoll diff” "
            "gives them."
        )
    if results.has("capital/ratios") and results.previous_table("capital/ratios") is not None:
        yield from _capital(results, worst)


def _causes(results: Results, text: str, scenarios: list[str]) -> Iterator[Block]:
    split = results.table("report/change").set_index(["scenario", "cause"])["change"].unstack()
    split = split.loc[scenarios].filter(list(CAUSES)).rename(columns=CAUSES)
    if split.iloc[-1].any():
        text += f" The largest cause: {split.iloc[-1].abs().idxmax().lower()}."
    yield Paragraph(text)
    charts = [
        Bars(scenario, [*split.columns, "Total"], {"Change": [*parts, parts.sum()]}, "amount")
        for scenario, parts in split.iterrows()
    ]
    yield Panels("The change in expected loss, by cause", charts, same_scale=True)
    yield Paragraph(
        "The parts add up: each is a cause’s mean effect over every order of making the changes. "
        "“plimsoll diff” gives the same parts, with notes and the inputs that changed.",
        "note",
    )


def _capital(results: Results, scenario: str) -> Iterator[Block]:
    found = capital_change(
        results.previous_table, lambda name: results.table(name) if results.has(name) else None
    )
    label, lows = RATIOS[found.measure].label, of_scenario(found.lows, scenario)
    system = system_rows(lows)
    was, now = (_dated(system.iloc[0], side) for side in ("before", "after"))
    text = f"In “{scenario}” the system’s lowest {label} was {was} and is now {now}."
    yield Paragraph(f"{text} {found.note}".strip())
    parts = of_scenario(found.parts, scenario).set_index("item")["change"]
    if parts.any():
        parts = parts[parts != 0].rename(ITEMS)
        title = f"The change in the lowest {label}, in points"
        yield Bars(title, [*parts.index, "Total"], {"Change": [*parts, parts.sum()]}, "points")
        yield Paragraph(
            "Each bar is the change in what the item adds to the ratio, from the as-of date to "
            "that run’s lowest point. A later one takes in more of both profit and losses.",
            "note",
        )
    columns: dict[str, tuple[str, Format]] = {
        "bank": ("Bank", "text"),
        "before": ("Previous", "percent"),
        "period_before": ("In", "text"),
        "after": ("Now", "percent"),
        "period_after": ("In", "text"),
        "change": ("Change, points", "points"),
    }
    yield Grid(
        f"The lowest {label} in “{scenario}”, the largest fall first",
        pd.concat([system.assign(bank="The system"), bank_rows(lows).sort_values("change")]),
        {name: column for name, column in columns.items() if lows[name].notna().any()},
        most=10,
        floors=dict.fromkeys(
            ("before", "after"), results.setting(f"capital.{MINIMUM_KEYS[found.measure]}")
        ),
    )


def _dated(low: pd.Series, side: str) -> str:
    ratio, period = shown(low[side], "percent"), low[f"period_{side}"]
    return ratio if pd.isna(period) else f"{ratio} (in {period})"


SECTION = Section(
    "Change since the previous quarter", build, needs=("simulate/book", "project/pods"), order=400
)
