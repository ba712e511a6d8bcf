"""From a scenario's credit risk and its other effects to the banks' accounts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from plimsoll.models.capital.credit import CreditRisk, Lending
from plimsoll.models.capital.effects import Impact
from plimsoll.models.capital.opening import OpeningBooks
from plimsoll.models.capital.path import Accounts, Amounts, Banks, CapitalPath, Policy, roll_forward
from plimsoll.models.capital.provisions import Allowance, Provisioning, allowance
from plimsoll.models.capital.risk_weights import rwa_rise
from plimsoll.models.macro.calendar import Steps


@dataclass(frozen=True, eq=False)
class Stress:
    """A stress is what one scenario does to the banks. `Chain.stress` makes it."""

    credit: CreditRisk
    impact: Impact = field(default_factory=Impact)
    """The joint impact of all the effects."""

    @property
    def steps(self) -> Steps:
        return self.credit.steps

    def plus_change(self, before: Stress, after: Stress) -> Stress:
        """Return `after`, less whatever rounding separates `before` from this stress."""
        return replace(after, credit=self.credit.plus_change(before.credit, after.credit))


@dataclass(frozen=True, eq=False)
class CapitalModel:
    """The capital model holds all that is the same in every scenario: the books and the rules."""

    names: list[str]
    opening: OpeningBooks
    policy: Policy
    rwa_cyclicality: float = 0.0
    """The share of a PD's move, on the probit scale, that reaches the IRB risk weights."""

    @property
    def banks(self) -> Banks:
        return self.opening.banks

    @property
    def lending(self) -> Lending:
        return self.opening.lending

    @property
    def provisioning(self) -> Provisioning:
        return self.opening.provisioning

    def path(self, stress: Stress) -> CapitalPath:
        """Return the banks' capital through the stress, after expected losses."""
        return roll_forward(self.banks, self.accounts(stress), self.policy)

    def accounts(self, stress: Stress) -> Accounts:
        """Draw up the banks' accounts under the stress, before tax and dividends."""
        steps = stress.steps
        credit = stress.credit
        impact = stress.impact
        losses = credit.new_losses(self.lending) * impact.mean_loans
        income = steps.lengths[:, None] * self.opening.incomes(steps.year)
        income = income + impact.lines.get("income", 0.0)
        lines = {**impact.lines, "income": income * impact.income_factor + impact.modelled_income}
        if np.any(impact.loan_rate) and len(self.lending.bank):
            lines["lost_interest"] = self._lost_interest(stress)
        accounts = Accounts(
            steps,
            lines,
            credit_losses=self.lending.by_bank(losses + np.outer(steps.is_first, credit.defaulted)),
            rwa=(self.banks.rwa + self._rwa_rise(stress) + impact.rwa) * impact.size,
            assets=(self.banks.assets + impact.assets) * impact.size,
            funding_rate=impact.funding_rate,
        )
        if self.provisioning.rule == "incurred":
            return accounts
        needed = self.allowance(credit)
        by_cell = needed.performing[1:] * impact.loans + needed.impaired[1:]
        closing = self.lending.by_bank(by_cell * impact.revalued)
        return self._with_allowance(accounts, closing)

    def allowance(self, credit: CreditRisk) -> Allowance:
        """Return the allowance that the accounting rule asks of banks that foresee `credit`."""
        outlook = credit.outlook(self.lending)
        if self.provisioning.never_released:
            outlook = replace(outlook, least_impaired_lgd=self.opening.outlook.lgds[0])
        return allowance(self.lending, outlook, self.provisioning, self.opening.stage2)

    def stages(self, stress: Stress) -> dict[str, np.ndarray]:
        """Return the IFRS 9 stocks and flows of the opening book, as [step, bank]."""
        stages = self.allowance(stress.credit).stages
        value = stress.impact.revalued
        return {name: self.lending.by_bank(amounts[1:] * value) for name, amounts in stages.items()}

    def _lost_interest(self, stress: Stress) -> np.ndarray:
        """Return the interest lost on defaults beyond the opening pace, as [step, bank].

        Opening income already bears defaults at that pace. A step's defaults fall at its middle.
        """
        lending = self.lending
        lengths = stress.steps.lengths[:, None]
        pods = stress.credit.outlook(lending).pods - self.opening.outlook.pods[0]
        defaults = lending.by_bank(pods * lengths * lending.exposure * stress.impact.mean_loans)
        in_default = (defaults.cumsum(axis=0) - defaults / 2).clip(0)
        return in_default * stress.impact.loan_rate * lengths

    def _with_allowance(self, accounts: Accounts, needed: np.ndarray) -> Accounts:
        books = self.opening
        if not self.provisioning.never_released:
            # An excess stays on the books: released, it would start a stress with a profit.
            closing = needed + books.excess_allowance
            return replace(accounts, allowance=closing, opening_allowance=books.allowance_held)
        lines = dict(accounts.lines)
        if books.day_one.any():
            lines["day_one"] = np.outer(accounts.steps.is_first, books.day_one)
        return replace(
            accounts,
            lines=lines,
            allowance=needed,
            opening_allowance=books.allowance_needed,
            excess_allowance=books.excess_allowance,
        )

    def _rwa_rise(self, stress: Stress) -> Amounts:
        if not self.rwa_cyclicality or np.isnan(self.lending.irb_rwa).all():
            return 0.0
        before = self.opening.outlook.sector_pods[0]
        pods = stress.credit.sector_pods
        lending = replace(self.lending, irb_rwa=self.lending.irb_rwa * stress.impact.revalued)
        return rwa_rise(lending, before, pods[:, lending.sector], self.rwa_cyclicality)
