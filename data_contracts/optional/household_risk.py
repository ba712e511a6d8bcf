"""The `[household_risk]` keys, households' budgets, and their debt at risk."""

from typing import Literal

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.macro_series import Level, Rate, named_kinds
from plimsoll.data_contracts.schema import Column, Input, Section, Table


class HouseholdRiskSettings(Section):
    key = "household_risk"

    income: Level | None = None
    """Nominal income. It moves each household's income and tax."""
    prices: Level | None = None
    """Consumer prices. They move living costs."""
    lending_rate: Rate | None = None
    """In %. Its change passes to the rate on all of a household's debt."""
    household_credit: Level | None = None
    """Moves the households' total debt."""
    principal: bool = True
    """Whether the margin is after repayments of principal."""
    repayment_years: float = Field(default=20, ge=1)
    """The years over which a debt is repaid, in a straight line."""
    limits: dict[Literal["age", "income", "margin"], list[float]] = {}
    """Where the groups divide. Default: at the quartiles, which gives the paper's 64 groups."""

    def macro_series(self) -> dict[str, str | None]:
        return named_kinds(self)


ACCOUNTS = Input(
    "household_accounts",
    "Households' yearly budgets at the as-of date: a register, or a weighted sample",
    (
        c.text("household", "The household", confidential=True),
        c.number("weight", "Households that it stands for; blank for 1", low=0, optional=True),
        c.number("age", "Age of its main earner", "years", low=0, high=130),
        c.amount("income", "Income before tax"),
        c.amount("tax", "Tax"),
        c.amount("debt", "Debt", low=0),
        c.amount("interest", "Interest paid", low=0),
        c.amount("living_cost", "Standard cost of living", low=0),
        c.amount("deposits", "Liquid savings; blank for none", low=0, optional=True),
        c.amount("previous_debt", "Debt a year earlier", low=0, optional=True),
    ),
    key=("household",),
)

GROUPS = Table(
    "household_risk/groups",
    "Households with a negative margin, and their debt",
    (
        c.SCENARIO,
        c.YEAR.but(low=0, meaning="Stress year; 0 is the as-of date"),
        c.text("grouping", "The split", allowed=("all", "age", "income", "debt_to_income")),
        Column("rank", "integer", "The group's place in it, from the lowest", low=1),
        c.text("group", "Its range at the as-of date"),
        c.number("households", "Households in the group", "count", low=0),
        c.number("households_at_risk", "Those with a negative margin", "count", low=0),
        c.amount("debt", "The group's debt", low=0),
        c.amount("debt_at_risk", "The debt of those with a negative margin", low=0),
        c.amount("uncovered_debt", "Of which where deposits fall short of a year's gap", low=0),
        c.fraction("share", "`debt_at_risk` over `debt`", optional=True),
    ),
    key=("scenario", "year", "grouping", "rank"),
)
