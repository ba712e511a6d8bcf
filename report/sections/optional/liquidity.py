"""Liquidity cover, today and after a run on funding."""

from collections.abc import Iterator

from plimsoll.report.blocks import Block, Dots, Grid, Paragraph, Results, Section
from plimsoll.report.formats import counted, shown
from plimsoll.report.outcome import bank_rows, system_rows


def build(results: Results) -> Iterator[Block]:
    cover = results.table("liquidity/cover")
    banks = bank_rows(cover)
    system = system_rows(cover).set_index("run_off").sort_values("liquid_assets", ascending=False)
    system["below"] = (banks["shortfall"] > 0).groupby(banks["run_off"]).sum()
    system["dry"] = (banks["liquid_assets"] < 0).groupby(banks["run_off"]).sum()
    worst = system.iloc[-1]
    yield Paragraph(
        "Excess cover is liquid assets above the requirement, in % of it; below -100%, a bank has "
        f"run out. The run-off “{worst.name}” leaves {counted(int(worst['below']), 'bank')} below "
        f"the requirement, with a shortfall of {shown(worst['shortfall'], 'amount')}."
    )
    wide = banks.pivot(index="bank", columns="run_off", values="excess_cover").dropna()
    wide = wide.sort_values(worst.name)
    if len(wide):
        yield Dots(
            "Excess cover after each run-off",
            list(wide.index),
            {run_off: list(wide[run_off]) for run_off in system.index},
            "percent",
            marks={"Requirement": 0},
        )
    yield Grid(
        "The system",
        system.reset_index(),
        {
            "run_off": ("Run-off", "text"),
            "outflow": ("Outflow", "amount"),
            "liquid_assets": ("Liquid assets left", "amount"),
            "excess_cover": ("Excess cover", "percent"),
            "below": ("Banks below", "count"),
            "dry": ("Banks run out", "count"),
            "shortfall": ("Shortfall", "amount"),
        },
        floors={"excess_cover": 0},
    )


SECTION = Section("Liquidity", build, needs=("liquidity/cover",), order=510)
