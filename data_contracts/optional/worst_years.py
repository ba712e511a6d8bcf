"""Each type of risk's past losses and value at risk, and the two side by side."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Input, Rule, Table

_RISK = c.text("risk", "The type of risk: credit, interest rates, equities, operational")
_BASE = c.EXPOSURE.but(meaning="Loans, bonds or shares held; gross profit for operational risk")
_VAR = c.VAR.but(meaning="Value at risk, or the amount that stands in for it")
_CONFIDENCE = c.fraction("confidence", "The level of `var`, where it has one", optional=True)

LOSS_HISTORY = Input(
    "loss_history",
    "Each type of risk's losses, a row a year; turns the `worst_years` stage on",
    (_RISK, c.PERIOD, c.amount("loss", "The year's loss"), _BASE),
    key=("risk", "period"),
    rules=(
        Rule(
            "exposure",
            lambda rows: rows["exposure"] != 0,
            "a year with no exposure has no loss rate",
            "Leave the year out",
        ),
        Rule(
            "period",
            lambda rows: rows["period"].str.len() == 4,
            "the worst year needs yearly rows",
            "Add up each year's losses",
        ),
    ),
)
RISK_MEASURES = Input(
    "risk_measures",
    "Today's exposure to each type of risk, and its value at risk",
    (
        _RISK,
        _BASE,
        _VAR,
        _CONFIDENCE,
        c.number("sample_years", "The data behind `var`", "years", low=0, optional=True),
    ),
    key=("risk",),
)
WORST_YEARS = Table(
    "worst_years/risks",
    "Value at risk beside the worst loss rate on record, by risk, in `total`, and in one year",
    (
        _RISK,
        _VAR,
        _CONFIDENCE,
        c.PERIOD.but(meaning="The worst year", optional=True),
        c.number("loss_rate", "Its loss over its exposure", "fraction", optional=True),
        c.amount("worst_loss", "That rate on today's exposure"),
        c.fraction("record_confidence", "1 - 1/n, for the worst of n years", optional=True),
        c.number("gap", "`worst_loss` over `var`, less one", "fraction", optional=True),
        c.number("var_share", "`var` over the banks' Tier 1", "fraction", optional=True),
        c.number("worst_share", "`worst_loss` over the same", "fraction", optional=True),
    ),
    key=("risk",),
)
