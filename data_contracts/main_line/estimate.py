"""The `[variables]` and `[estimate]` keys, and the fitted models."""

from typing import Literal

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Settings, Table


class Variable(Settings):
    column: str
    """The macro table's column."""
    kind: Literal["index", "rate", "growth"]
    """`index`: a positive level; `rate`; `growth`: annualised, in %."""
    sign: Literal["+", "-", "any"] = "any"
    """The way that a rise moves the PoD."""
    minus: str | None = None
    """A second column to subtract: a spread."""
    over: str | None = None
    """A second column to divide by: a ratio."""


class EstimateSettings(Settings):
    method: Literal["average", "best"] = "average"
    """`average` weighs many specifications; `best` is the paper's recipe."""


MODEL = c.text("model", "The specification")
MODELS = Table(
    "estimate/models",
    "Each sector's specifications and their weights",
    (
        c.SECTOR,
        MODEL,
        c.fraction("weight", "Weight in the sector's projection"),
        c.number("adj_r2", "Adjusted R²", high=1),
        c.fraction("search_p_value", "Share of placebo searches that fit as well", optional=True),
    ),
    key=("sector", "model"),
)
COEFFICIENTS = Table(
    "estimate/coefficients",
    "The CoPoD coefficients, on the probit of the PoD",
    (
        c.SECTOR,
        MODEL,
        c.text("term", "The regressor"),
        c.number("estimate", "The coefficient"),
        c.number("std_error", "Its standard error", low=0),
    ),
    key=("sector", "model", "term"),
)
HISTORY = Table(
    "estimate/history",
    "The PoDs that the models were fitted to",
    (
        c.SECTOR,
        c.PERIOD,
        c.POD,
        c.flag("floored", "Whether the input's rate had no probit, and was moved"),
        c.flag("excluded", "Whether the study left the period out of the fit"),
    ),
    key=("sector", "period"),
)
