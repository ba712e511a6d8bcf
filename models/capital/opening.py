"""The books at the as-of date: the defaulted stock, and the allowance held and needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from plimsoll.models.capital.credit import Lending, RiskOutlook
from plimsoll.models.capital.path import Banks
from plimsoll.models.capital.provisions import Provisioning, allowance, opening_stage2

GIVEN = "given"
ITEMS = {
    "capital": "Total capital",
    "tier1": "Tier 1",
    "cet1": "CET1",
    "rwa": "Risk-weighted assets",
    "assets": "Assets",
    "income": "Pre-provision profit, a year",
    "fading_loss": "Of which a loss that is assumed to fade",
    "dividends": "Planned dividends, a year",
    "buffer": "Buffer, in % of risk-weighted assets",
    "performing": "Performing loans",
    "stage2": "Of which in stage 2",
    "stage3": "Loans in default",
    "allowance": "Allowance held",
    "allowance_needed": "Allowance needed",
    "day_one": "Under-provisioning",
    "excess_allowance": "Excess allowance",
}
"""The items of `capital/opening`, with their labels."""


@dataclass(frozen=True, eq=False)
class OpeningBooks:
    """These are the banks' books before any scenario. Amounts are by bank unless stated."""

    banks: Banks
    lending: Lending
    outlook: RiskOutlook
    """What the banks foresaw at the as-of date."""
    provisioning: Provisioning
    loss_persistence: float = 1.0
    """The share of a negative income that is left a year later."""

    def incomes(self, years: np.ndarray) -> np.ndarray:
        """Return the yearly income as [year, bank], for stress years that count from 0.

        A negative income fades: in year t it is the opening one times `loss_persistence` ^ (t + 1).
        """
        income = self.banks.income
        left = self.loss_persistence ** (years[:, None] + 1.0)
        return np.where(income < 0, income * left, income)

    @cached_property
    def stage2(self) -> np.ndarray:
        """This is stage 2 as a share of the performing loans, by cell."""
        return opening_stage2(self.lending, self.outlook, self.provisioning)

    @cached_property
    def allowance_needed(self) -> np.ndarray:
        """The accounting rule asks for this much, on performing loans and on those in default."""
        due = allowance(self.lending, self.outlook, self.provisioning, self.stage2)
        return self.lending.by_bank(due.performing[:1] + due.impaired[:1])[0]

    @property
    def allowance_held(self) -> np.ndarray:
        """A bank that gives no allowance is taken to hold what it needs."""
        given = self.banks.allowance
        return np.where(np.isnan(given), self.allowance_needed, given)

    @property
    def day_one(self) -> np.ndarray:
        """The day-one charge is the under-provisioning, which is made up in every scenario."""
        return np.maximum(self.allowance_needed - self.allowance_held, 0)

    @property
    def excess_allowance(self) -> np.ndarray:
        """The excess is the allowance that the bank holds beyond its need."""
        return np.maximum(self.allowance_held - self.allowance_needed, 0)

    def rows(self, names: Sequence[str], sources: Mapping[str, object]) -> pd.DataFrame:
        """Return the table `capital/opening`. A figure that is not known has no row.

        `sources` has, for the items that are not simply given, one text or a text for each bank.
        """
        amounts = vars(self.banks) | self._loans() | self._allowances()
        if self.loss_persistence < 1:
            amounts["fading_loss"] = np.where(self.banks.income < 0, self.banks.income, np.nan)
        rules = {
            "fading_loss": "capital.loss_persistence",
            "allowance": np.where(np.isnan(self.banks.allowance), "as needed", GIVEN),
            "day_one": "needed less held",
            "excess_allowance": "held less needed",
            "performing": "exposure less loans in default",
            **sources,
        }
        parts = [
            pd.DataFrame({"bank": names, "item": item, "amount": amounts[item]}).assign(
                source=rules.get(item, GIVEN)
            )
            for item in ITEMS
            if item in amounts
        ]
        return pd.concat(parts).dropna(subset="amount").sort_index(kind="stable")

    def _loans(self) -> dict[str, np.ndarray]:
        lending = self.lending
        if not len(lending.bank):
            return {}
        cells = {"performing": lending.exposure, "stage3": lending.stage3}
        if self.provisioning.rule == "ifrs9":
            cells["stage2"] = self.stage2 * lending.exposure
        return {item: lending.by_bank(amounts[None])[0] for item, amounts in cells.items()}

    def _allowances(self) -> dict[str, np.ndarray]:
        if self.provisioning.rule == "incurred":
            return {}
        derived = ("allowance_needed", "day_one", "excess_allowance")
        return {"allowance": self.allowance_held} | {item: getattr(self, item) for item in derived}
