"""The note that goes with losses on the opening loans, where capital is charged for others."""

from collections.abc import Iterator

from plimsoll.report.blocks import Paragraph, Results
from plimsoll.report.formats import shown
from plimsoll.warehouse.outcomes import losses_from_growth, outcomes


def opening_loans_note(results: Results) -> Iterator[Paragraph]:
    growth = losses_from_growth(results)
    if growth.empty:
        return
    rows = outcomes(results)
    last = rows[rows["scenario"].isin(growth.index)].iloc[-1]
    opening = shown(last["el"] - growth[last["scenario"]], "amount")
    yield Paragraph(
        "The losses in this section are on the loans at the as-of date. The finding and the "
        "capital ratios, in the tail too, follow the loans as they grow or shrink: in "
        f"“{last['scenario']}” capital is charged an expected loss of "
        f"{shown(last['el'], 'amount')}, against {opening} here.",
        "note",
    )
