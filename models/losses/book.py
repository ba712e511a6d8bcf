"""The banks' lending, as arrays in an order that does not depend on the input's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri


@dataclass(frozen=True, eq=False)
class Loans:
    """These are the listed loans, an element each, sorted by cell, driver and PD."""

    cell: np.ndarray
    driver: np.ndarray
    """The sector whose factor moves the borrower: that of its largest loan."""
    borrower: np.ndarray
    """The borrower's number, from 0, with the named ones first."""
    exposure: np.ndarray
    probit: np.ndarray
    """The probit of the loan's own through-the-cycle PD, or NaN if it takes the sector's."""
    lgd: np.ndarray
    """The loan's LGD, or NaN if it takes the sector's."""


@dataclass(frozen=True, eq=False)
class Book:
    """The book is all the banks' lending, with an element a cell, sorted by bank and sector.

    A cell is one bank's lending to one sector: its listed loans, and a pool of the rest. `bank` and
    `sector` are places in `banks` and `sectors`. Amounts are in the study's unit.
    """

    banks: list[str]
    sectors: list[str]
    bank: np.ndarray
    sector: np.ndarray
    exposure: np.ndarray
    pool: np.ndarray
    pool_lgd: np.ndarray
    """The pool's LGD, or NaN if it takes the sector's."""
    pool_loans: np.ndarray
    """The number of equal loans in the pool; 0 for very many."""
    loans: Loans
    stage3: np.ndarray
    """Lending already in default, other than listed loans."""
    rate: np.ndarray
    """The bank's own recent rate in the sector; NaN where it is not given."""
    offset: np.ndarray
    """What the bank's marks add to the probit of the cell's PD, before the sector's is restored."""


@dataclass(frozen=True, eq=False)
class BookNotes:
    """The notes hold what a reader needs to know of the book, and the simulation does not."""

    borrowers: pd.Index
    """The names of the named borrowers, by number."""
    split_borrowers: list[str]
    """Those whose loans differ in sector or PD."""
    overdrawn: list[tuple[str, str]]
    """The bank and sector of each cell whose listed loans exceed its exposure."""


def make_book(
    sectors: list[str],
    exposures: pd.DataFrame | None,
    loans: pd.DataFrame | None = None,
    *,
    stage3_apart: bool = False,
) -> tuple[Book, BookNotes]:
    """Build the book from the tables `exposures` and `loans`, either of which may be lacking.

    With `stage3_apart`, lending in stage 3 is left out of the exposure: it cannot default again.
    """
    pools = _with_columns(exposures, "lgd", "loans", "stage3", "rate")
    listed = _with_columns(loans, "lgd", "pod", "borrower")
    banks = sorted({*pools["bank"].unique(), *listed["bank"].unique()})
    pool_codes, loan_codes = (
        _codes(rows["bank"], banks) * len(sectors) + _codes(rows["sector"], sectors)
        for rows in (pools, listed)
    )
    codes = np.union1d(pool_codes, loan_codes)
    bank, sector = np.divmod(codes, len(sectors))
    stated, lgd, count, stage3, rate = np.full((5, len(codes)), np.nan)
    for values, column in (
        (stated, "exposure"),
        (lgd, "lgd"),
        (count, "loans"),
        (stage3, "stage3"),
        (rate, "rate"),
    ):
        values[np.searchsorted(codes, pool_codes)] = _numbers(pools[column])

    made, names, split = _loans(listed, np.searchsorted(codes, loan_codes), sector, lgd)
    itemised = np.bincount(made.cell, made.exposure, len(codes))
    rest = stated - itemised
    defaulted = np.bincount(made.cell, made.exposure * np.isposinf(made.probit), len(codes))
    stage3 = np.nan_to_num(np.minimum(stage3 - defaulted, rest)).clip(min=0)
    rest -= stage3 * stage3_apart
    pool = np.where(rest > 1e-9 * stated, rest, 0.0)
    unlisted = np.maximum(count - np.bincount(made.cell, minlength=len(codes)), 1)
    pool_loans = np.where(pool > 0, np.nan_to_num(unlisted), 0).astype(np.int64)
    overdrawn = [
        (banks[bank[at]], sectors[sector[at]]) for at in np.flatnonzero(rest < -1e-6 * stated)
    ]
    book = Book(
        banks=banks,
        sectors=sectors,
        bank=bank,
        sector=sector,
        exposure=itemised + pool,
        pool=pool,
        pool_lgd=lgd,
        pool_loans=pool_loans,
        loans=made,
        stage3=stage3,
        rate=rate,
        offset=np.zeros(len(codes)),
    )
    return book, BookNotes(names, list(names[split]), overdrawn)


def _loans(
    rows: pd.DataFrame, cell: np.ndarray, cell_sector: np.ndarray, cell_lgd: np.ndarray
) -> tuple[Loans, pd.Index, np.ndarray]:
    borrower, names = pd.factorize(rows["borrower"], sort=True)
    exposure, pod, lgd = (_numbers(rows[column]) for column in ("exposure", "pod", "lgd"))
    order = np.lexsort((lgd, pod, cell, -exposure, np.where(borrower < 0, len(names), borrower)))
    borrower, cell, exposure, pod, lgd = (
        column[order] for column in (borrower, cell, exposure, pod, lgd)
    )
    unnamed = borrower < 0
    borrower[unnamed] = len(names) + np.arange(unnamed.sum())
    largest = np.flatnonzero(np.diff(borrower, prepend=-1))
    driver = cell_sector[cell[largest]][borrower]
    highest = np.fmax.reduceat(pod, largest)[borrower]
    pod = np.where(np.isnan(pod), highest, pod)
    split = np.unique(borrower[(pod < highest) | (driver != cell_sector[cell])])
    lgd = np.where(np.isnan(lgd), cell_lgd[cell], lgd)
    order = np.lexsort((pod, driver, cell))
    columns = (cell, driver, borrower, exposure, ndtri(pod), lgd)
    return Loans(*(column[order] for column in columns)), names, split


def _with_columns(rows: pd.DataFrame | None, *optional: str) -> pd.DataFrame:
    columns = ["bank", "sector", "exposure", *optional]
    return pd.DataFrame(columns=columns) if rows is None else rows.reindex(columns=columns)


def _codes(column: pd.Series, names: list[str]) -> np.ndarray:
    codes, distinct = pd.factorize(column)
    places = {name: place for place, name in enumerate(names)}
    return np.array([places[name] for name in distinct], dtype=np.int64)[codes]


def _numbers(column: pd.Series) -> np.ndarray:
    return column.to_numpy(dtype=float, na_value=np.nan)
