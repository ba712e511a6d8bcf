"""A book of loans as known at the as-of quarter, and each loan's quarters at risk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Book:
    """An element a loan. A loan is of age 1 in the quarter after it was made."""

    as_of: int
    originated: np.ndarray
    term: np.ndarray
    amount: np.ndarray
    rate: np.ndarray
    """% a year; NaN where the loan floats."""
    spread: np.ndarray
    """Points over the index rate; NaN where the rate is fixed."""
    ended: np.ndarray
    """The quarter of default or repayment; NaN while the loan is open."""
    outcome: np.ndarray
    region: np.ndarray
    """The loan's column in the regional series."""
    traits: pd.DataFrame
    reported_balance: np.ndarray
    """At the as-of date; NaN stands for the balance on a straight-line schedule."""

    @cached_property
    def floating(self) -> np.ndarray:
        return ~np.isnan(self.spread)

    @cached_property
    def closed(self) -> np.ndarray:
        """An end after the as-of quarter is not yet known."""
        return self.ended <= self.as_of

    @cached_property
    def last_age(self) -> np.ndarray:
        """Events dated outside the term fall in its nearest quarter."""
        observed = self.as_of - self.originated
        recorded = np.where(self.closed, np.maximum(self.ended - self.originated, 1), observed)
        return np.minimum(recorded, np.minimum(observed, self.term)).clip(0).astype(np.int64)

    @cached_property
    def after_term(self) -> np.ndarray:
        return self.closed & (self.ended > self.originated + self.term)

    @cached_property
    def defaulted(self) -> np.ndarray:
        return self.closed & (self.outcome == "default") & (self.last_age > 0)

    @cached_property
    def prepaid(self) -> np.ndarray:
        return self.closed & (self.outcome == "prepaid") & (self.last_age > 0) & ~self.after_term

    @cached_property
    def quarters_left(self) -> np.ndarray:
        return self.originated + self.term - self.as_of

    @cached_property
    def alive(self) -> np.ndarray:
        """The loans whose cash flows are projected."""
        return (self.originated <= self.as_of) & ~self.closed & (self.quarters_left > 0)

    @cached_property
    def balance(self) -> np.ndarray:
        scheduled = self.amount * self.quarters_left / self.term
        known = np.where(np.isnan(self.reported_balance), scheduled, self.reported_balance)
        return np.where(self.alive, known, 0.0)

    def at_risk(self) -> tuple[np.ndarray, np.ndarray]:
        """The loan and the quarter of each row of the panel."""
        loans = np.repeat(np.arange(len(self.term), dtype=np.int32), self.last_age)
        first_row = np.cumsum(self.last_age) - self.last_age
        quarters = np.arange(len(loans)) + (self.originated + 1 - first_row)[loans]
        return loans, quarters.astype(np.int32)
