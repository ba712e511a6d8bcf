"""The `[scenarios.NAME]` keys: a scenario that the study designs, and the record of how."""

import re
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.periods import tidy_label, to_period
from plimsoll.data_contracts.schema import Settings, Table

STEADY_BASELINE = "baseline"
STEADY_YEARS = 3
_SHOCK = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)) ?(%|pp|bp|sd)")


@dataclass(frozen=True)
class Shock:
    size: float
    unit: str
    """`%`, `pp` or `sd`."""

    @classmethod
    def parse(cls, typed: object) -> Self:
        text = " ".join(str(typed).replace("−", "-").replace("–", "-").lower().split())
        if not (match := _SHOCK.fullmatch(text)):
            raise ValueError(
                f'{typed!r} is not a shock. Give a size and its unit, in quotes: "-30%" of the '
                'level, "+2.5 pp" in points, or "-2 sd" in standard deviations'
            )
        size, unit = float(match[1]), match[2]
        if unit == "%" and size <= -100:
            raise ValueError(f"{typed!r} leaves no level. Give a fall of less than 100%")
        return cls(size / 100, "pp") if unit == "bp" else cls(size, unit)


def _shock(typed: object) -> str:
    Shock.parse(typed)
    return str(typed)


def _window(typed: object) -> str:
    ends = [tidy_label(end) for end in re.split(r"\.\.|:", str(typed), maxsplit=1)]
    if to_period(ends[0]).start_time > to_period(ends[-1]).end_time:
        raise ValueError(f"'{typed}' ends before it starts. Write the earlier period first")
    return f"{ends[0]}:{ends[-1]}"


class Design(Settings):
    parent: str | None = Field(default=None, alias="from")
    """The scenario that this one starts from. It also inherits that one's other losses, overrides,
    tied market shock and `[bank_model]` keys. Default: the baseline."""
    shocks: dict[str, Annotated[str, BeforeValidator(_shock)]] = {}
    """By variable or macro column, a move: `"-30%"` of the level, `"+2 pp"` on a rate or a growth
    rate, or `"-2 sd"` in standard deviations of its yearly changes."""
    years: float | None = Field(default=None, gt=0)
    """The time over which the shocks are reached, after which they are held. Default: 1."""
    replay: Annotated[str, BeforeValidator(_window)] | None = None
    """A span of the history, such as `"2008Q1:2010Q4"`, whose moves every series makes again."""
    crisis: float | None = Field(default=None, gt=0, lt=1)
    """A quantile of the world's banking crises, such as 0.75. It moves the variables that have a
    `role`."""

    @property
    def moves(self) -> bool:
        """Whether it changes a macro path, and does not merely inherit."""
        return bool(self.shocks or self.replay or self.crisis)

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if sum(map(bool, (self.shocks, self.replay, self.crisis))) > 1:
            raise ValueError(
                "give one of `shocks`, `replay` and `crisis`. To combine two, make a second "
                "scenario `from` this one"
            )
        if self.years is not None and not self.shocks:
            raise ValueError("`years` is the time over which `shocks` are reached. Remove it")
        return self


DESIGNS = Table(
    "validate/designs",
    "How each of the study's `[scenarios]` was made, series by series",
    (
        c.SCENARIO,
        c.VARIABLE,
        c.text("parent", "The scenario that it starts from; blank for none", optional=True),
        c.text("change", "What is done to the series; blank if it is left alone", optional=True),
    ),
    key=("scenario", "variable"),
)
