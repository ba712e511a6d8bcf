"""Study keys that name a macro series for a part it plays: as text, or as a table."""

from typing import Any, ClassVar, Literal

from pydantic import model_validator

from plimsoll.data_contracts.schema import Settings


class Series(Settings):
    column: str
    """The column of the macro and scenario tables. Its name alone will do for the whole key."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, typed: Any) -> Any:
        return {"column": typed} if isinstance(typed, str) else typed


class Rate(Series):
    kind: ClassVar[Literal["rate"]] = "rate"


class Level(Series):
    kind: Literal["index", "growth"] = "index"
    """`index`: a positive level; `growth`: annualised, in %."""


def named_series(section: Settings) -> dict[str, Rate | Level]:
    """The series that a section names, by key."""
    return {key: value for key, value in section if isinstance(value, Rate | Level)}


def named_kinds(section: Settings) -> dict[str, str | None]:
    return {series.column: series.kind for series in named_series(section).values()}
