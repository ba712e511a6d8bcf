"""The `[distress]` keys, the market inputs, and the distress that they imply."""

from datetime import date
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Column, Input, Section, Table

_Lgd = Annotated[float, Field(gt=0, le=1)]


class DistressSettings(Section):
    """Distress read from markets. The `cds` input turns it on."""

    key: ClassVar[str] = "distress"

    every: Literal["day", "week", "month", "quarter", "year"] = "month"
    """How often to read the markets: on the last quoted day of each such period."""
    dates: list[date] = []
    """Days to show in full, beside the last and the worst: every stress and horizon."""
    window: int = Field(default=75, ge=10, le=10_000)
    """The number of latest share returns behind each date's correlations."""
    factors: Literal["tested"] | Annotated[int, Field(ge=1, le=50)] = "tested"
    """The number of common factors, or the fewest that a likelihood-ratio test accepts at 5%."""
    lgd: _Lgd | dict[str, _Lgd] = 0.6
    """The loss given default that turns a spread into a hazard: one fraction, or one by firm."""
    horizon: float = Field(default=2, gt=0, le=30)
    """Years ahead, for the basket's probabilities through time."""
    tail: float = Field(default=0.3, ge=1e-4, le=1)
    """A stressed factor lies in this share of its worst outcomes. It dominates the result."""
    df: float | None = Field(default=None, gt=2, le=1000)
    """Makes the basket's factors and own shocks Student t, with these degrees of freedom."""


_DATE = Column("date", "date", "The trading day")
_FIRM = c.text("firm", "The institution", confidential=True)
_FACTOR = c.text("factor", "The common factor")
_LOADING = c.number("loading", "The firm's loading on the factor", low=-1, high=1)
# No range: a file may hold other series, such as a negative interest rate, that go unused.
_SPREAD = c.number("spread", "Five-year CDS spread; 0 once the firm has left", "basis points")
_STRESS = c.text("stress", "The factors confined to their tail, or `none`")
_HORIZON = c.number("horizon", "Time from the date", "years", low=0)
_NO_DEFAULT = c.fraction("no_default", "Risk-neutral probability of no default by the horizon")

CDS = Input(
    "cds",
    "Each firm's CDS spread through time; turns market distress on",
    (_DATE, _FIRM, _SPREAD),
    key=("firm", "date"),
    wide=("firm", "spread"),
)
SHARE_PRICES = Input(
    "share_prices",
    "The same firms' share prices, whose returns give the correlations",
    (_DATE, _FIRM, c.number("price", "Adjusted for splits; 0 once the firm has left", low=0)),
    key=("firm", "date"),
    wide=("firm", "price"),
)
FACTOR_MEMBERS = Input(
    "factor_members",
    "Regions or lines of business to turn the factors towards; a firm may be in several",
    (_FIRM, _FACTOR.but(meaning="The region or line of business")),
    key=("factor", "firm"),
)
FACTOR_LOADINGS = Input(
    "factor_loadings",
    "Your own loadings, for all dates, in place of share prices",
    (_FIRM, _FACTOR, _LOADING),
    key=("factor", "firm"),
    wide=("factor", "loading"),
)

SYSTEM = Table(
    "distress/system",
    "The firms' joint distress through time, each date from the data up to it",
    (
        _DATE,
        c.count("firms", "Firms quoted, with enough share returns", low=2),
        c.count("factors", "Common factors", low=1),
        c.fraction("explained", "Share of the returns' variance that they explain"),
        c.fraction("p_value", "Of the test that so many factors are enough", optional=True),
        _NO_DEFAULT,
        c.fraction("no_default_held", "The same with the loadings held: only spreads move it"),
        Column("held_since", "date", "The date of those loadings: when a firm last entered"),
        *c.with_error(c.fraction("jpod", "CIMDO: probability that all default within a year")),
        c.fraction("two_or_more", "CIMDO: probability that at least two do"),
        c.number("bsi", "CIMDO: expected number in default, given that at least one is", low=1),
    ),
    key=("date",),
)
STRESSES = Table(
    "distress/stresses",
    "The basket under each stress, in summary",
    (
        _DATE,
        _STRESS,
        _HORIZON,
        c.fraction("tail", "The share of its outcomes that a stressed factor is confined to"),
        _NO_DEFAULT,
        c.number("expected_defaults", "Risk-neutral mean number of defaults by then", low=0),
    ),
    key=("date", "stress", "horizon"),
)
BASKETS = Table(
    "distress/baskets",
    "The risk-neutral law of the number of defaults; every stress and horizon on days in full",
    (
        _DATE,
        _STRESS,
        _HORIZON,
        c.count("defaults", "A number of defaults, n"),
        c.fraction("exactly", "Probability of exactly n by the horizon"),
        c.fraction("at_least", "Probability that the nth default has happened by then"),
    ),
    key=("date", "stress", "horizon", "defaults"),
)
FIRMS = Table(
    "distress/firms",
    "Each firm's distress, on the dates on which it is in the basket",
    (
        _DATE,
        _FIRM,
        _SPREAD.but(meaning="Five-year CDS spread", low=0),
        c.POD.but(meaning="Risk-neutral probability of default, a year"),
        c.MEAN_POD.but(meaning="Its mean up to the date, which fixes CIMDO's threshold"),
        c.fraction("pao", "CIMDO: probability that another firm defaults, given that it does"),
    ),
    key=("date", "firm"),
)
DEPENDENCE = Table(
    "distress/dependence",
    "CIMDO's distress dependence matrix, on days in full",
    (
        _DATE,
        _FIRM,
        _FIRM.but(name="given_firm", meaning="The firm taken to be in default"),
        c.fraction("probability", "Probability that `firm` defaults too"),
    ),
    key=("date", "firm", "given_firm"),
)
LOADINGS = Table(
    "distress/loadings",
    "The rotated factor loadings, on days in full",
    (
        _DATE,
        _FIRM,
        _FACTOR,
        _LOADING,
        c.fraction("variance_share", "The factor's share of all firms' variance"),
    ),
    key=("date", "firm", "factor"),
)
