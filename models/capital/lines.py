"""The lines of the accounts: the only list of what moves capital.

The columns of `capital/paths`, the waterfall, its labels, `diff` and `explain` all follow from it.
"""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["profit", "equity", "distribution"]


@dataclass(frozen=True)
class Line:
    """A line is one item of the accounts, and has an amount in each step."""

    name: str
    label: str
    sign: int
    """1 if a positive amount adds to capital, and -1 if it takes from it."""
    kind: Kind
    """A `profit` line is taxed and shared with the owners, and an `equity` line goes straight to
    capital. A `distribution` is worked out by the roll-forward from the others."""
    meaning: str = ""
    """For the data dictionary, where the label does not say enough."""
    always: bool = False
    """Whether the waterfall has it even in a study in which nothing moves it."""


LINES: tuple[Line, ...] = (
    Line(
        "day_one",
        "Day-one provisions",
        -1,
        "profit",
        "What the opening allowance lacks, made up in the first step of every scenario",
    ),
    Line("income", "Pre-provision profit", 1, "profit", always=True),
    Line(
        "net_interest",
        "Repricing",
        1,
        "profit",
        "The change in net interest income, on top of `income`; a fall is negative",
    ),
    Line(
        "lost_interest",
        "Interest lost on defaults",
        -1,
        "profit",
        "What the loans that default beyond the opening pace no longer earn",
    ),
    Line(
        "provisions",
        "Provisions",
        -1,
        "profit",
        "`credit_losses` plus the rise in `allowance`, other than `day_one`",
        always=True,
    ),
    Line(
        "securities_profit",
        "Securities through profit",
        1,
        "profit",
        "The change in their value; a loss is negative",
    ),
    Line(
        "securities_oci",
        "Securities through OCI",
        1,
        "equity",
        "The change in their value, at banks that do not filter it out of capital",
    ),
    Line(
        "other_losses",
        "Other losses",
        -1,
        "profit",
        "Those of the input, and of a tied market shock",
        always=True,
    ),
    Line(
        "currency",
        "Open currency position",
        1,
        "profit",
        "The gain on `open_position` as the exchange rate moves; a loss is negative",
    ),
    Line(
        "tax",
        "Tax",
        -1,
        "distribution",
        "Tax on profit; negative where a loss takes back tax from earlier in the year",
        always=True,
    ),
    Line("dividends", "Dividends", -1, "distribution", always=True),
)
BY_NAME = {line.name: line for line in LINES}

PARTS_OF_PROVISIONS = {"credit_losses": "Credit losses", "allowance": "Rise in the allowance"}
"""The waterfall shows provisions as these two."""
BARS: dict[str, str] = {
    item: label
    for line in LINES
    for item, label in (
        PARTS_OF_PROVISIONS if line.name == "provisions" else {line.name: line.label}
    ).items()
}
"""The waterfall's items, with their labels. The change in the ratio's denominator comes last."""
