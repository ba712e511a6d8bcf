"""Firms' debt at risk: project each firm's accounts, then its probability of bankruptcy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from plimsoll.models.logit.dummies import dummies
from plimsoll.models.logit.fit import LogitFit, fit_logit
from plimsoll.models.macro.outlook import Outlook

RATIOS = ("earnings", "liquidity", "equity")
TERMS = ("constant", *RATIOS, "log_age", "log_assets")


def indicators(accounts: pd.DataFrame) -> pd.DataFrame:
    """Return the regressors other than industry. Each ratio is over assets, and held within ±1."""
    profit = accounts["revenue"] - accounts[["labour_costs", "other_costs", "interest"]].sum(axis=1)
    # Losses can use up a firm's assets, and a ratio must not change its sign when they do.
    least = 1e-9 * accounts["size"]
    # Cheaper property must not pass for higher earnings or liquidity.
    at_cost = np.maximum(accounts["assets"] - accounts["revalued"], least)
    equity = (accounts["assets"] - accounts["debt"]) / np.maximum(accounts["assets"], least)
    values = (profit / at_cost, accounts["cash"] / at_cost, equity)
    ratios = {name: ratio.clip(-1, 1) for name, ratio in zip(RATIOS, values, strict=True)}
    logs = {"log_age": np.log1p(accounts["age"]), "log_assets": np.log(accounts["size"])}
    return pd.DataFrame({"constant": 1.0, **ratios, **logs})


def opening(accounts: pd.DataFrame) -> pd.DataFrame:
    """Return the reported accounts, with the `size` that the projection holds still."""
    return accounts.assign(
        size=accounts["assets"], revalued=0.0, property=accounts["property"].fillna(0)
    )


def fit_bankruptcy(accounts: pd.DataFrame) -> tuple[LogitFit, list[str]]:
    """Fit the logit of `bankrupt`, and list the industries that have no estimate of their own."""
    failed = accounts["bankrupt"].to_numpy(bool)
    industries = dummies("industry", accounts["industry"], failed)
    regressors = np.hstack([indicators(opening(accounts)).to_numpy(), industries.values])
    terms = [*TERMS, *industries.names]
    fit = fit_logit(regressors.__getitem__, failed, terms, "The firms' bankruptcy model")
    return fit, industries.pooled


def pods(accounts: pd.DataFrame, coefficients: pd.Series) -> pd.Series:
    """Return each firm's probability of bankruptcy under the logit's `coefficients`.

    A term or an industry with no coefficient adds nothing.
    """
    index = indicators(accounts) @ coefficients.reindex(TERMS, fill_value=0)
    codes, industries = pd.factorize(accounts["industry"])
    effects = coefficients.reindex(
        [f"industry = {industry}" for industry in industries], fill_value=0
    )
    return expit(index + effects.to_numpy()[codes])


@dataclass(frozen=True)
class Behaviour:
    """These assumptions say how firms' accounts follow the economy."""

    revenue_elasticity: float = 1
    """This is the elasticity of real revenue to real GDP."""
    retention: float = 0.5
    """This is the share of a profit that is left after tax and dividends. A loss is borne whole."""


def project_accounts(
    start: pd.DataFrame, outlook: Outlook, behaviour: Behaviour
) -> Iterator[pd.DataFrame]:
    """Yield the accounts at each stress year's end, with flows at a yearly rate."""
    sales = outlook.flow("gdp") ** behaviour.revenue_elasticity * outlook.flow("prices")
    wages = outlook.flow("wages") if "wages" in outlook.changes else sales
    credit = np.append(1, outlook.stock("firm_credit"))
    property_prices = outlook.stock("property_prices")
    rate_rise = outlook.rise("lending_rate")
    retained = 0.0
    for year, length in enumerate(outlook.lengths):
        mean_credit = credit[year : year + 2].mean()
        flows = {
            "revenue": start["revenue"] * sales[year],
            "labour_costs": start["labour_costs"] * wages[year],
            "other_costs": start["other_costs"] * sales[year],
            "interest": (start["interest"] + rate_rise[year] * start["debt"]).clip(0) * mean_credit,
        }
        profit = flows["revenue"] - flows["labour_costs"] - flows["other_costs"] - flows["interest"]
        retained = retained + length * profit.where(profit < 0, behaviour.retention * profit)
        borrowed = start["debt"] * (credit[year + 1] - 1)
        revalued = start["property"] * (property_prices[year] - 1)
        # Losses beyond the cash are owed to someone.
        overdraft = (-start["cash"] - retained).clip(0)
        yield start.assign(
            **flows,
            revalued=revalued,
            cash=start["cash"] + retained + overdraft,
            assets=start["assets"] + borrowed + revalued + retained + overdraft,
            debt=start["debt"] + borrowed + overdraft,
            bank_debt=start["bank_debt"] * credit[year + 1],
        )


def debt_at_risk(accounts: pd.DataFrame, coefficients: pd.Series) -> pd.DataFrame:
    """Return, by industry, the firms, their bank debt, and the sum of PD × bank debt."""
    at_risk = pods(accounts, coefficients) * accounts["bank_debt"]
    each = pd.DataFrame({"firms": 1, "debt": accounts["bank_debt"], "debt_at_risk": at_risk})
    return each.groupby(accounts["industry"]).sum()


def allocate(total_loss: float, loans: pd.DataFrame, risk_shares: pd.Series) -> pd.Series:
    """Split a loss among banks (rows) by their loans to each industry, weighted by its risk."""
    weights = loans @ risk_shares[loans.columns]
    return total_loss * weights / weights.sum() if weights.any() else weights
