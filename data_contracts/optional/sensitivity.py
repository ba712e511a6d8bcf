"""The `[sensitivity]` keys, and the banks' capital after single shocks."""

from typing import Annotated

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line.capital import MEASURE
from plimsoll.data_contracts.schema import Section, Table


class SensitivitySettings(Section):
    """Single shocks at the as-of date. The section turns the stage on, even if it is empty."""

    key = "sensitivity"

    largest: list[Annotated[int, Field(ge=1)]] = [1, 3, 5]
    """How many of each bank's largest borrowers default."""
    npl_rise: float = Field(default=50, ge=1)
    """The rise in the stock of loans in default, in %."""
    npl_share: float = Field(default=5, gt=0, le=100)
    """The part of the performing loans that defaults, in %."""
    spread: float = Field(default=2, gt=0, le=100)
    """The rise, in points, in each spread that the balance sheet names."""
    exchange_rate: float = Field(default=30, ge=1, lt=100)
    """The rise and the fall in the price of foreign currency, in %."""


SHOCK = c.text("shock", "The shock's name")
SHOCKS = Table(
    "sensitivity/shocks",
    "Each shock by itself, at the as-of date and before tax, for each ratio that the bank gives",
    (
        SHOCK,
        c.BANK,
        MEASURE,
        c.capital_ratio("start", "The ratio at the as-of date"),
        c.capital_ratio("after", "The ratio after the shock"),
        c.amount("shortfall", "Capital that restores its minimum; the system's is the sum", low=0),
        c.amount("loss", "What the shock takes from capital; a gain is negative"),
    ),
    key=("shock", "bank", "measure"),
)
DEFINITIONS = Table(
    "sensitivity/definitions",
    "What each shock is, and the usual ones that the inputs do not allow",
    (
        SHOCK,
        c.text("meaning", "The shock in words"),
        c.text("lacks", "The input that it would need; blank if it was applied", optional=True),
    ),
    key=("shock",),
)
