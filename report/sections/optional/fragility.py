"""The system's loss from given probabilities of failure."""

from collections.abc import Iterator

from plimsoll.data_contracts.optional.fragility import FragilitySettings
from plimsoll.report.blocks import Bars, Block, Grid, Paragraph, Results, Section


def build(results: Results) -> Iterator[Block]:
    summary = results.table("fragility/summary").sort_values("el", kind="stable")
    visited = "Every set" if summary["exact"].all() else "A random sample of the sets"
    yield Paragraph(
        f"Each bank has a given probability of failing by itself. {visited} of such failures is "
        "run through the network, where claims on a failed bank recover nothing. Fragility is the "
        "system’s VaR, as a share of the loss if every bank failed."
    )
    yield Bars(
        "The system’s mean loss",
        list(summary["case"] + ", " + summary["network"] + " debts"),
        {
            "From first failures": list(summary["direct_el"]),
            "From contagion": list((summary["el"] - summary["direct_el"]).clip(lower=0)),
        },
        "amount",
        stacked=True,
    )
    quantile = FragilitySettings(**results.setting("fragility") or {}).quantile
    yield Grid(
        f"The system’s loss distribution, with VaR at {100 * quantile:g}%",
        summary,
        {
            "case": ("Probabilities", "text"),
            "network": ("Debts", "text"),
            "el": ("Mean", "amount"),
            "sd": ("Standard deviation", "amount"),
            "var": ("VaR", "amount"),
            "fragility": ("Fragility", "fraction"),
        },
    )


SECTION = Section("Fragility", build, needs=("fragility/summary",), order=525)
