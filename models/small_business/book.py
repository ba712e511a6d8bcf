"""A book of loans as known at the as-of quarter, and each loan's quarters at risk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Book:
    """A book's arrays have an element a loan.

    A loan is of age 1 in the quarter after it was made.
    """

    as_of: int
    originated: np.ndarray
    term: np.ndarray
    amount: np.ndarray
    rate: np.ndarray
    """A fixed rate is in % a year. It is NaN where the loan floats."""
    spread: np.ndarray
    """The spread is in points over the index rate. It is NaN where the rate is fixed."""
    ended: np.ndarray
    """This is the quarter of default or repayment, or NaN while the loan is open."""
    outcome: np.ndarray
    region: np.ndarray
    """This is the loan's column in the regional series."""
    traits: pd.DataFrame
    reported_balance: np.ndarray
    """This is the balance at the as-of date. NaN stands for a straight-line schedule's."""

    @cached_property
    def floating(self) -> np.ndarray:
        """A loan floats if it has a spread."""
        return ~np.isnan(self.spread)

    @cached_property
    def closed(self) -> np.ndarray:
        """A loan is closed if it ended by the as-of quarter. A later end is not yet known."""
        return self.ended <= self.as_of

    @cached_property
    def last_age(self) -> np.ndarray:
        """This is each loan's age, in quarters, when it was last seen at risk.

        Events dated outside the term fall in its nearest quarter.
        """
        observed = self.as_of - self.originated
        recorded = np.where(self.closed, np.maximum(self.ended - self.originated, 1), observed)
        return np.minimum(recorded, np.minimum(observed, self.term)).clip(0).astype(np.int64)

    @cached_property
    def after_term(self) -> np.ndarray:
        """This marks the closed loans whose end is dated after their maturity."""
        return self.closed & (self.ended > self.originated + self.term)

    @cached_property
    def defaulted(self) -> np.ndarray:
        """This marks the loans that defaulted after at least one quarter at risk."""
        return self.closed & (self.outcome == "default") & (self.last_age > 0)

    @cached_property
    def prepaid(self) -> np.ndarray:
        """This marks the loans that were prepaid within their term, after a quarter at risk or
        more.
        """
        return self.closed & (self.outcome == "prepaid") & (self.last_age > 0) & ~self.after_term

    @cached_property
    def quarters_left(self) -> np.ndarray:
        """This counts the quarters from the as-of date to maturity."""
        return self.originated + self.term - self.as_of

    @cached_property
    def alive(self) -> np.ndarray:
        """This marks the loans whose cash flows are projected."""
        return (self.originated <= self.as_of) & ~self.closed & (self.quarters_left > 0)

    @cached_property
    def balance(self) -> np.ndarray:
        """This is the as-of balance of each live loan, as reported or else as scheduled."""
        scheduled = self.amount * self.quarters_left / self.term
        known = np.where(np.isnan(self.reported_balance), scheduled, self.reported_balance)
        return np.where(self.alive, known, 0.0)

    def at_risk(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the loan and the quarter of each row of the panel."""
        loans = np.repeat(np.arange(len(self.term), dtype=np.int32), self.last_age)
        first_row = np.cumsum(self.last_age) - self.last_age
        quarters = np.arange(len(loans)) + (self.originated + 1 - first_row)[loans]
        return loans, quarters.astype(np.int32)
