"""The accounts, step by step. Banks do not react: market funding closes the balance sheet."""

from dataclasses import dataclass

import numpy as np

from plimsoll.models.capital.bank_model.drivers import Drivers
from plimsoll.models.capital.path import CapitalPath


@dataclass(frozen=True)
class Opening:
    """These are the banks' accounts at the as-of date, with an element a bank.

    Flows are a year's, and rates are fractions a year.
    """

    household_share: np.ndarray
    """The households' share of the loans; the rest are to firms."""
    itemised: np.ndarray
    """Where false, the items below are zero, and the bank's income moves with its size."""
    loans: np.ndarray
    other_assets: np.ndarray
    deposits: np.ndarray
    equity: np.ndarray
    loan_rate: np.ndarray
    other_asset_rate: np.ndarray
    deposit_rate: np.ndarray
    funding_rate: np.ndarray
    fees: np.ndarray
    other_income: np.ndarray
    labour_costs: np.ndarray
    other_costs: np.ndarray
    defaulted: np.ndarray | float = 0.0
    """The part of `loans` whose interest no rate moves."""

    @property
    def assets(self) -> np.ndarray:
        """Total assets are loans plus other assets."""
        return self.loans + self.other_assets

    @property
    def funding(self) -> np.ndarray:
        """Market funding is whatever deposits and equity leave unfunded."""
        return self.assets - self.deposits - self.equity

    @property
    def income(self) -> np.ndarray:
        """This is a year's profit before provisions and tax, if nothing moves."""
        earned = self.loans * self.loan_rate + self.other_assets * self.other_asset_rate
        paid = self.deposits * self.deposit_rate + self.funding * self.funding_rate
        other = self.fees + self.other_income - self.labour_costs - self.other_costs
        return earned - paid + other


@dataclass(frozen=True, eq=False)
class Statements:
    """These are the projected accounts, as [step, bank], as if no profit were retained."""

    opening: Opening
    size: np.ndarray
    """The balance sheet at each step's end, over that at the as-of date."""
    mean_size: np.ndarray
    """The same on average during the step."""
    deposits: np.ndarray
    funding_rate: np.ndarray
    net_interest_income: np.ndarray
    other_income: np.ndarray
    costs: np.ndarray

    @property
    def income(self) -> np.ndarray:
        """This is each step's pre-provision profit. It is zero for a bank that is not itemised."""
        return self.net_interest_income + self.other_income - self.costs

    def items(self, path: CapitalPath) -> dict[str, np.ndarray]:
        """Return the accounts with profit retained, as [year, bank]; NaN if not itemised.

        `asset_years` is the year's average assets times its length.
        """
        bank = self.opening
        steps = path.steps
        assets = bank.assets * self.size
        equity = bank.equity + path.retained
        flows = {
            "net_interest_income": path.earnings - self.other_income + self.costs,
            "other_income": self.other_income,
            "costs": self.costs,
            "asset_years": bank.assets * self.mean_size * steps.lengths[:, None],
        }
        stocks = {
            "assets": assets,
            "deposits": self.deposits,
            "funding": assets - self.deposits - equity,
            "equity": equity,
        }
        lines = {name: steps.year_sums(flow) for name, flow in flows.items()}
        lines |= {name: steps.year_ends(stock) for name, stock in stocks.items()}
        return {name: np.where(bank.itemised, line, np.nan) for name, line in lines.items()}


def project_statements(bank: Opening, drivers: Drivers) -> Statements:
    """Project the banks' balance sheets and income through a scenario's steps.

    Assets grow with lending, and each rate moves by its driver's rise. Interest is the rate times
    the step's mean balance times its length. The package's docstring gives the source.
    """
    by_step = Drivers(**{name: values[:, None] for name, values in vars(drivers).items()})
    size = by_step.firm_loans + bank.household_share * (
        by_step.household_loans - by_step.firm_loans
    )
    mean_size = mean_balance(np.ones_like(bank.loans), size)
    deposits = bank.deposits * by_step.deposits
    funding = mean_balance(bank.funding, bank.assets * size - deposits - bank.equity)

    rise = by_step.lending_rate_rise
    funding_rate = bank.itemised * _moved(bank.funding_rate, by_step.funding_rate_rise)
    loan_rate = _moved(bank.loan_rate, rise)
    earned = bank.loans * loan_rate - bank.defaulted * (loan_rate - bank.loan_rate)
    earned = earned + bank.other_assets * _moved(bank.other_asset_rate, rise)
    paid = (
        mean_balance(bank.deposits, deposits) * _moved(bank.deposit_rate, rise)
        + funding * funding_rate
    )
    other_income = bank.fees * by_step.fees + bank.other_income * by_step.other_items
    costs = bank.labour_costs * by_step.labour_costs + bank.other_costs * by_step.other_items
    return Statements(
        opening=bank,
        size=size,
        mean_size=mean_size,
        deposits=deposits,
        funding_rate=funding_rate,
        net_interest_income=by_step.lengths * (earned * mean_size - paid),
        other_income=by_step.lengths * other_income,
        costs=by_step.lengths * costs,
    )


def mean_balance(opening: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """Average each step's opening and closing balance, from the as-of and the steps' ends."""
    return (np.vstack([opening, closing[:-1]]) + closing) / 2


def _moved(rate: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """A fall takes no rate below zero, nor a negative rate lower."""
    return np.maximum(rate + rise, np.minimum(rate, 0))
