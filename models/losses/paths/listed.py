"""Listed loans through a scenario's years, arranged for the kernels."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from plimsoll.models.losses.book import Book
from plimsoll.models.losses.loans import lgd_rows, relative_lgds
from plimsoll.models.losses.parameters import ExpectedLoss, RiskParameters
from plimsoll.models.losses.paths.kernels import YEARS_AT_ONCE, Chances, Runs
from plimsoll.models.losses.vasicek import own_sd

EXACT_UP_TO = 10_000
"""Distinct PDs. In a register with more, small borrowers are drawn in grades."""
GRADE = 1 / 8
"""The width of a grade, on the probit scale: a rating scale of some 25 steps."""
LARGE = 0.005
"""A borrower with this share of any bank's listed loans always keeps its own PD."""


def chances(
    years: Sequence[RiskParameters], variances: np.ndarray, drivers: np.ndarray, banks: np.ndarray,
    pods: np.ndarray, lengths: np.ndarray,
) -> Chances:  # fmt: skip
    """Return the terms of Vasicek's formula for rows of lending with these `pods`, [row, year].

    With v the variance of the bank's shock, from `variances`:

        offset = Φ⁻¹(PD) × √(1 + v) / √(1 - ρ)
        slope  = √ρ × √(1 + v) / √(1 - ρ)

    The factor √(1 + v) keeps each PD the mean over both the economy and the shock.
    """
    rho = np.stack([year.rho for year in years], axis=1)[drivers]
    widening = np.sqrt(1 + np.where(banks < 0, 0, variances[banks]))[:, None]
    scale = widening / np.maximum(own_sd(rho), 1e-7)
    arrays = (ndtri(pods).clip(-40, 40) * scale, np.sqrt(rho) * scale, lengths)
    return Chances(drivers, banks, *(np.ascontiguousarray(array, np.float32) for array in arrays))


class ListedLoans:
    """Loans fall into grades, each with one driver, one bank's shock and one PD a year."""

    def __init__(
        self, book: Book, years: Sequence[RiskParameters], expected: Sequence[ExpectedLoss],
        variances: np.ndarray, keys: np.ndarray, lgd_dispersion: float,
    ) -> None:  # fmt: skip
        """`keys` holds a distinct random number for each borrower."""
        loans = book.loans
        self._expected = expected
        self.keys = keys[loans.borrower]
        self._lgds = relative_lgds(lgd_dispersion) if lgd_dispersion else np.zeros((0, 0))
        bank = book.bank[loans.cell]
        # A borrower defaults at all its banks at once, so it can follow only a sole lender's shock.
        lender = np.zeros(len(keys), np.int64)
        lender[loans.borrower] = bank
        shared = np.bincount(loans.borrower, bank != lender[loans.borrower])[loans.borrower] > 0
        shocked = np.where(shared | (variances[bank] == 0), -1, bank)
        self.grade, firsts = _grades(book, shocked, _shift_classes(book, years))
        pods = np.stack([year.loan_pod[firsts] for year in expected], axis=1)
        for pod, year in zip(pods.T, expected, strict=True):
            gaps = year.loan_amount * (year.loan_pod - pod[self.grade])
            gap, amount = (np.bincount(self.grade, amounts) for amounts in (gaps, year.loan_amount))
            pod += gap / np.where(amount > 0, amount, 1)  # the grade's mean
        self._pods = pods = pods.clip(0, 1)
        lengths = np.stack([year.loan_length[firsts] for year in expected], axis=1)
        self.grades = chances(
            years, variances, loans.driver[firsts], shocked[firsts], pods, lengths
        )

    def runs(self, loans: np.ndarray, rows: np.ndarray) -> tuple[Runs, np.ndarray]:
        """Arrange some loans in runs, and return those with the loans in their new order.

        `rows` gives the row of the result that each loan adds to.
        """
        place = rows * len(self.grades.drivers) + self.grade[loans]
        order = np.argsort(place, kind="stable")
        loans = loans[order]
        firsts = np.flatnonzero(np.diff(place[order], prepend=-1))
        years = len(self._expected)
        amounts = np.zeros((len(loans), -(-years // YEARS_AT_ONCE) * YEARS_AT_ONCE), np.float32)
        lgds = np.zeros((len(loans), years if len(self._lgds) else 0), np.uint8)
        for year, expected in enumerate(self._expected):
            # Scaled so that a loan drawn at its grade's PD keeps its own expected loss.
            own = expected.loan_pod[loans]
            drawn = self._pods[self.grade[loans], year]
            scale = np.divide(own, drawn, out=np.ones(len(loans)), where=drawn > 0)
            amounts[:, year] = expected.loan_amount[loans] * scale
            if len(self._lgds):
                lgds[:, year] = lgd_rows(expected.loan_lgd[loans])
        of_runs = Chances(*(array[self.grade[loans[firsts]]] for array in self.grades))
        ends = np.append(firsts, len(loans))
        runs = Runs(
            rows=rows[order][firsts],
            firsts=ends,
            chances=of_runs,
            keys=self.keys[loans],
            amounts=amounts,
            lgd_rows=lgds,
            lgds=self._lgds,
        )
        return runs, loans


def _shift_classes(book: Book, years: Sequence[RiskParameters]) -> np.ndarray:
    """Return a number by cell, the same for the cells whose PDs the scenario shifts alike."""
    shifts = [year.shift for year in years if year.shift is not None]
    if not shifts:
        return np.zeros(len(book.bank), np.int64)
    return np.unique(np.column_stack(shifts), axis=0, return_inverse=True)[1].ravel()


def _grades(book: Book, shocked: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each loan's grade, and each grade's first loan. Grades with one shock are adjacent."""
    loans = book.loans
    own = ~np.isnan(loans.probit)
    bank = book.bank[loans.cell]
    level = np.where(own, loans.probit, book.offset[loans.cell])
    if len(np.unique(level)) > EXACT_UP_TO:
        lent = np.bincount(bank, loans.exposure)[bank]
        large = np.bincount(loans.borrower, loans.exposure / np.where(lent > 0, lent, 1)) >= LARGE
        level = np.where(own & ~large[loans.borrower], np.rint(level / GRADE) * GRADE, level)
    sectors = len(book.sectors)
    kind = (((shocked + 1) * sectors + loans.driver) * sectors + book.sector[loans.cell]) * 2 + own
    kind = kind * (classes.max(initial=0) + 1) + classes[loans.cell]
    levels, level_of = np.unique(level, return_inverse=True)
    _, firsts, grade = np.unique(
        kind * len(levels) + level_of, return_index=True, return_inverse=True
    )
    return grade, firsts
