"""The `[firm_risk]` keys, firms' accounts, and their debt at risk."""

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.macro_series import Level, Rate, named_kinds
from plimsoll.data_contracts.schema import Column, Input, Rule, Section, Table


class FirmRiskSettings(Section):
    key = "firm_risk"

    gdp: Level | None = None
    """Real GDP. With prices, it moves revenue and costs other than labour."""
    prices: Level | None = None
    """Consumer prices."""
    wages: Level | None = None
    """Moves labour costs. Without it they move with revenue."""
    lending_rate: Rate | None = None
    """In %. Its change passes to the rate on all of a firm's debt."""
    property_prices: Level | None = None
    """Revalues the firms' property."""
    firm_credit: Level | None = None
    """Moves each firm's debt."""
    revenue_elasticity: float = Field(default=1, ge=0, le=10)
    """The % change in real revenue for each 1% of real GDP."""
    retention: float = Field(default=0.5, ge=0, le=1)
    """The share of a profit that is left after tax and dividends."""
    lgd: float = Field(default=0.45, ge=0, le=1)
    """Losses over debt at risk."""
    booked_losses: float | None = Field(default=None, ge=0)
    """A year's losses on these firms' bank debt. Over the as-of debt at risk, it replaces `lgd`."""
    coefficients: dict[str, float] = {}
    """The logit's coefficients by term, in place of a fit. A term left out counts for nothing."""

    def macro_series(self) -> dict[str, str | None]:
        return named_kinds(self)


_INDUSTRY = c.text("industry", "The industry; in results, `all` is every firm")

ACCOUNTS = Input(
    "firm_accounts",
    "Firms' yearly accounts. Earlier years serve the fit, and the latest is projected",
    (
        c.text("firm", "The firm", confidential=True),
        Column("year", "integer", "The accounting year", low=1800, high=2999),
        _INDUSTRY,
        c.number("age", "The firm's age", "years", low=0),
        c.amount("revenue", "The year's revenue", low=0),
        c.amount("labour_costs", "Its labour costs", low=0),
        c.amount("other_costs", "Its other operating costs", low=0),
        c.amount("interest", "Its interest costs", low=0),
        c.amount("assets", "Total assets at the year's end", low=0),
        c.amount("cash", "Of which liquid", low=0),
        c.amount("property", "Of which property; blank for none", low=0, optional=True),
        c.amount("debt", "All liabilities but equity", low=0),
        c.amount("bank_debt", "Of which owed to banks", low=0),
        Column(
            "bankrupt",
            "integer",
            "1 if the firm failed in the following year, 0 if not, blank if not known",
            low=0,
            high=1,
            optional=True,
        ),
    ),
    key=("year", "firm"),
    rules=(
        Rule(
            "assets",
            lambda rows: rows["assets"] != 0,
            "a firm with no assets has no ratios",
            "Give the amount, or leave the row out",
        ),
        Rule(
            "bank_debt",
            lambda rows: ~(rows["bank_debt"] > rows["debt"]),
            "the debt to banks exceeds all debt",
            "Include the bank debt in `debt`",
        ),
        Rule(
            "industry",
            lambda rows: rows["industry"] != "all",
            "'all' is Plimsoll's name for every firm together",
            "Rename the industry",
        ),
    ),
)

COEFFICIENTS = Table(
    "firm_risk/coefficients",
    "The logit of bankruptcy within a year",
    (
        c.text("term", "The regressor; `earnings`, `liquidity` and `equity` are over assets"),
        c.number("estimate", "The coefficient"),
        c.number("std_error", "Blank where the study gives the coefficient", low=0, optional=True),
    ),
    key=("term",),
)
INDUSTRIES = Table(
    "firm_risk/industries",
    "Debt at risk by industry, from the accounts at each stress year's end",
    (
        c.SCENARIO,
        c.YEAR.but(low=0, meaning="Stress year; 0 is the as-of date"),
        _INDUSTRY,
        c.count("firms", "Firms"),
        c.amount("debt", "Their bank debt", low=0),
        c.amount("debt_at_risk", "Bank debt times the probability of bankruptcy", low=0),
        c.fraction("share", "`debt_at_risk` over `debt`", optional=True),
        c.amount("el", "`debt_at_risk` times LGD: a year's loss", low=0),
    ),
    key=("scenario", "year", "industry"),
)
BANK_LOSSES = Table(
    "firm_risk/bank_losses",
    "Losses on loans to firms, split among the banks by their lending to each industry",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.EXPOSURE.but(meaning="Lending to the sectors that are named like an industry"),
        c.amount("el", "The bank's part of the loss, at a yearly rate", low=0),
    ),
    key=("scenario", "year", "bank"),
)
