"""The first round and the second, apart."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import Block, Grid, Line, Lines, Panels, Paragraph, Results, Section
from plimsoll.report.formats import counted
from plimsoll.report.outcome import at_their_lowest, bank_rows, scenario_order, system_rows
from plimsoll.report.paths import at_yearly_rates


def build(results: Results) -> Iterator[Block]:
    ratios = results.table("second_round/ratios")
    loops = results.table("second_round/convergence").set_index("scenario")
    minimum, target = results.setting("capital.minimum"), results.setting("second_round.target")
    target = minimum if target is None else target
    starts = bank_rows(results.table("capital/ratios"))["car"]
    level = "its starting ratio"
    if (starts > target).any():
        level = f"{target:g}%" + (
            f", or below {level} if that is lower," if (starts < target).any() else ""
        )
    others = ""
    if "margin" not in ratios:  # up to release 0.2.0, only total capital was tested
        lows = at_their_lowest(ratios)[["first_stressed_car", "stressed_car"]].to_numpy()
        first, second = (lows - minimum).T
        ratios = ratios.assign(first_margin=first, margin=second, measure="car")
    elif results.table("validate/banks").filter(["tier1", "cet1"]).notna().any(axis=None):
        others = " So does one that falls below the minimum of another ratio."
    yield Paragraph(
        f"A bank whose total capital ratio falls below {level} cuts its lending by "
        f"{results.setting('second_round.cut_per_point'):g}% for each point.{others} "
        "That weakens the economy and raises the losses again, until nothing more changes. "
        "All other results in this report are before this feedback."
    )
    for scenario, loop in loops[~loops["converged"]].iterrows():
        yield Paragraph(
            f"Under “{scenario}” the loop did not converge in {loop['passes']} passes. Its second "
            "round is only the last pass, and is no equilibrium.",
            "warning",
        )
    system = system_rows(at_their_lowest(ratios)).groupby("scenario")
    summary = loops.join(system[["first_el", "el"]].sum())
    summary = summary.join(system[["first_stressed_car", "stressed_car"]].min())
    summary = summary.loc[scenario_order(results)]
    yield Grid(
        "The system, in the first round and with the second",
        summary.reset_index(),
        {
            "scenario": ("Scenario", "text"),
            "lending_cut": ("Deepest cut in lending", "percent"),
            "first_el": ("Loss, first round", "amount"),
            "el": ("With the second", "amount"),
            "first_stressed_car": ("Lowest ratio, first round", "percent"),
            "stressed_car": ("With the second", "percent"),
            "converged": ("Converged", "text"),
        },
        floors=dict.fromkeys(("first_stressed_car", "stressed_car"), minimum),
    )
    if summary["lending_cut"].any():
        scenario = summary["lending_cut"].idxmax()
        yearly = at_yearly_rates(results, ratios, ["first_el", "el"])
        yield from _details(yearly[yearly["scenario"] == scenario], scenario, minimum)
    else:
        yield Paragraph("No bank cuts its lending, so the second round adds nothing.")
    yield Grid(
        "The elasticities, which are assumptions: the move for each 1% more lending",
        results.table("second_round/elasticities"),
        {
            "variable": ("Variable", "text"),
            "elasticity": ("Move", "text"),
            "unit": ("Unit", "text"),
            "default": ("Plimsoll’s default", "text"),
        },
    )


def _details(ratios: pd.DataFrame, scenario: str, minimum: float) -> Iterator[Block]:
    system = system_rows(ratios).sort_values("year")

    def rounds(column: str) -> list[Line]:
        years = list(system["year"])
        return [
            Line("first round", years, list(system[f"first_{column}"])),
            Line("with the second", years, list(system[column])),
        ]

    yield Panels(
        f"The system under “{scenario}”",
        [
            Lines("Expected loss, at a yearly rate", rounds("el"), "amount", "Stress year"),
            Lines("Capital ratio", rounds("stressed_car"), "percent", "Stress year"),
        ],
    )
    by_bank = bank_rows(at_their_lowest(ratios)).groupby("bank")
    banks = by_bank[["first_stressed_car", "stressed_car"]].min().join(by_bank["lending_cut"].max())
    banks["effect"] = banks["stressed_car"] - banks["first_stressed_car"]
    tightest = ratios.sort_values("margin", kind="stable").drop_duplicates("bank").set_index("bank")
    banks["binding"] = tightest["measure"].map(lambda measure: RATIOS[measure].label)
    banks["margin"] = tightest["margin"]
    tipped = (by_bank["first_margin"].min() >= 0) & (banks["margin"] < 0)
    yield Paragraph(
        "The feedback takes up to "
        f"{max(0, -banks['effect'].min()):.2f} points off a bank’s lowest ratio, and puts "
        f"{counted(int(tipped.sum()), 'further bank')} below a minimum."
    )
    yield Grid(
        f"Each bank’s lowest total capital ratio under “{scenario}”",
        banks.sort_values("margin").reset_index(),
        {
            "bank": ("Bank", "text"),
            "first_stressed_car": ("First round", "percent"),
            "stressed_car": ("With the second", "percent"),
            "effect": ("Points", "points"),
            "binding": ("Ratio that binds", "text"),
            "margin": ("Capital above its minimum, % of RWA", "percent"),
            "lending_cut": ("Its deepest cut in lending", "percent"),
        },
        floors={"first_stressed_car": minimum, "stressed_car": minimum, "margin": 0},
    )


SECTION = Section("Second-round effects", build, needs=("second_round/ratios",), order=670)
