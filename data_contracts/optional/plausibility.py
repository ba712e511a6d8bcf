"""The `[plausibility]` keys, and each scenario's rarity."""

from typing import ClassVar, Literal

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Column, Section, Settings, Table


class Claim(Settings):
    purpose: Literal["capital", "drill", "both"] = "capital"
    """A test of `capital` needs a stated rarity; a `drill` of management's response does not."""
    return_period: float | None = Field(default=None, ge=1)
    """Its authors' claim that one institution meets it once in so many years."""
    confidence: float | None = Field(default=None, gt=0.5, lt=1)
    """Their claim that this share of institutions does better in a year of today's conditions."""


class PlausibilitySettings(Section):
    """How rare each scenario is. The section turns the stage on, even if it is empty."""

    key: ClassVar[str] = "plausibility"

    floor: float = Field(default=25, ge=1)
    """A test of capital that is commoner than once in so many years draws a warning."""
    df: float = Field(default=4, gt=2)
    """Degrees of freedom of the t law behind the return periods. Fewer give fatter tails."""
    scenarios: dict[str, Claim] = {}
    """By scenario, what it is for and how rare it is said to be."""


def _years(name: str, meaning: str) -> Column:
    return c.number(name, meaning, "years", low=1, optional=True)


def _distance(name: str, meaning: str) -> Column:
    return c.number(name, meaning, "standard deviations", low=0, optional=True)


_RETURN_PERIODS = (
    _years("return_period", "Once in so many years, under a t law; at most a million"),
    _years("return_period_low", "Lower end of its 90% band, from the history's sampling error"),
    _years("return_period_high", "Upper end of that band"),
)
_RARITY = (
    c.number("windows", "Stretches of this length in the history, end to end", "count", low=0),
    *_RETURN_PERIODS,
    _years("normal_return_period", "The same under a normal law, which overstates rarity"),
    _years("empirical_return_period", "The same by counting; it cannot much exceed the history"),
    c.PERIOD.but(name="record_period", meaning="When the record stretch ended", optional=True),
)
PATH_DISTANCE = _distance("path_distance", "Mahalanobis distance of the whole path, year by year")

VARIABLES = Table(
    "plausibility/variables",
    "Each variable's change since the as-of date, against the history's changes over as long",
    (
        c.SCENARIO,
        c.YEAR,
        c.VARIABLE.but(meaning="The variable, as the study names it"),
        c.text("unit", "Of the changes", allowed=("%", "points")),
        c.number(
            "change", "Change in its level up to the end of the year", "`unit`", optional=True
        ),
        c.number("record_change", "The worst in the history", "`unit`", optional=True),
        c.number(
            "deviations",
            "How far on the bad side of the mean",
            "standard deviations",
            optional=True,
        ),
        c.flag("beyond_record", "Whether the history holds nothing as bad"),
        *_RARITY,
    ),
    key=("scenario", "year", "variable"),
)
JOINT = Table(
    "plausibility/joint",
    "All those changes together: Plimsoll's addition. A boom can be as far out as a bust",
    (
        c.SCENARIO,
        c.YEAR,
        _distance("distance", "Mahalanobis distance of the changes up to the end of the year"),
        _distance("record_distance", "The furthest in the history, each judged by the rest"),
        PATH_DISTANCE,
        c.count("series", "Macro series in the distance", optional=True),
        c.fraction("shrinkage", "How far their correlations were shrunk to zero", optional=True),
        *_RARITY,
    ),
    key=("scenario", "year"),
)
SCENARIOS = Table(
    "plausibility/scenarios",
    "Each scenario's purpose, and its joint rarity in the year in which that is greatest",
    (
        c.SCENARIO,
        c.text("purpose", "What it is for", allowed=("baseline", "capital", "drill", "both")),
        c.text(
            "environment",
            "`changing` if a variable goes beyond its record",
            allowed=("stable", "changing"),
            optional=True,
        ),
        c.YEAR.but(optional=True),
        *_RETURN_PERIODS,
        c.fraction("decade_probability", "Probability of as rare a year in ten", optional=True),
        c.number("history_years", "Length of the history that all series share", "years", low=0),
        c.flag("extrapolated", "Whether the return period is longer than that"),
        c.flag("below_floor", "Whether it tests capital, yet is commoner than the floor"),
        _years("claimed_return_period", "The return period that the study states"),
        c.fraction("claimed_confidence", "The confidence that the study states", optional=True),
    ),
    key=("scenario",),
)
