"""The banks' books at the as-of date: what was given, what assumed, and the day-one adjustment."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.main_line.capital import MINIMUM_KEYS
from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.capital.opening import GIVEN, ITEMS
from plimsoll.models.capital.opening_summary import totals_by_source
from plimsoll.report.blocks import Block, Format, Grid, Heading, Paragraph, Results, Section
from plimsoll.report.day_one import day_one_sentence
from plimsoll.report.formats import capitalised, shown
from plimsoll.warehouse.day_one import day_one
from plimsoll.warehouse.outcomes import binding_measure
from plimsoll.warehouse.stored_capital import opening_figures

_MAX_BANKS = 40
_LOANS = (
    *("performing", "stage2", "stage3"),
    *("allowance", "allowance_needed", "day_one", "excess_allowance"),
)
_WORKED_OUT = ("performing", "allowance_needed", "day_one", "excess_allowance")
"""No input gives these."""
_HEADINGS = ITEMS | {"income": "Pre-provision profit", "dividends": "Dividends", "buffer": "Buffer"}
_Columns = dict[str, tuple[str, Format]]


def build(results: Results) -> Iterator[Block]:
    books, figures = results.table("capital/opening"), opening_figures(results)
    yield Paragraph(
        "Every scenario starts from these figures. Each was given in the inputs, or follows from "
        "the rule beside it; a figure that the study gives takes the place of an assumed one."
    )
    yield _sources(totals_by_source(books), len(figures))
    if len(figures) > 1:
        largest = figures.sort_values("rwa", ascending=False, kind="stable").head(_MAX_BANKS)
        which = "Each bank" if len(largest) == len(figures) else f"The {len(largest)} largest banks"
        others = [item for item in ITEMS if item not in (*_LOANS, "fading_loss")]
        yield _by_bank(f"{which}: capital and income", largest.filter(others), books)
        if "performing" in figures:
            yield _by_bank(f"{which}: loans and the allowance", largest.filter(_LOANS), books)
        if len(largest) < len(figures):
            yield Paragraph("The table capital/opening has every bank’s figures.", "note")
    yield from _fading_losses(results, figures)
    yield from _day_one(results)
    if "excess_allowance" in figures and figures["excess_allowance"].any():
        use = "lies unused: it absorbs no losses"
        if results.setting("capital.opening") == "as_of":
            use = "absorbs that bank’s losses before its capital does, and is never released"
        yield Paragraph(f"A bank’s excess allowance {use}.", "note")


def _sources(rows: pd.DataFrame, banks: int) -> Grid:
    labels = rows["item"].map(ITEMS).fillna(rows["item"])
    percents = [
        f"Buffer, {shown(percent, 'percent')} of risk-weighted assets"
        for percent in rows["percent"]
    ]
    rows = rows.assign(
        item=labels.where(rows["percent"].isna(), percents), source=rows["source"].map(_in_words)
    )
    columns: _Columns = {"item": ("Figure", "text"), "source": ("Given, or by what rule", "text")}
    if banks > 1:
        columns["banks"] = ("Banks", "count")
    columns["amount"] = ("Total" if banks > 1 else "Amount", "amount")
    return Grid("The books at the as-of date", rows, columns, most=len(rows))


def _in_words(source: str) -> str:
    return f"The setting {source}" if source.startswith("capital.") else capitalised(source)


def _by_bank(caption: str, figures: pd.DataFrame, books: pd.DataFrame) -> Grid:
    items = [item for item in figures if figures[item].fillna(0).any()]
    columns: _Columns = {"bank": ("Bank", "text")}
    columns |= {
        item: (_HEADINGS[item], "percent" if item == "buffer" else "amount") for item in items
    }
    assumed = books[
        (books["source"] != GIVEN)
        & books["item"].isin(figures.columns.difference(_WORKED_OUT))
        & books["bank"].isin(figures.index)
    ]
    names = assumed["item"].map(lambda item: _HEADINGS[item].lower().removeprefix("of which in "))
    if len(assumed):
        figures = figures.assign(assumed=names.groupby(assumed["bank"]).agg(", ".join))
        columns["assumed"] = ("Not given", "text")
    return Grid(caption, figures.reset_index(names="bank"), columns, most=10)


def _fading_losses(results: Results, figures: pd.DataFrame) -> Iterator[Block]:
    if "fading_loss" not in figures:
        return
    kept, rows = results.setting("capital.loss_persistence"), figures.dropna(subset="fading_loss")
    spared = -rows["fading_loss"] * sum(1 - kept**year for year in (1, 2, 3))
    rows = rows.assign(spared=spared, points=100 * spared / rows["rwa"])
    yield Heading("Losses that are assumed to fade")
    yield Paragraph(
        f"{len(rows):,} of the banks made a loss before provisions. {kept:.0%} of it is assumed to "
        "be left in the first year, and that share of the rest in each later one. This helps the "
        "banks below; capital.loss_persistence = 1 holds the loss in full."
    )
    which = "The banks that it helps" + f": the first {_MAX_BANKS}" * (len(rows) > _MAX_BANKS)
    yield Grid(
        which,
        rows.nlargest(_MAX_BANKS, "points").reset_index(names="bank"),
        {
            "bank": ("Bank", "text"),
            "fading_loss": ("Pre-provision profit, a year", "amount"),
            "spared": ("Spared over three years", "amount"),
            "points": ("Of risk-weighted assets", "percent"),
        },
        most=10,
    )


def _day_one(results: Results) -> Iterator[Block]:
    if (found := day_one(results)) is None:
        return
    where = "among the first step’s provisions"
    if results.setting("capital.opening") == "as_of":
        where = "as a line of its own, apart from the stress"
    yield Heading("The day-one adjustment")
    yield Paragraph(f"{' '.join(day_one_sentence(results))} The accounts show it {where}.")
    measure, banks = binding_measure(results), found.banks.head(_MAX_BANKS)
    which = "The banks" if len(banks) == len(found.banks) else f"The {len(banks)} banks"
    gaps = "that hold too little" if len(banks) == len(found.banks) else "with the largest gaps"
    columns: _Columns = {"bank": ("Bank", "text")}
    columns |= {
        item: (ITEMS[item], "amount")
        for item in ("stage3", "allowance", "allowance_needed", "day_one")
    }
    columns |= {"start": ("As reported", "percent"), "after": ("Adjusted, before tax", "percent")}
    yield Grid(
        f"{which} {gaps}, with the {RATIOS[measure].label}",
        banks.reset_index(names="bank"),
        columns,
        most=10,
        floors=dict.fromkeys(
            ("start", "after"), results.setting(f"capital.{MINIMUM_KEYS[measure]}")
        ),
    )


SECTION = Section("Opening books", build, needs=("capital/opening",), order=70)
