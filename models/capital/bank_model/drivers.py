"""What moves the banks' accounts in each step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plimsoll.models.macro.calendar import Steps
from plimsoll.models.macro.outlook import Outlook


@dataclass(frozen=True)
class Drivers:
    """The drivers move the banks' accounts, and have an element a step.

    Levels are multiples of their as-of values, rises are fractions a year, and lengths are years.
    """

    lengths: np.ndarray
    household_loans: np.ndarray
    firm_loans: np.ndarray
    deposits: np.ndarray
    lending_rate_rise: np.ndarray
    funding_rate_rise: np.ndarray
    fees: np.ndarray
    labour_costs: np.ndarray
    other_items: np.ndarray

    def with_constant_balance_sheet(self) -> "Drivers":
        """Return the same drivers with loans and deposits held at their as-of levels."""
        same = np.ones(len(self.lengths))
        return replace(self, household_loans=same, firm_loans=same, deposits=same)


def drivers_of(
    outlook: Outlook,
    other_growth: float = 0,
    funding_spread: Sequence[float] = (),
    household_growth: Sequence[float] = (),
    firm_growth: Sequence[float] = (),
) -> Drivers:
    """Derive the drivers from a macro outlook and the study's assumptions.

    The assumptions are in % a year. In a list by stress year, the last value holds to the end.
    """
    years = Steps(outlook.lengths).year

    def loans(series: str, growth: Sequence[float]) -> np.ndarray:
        if not growth:
            return outlook.stock(series)
        return np.cumprod((1 + _by_year(growth, years)) ** outlook.lengths)

    def rise(rate: str, stand_in: str) -> np.ndarray:
        return outlook.rise(rate if rate in outlook.changes else stand_in)

    return Drivers(
        lengths=outlook.lengths,
        household_loans=loans("household_credit", household_growth),
        firm_loans=loans("firm_credit", firm_growth),
        deposits=outlook.stock("wages"),
        lending_rate_rise=rise("lending_rate", "money_rate"),
        funding_rate_rise=rise("money_rate", "lending_rate") + _by_year(funding_spread, years),
        fees=fee_levels(outlook),
        labour_costs=outlook.flow("wages"),
        other_items=(1 + other_growth / 100) ** outlook.ends,
    )


def _by_year(percents: Sequence[float], years: np.ndarray) -> np.ndarray:
    return np.take(percents or [0.0], years, mode="clip") / 100


def fee_levels(outlook: Outlook) -> np.ndarray:
    """Return each step's fee income as a multiple of that at the as-of date.

    This is the quarterly error-correction equation in footnote 20 of Andersen and others, from fees
    that start in equilibrium. With f and y the changes in log fees and log GDP since the as-of
    date, and s that in the long rate less the money rate:

        f(t) = f(t-1) - 0.380 f(t-1) + 0.616 y(t-1) + 1.721 s(t-1) + 0.847 (y(t) - y(t-1))
    """
    quarters = np.arange(int(np.ceil(4 * outlook.ends[-1] - 1e-9)) + 1)
    gdp = outlook.change_at("gdp", quarters / 4)
    slope = np.zeros(len(quarters))
    if {"long_rate", "money_rate"} <= outlook.changes.keys():
        slope = outlook.change_at("long_rate", quarters / 4)
        slope -= outlook.change_at("money_rate", quarters / 4)
    fees = np.zeros(len(quarters))
    for now in quarters[1:]:
        correction = -0.380 * fees[now - 1] + 0.616 * gdp[now - 1] + 1.721 * slope[now - 1]
        fees[now] = fees[now - 1] + correction + 0.847 * (gdp[now] - gdp[now - 1])
    return Steps(outlook.lengths).means(np.exp(fees[1:]), 4)
