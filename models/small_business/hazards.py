"""The quarterly hazards of default and of prepayment: a logit each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from plimsoll.errors import ModelError
from plimsoll.models.logit.dummies import dummies
from plimsoll.models.logit.fit import LogitFit, fit_logit
from plimsoll.models.small_business.book import Book
from plimsoll.models.small_business.economy import Driver, Economy

Event = Literal["default", "prepayment"]
ByLoanQuarter = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A function of loans and of the quarter that each is seen in."""


@dataclass(frozen=True)
class Specification:
    """A specification chooses a hazard's regressors, beside a polynomial in the loan's age."""

    age_degree: int = 6
    traits: Sequence[str] = ()
    drivers: Sequence[Driver] = ()
    regional_lags: Sequence[int] = ()
    seasons: bool = False
    market_rate: str | None = None
    """The contract rate less this series is a regressor, with a slope for each kind of rate."""
    index_rate: str | None = None


class Design:
    """A design gives any loan's regressors in any quarter, alike for fit and projection."""

    def __init__(self, book: Book, specification: Specification, events: np.ndarray) -> None:
        self.book = book
        self.specification = specification
        # A polynomial is wild where no event pins it down, so older loans count as this old.
        self.oldest = int(book.last_age[events].max())
        powers = np.arange(specification.age_degree + 1)
        self._ages = (np.arange(self.oldest + 1) / self.oldest)[:, None] ** powers
        self.terms = ["constant", *(f"age^{power}" for power in powers[1:])]
        self.pooled: list[str] = []
        self._traits = self._code_traits(events)
        self.terms += [term for driver in specification.drivers for term in driver.terms]
        self.terms += [f"regional unemployment, lag {lag}" for lag in specification.regional_lags]
        if specification.seasons:
            self.terms += [f"quarter {season}" for season in (2, 3, 4)]
        self._rate_kinds = np.unique(book.floating) if specification.market_rate else np.array([])
        self.terms += [f"rate gap, {'floating' if kind else 'fixed'}" for kind in self._rate_kinds]

    def _code_traits(self, events: np.ndarray) -> np.ndarray:
        columns = [np.empty((len(events), 0), dtype=bool)]
        for name in self.specification.traits:
            trait = self.book.traits[name]
            if pd.api.types.is_numeric_dtype(trait):
                self.terms.append(name)
                columns.append(trait.to_numpy(float)[:, None])
            else:
                coded = dummies(name, trait, events)
                self.terms += coded.names
                self.pooled += coded.pooled
                columns.append(coded.values)
        return np.hstack(columns)

    def regressors(self, economy: Economy) -> ByLoanQuarter:
        """Return a function from loans and quarters to regressors[row, term] in this economy."""
        book = self.book
        chosen = self.specification
        drivers = economy.lagged(chosen.drivers)
        regional = economy.regional(chosen.regional_lags) if chosen.regional_lags else None
        contract_rate = contract_rates(book, economy, chosen.index_rate)
        market = economy.series[chosen.market_rate].to_numpy() if chosen.market_rate else None

        def rows(loans: np.ndarray, quarters: np.ndarray) -> np.ndarray:
            at = quarters - economy.first
            age = np.minimum(quarters - book.originated[loans], self.oldest)
            parts = [self._ages.take(age, 0), self._traits.take(loans, 0), drivers.take(at, 0)]
            if regional is not None:
                parts.append(regional[at, book.region[loans]])
            if chosen.seasons:
                parts.append(quarters[:, None] % 4 == np.arange(1, 4))
            if market is not None:
                gap = contract_rate(loans, quarters) - market[at]
                parts.append(gap[:, None] * (book.floating[loans, None] == self._rate_kinds))
            return np.hstack(parts)

        return rows


def contract_rates(book: Book, economy: Economy, index_rate: str | None) -> ByLoanQuarter:
    """Return a function that gives each loan's rate, in % a year: fixed, or index plus spread."""
    if index_rate is None:
        return lambda loans, quarters: book.rate[loans]
    index = economy.series[index_rate].to_numpy()
    return lambda loans, quarters: np.where(
        book.floating[loans], index[quarters - economy.first] + book.spread[loans], book.rate[loans]
    )


@dataclass(frozen=True)
class Hazard:
    """A hazard is the fitted probability that a loan at risk has the event within a quarter."""

    design: Design
    fit: LogitFit
    ages: np.ndarray
    """These are the ages of the fitted rows, in quarters."""
    rows_without_drivers: int
    """This many quarters at risk were left out, since a series had not begun."""

    def under(self, economy: Economy) -> ByLoanQuarter:
        """Return a function that gives the hazard of loans and quarters in this economy."""
        regressors = self.design.regressors(economy)
        return lambda loans, quarters: expit(regressors(loans, quarters) @ self.fit.estimates)

    def by_age(self) -> pd.DataFrame:
        """Return the loans at risk and the observed and fitted hazards at each age."""
        rows = np.bincount(self.ages)
        ages = np.flatnonzero(rows)
        observed = np.bincount(self.ages, self.fit.flags)[ages] / rows[ages]
        fitted = np.bincount(self.ages, self.fit.fitted)[ages] / rows[ages]
        return pd.DataFrame(
            {"age": ages, "at_risk": rows[ages], "observed": observed, "fitted": fitted}
        )


def fit_hazard(book: Book, event: Event, specification: Specification, history: Economy) -> Hazard:
    """Fit the event's logit on a panel with a row for each loan and quarter at risk.

    A loan cannot default in the quarter that it prepays, so the default fit omits that row.

    The default hazard is then the one given no prepayment, which the cash flows call for.
    """
    events = book.defaulted if event == "default" else book.prepaid
    if not events.any():
        raise ModelError(f"The {event} hazard cannot be fitted: no loan ended in {event}.")
    design = Design(book, specification, events)
    regressors = design.regressors(history)
    loans, quarters = book.at_risk()
    ages = (quarters - book.originated[loans]).astype(np.int32)
    last = ages == book.last_age[loans]
    known = _known(regressors, loans, quarters)
    used = known & ~(last & book.prepaid[loans]) if event == "default" else known
    flags = (last & events[loans])[used]
    loans = loans[used]
    quarters = quarters[used]
    fit = fit_logit(
        lambda rows: regressors(loans[rows], quarters[rows]),
        flags,
        design.terms,
        f"The {event} hazard",
    )
    return Hazard(design, fit, ages[used], int((~known).sum()))


def _known(regressors: ByLoanQuarter, loans: np.ndarray, quarters: np.ndarray) -> np.ndarray:
    blocks = np.array_split(np.arange(len(loans)), 1 + len(loans) // 50_000)
    return np.concatenate(
        [np.isfinite(regressors(loans[at], quarters[at]).sum(axis=1)) for at in blocks]
    )
