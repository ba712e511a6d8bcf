"""The `[liquidity]` keys, banks' liquid assets and funding, and their cover."""

from typing import Annotated, ClassVar

from pydantic import Field, ValidationInfo, field_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line.inputs import NOT_SYSTEM
from plimsoll.data_contracts.schema import Input, Rule, Section, Settings, Table
from plimsoll.errors import suggest
from plimsoll.models.liquidity import rules

NO_RUN_OFF = "none"
Share = Annotated[float, Field(ge=0, le=1)]
Multiples = Annotated[
    list[Annotated[float, Field(ge=0, le=100)]], Field(min_length=5, max_length=5)
]


class RunOff(Settings):
    deposits: float = Field(default=0, ge=0, le=1)
    """The fraction of call deposits that is withdrawn."""
    funding: float = Field(default=0, ge=0, le=1)
    """The fraction of liabilities due within a month that is not renewed."""
    haircut: float = Field(default=0, ge=0, le=1)
    """The fraction of their value that liquid assets lose."""


class LiquiditySettings(Section):
    """Liquidity. The `liquidity` input turns on the Danish test, which the first three keys set.
    The `balance_sheet` input turns on the other tests."""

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
    outflows: dict[str, Share] = {}
    """By `liquidity_class`, the fraction of a liability that leaves in 30 days, where it is not
    Basel's. A new name adds a class."""
    inflows: dict[str, Share] = {}
    """By class, the fraction of the loans that fall due which is not lent again."""
    haircuts: dict[str, Share] = {}
    """By class, the fraction of their market value that cash and securities do not raise."""
    level2_cap: float = Field(default=0.4, ge=0, lt=1)
    """The most of the stock of liquid assets that level 2 may be."""
    level2b_cap: float = Field(default=0.15, ge=0, lt=1)
    """The same for level 2B."""
    inflow_cap: Share = 0.75
    """The most of the outflows that inflows may offset in the coverage ratio."""
    runs: dict[str, Multiples] = Field(
        default={name: list(run) for name, run in rules.RUNS.items()}, min_length=1
    )
    """The runs of the cash-flow test: what has left after a week, a month, 3 months, 6 months and
    a year, in multiples of `outflows`. Assumptions."""
    taint: bool = False
    """Whether, in the breaking run, the first sale from securities at cost shows the loss on all of
    them."""
    loan_discount: Share = 0.1
    """The fraction of their marked value that loans lose when they are sold in the breaking run."""
    depth: dict[str, Annotated[float, Field(gt=0)]] = {}
    """By `item` of securities, the market's depth, in the study's unit: sales of 1% of it lower the
    price by 1%. Without it there are no fire sales."""

    @field_validator("outflows", "inflows", "haircuts")
    @classmethod
    def _classes_fit(cls, rates: dict[str, float], info: ValidationInfo) -> dict[str, float]:
        known = {"inflows": rules.INFLOWS, "haircuts": rules.HAIRCUTS}.get(info.field_name or "")
        for name in rates:
            if known and name not in known:
                raise ValueError(f"'{name}' is not one of its classes. {suggest(name, known)}")
            if not known and name in (*rules.HAIRCUTS, *rules.INFLOWS, rules.ENCUMBERED):
                raise ValueError(f"'{name}' is a class of assets. Name a class of liabilities")
        return rates

    @field_validator("runs")
    @classmethod
    def _runs_add_up(cls, runs: dict[str, list[float]]) -> dict[str, list[float]]:
        for name, run in runs.items():
            if run != sorted(run):
                raise ValueError(f"the multiples of '{name}' fall. Give them as running totals")
        return runs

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
