"""The `[satellites]` keys, and the paths that the Norges Bank equations give."""

from typing import Literal, Self

from pydantic import Field, model_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.macro_series import Level, Rate, named_kinds, named_series
from plimsoll.data_contracts.main_line.inputs import SCENARIOS as GIVEN_SCENARIOS
from plimsoll.data_contracts.schema import Input, Rule, Section, Table

Modelled = Literal[
    "gdp",
    "prices",
    "wages",
    "unemployment",
    "money_rate",
    "real_exchange_rate",
    "lending_rate",
    "house_prices",
    "household_credit",
    "housing_investment",
]


class SatelliteSettings(Section):
    key = "satellites"

    gdp: Level | None = None
    """Real GDP."""
    public_spending: Level | None = None
    """Real public spending."""
    wages: Level | None = None
    """Nominal wages."""
    money_rate: Rate | None = None
    """The three-month money market rate, in %."""
    lending_rate: Rate | None = None
    """The banks' lending rate, in %."""
    unemployment: Rate | None = None
    """The unemployment rate."""
    confidence: Rate | None = None
    """Consumer confidence, scaled as in the paper, where a crisis takes it 2.5 lower."""
    prices: Level | None = None
    """Consumer prices."""
    income: Level | None = None
    """Households' nominal income."""
    house_prices: Level | None = None
    """Nominal house prices."""
    household_credit: Level | None = None
    """Households' debt."""
    firm_credit: Level | None = None
    """Firms' debt."""
    real_exchange_rate: Level | None = None
    """The real price of foreign currency: a rise is a depreciation."""
    real_oil_price: Level | None = None
    """The oil price in home currency over consumer prices. The paper's economy exports oil."""
    modelled: list[Modelled] = []
    """Series to take from their equations, in place of the scenarios' own paths. The lending rate,
    house prices and household credit are so taken anyway unless they are named."""
    estimate: bool = False
    """Fit each equation in use to the history, where that has its series."""
    loss_ratio: float = Field(default=0.2, ge=0, le=1)
    """Losses a year over problem loans, at the as-of house prices. An assumption."""
    loss_ratio_slope: float = Field(default=0.5, ge=0)
    """Points on that ratio for each 1% that house prices fall. An assumption."""

    @model_validator(mode="after")
    def _names_series(self) -> Self:
        columns = [series.column for series in named_series(self).values()]
        if not columns:
            raise ValueError('name at least one series, as in unemployment = "Unemployment rate"')
        if "unemployment" in self.modelled and self.unemployment is None:
            raise ValueError("`modelled` lists unemployment, so name its column, for the baseline")
        for key, series in named_series(self).items():
            if key in self.modelled and columns.count(series.column) > 1:
                raise ValueError(f"`modelled` lists {key}, so give it a column of its own")
        return self

    def macro_series(self) -> dict[str, str | None]:
        return named_kinds(self)


_BORROWERS = c.text("borrowers", "Who owes the loans", allowed=("households", "firms"))
_SHARE = c.fraction("share", "Problem loans over all loans to these borrowers")

PROBLEM_LOAN_HISTORY = Input(
    "problem_loans",
    "Problem loans by quarter. The as-of quarter is enough, unless the equations are estimated",
    (c.PERIOD, _BORROWERS, _SHARE),
    key=("borrowers", "period"),
    rules=(
        Rule(
            "share",
            lambda rows: rows["share"] != 0,
            "the equations work on the logarithm of the share, and zero has none",
            "Give a small positive share",
        ),
    ),
    wide=("borrowers", "share"),
)

COEFFICIENTS = Table(
    "satellites/coefficients",
    "The equations in use",
    (
        c.text("equation", "The series that it explains"),
        c.text("term", "The regressor"),
        c.number("estimate", "The coefficient"),
        c.number("std_error", "Blank where the coefficient is the paper's", low=0, optional=True),
    ),
    key=("equation", "term"),
)
DEVIATIONS = Table(
    "satellites/deviations",
    "Each series' distance from the baseline",
    (
        c.SCENARIO,
        c.PERIOD,
        c.VARIABLE.but(meaning="The series, by its key in `[satellites]`"),
        c.number("deviation", "From the baseline", "points for rates and confidence, else %"),
        c.flag("modelled", "Whether it comes from an equation, or from the scenario"),
    ),
    key=("scenario", "variable", "period"),
)
SCENARIOS = Table(
    "satellites/scenarios",
    "The scenarios with the `modelled` series replaced, for the firm, household and bank models",
    GIVEN_SCENARIOS.validated.columns,
    GIVEN_SCENARIOS.key,
)
PROBLEM_LOANS = Table(
    "satellites/problem_loans",
    "Problem loans and losses. The baseline holds the as-of share",
    (
        c.SCENARIO,
        c.PERIOD,
        _BORROWERS,
        _SHARE,
        c.fraction("loss_ratio", "Losses a year over problem loans"),
        c.fraction("loss_rate", "Losses a year over all loans to these borrowers"),
    ),
    key=("scenario", "borrowers", "period"),
)
