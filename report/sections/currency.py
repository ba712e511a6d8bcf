"""What the scenarios' exchange rates do to the banks' books."""

from collections.abc import Iterator

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.report.blocks import Block, Format, Grid, Paragraph, Results, Section
from plimsoll.report.formats import shown
from plimsoll.warehouse.drivers import has_unhedged

_MAX_BANKS = 40
_AMOUNTS: dict[str, tuple[str, Format]] = {
    "assets_rise": ("Rise in assets", "amount"),
    "rwa_rise": ("Rise in risk-weighted assets", "amount"),
    "position_gain": ("Gain on the open position", "amount"),
}


def build(results: Results) -> Iterator[Block]:
    rows = results.table("capital/currency")
    system = rows[rows["bank"] == SYSTEM].assign(move=100 * (rows["exchange_rate"] - 1))
    furthest = system.sort_values("move", key=abs, ascending=False, kind="stable")
    furthest = furthest.drop_duplicates("scenario")
    top = furthest.iloc[0]
    moved = "No scenario moves it."
    if top["move"]:
        verb, state = ("rises", "weaker") if top["move"] > 0 else ("falls", "stronger")
        moved = (
            f"In “{top['scenario']}” it {verb} by {shown(abs(top['move']), 'percent')}, so the "
            f"home currency is {state}."
        )
    yield Paragraph(
        f"The exchange rate is read as home currency per unit of foreign currency. {moved} Loans "
        "in foreign currency, their allowance and their risk-weighted amounts follow it; capital "
        "does not."
    )
    yield Grid(
        "The system, when the rate is furthest from its start",
        furthest,
        {
            "scenario": ("Scenario", "text"),
            "period": ("When", "text"),
            "move": ("Exchange rate’s rise", "percent"),
            **_AMOUNTS,
        },
    )
    banks = rows[(rows["scenario"] == top["scenario"]) & (rows["period"] == top["period"])]
    banks = banks[(banks["bank"] != SYSTEM) & banks[list(_AMOUNTS)].any(axis=1)]
    if len(banks) > 1:
        yield Grid(
            f"The banks whose books move most in “{top['scenario']}”",
            banks.sort_values("rwa_rise", key=abs, ascending=False).head(_MAX_BANKS),
            {"bank": ("Bank", "text"), **_AMOUNTS},
            most=10,
        )
    yield Paragraph(_assumed(results), "note")


def _assumed(results: Results) -> str:
    text = "Where a bank gives no foreign loans, unhedged borrowers or open position, it has none."
    if has_unhedged(results):
        text += (
            " The probit of an unhedged borrower’s PD rises by "
            f"{results.setting('simulate.unhedged_response'):g} times the depreciation beyond its "
            "trend. That is an assumption, which no data here have tested."
        )
    return text


SECTION = Section("Currency", build, needs=("capital/currency",), order=80)
