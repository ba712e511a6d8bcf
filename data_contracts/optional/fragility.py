"""The `[fragility]` keys, given probabilities of failure, and the system's loss that follows."""

from typing import ClassVar

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Input, Section, Table


class FragilitySettings(Section):
    """Cascades from given probabilities. The `failure_probabilities` input turns the stage on."""

    key: ClassVar[str] = "fragility"

    quantile: float = Field(default=0.99, gt=0.5, lt=1)
    """The level of the system's VaR."""
    correlation: float = Field(default=0, ge=0, le=1)
    """Asset correlation between the first failures. At 0 they are independent, as in the paper."""


_CASE = c.text("case", "Names a set of probabilities, such as normal times or a crisis")
_NETWORK = c.text("network", "Interbank debts as they are, or at their `peak`")

FAILURE_PROBABILITIES = Input(
    "failure_probabilities",
    "Each bank's probability of failing by itself, from ratings, markets or a model of your own",
    (
        _CASE,
        c.BANK,
        c.fraction("probability", "Probability of failing by itself"),
        c.amount("loss", "What the bank's failure costs the system", low=0),
        c.amount("buffer", "Interbank loss it can bear; blank: from capital", low=0, optional=True),
    ),
    key=("case", "bank"),
)
SUMMARY = Table(
    "fragility/summary",
    "The system's loss from failures, first and contagious",
    (
        _CASE,
        _NETWORK,
        c.flag("exact", "Whether every set of first failures was visited, rather than a sample"),
        c.amount("total", "The loss if every bank fails", low=0),
        c.amount("direct_el", "Mean loss without contagion", low=0),
        *c.with_error(c.amount("el", "Mean loss", low=0)),
        c.amount("sd", "Standard deviation of the loss", low=0),
        c.number("skewness", "Its skewness; blank if the loss is certain", optional=True),
        c.number("kurtosis", "Its kurtosis, 3 for a normal", optional=True),
        *c.with_error(c.amount("var", "The `fragility.quantile` of the loss", low=0)),
        c.fraction("fragility", "`var` over `total`"),
    ),
    key=("case", "network"),
)
DISTRIBUTION = Table(
    "fragility/distribution",
    "Each loss that can occur, with its probability",
    (
        _CASE,
        _NETWORK,
        c.amount("loss", "The system's loss", low=0),
        c.fraction("probability", "Its probability"),
    ),
    key=("case", "network", "loss"),
)
