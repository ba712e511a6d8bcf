"""The borrowers that weigh most in the system's tail."""

from collections.abc import Iterator

from plimsoll.report.blocks import Bars, Block, Grid, Paragraph, Results, Section
from plimsoll.report.outcome import of_year, system_rows

_CHARTED = 10
_LISTED = 50


def build(results: Results) -> Iterator[Block]:
    system = system_rows(results.table("simulate/losses"))
    worst = system.loc[system["es"].idxmax()]
    if not worst["es"]:
        return
    rows = of_year(results.table("simulate/borrowers"), worst["scenario"], worst["year"])
    rows = rows.dropna(subset="borrower").sort_values("rank")[:_LISTED]
    largest = rows[:_CHARTED]
    who = "one borrower accounts" if len(largest) == 1 else f"{len(largest)} borrowers account"
    yield Paragraph(
        f"The system’s expected shortfall is highest in year {worst['year']} of "
        f"“{worst['scenario']}”. There, {who} for {largest['es'].sum() / worst['es']:.1%} of it, "
        f"with {largest['exposure'].sum() / worst['exposure']:.1%} of the lending."
    )
    yield Bars(
        "The largest contributions to the system’s loss",
        list(largest["borrower"]),
        {"Expected shortfall": list(largest["es"]), "Expected loss": list(largest["el"])},
        format="amount",
    )
    yield Grid(
        "Borrowers by their part of the system’s expected shortfall",
        rows.assign(share=rows["es"] / worst["es"]),
        {
            "borrower": ("Borrower", "text"),
            "sector": ("Sector", "text"),
            "banks": ("Banks owed", "count"),
            "exposure": ("Exposure", "amount"),
            "el": ("EL", "amount"),
            "es": ("ES", "amount"),
            "es_se": ("± s.e.", "amount"),
            "share": ("Share of ES", "fraction"),
        },
        most=_CHARTED,
    )
    yield Paragraph(
        "A borrower’s part is its mean loss, at all its banks, in the draws that make up the "
        "system’s tail. The parts of all lending add up to the expected shortfall.",
        "note",
    )


SECTION = Section(
    "Largest borrowers", build, needs=("simulate/borrowers", "simulate/losses"), order=320
)
