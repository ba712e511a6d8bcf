"""The `[bank_model]` keys, and the banks' accounts through a scenario."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.macro_series import Level, Rate, named_kinds
from plimsoll.data_contracts.schema import Column, Input, Rule, Section, Table

Percent = Annotated[float, Field(gt=-100, le=100)]
ByScenario = dict[str, Annotated[list[Percent], Field(min_length=1)]]


class BankModelSettings(Section):
    key = "bank_model"
    by_scenario = ("household_growth", "firm_growth", "funding_spread")

    tax_rate: float | None = Field(default=None, ge=0, le=1)
    """Overrides `capital.tax_rate`. With neither it is 0.25: give the country's rate."""
    tax_credit: bool = False
    """Whether a loss earns a refund at that rate."""
    payout: float | None = Field(default=None, ge=0, le=1)
    """Overrides `capital.payout`. With neither it is 0.5."""
    household_sectors: list[str] = []
    """The sectors whose loans are to households. All others count as firms."""
    household_credit: Level | None = None
    """Moves loans to households."""
    firm_credit: Level | None = None
    """Moves loans to firms."""
    household_growth: ByScenario = {}
    """By scenario, each year's growth of loans to households in %, in place of the series."""
    firm_growth: ByScenario = {}
    """The same for loans to firms. In these lists the last value holds for later years."""
    lending_rate: Rate | None = None
    """In %. Moves the rates on loans, other assets and deposits. Default: `money_rate`."""
    money_rate: Rate | None = None
    """In %. Moves the rate on market funding. Default: `lending_rate`."""
    defaulted_reprice: bool = True
    """Whether `lending_rate` also moves the interest on loans in default at the as-of date."""
    funding_spread: ByScenario = {}
    """By scenario, the points added to the rate on market funding in each year."""
    wages: Level | None = None
    """Moves deposits and labour costs."""
    gdp: Level | None = None
    """Moves fees."""
    long_rate: Rate | None = None
    """The five-year yield, in %. Its distance from `money_rate` moves fees."""
    other_growth: Percent = 0
    """Growth of other costs and other income, in % a year. The paper takes 2.5."""

    def macro_series(self) -> dict[str, str | None]:
        return named_kinds(self)


def tax_and_payout(setting: Callable[[str], Any]) -> tuple[float, float]:
    """The rates that the bank model applies, given a study's dotted keys."""
    tax_rate, payout = (
        next(
            value
            for value in (setting(f"bank_model.{key}"), setting(f"capital.{key}"), default)
            if value is not None
        )
        for key, default in (("tax_rate", 0.25), ("payout", 0.5))
    )
    return tax_rate, payout


def _rate(name: str, meaning: str) -> Column:
    return c.number(name, meaning, "% a year", low=-10, high=100)


def _item(name: str, meaning: str) -> Column:
    return c.amount(name, f"{meaning}; blank without `bank_accounts`", optional=True)


ACCOUNTS = Input(
    "bank_accounts",
    "Banks' balance sheets and a year's income, less one-off items. Market funding is the rest",
    (
        c.BANK,
        c.amount("loans", "Loans", low=0),
        c.amount("other_assets", "All other assets", low=0),
        c.amount("deposits", "Deposits", low=0),
        c.amount("equity", "Equity"),
        _rate("loan_rate", "Average rate on loans"),
        _rate("other_asset_rate", "Average rate on other assets"),
        _rate("deposit_rate", "Average rate on deposits"),
        _rate("funding_rate", "Average rate on market funding, subordinated and other debt"),
        c.amount("fees", "Net fee income"),
        c.amount("other_income", "Other operating income"),
        c.amount("labour_costs", "Labour costs", low=0),
        c.amount("other_costs", "Other operating costs", low=0),
    ),
    key=("bank",),
    rules=(
        Rule(
            "deposits",
            lambda rows: (
                ~(
                    rows["deposits"] + rows["equity"]
                    > 1.001 * (rows["loans"] + rows["other_assets"])
                )
            ),
            "deposits and equity exceed the assets",
            "Put all assets other than loans in `other_assets`",
        ),
    ),
)

PATHS = Table(
    "bank_model/paths",
    "Each bank's accounts by scenario and year, as they stand in `capital/paths`",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.amount("income", "The stress year's income before provisions and tax"),
        c.amount("tax", "Tax on the profit"),
        c.amount("dividends", "Dividends paid", low=0),
        c.RWA.but(meaning="Risk-weighted assets at the year's end"),
        c.EL,
        c.amount("profit", "`income` less provisions, other losses and `tax`"),
        c.number("return_on_assets", "`profit` over average assets", "% a year", optional=True),
        _item("net_interest_income", "Net interest income"),
        _item("other_income", "Fees and other income"),
        _item("costs", "Labour and other costs"),
        _item("assets", "Total assets at the year's end"),
        _item("deposits", "Deposits then"),
        _item("funding", "Market funding then"),
        _item("equity", "Equity then"),
    ),
    key=("scenario", "year", "bank"),
)
COMPARISON = Table(
    "bank_model/comparison",
    "The stressed capital ratio under the bank model, and under two simpler views",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.capital_ratio("stressed_car", "Under the bank model, as in `capital/ratios`"),
        c.capital_ratio("constant_balance_car", "The same, with loans and deposits held still"),
        c.capital_ratio("constant_income_car", "Without the bank model"),
    ),
    key=("scenario", "year", "bank"),
)
