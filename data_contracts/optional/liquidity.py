"""The `[liquidity]` keys, banks' liquid assets and funding, and their cover."""

from typing import ClassVar

from pydantic import Field, field_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line.inputs import NOT_SYSTEM
from plimsoll.data_contracts.schema import Input, Rule, Section, Settings, Table

NO_RUN_OFF = "none"


class RunOff(Settings):
    deposits: float = Field(default=0, ge=0, le=1)
    """The fraction of call deposits that is withdrawn."""
    funding: float = Field(default=0, ge=0, le=1)
    """The fraction of liabilities due within a month that is not renewed."""
    haircut: float = Field(default=0, ge=0, le=1)
    """The fraction of their value that liquid assets lose."""


class LiquiditySettings(Section):
    """Liquidity cover. The `liquidity` input turns the stage on."""

    key: ClassVar[str] = "liquidity"

    short_term_share: float = Field(default=0.15, ge=0, lt=1)
    """Liquid assets must cover this fraction of call deposits and liabilities due in a month."""
    total_share: float = Field(default=0.10, ge=0, lt=1)
    """They must also cover this fraction of all liabilities."""
    run_offs: dict[str, RunOff] = Field(
        default_factory=lambda: {
            "moderate": RunOff(deposits=0.05, funding=0.25, haircut=0.05),
            "severe": RunOff(deposits=0.10, funding=0.50, haircut=0.15),
        }
    )
    """The runs on funding, by name. Default: `moderate` (deposits 0.05, funding 0.25, haircut
    0.05) and `severe` (0.10, 0.50, 0.15)."""

    @field_validator("run_offs")
    @classmethod
    def _name_is_free(cls, run_offs: dict[str, RunOff]) -> dict[str, RunOff]:
        if NO_RUN_OFF in run_offs:
            raise ValueError(f"Plimsoll uses the name '{NO_RUN_OFF}'; pick another")
        return run_offs


LIQUIDITY = Input(
    "liquidity",
    "Each bank's liquid assets and funding at the as-of date",
    (
        c.BANK,
        c.amount("liquid_assets", "Cash, and securities that can be sold at once", low=0),
        c.amount("call_deposits", "Deposits that can be withdrawn on demand", low=0),
        c.amount("due_in_month", "Other liabilities that fall due within a month", low=0),
        c.amount("liabilities", "All liabilities but core capital", low=0),
    ),
    key=("bank",),
    rules=(
        Rule(
            "liabilities",
            lambda rows: (
                ~(rows["call_deposits"] + rows["due_in_month"] > rows["liabilities"] * (1 + 1e-9))
            ),
            "call deposits and liabilities due in a month come to more than all liabilities",
            "Check the units, and count call deposits only once",
        ),
        NOT_SYSTEM,
    ),
)
COVER = Table(
    "liquidity/cover",
    "Liquid assets against the requirement, today (`none`) and after each run-off",
    (
        c.text("run_off", "The run-off's name"),
        c.BANK,
        c.amount("outflow", "Funding that leaves", low=0),
        c.amount("liquid_assets", "What is left after the haircut and the outflow"),
        c.amount("required", "The requirement on the liabilities that remain", low=0),
        c.number(
            "excess_cover",
            "Liquid assets above the requirement; blank where nothing is required",
            "% of the requirement",
            optional=True,
        ),
        c.amount("shortfall", "Liquid assets lacking; no bank's surplus fills another's", low=0),
        c.amount("bearable_outflow", "The outflow that takes the bank to the requirement", low=0),
    ),
    key=("run_off", "bank"),
)
