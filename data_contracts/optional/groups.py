"""Financial groups' risks, and what rising correlations or one member's failure would cost."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.optional.cross_sector import FIRM, GROUP
from plimsoll.data_contracts.schema import Column, Input, Table

_RISK = c.text("risk", "A type of risk, or a line of business")

ECONOMIC_CAPITAL = Input(
    "group_risks",
    "Each group's economic capital, risk by risk; turns the weak form of group risk on",
    (GROUP, _RISK, c.amount("economic_capital", "For this risk by itself", low=0)),
    key=("group", "risk"),
    wide=("risk", "economic_capital"),
)
CORRELATIONS = Input(
    "group_correlations",
    "The correlations that each group assumes between its risks; each pair once is enough",
    (
        GROUP,
        _RISK,
        _RISK.but(name="other_risk", meaning="The second risk"),
        c.number("correlation", "In normal times", low=-1, high=1),
    ),
    key=("group", "risk", "other_risk"),
)
DRAWS = Input(
    "institution_draws",
    "Equally likely draws of each group member's loss in a year, for the strong form",
    (FIRM, Column("draw", "integer", "The draw's number"), c.amount("loss", "A gain is negative")),
    key=("firm", "draw"),
    wide=("firm", "loss"),
)

WEAK_FORM = Table(
    "groups/correlation",
    "The weak form: economic capital as the correlations rise to one",
    (
        GROUP,
        c.fraction("towards_one", "The share of its way to one that each correlation has gone"),
        c.amount("economic_capital", "The group's risks combined", low=0),
        c.number("uplift", "Its rise over normal times", "fraction", low=0, optional=True),
        c.fraction("diversification", "Its saving on the risks' plain sum", optional=True),
    ),
    key=("group", "towards_one"),
)
STRONG_FORM = Table(
    "groups/support",
    "The strong form: whether the rest of a group, untouched, could fill one member's hole",
    (
        GROUP,
        FIRM,
        c.amount("surplus", "Its capital above the minimum"),
        c.fraction("breach_probability", "Share of its draws that lose more", optional=True),
        c.amount("mean_shortfall", "Mean gap to the minimum, given a breach", low=0, optional=True),
        c.amount("sisters_surplus", "The other members' capital above their minimums"),
        c.number("support_ratio", "`mean_shortfall` over `sisters_surplus`", low=0, optional=True),
        c.text(
            "verdict",
            "`not covered` also when the others have no surplus; `unknown` without a shortfall",
            allowed=("covered", "not covered", "unknown"),
        ),
    ),
    key=("group", "firm"),
)
