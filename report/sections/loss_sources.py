"""Which sectors and banks the losses come from."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.report.blocks import Bars, Block, Grid, Paragraph, Results, Section
from plimsoll.report.formats import shown
from plimsoll.report.loan_growth import opening_loans_note
from plimsoll.report.outcome import (
    bank_rows,
    horizon,
    of_scenario,
    of_year,
    scenario_order,
    system_rows,
    worst_year,
)

_MAX_LISTED = 100
_SHARES = {"exposure": "Loans", "el": "Expected loss", "es": "Loss in the tail (ES)"}


def build(results: Results) -> Iterator[Block]:
    scenario = scenario_order(results)[-1]
    year = worst_year(results, scenario)
    book = bank_rows(of_scenario(results.table("simulate/book"), scenario))
    tail = system_rows(of_year(results.table("simulate/contributions"), scenario, year))
    sectors = _totals(book, "sector")
    if not sectors["el"].sum():
        yield Paragraph("No scenario brings any loss.")
        return
    sectors["es"] = tail.set_index("sector")["es"]
    shares = sectors[list(_SHARES)] / sectors[list(_SHARES)].sum()
    loss, loans = (shown(shares[column].iloc[0], "fraction") for column in ("el", "exposure"))
    yield Paragraph(
        f"In “{scenario}” the largest source of loss is {sectors.index[0]}, with {loss} of the "
        f"expected loss over {horizon(results)} and {loans} of the loans."
    )
    yield from opening_loans_note(results)
    yield Bars(
        f"Each sector’s share in “{scenario}” (the tail is that of year {year})",
        list(sectors.index),
        {label: list(shares[name]) for name, label in _SHARES.items()},
        "fraction",
    )
    yield _grid("sector", sectors, scenario)
    if len(banks := _totals(book, "bank")) > 1:
        yield _grid("bank", banks, scenario)


def _totals(book: pd.DataFrame, by: str) -> pd.DataFrame:
    """Loans, and expected loss over all years; the largest loss first."""
    totals = pd.DataFrame(
        {
            "exposure": book[book["year"] == book["year"].min()].groupby(by)["exposure"].sum(),
            "el": book.groupby(by)["el"].sum(),
        }
    )
    return totals.sort_values("el", ascending=False, kind="stable")


def _grid(by: str, totals: pd.DataFrame, scenario: str) -> Grid:
    rows = totals.assign(
        rate=totals["el"] / totals["exposure"], share=totals["el"] / totals["el"].sum()
    )
    which = f": the {_MAX_LISTED} largest of {len(rows):,}" if len(rows) > _MAX_LISTED else ""
    return Grid(
        f"Expected loss by {by} in “{scenario}”, all years{which}",
        rows.head(_MAX_LISTED).reset_index(),
        {
            by: (by.capitalize(), "text"),
            "exposure": ("Loans", "amount"),
            "el": ("Expected loss", "amount"),
            "rate": ("% of its loans", "fraction"),
            "share": ("Share of the loss", "fraction"),
        },
        most=10,
    )


SECTION = Section(
    "Where the losses come from",
    build,
    needs=("simulate/book", "simulate/contributions"),
    order=300,
)
