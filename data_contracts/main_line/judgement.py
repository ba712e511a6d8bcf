"""What an analyst decides: overrides of a PD, late series carried forward, and changed names."""

from typing import Self

from pydantic import Field, model_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Input, Rule, Settings, Table

_CELL = (c.SCENARIO, c.YEAR, c.SECTOR)
_KEY = ("scenario", "year", "sector")
_REASON = c.text("reason", "Why the model's PD is not used")

OVERRIDES = Input(
    "overrides",
    "Your judgement in place of a projected PD; a row has `pod` or `factor`",
    (
        *_CELL,
        _REASON,
        c.POD.but(meaning="The PD to use, a year", optional=True),
        c.number("factor", "What to multiply the model's PD by", low=0, optional=True),
    ),
    key=_KEY,
    rules=(
        Rule(
            "pod",
            lambda rows: rows["pod"].isna() | rows["factor"].isna(),
            "the row gives both a `pod` and a `factor`",
            "Keep one of them",
        ),
        Rule(
            "pod",
            lambda rows: rows["pod"].notna() | rows["factor"].notna(),
            "the row gives neither a `pod` nor a `factor`",
            "Give one of them",
        ),
    ),
    may_be_empty=True,
)
OVERRIDDEN = Table(
    "project/overrides",
    "Each overridden PD, beside the model's",
    (
        *_CELL,
        c.POD.but(name="model_pod", meaning="The PD that the model, or `[inputs.pods]`, gave"),
        c.POD.but(meaning="The PD used, as in `project/pods`"),
        c.number("factor", "The factor given; blank where the PD was given", low=0, optional=True),
        _REASON,
    ),
    key=_KEY,
)
CARRIED = Table(
    "validate/carried",
    "The periods of a late series that `[carry_forward]` filled with its last value",
    (
        c.text("input", "The input table"),
        c.text("series", "The macro series or sector"),
        c.PERIOD,
        c.number("value", "The value put in", "the series' own"),
        c.PERIOD.but(name="last_period", meaning="The last period that the input has"),
    ),
    key=("input", "series", "period"),
)


class CarryForwardSettings(Settings):
    key = "carry_forward"

    series: list[str] = []
    """The macro series and sectors whose last value may stand in for late data."""
    periods: int = Field(default=1, ge=1, le=12)
    """The most periods that one of them may be late."""


class RenamedSettings(Settings):
    key = "renamed"

    scenarios: dict[str, str] = {}
    """An earlier run's name for a scenario, and its name now. Only comparisons use these keys."""
    sectors: dict[str, str] = {}
    """An earlier run's name for a sector, and its name now."""
    banks: dict[str, str] = {}
    """An earlier run's name for a bank, and its name now. Banks that get one name have merged."""

    @model_validator(mode="after")
    def _not_the_system(self) -> Self:
        if c.SYSTEM in (*self.banks, *self.banks.values()):
            raise ValueError(f"'{c.SYSTEM}' is all banks together, and cannot be renamed")
        return self
