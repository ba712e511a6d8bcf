"""The balance sheet as the liquidity tests see it: each row's class, and when it falls due."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from plimsoll.models.liquidity.rules import ENCUMBERED, Rules
from plimsoll.models.rates.balance_sheet import BalanceSheet
from plimsoll.models.rates.kinds import ASSETS, DEPOSITS, LIABILITIES

TIERS = range(4)
CASH, AT_FAIR_VALUE, AT_COST, LOANS = TIERS
"""A bank pays from the tiers in this order."""
_UNLESS_GIVEN = {
    "cash": "level1",
    "security": "level2a",
    "loan": "nonfinancial",
    "funding": "wholesale",
}
_ROUNDING = 0.002
"""This is in years. A month may be typed as 0.083 or as 0.085."""


def class_names(typed: pd.Series, rules: Rules) -> pd.Series:
    """Spell each class as the rules do, so that "Level 2A" is `level2a`. Others stay as typed."""

    def letters(name: str) -> str:
        return re.sub(r"[\W_]", "", name.casefold())

    names = (*rules.haircuts, *rules.inflows, *rules.outflows, ENCUMBERED)
    known = {letters(name): name for name in names}
    spelt = {name: known.get(letters(name), name) for name in typed.dropna().unique()}
    return typed.astype(object).map(spelt)


@dataclass(frozen=True, eq=False)
class Ladder:
    """A maturity ladder says what each row of a balance sheet pays or raises in a run.

    Arrays have an element a row of the balance sheet, unless they say otherwise.
    """

    sheet: BalanceSheet
    rules: Rules

    @cached_property
    def gives_uninsured(self) -> np.ndarray:
        """This marks the banks with a row that says what is uninsured.

        Their other rows are insured.
        """
        return self.sheet.by_bank(~np.isnan(self._numbers("uninsured"))) > 0

    @cached_property
    def uninsured_share(self) -> np.ndarray:
        """This is the part of each row that can run."""
        amount = self.sheet.amount
        given = np.nan_to_num(self._numbers("uninsured"))
        return np.divide(given, amount, np.zeros(len(amount)), where=amount > 0).clip(max=1)

    @cached_property
    def classes(self) -> pd.Series:
        """A row's class is as given, or else its kind's.

        Deposits have no default: see `run_off`.
        """
        return self._given_classes.fillna(self.sheet.rows["kind"].astype(object).map(_UNLESS_GIVEN))

    @cached_property
    def unclassed_securities(self) -> np.ndarray:
        """Mark the rows that are securities whose class was assumed."""
        return self._given_classes.isna().to_numpy() & self.sheet.is_kind("security")

    def is_class(self, *names: str) -> np.ndarray:
        """Mark the rows that are in one of the liquidity classes."""
        return self._rates(dict.fromkeys(names, 1.0), 0.0) > 0

    @cached_property
    def performing_share(self) -> np.ndarray:
        """This share of each row performs. Loans in default are neither repaid nor sold."""
        return 1 - self.sheet.defaulted[self.sheet.bank] * self.sheet.is_kind("loan")

    @cached_property
    def saleable(self) -> np.ndarray:
        """Mark the rows that are assets that the bank is free to sell."""
        return self.sheet.is_kind(*ASSETS) & ~self.is_class(ENCUMBERED)

    @cached_property
    def haircut(self) -> np.ndarray:
        """The haircut is a share of value. It is 1 for all but unencumbered cash and securities."""
        return self._rates(self.rules.haircuts, 1.0)

    @cached_property
    def market(self) -> np.ndarray:
        """The markets that have a depth are numbered from 1. All other rows are in market 0."""
        if not self.rules.depth:
            return np.zeros(len(self.sheet.amount), np.int64)
        found = pd.Index(list(self.rules.depth)).get_indexer(self.sheet.rows["item"])
        return (found + 1) * self.sheet.is_kind("security")

    @cached_property
    def depths(self) -> np.ndarray:
        """Each market has a depth, in money. The first is infinite, so no sale moves its price."""
        return np.array([np.inf, *self.rules.depth.values()])

    @cached_property
    def place(self) -> np.ndarray:
        """This is each row's flat position in an array of [bank, tier, market]."""
        sheet = self.sheet
        kinds = [sheet.is_kind("cash"), sheet.is_kind("loan"), sheet.is_class("cost")]
        tier = np.select(kinds, [CASH, LOANS, AT_COST], AT_FAIR_VALUE)
        return (sheet.bank * len(TIERS) + tier) * len(self.depths) + self.market

    def run_off(self, multiple: float = 1.0) -> np.ndarray:
        """Return the share that leaves of what is due, in a run that many times the 30-day one.

        A deposit without a class is `stable_retail` as far as it is insured, and `corporate` for
        the rest. At a bank that does not say which is which, it is `other_retail`.
        """
        rates = {name: min(multiple * rate, 1) for name, rate in self.rules.outflows.items()}
        share = self.uninsured_share
        split = (1 - share) * rates["stable_retail"] + share * rates["corporate"]
        unclassed = np.where(self.gives_uninsured[self.sheet.bank], split, rates["other_retail"])
        found = self._rates(rates, np.nan)
        return np.where(np.isnan(found), unclassed, found) * self.sheet.is_kind(*LIABILITIES)

    @cached_property
    def inflow_rate(self) -> np.ndarray:
        """This share of a loan that falls due comes in as cash."""
        return self._rates(self.rules.inflows, 0.0) * self.performing_share

    def due(self, years: float) -> np.ndarray:
        """Return the share of each row that falls due, or can be withdrawn, within so many years.

        A liability without `matures` falls due evenly over its repricing bucket. An asset without
        it never does, since a loan can reprice long before it is repaid.
        """
        start, end = self._bucket
        by_bucket = np.divide(years - start, end - start, 1.0 * (years >= end), where=end > start)
        by_bucket = np.where(self.sheet.is_kind("free_deposit", "sight_deposit"), 1, by_bucket)
        unless_given = by_bucket.clip(0, 1) * self.sheet.is_kind(*LIABILITIES)
        matures = self._numbers("matures")
        return np.where(np.isnan(matures), unless_given, matures <= years + _ROUNDING)

    def assumptions(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield in words what the rows left open, each with the amount by bank that it is of."""
        sheet = self.sheet
        unclassed = self._given_classes.isna().to_numpy()
        deposits = unclassed & sheet.is_kind(*DEPOSITS)
        says = self.gives_uninsured[sheet.bank]
        undated = np.isnan(self._numbers("matures"))
        _, bucket_end = self._bucket
        is_dated = bucket_end > 0
        at_term = undated & sheet.is_kind("term_deposit", "funding")
        cases = {
            "Securities without a class are level 2A": self.unclassed_securities,
            "Deposits without a class are stable retail if insured, and corporate if not": (
                deposits & says
            ),
            "Deposits without a class or an uninsured part are less stable retail": (
                deposits & ~says
            ),
            "Funding without a class is unsecured wholesale": unclassed & sheet.is_kind("funding"),
            "Term debt without a maturity falls due when it reprices": at_term & is_dated,
            "Term debt without a maturity or a repricing date is due at once": at_term & ~is_dated,
            "Loans without a maturity bring no inflow": undated & sheet.is_kind("loan"),
        }
        for words, rows in cases.items():
            yield words, sheet.by_bank(sheet.amount, rows)

    @cached_property
    def _given_classes(self) -> pd.Series:
        rows = self.sheet.rows.reindex(columns=["liquidity_class"])
        return class_names(rows["liquidity_class"], self.rules).astype(object)

    @cached_property
    def _class_codes(self) -> tuple[np.ndarray, pd.Index]:
        return pd.factorize(self.classes)

    def _rates(self, rates: Mapping[str, float], otherwise: float) -> np.ndarray:
        codes, names = self._class_codes
        return np.array([*(rates.get(name, otherwise) for name in names), otherwise])[codes]

    @cached_property
    def _bucket(self) -> tuple[np.ndarray, np.ndarray]:
        """An even ladder out to twice a duration has about that duration."""
        duration = self._numbers("duration")
        end = np.where(np.isnan(duration), self._numbers("reprices_to"), 2 * duration)
        return self._numbers("reprices_from"), end

    def _numbers(self, column: str) -> np.ndarray:
        if column not in self.sheet.rows:
            return np.full(len(self.sheet.amount), np.nan)
        return self.sheet.rows[column].to_numpy(float)
