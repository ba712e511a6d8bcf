"""What single shocks would do to the banks' capital today."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.report.blocks import Block, Format, Grid, Heatmap, Paragraph, Results, Section
from plimsoll.report.formats import counted, shown
from plimsoll.warehouse.rows import bank_rows, system_rows

_COLUMNS: dict[str, tuple[str, Format]] = {
    "shock": ("Shock", "text"),
    "meaning": ("What happens", "text"),
    "loss": ("Loss", "amount"),
    "after": ("Capital ratio", "percent"),
    "change": ("Change", "points"),
    "below": ("Banks below a minimum", "count"),
    "shortfall": ("Shortfall", "amount"),
}


def build(results: Results) -> Iterator[Block]:
    rows = results.table("sensitivity/shocks")
    defined = results.table("sensitivity/definitions")
    total = rows[rows["measure"] == "car"].assign(change=rows["after"] - rows["start"])
    system = _by_shock(rows, total).merge(defined, on="shock").sort_values("change", kind="stable")
    worst = system.iloc[0]
    below = counted(int(worst.below), "bank") if worst.below else "no bank"
    yield Paragraph(
        "Each shock strikes by itself at the as-of date, with no profit, tax or second round. The "
        f"hardest is “{worst.meaning}”. It takes the system’s capital ratio from "
        f"{shown(worst.start, 'percent')} to {shown(worst.after, 'percent')} and leaves "
        f"{below} below a minimum. The sizes are conventions, and not "
        "equally likely."
    )
    floors = {"after": results.setting("capital.minimum")}
    yield Grid("The system after each shock", system, _COLUMNS, most=25, floors=floors)
    changes = bank_rows(total).pivot(index="bank", columns="shock", values="change")
    if len(changes) > 1:
        changes = changes.loc[changes.min(axis="columns").sort_values().index, system["shock"]]
        yield Heatmap("The change in each bank’s capital ratio, in points", changes, "points")
    for lacks, own in defined.dropna(subset="lacks").groupby("lacks", sort=False):
        yield Paragraph(f"Not tested, for want of {lacks}: {'; '.join(own['meaning'])}.", "note")


def _by_shock(rows: pd.DataFrame, total: pd.DataFrame) -> pd.DataFrame:
    """The system's total capital ratio, and the banks against all of their minima."""
    lacking = bank_rows(rows).groupby(["shock", "bank"])["shortfall"].max()
    needs = {"shortfall": lacking, "below": lacking > 0}
    sums = pd.DataFrame(needs).groupby("shock").sum()
    return system_rows(total).drop(columns="shortfall").join(sums, on="shock")


SECTION = Section("Single shocks", build, ("sensitivity/shocks",), order=505, briefing=build)
