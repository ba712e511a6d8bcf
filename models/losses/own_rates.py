"""Banks that start from their own rates, in a sector whose total stays the projected one."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from plimsoll.models.losses.book import Book

FLOOR = 0.1
"""The least own rate, over the sector's: most small books lose nothing in most years."""
CEILING = 0.5
"""The highest own PD, unless the root of the sector's is more: a run-off can show any rate."""


def mean_rates(book: Book) -> np.ndarray:
    """Return each sector's mean of the rates given, weighted by exposure; NaN if there is none."""
    weights = np.where(np.isnan(book.rate), 0, book.exposure)
    total, lent = (
        np.bincount(book.sector, amounts, len(book.sectors))
        for amounts in (weights * np.nan_to_num(book.rate), weights)
    )
    return total / np.where(lent > 0, lent, np.nan)


def offsets(pods: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Return the probit of each PD less that of its mean, with the PD within floor and ceiling.

    The result is 0 for a blank, and for a mean that is not strictly between 0 and 1.
    """
    known = ~np.isnan(pods) & (means > 0) & (means < 1)
    means = np.where(known, means, 0.5)
    kept = np.where(known, pods, 0.5).clip(FLOOR * means, np.maximum(CEILING, np.sqrt(means)))
    return ndtri(kept) - ndtri(means)


def with_implied_rates(book: Book, sector_rates: np.ndarray) -> np.ndarray:
    """Return each cell's own rate, with a blank filled by what the sector's rate leaves for it.

    Where the rates given cover at most half of a sector, the filled rates average to the sector's.
    Beyond that a gap says more about timing than about the few banks that are left, so those come
    ever closer to the sector's rate. A sector in which no bank gives a rate stays blank.
    """
    blank = np.isnan(book.rate)
    covered, rest = (
        np.bincount(book.sector, book.exposure * part, len(book.sectors))
        for part in (~blank, blank)
    )
    larger = np.maximum(covered, rest)
    leverage = np.minimum(covered, rest) / np.where(larger > 0, larger, 1)
    implied = sector_rates - leverage * (mean_rates(book) - sector_rates)
    implied = np.where(sector_rates > 0, np.maximum(implied, FLOOR * sector_rates), np.nan)
    return np.where(blank, implied[book.sector], book.rate)


def own_distances(book: Book, lgds: np.ndarray) -> np.ndarray:
    """Return the probit of each cell's own rate, less that of the banks' mean in its sector.

    `lgds`, by sector, turn the book's rates into PDs: 1 unless they are loss rates.
    """
    lgd = np.where(lgds > 0, lgds, np.nan)[book.sector]
    return offsets(book.rate / lgd, mean_rates(book)[book.sector] / lgd)


def with_own_rates(book: Book, persistence: float, lgds: np.ndarray) -> Book:
    """Return the book with the share `persistence` of its `own_distances` as its only offsets."""
    return replace(book, offset=persistence * own_distances(book, lgds))


def with_stage2(book: Book, stage2: np.ndarray, risk: float, mean_pods: np.ndarray) -> Book:
    """Return the book with offsets by which a cell with more in stage 2 defaults more often.

    A stage 2 loan is `risk` times as likely to default as one in stage 1. `stage2` is an amount
    by cell, or NaN for a share like the sector's; `mean_pods` are by sector.
    """
    unknown = np.full(len(stage2), np.nan)
    share = np.divide(stage2, book.exposure, unknown, where=book.exposure > 0).clip(0, 1)
    riskiness = 1 + (risk - 1) * share
    relative = riskiness / mean_rates(replace(book, rate=riskiness))[book.sector]
    means = mean_pods[book.sector]
    return replace(book, offset=book.offset + offsets(relative * means, means))


def cell_pods(book: Book, pods: np.ndarray) -> np.ndarray:
    """Return each cell's PD, given each sector's.

        a cell's PD = Φ(its sector's level + its offset)

    The level is solved for, so that the cells' mean by exposure is the sector's PD.

    Loans with PDs of their own take no part.
    """
    sector = book.sector
    loans = book.loans
    if not book.offset.any():
        return pods[sector]
    weights = book.pool + np.bincount(
        loans.cell, loans.exposure * np.isnan(loans.probit), len(sector)
    )
    differs = np.bincount(sector, weights * (book.offset != 0), len(pods)) > 0
    moves = differs & (pods > 1e-12) & (pods < 1 - 1e-12)
    weights = np.where(moves[sector], weights, 1)
    weights = weights / np.bincount(sector, weights)[sector]
    target = ndtri(np.where(moves, pods, 0.5))
    level = target.copy()
    for _ in range(50):  # Newton's method, on the probit of the mean, which is nearly straight
        probits = level[sector] + book.offset
        mean, density = (
            np.where(moves, np.bincount(sector, weights * values, len(pods)), 0.5)
            for values in (ndtr(probits), np.exp(-(probits**2) / 2))
        )
        reached = ndtri(mean.clip(1e-300, 1 - 1e-16))
        step = ((target - reached) * np.exp(-(reached**2) / 2) / density).clip(-1, 1)
        level += step
        if np.abs(step).max() < 1e-13:
            break
    return np.where(moves[sector], ndtr(level[sector] + book.offset), pods[sector])
