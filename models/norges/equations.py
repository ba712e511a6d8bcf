"""Equations 8, 9, 10, 12 and 13 of the paper's quarterly macro model, brackets multiplied out.

Interest rates are in %, confidence is in its own units, and all else is a logarithm, unemployment
too. The housing stock and the banks' lending margin stay at their baseline.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plimsoll.models.norges.lags import Sum, series
from plimsoll.models.regression import largest_root


@dataclass(frozen=True)
class Equation:
    """`left` is the sum of each term times its coefficient, and holds `target` once, unlagged."""

    target: str
    left: Sum
    terms: Mapping[str, tuple[float, Sum]]

    def solved(self) -> Sum:
        """The target, in terms of its own past and the other series."""
        right = sum((coefficient * term for coefficient, term in self.terms.values()), Sum({}))
        return right - self.left + series(self.target)

    @property
    def is_stable(self) -> bool:
        weights = self.solved().weights
        lags = range(1, max(lag for _, lag in weights) + 1)
        return largest_root(np.array([weights.get((self.target, lag), 0) for lag in lags])) < 1


money_rate = series("money_rate")
lending_rate = series("lending_rate")
prices = series("prices")
income = series("income")
unemployment = series("unemployment")
house_prices = series("house_prices")
household_credit = series("household_credit")
real_oil_price = series("real_oil_price")
real_rate = lending_rate - 100 * prices.change(4)
real_income = income - prices
real_house_prices = house_prices - prices
real_household_credit = household_credit - prices
real_firm_credit = series("firm_credit") - prices
household_problem_share = series("households")
real_firm_problem_loans = series("firms") + real_firm_credit

LENDING_RATE = Equation(
    "lending_rate",
    lending_rate.change(),
    {
        "money rate, change": (0.8, money_rate.change()),
        "money rate, change, lag 1": (0.2, money_rate.change().lag(1)),
        "margin, lag 1": (-0.35, (lending_rate - money_rate).lag(1)),
    },
)
HOUSE_PRICES = Equation(
    "house_prices",
    house_prices.change(),
    {
        "income, change": (0.2, income.change()),
        "lending rate, change": (-0.03, lending_rate.change()),
        "lending rate, change, lag 1": (-0.02, lending_rate.change().lag(1)),
        "confidence": (0.03, series("confidence")),
        "own level, lag 1": (-0.1, house_prices.lag(1)),
        "lending rate, lag 1": (-0.1 * 0.05, lending_rate.lag(1)),
        "unemployment": (-0.1 * 0.5, unemployment),
        "income, lag 1": (0.1 * 1.3, income.lag(1)),
        "household credit, lag 1": (0.1 * 0.3, household_credit.lag(1)),
    },
)
HOUSEHOLD_CREDIT = Equation(
    "household_credit",
    real_household_credit.change(),
    {
        "lending rate, change over 2, lag 2": (-0.01, lending_rate.change(2).lag(2)),
        "real income, change, lag 1": (0.3, real_income.change().lag(1)),
        "real house prices, acceleration over 3": (0.1, real_house_prices.change().change(3)),
        "own level, lag 1": (-0.04, real_household_credit.lag(1)),
        "real house prices, lag 4": (0.04 * 0.7, real_house_prices.lag(4)),
        "lending rate, lag 4": (-0.04 * 0.04, lending_rate.lag(4)),
        "real income, lag 2": (0.04 * 1.2, real_income.lag(2)),
    },
)
HOUSEHOLDS = Equation(
    "households",
    household_problem_share.change(),
    {
        "own change over 3, lag 1": (-0.2, household_problem_share.change(3).lag(1)),
        "real rate, change over 2": (0.02, real_rate.change(2)),
        "real rate, change over 2, lag 2": (0.02, real_rate.change(2).lag(2)),
        "real house prices, change over 4": (-0.5, real_house_prices.change(4)),
        "own level, lag 4": (-0.2, household_problem_share.lag(4)),
        "unemployment, lag 3": (0.2 * 0.4, unemployment.lag(3)),
        "real rate, lag 4": (0.2 * 0.08, real_rate.lag(4)),
        "real income, lag 1": (-0.2 * 1.2, real_income.lag(1)),
        "real house prices, lag 4": (-0.2 * 1.2, real_house_prices.lag(4)),
    },
)
FIRMS = Equation(
    "firms",
    real_firm_problem_loans.change(),
    {
        "own change over 2, lag 1": (-0.3, real_firm_problem_loans.change(2).lag(1)),
        "real rate, change over 2": (0.02, real_rate.change(2)),
        "unemployment, change": (0.9, unemployment.change()),
        "unemployment, change, lag 1": (0.7, unemployment.change().lag(1)),
        "real firm credit, change, lag 3": (1.5, real_firm_credit.change().lag(3)),
        "real oil price, change": (-0.4, real_oil_price.change()),
        "own level over credit": (-0.5, real_firm_problem_loans.lag(3) - real_firm_credit.lag(4)),
        "real rate, lag 3": (0.5 * 0.05, real_rate.lag(3)),
        "unemployment, lag 2": (0.5 * 1.7, unemployment.lag(2)),
        "real exchange rate, lag 3": (-0.5 * 0.7, series("real_exchange_rate").lag(3)),
        "real oil price": (-0.5 * 0.5, real_oil_price),
    },
)
EQUATIONS = {
    it.target: it for it in (LENDING_RATE, HOUSE_PRICES, HOUSEHOLD_CREDIT, HOUSEHOLDS, FIRMS)
}
"""In the order that they are solved within a quarter."""
