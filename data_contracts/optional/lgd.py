"""The `[lgd]` keys, and loss given default that moves with the scenario."""

from dataclasses import replace

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line import estimate
from plimsoll.data_contracts.schema import Input, Section, Table


class LgdSettings(Section):
    key = "lgd"

    collateral: dict[str, str] = {}
    """By sector, the one of the `[variables]` that is the price of its collateral."""
    elasticity: float = Field(default=1, ge=0, le=20)
    """The % by which the LGD rises for each 1% that the price falls."""
    gains: bool = True
    """Whether a price above its as-of level lowers the LGD. Inflation alone can then erase it."""


LGD_HISTORY = Input(
    "lgd_history",
    "Each sector's realised LGD through time, for CoPoD to project; turns the `lgd` stage on",
    (c.PERIOD, c.SECTOR, c.LGD),
    key=("sector", "period"),
    wide=("sector", "lgd"),
)

PATHS = Table(
    "lgd/paths",
    "Each sector's LGD by scenario and year; an input's own LGD moves by `lgd` / `base_lgd`",
    (
        c.SCENARIO,
        c.YEAR,
        c.SECTOR,
        c.LGD,
        c.fraction("base_lgd", "The sector's LGD before the scenario moves it"),
        c.fraction("low", "Lower end of the 90% band, where a history gives one", optional=True),
        c.fraction("high", "Upper end of that band", optional=True),
        c.text("source", "What moves the LGD", allowed=("history", "collateral")),
    ),
    key=("scenario", "year", "sector"),
)
MODELS = replace(
    estimate.MODELS,
    name="lgd/models",
    meaning="The specifications behind each LGD history's projection; for PD, read LGD",
)
COEFFICIENTS = replace(
    estimate.COEFFICIENTS,
    name="lgd/coefficients",
    meaning="Their coefficients, on the probit of the LGD; `previous_pod` is the previous LGD",
)
