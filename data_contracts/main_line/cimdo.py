"""The `[cimdo]` keys, and the recovered joint distribution."""

from typing import Literal

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Settings, Table


class CimdoSettings(Settings):
    prior: Literal["normal", "t", "independent"] = "normal"
    """The prior density of the sectors' asset returns."""
    correlation: Literal["estimated"] | float = "estimated"
    """`estimated` from the history, or one number for every pair."""
    df: float = Field(default=5, gt=2)
    """Degrees of freedom of the `t` prior."""


MULTIPLIERS = Table(
    "cimdo/multipliers",
    "Each sector's default threshold and Lagrange multiplier",
    (
        c.SCENARIO,
        c.YEAR,
        c.SECTOR,
        c.number("threshold", "The asset return at which the sector defaults"),
        c.number("multiplier", "λ, the multiplier of the sector's PoD constraint"),
    ),
    key=("scenario", "year", "sector"),
)
STABILITY = Table(
    "cimdo/stability",
    "Joint distress of the sectors",
    (
        c.SCENARIO,
        c.YEAR,
        c.number("mu", "μ, the multiplier that makes the density integrate to 1"),
        c.fraction("jpod", "Probability that all sectors default"),
        c.number("bsi", "Expected number in default, given that at least one is"),
    ),
    key=("scenario", "year"),
)
