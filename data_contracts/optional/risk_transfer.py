"""The `[risk_transfer]` keys, credit risk bought and sold, and what a freeze would cost."""

from typing import ClassVar

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.optional.cross_sector import FIRM, IMPACT
from plimsoll.data_contracts.schema import Input, Rule, Section, Table


class RiskTransferSettings(Section):
    """The credit risk transfer scenario. Its paper gives no sizes, so two keys have no default."""

    key: ClassVar[str] = "risk_transfer"

    spread: float = Field(ge=0, le=10_000)
    """The jump in credit spreads, in basis points."""
    counterparty_loss: float = Field(ge=0, le=1)
    """The share of its value that protection from the failed counterparty loses."""
    haircut: float = Field(default=0, ge=0, le=1)
    """The share of liquid assets that cannot be turned into cash."""


def _needs(column: str, *instruments: str) -> Rule:
    return Rule(
        column,
        lambda rows: ~rows["instrument"].isin(instruments) | rows[column].notna(),
        f"a row for {' or '.join(instruments)} needs its {column}",
        "Fill it in",
    )


_COUNTERPARTY = c.text("counterparty", "Who sold the protection", optional=True, confidential=True)
_TRANCHE = (
    c.fraction("attachment", "The pool's loss at which a tranche starts to lose", optional=True),
    c.fraction("detachment", "The loss at which it is gone", optional=True),
    c.POD.but(meaning="The pool's probability of default, to maturity", optional=True),
    c.LGD.but(optional=True),
    c.fraction("correlation", "The asset correlation in today's price", optional=True),
)
DEALS = Input(
    "credit_transfers",
    "Protection bought and sold, credit held, conduit lines and each firm's last securitisation",
    (
        FIRM,
        c.text(
            "instrument",
            "`bought` and `sold` are CDS protection; `bond` is any credit held, loans too",
            allowed=("bought", "sold", "bond", "tranche", "conduit_line", "securitisation"),
        ),
        c.amount("amount", "Notional of a CDS, undrawn part of a line, else market value", low=0),
        _COUNTERPARTY,
        c.number(
            "spread_duration", "% of `amount` per 100 basis points", "years", low=0, optional=True
        ),
        c.amount(
            "value", "Today's market value of bought protection; blank for none", optional=True
        ),
        c.flag("fair_value", "Whether the accounts show its losses; blank for yes", optional=True),
        c.RWA.but(meaning="Added if the hedge is lost, line drawn or pool returned", optional=True),
        *_TRANCHE,
    ),
    rules=(
        _needs("counterparty", "bought"),
        _needs("spread_duration", "bought", "sold", "bond", "tranche"),
        _needs("rwa", "conduit_line", "securitisation"),
        *(_needs(column.name, "tranche") for column in _TRANCHE),
        Rule(
            "detachment",
            lambda rows: ~(rows["detachment"] <= rows["attachment"]),
            "a tranche must detach above its attachment",
            "Swap the two, or correct them",
        ),
    ),
)

_LOSSES = (
    c.amount("loss", "At market value; a gain is negative"),
    c.amount("accounting_loss", "The part of it on positions at fair value"),
    c.amount("added_rwa", "Risk-weighted assets that come onto the balance sheet", low=0),
    c.amount("drawn", "Lines drawn", low=0),
)
CHANNELS = Table(
    "risk_transfer/channels",
    "Each channel's effect, on top of those before it; the changes add up",
    (
        FIRM,
        c.text("channel", "Spreads, counterparty, tranches, conduits, securitisation, haircuts"),
        *_LOSSES,
        c.number("car_change", "In the capital ratio at market value", "points", optional=True),
        c.number("liquidity_change", "In the liquidity ratio", "points", optional=True),
    ),
    key=("firm", "channel"),
)
FIRMS = Table(
    "risk_transfer/firms",
    "Each firm after all channels at once",
    (
        FIRM,
        _COUNTERPARTY.but(meaning="Its largest seller of protection, which fails"),
        *_LOSSES,
        IMPACT,
        c.capital_ratio("car", "Capital ratio at the as-of date", optional=True),
        c.capital_ratio("shocked_car", "After the scenario, at market value", optional=True),
        c.capital_ratio("accounting_car", "After it, as the accounts show it", optional=True),
        c.number("liquidity_ratio", "Liquid assets over needs", "%", low=0, optional=True),
        c.number("shocked_liquidity_ratio", "After haircuts and draws", "%", low=0, optional=True),
    ),
    key=("firm",),
)
