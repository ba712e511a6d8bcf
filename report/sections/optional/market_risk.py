"""Market shocks, by themselves and with the credit losses."""

from collections.abc import Iterator

from plimsoll.data_contracts.optional.market_risk import COMBINED
from plimsoll.report.blocks import Bars, Block, Grid, Paragraph, Results, Section
from plimsoll.report.formats import listed, shown
from plimsoll.report.outcome import (
    at_their_lowest,
    bank_rows,
    of_scenario,
    scenario_order,
    system_rows,
    tail_odds,
)


def build(results: Results) -> Iterator[Block]:
    minimum = results.setting("capital.minimum")
    shocks = results.table("market_risk/shocks")
    banks = bank_rows(shocks).sort_values("shocked_car", kind="stable")
    system = system_rows(shocks).set_index("shock").sort_values("loss", ascending=False)
    weakest = banks.drop_duplicates("shock").set_index("shock")
    rows = system.assign(
        moves=system.index.map(_described(results)),
        weakest=weakest["bank"],
        weakest_car=weakest["shocked_car"],
    )
    combined = rows.loc[COMBINED]
    yield Paragraph(
        "Each shock strikes at once, on today’s positions, before any hedge is changed. "
        f"“{COMBINED}” takes the move of each kind that costs the system most; it takes the "
        f"capital ratio from {shown(combined['car'], 'percent')} to "
        f"{shown(combined['shocked_car'], 'percent')}."
    )
    yield Bars(
        "Change in the system’s capital ratio, in points",
        list(rows.index),
        {"Change": list(rows["shocked_car"] - rows["car"])},
        "points",
    )
    yield Grid(
        "Each shock by itself",
        rows.reset_index(),
        {
            "shock": ("Shock", "text"),
            "moves": ("Moves", "text"),
            "loss": ("System’s loss", "amount"),
            "shocked_car": ("Capital ratio", "percent"),
            "weakest": ("Weakest bank", "text"),
            "weakest_car": ("Its ratio", "percent"),
        },
        floors=dict.fromkeys(("shocked_car", "weakest_car"), minimum),
    )
    if results.has("market_risk/ratios"):
        yield _with_credit_losses(results, minimum)
    if results.has("market_risk/losses"):
        yield Grid(
            f"The system’s simulated market loss, and its {tail_odds(results)} tail",
            system_rows(results.table("market_risk/losses")).sort_values("el"),
            {
                "shock": ("Given the shock", "text"),
                "el": ("Mean", "amount"),
                "var": ("VaR", "amount"),
                "var_se": ("± s.e.", "amount"),
                "es": ("ES", "amount"),
            },
        )
        changes = results.table("market_risk/factors")["observations"].max()
        yield Paragraph(
            "Here the factors that a shock leaves alone move with it, by a grouped t-copula fitted "
            f"to {changes} past changes.",
            "note",
        )


def _described(results: Results) -> dict[str, str]:
    """Each shock's moves, by kind where the kind's factors all move alike."""
    moves = results.table("market_risk/moves")
    factors = moves.groupby("kind")["factor"].nunique()
    phrases: dict[str, list[str]] = {}
    for (shock, kind), rows in moves.groupby(["shock", "kind"]):
        alike = rows["change"].nunique() == 1 and len(rows) == factors[kind] > 1
        changes = {kind: rows["change"].iloc[0]} if alike else rows.set_index("factor")["change"]
        unit = " points" if kind == "rate" else "%"
        phrases.setdefault(shock, []).extend(
            f"{name} {by:+g}{unit}" for name, by in changes.items()
        )
    return {shock: listed(parts) for shock, parts in phrases.items()}


def _with_credit_losses(results: Results, minimum: float) -> Grid:
    worst = scenario_order(results)[-1]
    ratios = at_their_lowest(of_scenario(results.table("market_risk/ratios"), worst))
    rows = system_rows(ratios).groupby("shock")[["stressed_car", "tail_car"]].min()
    # Up to release 0.2.0, only total capital at the year ends was tested.
    lacking = "full_shortfall" if "full_shortfall" in ratios else "shortfall"
    shortfalls = bank_rows(ratios).groupby(["shock", "bank"])[lacking].max()
    rows["below"] = (shortfalls > 0).groupby("shock").sum()
    rows["shortfall"] = shortfalls.groupby("shock").sum()
    return Grid(
        f"Each shock on top of the credit losses in “{worst}”, at the lowest point",
        rows.sort_values("stressed_car").reset_index(),
        {
            "shock": ("Shock", "text"),
            "stressed_car": ("Stressed ratio", "percent"),
            "tail_car": (f"After a {tail_odds(results)} year", "percent"),
            "below": ("Banks below minimum", "count"),
            "shortfall": ("Shortfall", "amount"),
        },
        floors=dict.fromkeys(("stressed_car", "tail_car"), minimum),
    )


SECTION = Section("Market shocks", build, needs=("market_risk/shocks",), order=500)
