"""The `[simulate]` keys, and the loss distributions."""

from typing import Annotated, Literal

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Settings, Table

Share = Annotated[float, Field(ge=0, le=1)]


class SimulateSettings(Settings):
    draws: int = Field(default=100_000, ge=100)
    """Monte Carlo draws for each scenario and year."""
    seed: int = Field(default=1, ge=0)
    """The same seed gives the same bits."""
    lgd: Share | dict[str, Share] = 0.5
    """Loss given default: one fraction, or one by sector. An input's `lgd` column overrides it."""
    quantile: float = Field(default=0.995, gt=0.5, lt=1)
    """The level of VaR and expected shortfall."""
    rho: Literal["estimated", "basel"] | Share = "estimated"
    """Correlation within a sector. At 1 a sector defaults as one name, as in the paper."""


BOOK = Table(
    "simulate/book",
    "The exposure, LGD and PoD behind each expected loss: `el` is their product times `length`",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.SECTOR,
        c.EXPOSURE,
        c.LGD.but(meaning="Mean loss given default, weighted by exposure"),
        c.POD.but(meaning="Mean PoD, weighted by exposure times LGD"),
        c.number("length", "Length of the stress year", "years", low=0, high=1),
        c.EL,
    ),
    key=("scenario", "year", "bank", "sector"),
)
LOSSES = Table(
    "simulate/losses",
    "Each bank's loss distribution in each stress year, in summary",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.EXPOSURE,
        c.EL,
        c.VAR,
        c.ES,
        c.UL,
        c.amount("var_se", "Monte Carlo standard error of `var`", low=0),
        c.amount("es_se", "Monte Carlo standard error of `es`", low=0),
    ),
    key=("scenario", "year", "bank"),
)
CONTRIBUTIONS = Table(
    "simulate/contributions",
    "Each sector's part of a bank's expected loss and expected shortfall; the parts add up",
    (c.SCENARIO, c.YEAR, c.BANK, c.SECTOR, c.EL, c.ES),
    key=("scenario", "year", "bank", "sector"),
)
HISTOGRAM = Table(
    "simulate/histogram",
    "The system's loss distribution, in bins",
    (
        c.SCENARIO,
        c.YEAR,
        c.amount("low", "The bin's lower edge"),
        c.amount("high", "Its upper edge"),
        c.fraction("probability", "Probability of a loss in the bin"),
    ),
    key=("scenario", "year", "low"),
)
