"""Which regions the losses come from, and what each region's PDs rest on."""

from collections.abc import Iterator

import numpy as np

from plimsoll.report.blocks import Bars, Block, Grid, Paragraph, Results, Section
from plimsoll.report.formats import shown
from plimsoll.report.outcome import horizon, of_scenario, scenario_order, system_rows

_MAX_BARS = 12
_HOME = "The home economy"


def build(results: Results) -> Iterator[Block]:
    scenario = scenario_order(results)[-1]
    rows = system_rows(of_scenario(results.table("simulate/regions"), scenario))
    totals = rows.groupby(rows["region"].fillna(_HOME)).agg({"exposure": "first", "el": "sum"})
    if not totals["el"].sum():
        return
    totals = totals.sort_values("el", ascending=False, kind="stable")
    shares = totals / totals.sum()
    loss, loans = (shown(shares[column].iloc[0], "fraction") for column in ("el", "exposure"))
    first = "the home economy" if totals.index[0] == _HOME else totals.index[0]
    yield Paragraph(
        f"In “{scenario}” most is lost in {first}, with {loss} of the expected loss over "
        f"{horizon(results)} and {loans} of the loans."
    )
    largest = shares.head(_MAX_BARS)
    which = "Each region’s share" if len(largest) == len(shares) else "The largest regions’ shares"
    yield Bars(
        f"{which} in “{scenario}”",
        list(largest.index),
        {"Loans": list(largest["exposure"]), "Expected loss": list(largest["el"])},
        "fraction",
    )
    own = results.table("validate/regions") if results.has("validate/regions") else None
    rated, moved = (
        totals.index.isin([] if own is None else own.loc[own["kind"] == kind, "region"])
        for kind in ("sector", "series")
    )
    basis = np.select(
        [rated, moved & results.has("project/regions")],
        ["Its own default rates, where it has them", "The home sectors’, moved by its own series"],
        "The home sectors’",
    )
    yield Grid(
        f"Expected loss by region in “{scenario}”, all years",
        totals.assign(rate=totals["el"] / totals["exposure"], basis=basis).reset_index(),
        {
            "region": ("Region", "text"),
            "exposure": ("Loans", "amount"),
            "el": ("Expected loss", "amount"),
            "rate": ("% of its loans", "fraction"),
            "basis": ("Its PDs rest on", "text"),
        },
        most=10,
    )


SECTION = Section("Losses by region", build, needs=("simulate/regions",), order=302)
