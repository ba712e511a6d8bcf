"""The `[reverse_stress]` keys, and the scenarios that take a bank to its minimum."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line.capital import MEASURE
from plimsoll.data_contracts.optional.plausibility import PATH_DISTANCE
from plimsoll.data_contracts.schema import Section, Table


class ReverseStressSettings(Section):
    """What would take a bank to the first of its minima within the scenarios' horizon. The
    section turns the stage on, even if it is empty."""

    key: ClassVar[str] = "reverse_stress"

    banks: Annotated[int, Field(ge=0)] | Literal["all"] | list[str] = 10
    """Whose paths to find, beside the system's: so many of the most exposed, `all`, or a list."""
    most_distance: float = Field(default=30, gt=0, le=50)
    """The furthest path to consider, as a Mahalanobis distance."""
    most_multiple: float = Field(default=10, gt=0, le=50)
    """The largest multiple of a scenario to consider."""


_OUTCOME = c.text(
    "outcome",
    "`found`; `already`, if it takes no stress at all; or `none` within the limit",
    allowed=("found", "already", "none"),
)
_YEAR = c.YEAR.but(meaning="The stress year in which the margin over the minima is least")
_RATIO = c.capital_ratio("stressed_car", "That year's lowest total capital ratio")
_BINDING = (
    MEASURE.but(meaning="The ratio that binds: the one with the least capital above its minimum"),
    c.number("ratio", "Its value then; with `none`, on the worst path that was met", "%"),
    c.number("minimum", "Its minimum", "%", low=0),
)
_FILE = c.text("file", "The path as a scenario file, in the stage's folder", optional=True)

RESULTS = Table(
    "reverse_stress/results",
    "The most plausible macro path that takes each bank searched, or the system, to the minimum",
    (
        c.BANK,
        _OUTCOME,
        _YEAR,
        _RATIO,
        PATH_DISTANCE,
        PATH_DISTANCE.but(
            name="scenario_distance", meaning="That of the study's furthest scenario"
        ),
        c.flag("beyond_record", "Whether a series moves further than it ever has in as long"),
        c.flag("converged", "Whether the search settled; if not, a nearer path may exist"),
        _FILE,
        *_BINDING,
        c.SCENARIO.but(meaning="The scenario that supplies whatever the path does not move"),
    ),
    key=("bank",),
)
PATHS = Table(
    "reverse_stress/paths",
    "Those paths, as in their files",
    (c.BANK, c.PERIOD, c.VARIABLE, c.number("value", "The series' value", "the series' own")),
    key=("bank", "variable", "period"),
)
MULTIPLES = Table(
    "reverse_stress/multiples",
    "The least multiple of each scenario's departure from the baseline that reaches the minimum",
    (
        c.SCENARIO,
        c.BANK,
        _OUTCOME,
        c.number("multiple", "0 is the baseline and 1 the scenario", low=0, optional=True),
        _YEAR,
        _RATIO,
        PATH_DISTANCE.but(meaning="Mahalanobis distance of the path at that multiple"),
        _FILE.but(meaning="That path as a scenario file, for the system and the banks searched"),
        *_BINDING,
    ),
    key=("scenario", "bank"),
)
