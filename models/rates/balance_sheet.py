"""The banks' assets and liabilities as arrays, with an element a row of the input."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from plimsoll.models.rates.bucket import QUARTER, Bucket
from plimsoll.models.rates.kinds import ACCOUNTING, ASSETS, LIABILITIES
from plimsoll.models.rates.markets import Curve, Markets

OPEN_END = 30.0
"""An open bucket ends at this many years, or five years after it starts if that is later."""
_COLUMNS = (
    "bank", "kind", "amount", "reprices_from", "reprices_to", "duration", "accounting",
    "fair_value", "paydown", "prepayable", "spread", "foreign",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Holding:
    """A holding is the parts of rows that share currency, spread and bucket, and so move as one."""

    foreign: bool
    spread: str | None
    bucket: Bucket
    by_duration: bool
    """This says whether the rows give a duration, from which their bucket is made."""
    rows: np.ndarray
    """These are the rows' positions in the balance sheet."""
    shares: np.ndarray
    """This fraction of each row is in the holding's currency."""

    def curve(self, markets: Markets) -> Curve:
        """Return the curve at which it is valued and placed again."""
        return markets.curve(self.foreign, self.spread)

    def exchange_rate(self, markets: Markets, times: np.ndarray) -> np.ndarray:
        """Return the factor on its amounts, as [time, 1]."""
        return (markets.exchange_rate(times) if self.foreign else np.ones(len(times)))[:, None]


@dataclass(frozen=True, eq=False)
class BalanceSheet:
    """This holds all banks' rows at the as-of date. Amounts are positive, in the study's unit."""

    rows: pd.DataFrame
    """This has every column of the input, with the blanks that bear on interest and value
    filled.
    """
    bank: np.ndarray
    """This is each row's position among the banks."""
    oci_filter: np.ndarray
    """This marks the banks whose OCI stays out of capital."""
    defaulted: np.ndarray
    """This share of each bank's loans is in default. Those neither earn nor reprice."""
    prepayable_share: float = 0.25
    """A prepayable row keeps this share of a gain above par, or above its opening gain."""

    @classmethod
    def of(
        cls,
        given: pd.DataFrame,
        banks: pd.Index,
        oci_filter: np.ndarray | bool = False,
        in_default: np.ndarray | float = 0.0,
        prepayable_share: float = 0.25,
    ) -> BalanceSheet:
        """Read the input's rows. `oci_filter` and the amounts `in_default` are by bank."""
        rows = given.reindex(columns=given.columns.union(_COLUMNS, sort=False))
        rows = rows.reset_index(drop=True)
        start = rows["reprices_from"].astype(float)
        open_end = np.maximum(start + 5, OPEN_END).where(start > 0, 0.0)
        rows = rows.assign(
            reprices_from=start.fillna(0),
            reprices_to=rows["reprices_to"].astype(float).fillna(open_end),
            accounting=rows["accounting"].astype(object).fillna("cost"),
            fair_value=rows["fair_value"].astype(float).fillna(rows["amount"]),
            paydown=rows["paydown"].astype(float).fillna(0),
            prepayable=rows["prepayable"].astype("boolean").fillna(False).astype(bool),
            foreign=rows["foreign"].astype(float).fillna(0).clip(upper=rows["amount"]),
        )
        bank = banks.get_indexer(rows["bank"])
        loans = np.bincount(bank, rows["amount"] * (rows["kind"] == "loan"), len(banks))
        defaulted = np.divide(in_default, loans, np.zeros(len(banks)), where=loans > 0).clip(0, 1)
        filtered = np.broadcast_to(oci_filter, len(banks))
        return cls(rows, bank, filtered, defaulted, prepayable_share)

    @cached_property
    def amount(self) -> np.ndarray:
        """This is each row's amortised cost."""
        return self.rows["amount"].to_numpy(float)

    @cached_property
    def performing(self) -> np.ndarray:
        """This is `amount` without loans in default, which are spread evenly over a
        bank's loans.
        """
        return self.amount * (1 - self.defaulted[self.bank] * self.is_kind("loan"))

    @cached_property
    def opening_gain(self) -> np.ndarray:
        """This is each row's fair value less its amortised cost."""
        return self.rows["fair_value"].to_numpy(float) - self.amount

    @cached_property
    def in_capital(self) -> np.ndarray:
        """This marks the rows whose changes in value reach regulatory capital."""
        return self.is_class("profit") | (self.is_class("oci") & ~self.oci_filter[self.bank])

    def is_kind(self, *kinds: str) -> np.ndarray:
        """Mark the rows that are of one of the kinds."""
        return np.logical_or.reduce([self._masks[kind] for kind in kinds])

    def is_class(self, accounting: str) -> np.ndarray:
        """Mark the rows that are securities of one accounting class."""
        return self._masks[accounting] & self._masks["security"]

    @cached_property
    def _masks(self) -> dict[str, np.ndarray]:
        names = {"kind": ASSETS + LIABILITIES, "accounting": ACCOUNTING}
        return {
            name: (self.rows[column] == name).to_numpy(bool)
            for column, known in names.items()
            for name in known
        }

    def by_bank(self, amounts: np.ndarray, chosen: np.ndarray | bool = True) -> np.ndarray:
        """Sum [..., row] to [..., bank], over the chosen rows."""
        count = len(self.defaulted)
        kept = np.where(chosen, amounts, 0.0)
        sums = [np.bincount(self.bank, one, count) for one in kept.reshape(-1, len(self.bank))]
        return np.reshape(sums, (*kept.shape[:-1], count))

    @cached_property
    def holdings(self) -> list[Holding]:
        """These are the rows' home and foreign parts, in groups that move as one."""
        foreign = self.rows["foreign"].to_numpy(float)
        shares = np.divide(foreign, self.amount, np.zeros(len(foreign)), where=self.amount > 0)
        return [*self._holdings(False, 1 - shares), *self._holdings(True, shares)]

    def _holdings(self, foreign: bool, shares: np.ndarray) -> Iterator[Holding]:
        rows = self.rows
        duration = self.rows["duration"].astype(float)
        # An even ladder out to twice the duration has about that duration.
        end = (2 * duration / QUARTER).round() * QUARTER
        keys = pd.DataFrame(
            {
                "spread": rows["spread"].astype(object).fillna(""),
                "start": rows["reprices_from"],
                "end": end.fillna(rows["reprices_to"]),
                "paydown": rows["paydown"].where(duration.isna(), 0.0),
                "by_duration": duration.notna(),
            }
        )[shares > 0]
        for (spread, *bucket, by_duration), at in keys.groupby(list(keys)).indices.items():
            own = keys.index.to_numpy()[at]
            yield Holding(foreign, spread or None, Bucket(*bucket), by_duration, own, shares[own])
