"""Concentration of market shares and of each bank's lending."""

from collections.abc import Iterator

from plimsoll.data_contracts.optional.concentration import ALL_SECTORS
from plimsoll.report.blocks import Block, Format, Grid, Paragraph, Results, Section
from plimsoll.report.formats import shown

_INDICES: dict[str, tuple[str, Format]] = {
    "largest_share": ("Its share", "fraction"),
    "cr5": ("Largest five", "fraction"),
    "herfindahl": ("Herfindahl index", "number"),
}


def build(results: Results) -> Iterator[Block]:
    markets = results.table("concentration/markets").sort_values("exposure", ascending=False)
    for whole in markets[markets["sector"] == ALL_SECTORS].itertuples():
        yield Paragraph(
            f"The largest bank has {shown(whole.largest_share, 'fraction')} of all lending. The "
            f"Herfindahl index of market shares is {whole.herfindahl:.3f}, as it would be with "
            f"{1 / whole.herfindahl:.1f} banks of equal size."
        )
    yield Grid(
        "Banks’ shares of each market",
        markets,
        {"sector": ("Sector", "text"), "largest_bank": ("Largest bank", "text"), **_INDICES},
    )
    yield Grid(
        "Sectors’ shares of each bank’s lending",
        results.table("concentration/banks").sort_values("herfindahl", ascending=False),
        {
            "bank": ("Bank", "text"),
            "market_share": ("Market share", "fraction"),
            "largest_sector": ("Largest sector", "text"),
            **_INDICES,
        },
    )


SECTION = Section("Concentration", build, needs=("concentration/markets",), order=515)
