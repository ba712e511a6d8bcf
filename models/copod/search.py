"""The search over subsets of terms, with sign rules.

The Gram matrix is swept along the tree of subsets, so a specification at the last level costs a
few operations whatever the length of the sample, and its coefficients are found only if it fits
well enough to be kept.
"""

from dataclasses import dataclass

import numpy as np

from plimsoll.models.compiled import kernel

COLLINEAR = 1e-8
"""A term is redundant when the others leave less than this share of its variance."""
EXACT = 1e-12
"""No fit counts as leaving less than this share unexplained: below it is rounding."""


@dataclass(frozen=True)
class Moments:
    """These are the cross products of terms X and target y, net of what every specification has.

    `gram` is X'X, [term, term]; `cross` is X'y, [term]; and `total` is y'y.
    """

    gram: np.ndarray
    cross: np.ndarray
    total: float


@dataclass(frozen=True)
class Ranking:
    """A ranking holds the specifications that a search kept, the best first."""

    subsets: np.ndarray
    """Each specification has a row of term positions, padded with -1."""
    scores: np.ndarray
    """A score is the share of the target's variance left unexplained, times a penalty for size."""


def search(
    moments: Moments, signs: np.ndarray, groups: np.ndarray, penalties: np.ndarray, keep: int
) -> Ranking:
    """Find the `keep` subsets with the lowest scores among those whose coefficients obey `signs`.

    The fits are by least squares. `signs` are +1, -1 or 0 (either). `groups` is ascending, and a
    subset has at most one term of a group. `penalties[k - 1]` is for k terms, and infinity rules
    that size out.
    """
    norms = np.sqrt(np.diag(moments.gram))
    scale = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
    subsets = np.full((keep, len(penalties)), -1, dtype=np.int64)
    scores = np.full(keep, np.inf)
    terms = len(scale)
    sizes = len(penalties)
    gram = np.zeros((sizes, terms, terms))
    diagonal = np.zeros((sizes, terms))
    cross = np.zeros((sizes, terms))
    gram[0] = moments.gram * scale * scale[:, None]
    diagonal[0] = np.diag(gram[0])
    cross[0] = moments.cross * scale / np.sqrt(moments.total)
    next_group = np.searchsorted(groups, groups, side="right")
    _walk(gram, diagonal, cross, signs.astype(float), next_group, penalties, subsets, scores)
    found = np.isfinite(scores)
    return Ranking(subsets[found], scores[found])


def subset_counts(groups: np.ndarray, most: int) -> list[int]:
    """Count the subsets of 1, 2, ... `most` terms that have at most one term of a group."""
    counts = [1] + [0] * most
    for members in np.bincount(groups).tolist():
        for size in range(most, 0, -1):
            counts[size] += members * counts[size - 1]
    return counts[1:]


@kernel
def _walk(
    gram: np.ndarray,
    diagonal: np.ndarray,
    cross: np.ndarray,
    signs: np.ndarray,
    next_group: np.ndarray,
    penalties: np.ndarray,
    subsets: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Visit the subsets depth first. Level d of each array is net of the first d terms `chosen`.

    `diagonal` is that of `gram`: each term's variance that the chosen ones leave. Unsigned ranges
    spare the inner loops a test for negative indexes, which would stop them vectorising.
    """
    most, terms = diagonal.shape
    chosen = np.zeros(most, np.int64)
    slopes = np.zeros(most)
    unexplained = np.ones(most)
    depth = 0
    while depth >= 0:
        term = chosen[depth]
        if term == terms:
            depth -= 1
            chosen[max(depth, 0)] += 1
            continue
        pivot = diagonal[depth, term]
        first = next_group[term]
        descend = False
        if pivot > COLLINEAR:
            inverse = 1 / pivot
            slope = cross[depth, term] * inverse
            left = unexplained[depth] - slope * cross[depth, term]
            score = max(left, EXACT) * penalties[depth]
            if score < scores[-1] and _obeys(gram, diagonal, cross, signs, chosen, depth, slopes):
                _insert(subsets, scores, chosen, depth, score)
            descend = depth + 1 < most
        if descend and depth + 2 == most:
            # Nearly all the work is in this loop, which has no branch and no store, and so is
            # vectorised. It asks whether any last term could be kept, by its fit and its sign.
            # The row of `gram` that it needs is made from the level above as it goes.
            above = max(depth - 1, 0)
            parent = chosen[above]
            link = gram[above, parent, term] / diagonal[above, parent] if depth else 0.0
            needed = left - scores[-1] / penalties[-1]
            promising = 0
            for other in range(np.uint64(first), np.uint64(terms)):
                shared = gram[above, term, other] - link * gram[above, parent, other]
                own = diagonal[depth, other] - shared * shared * inverse
                gain = cross[depth, other] - shared * slope
                promising += (gain * gain > needed * own) & (gain * signs[other] >= 0)
            descend = promising > 0
            for other in range(first, terms if descend else 0):
                gram[depth, term, other] = (
                    gram[above, term, other] - link * gram[above, parent, other]
                )
        if descend:
            _sweep(gram, diagonal, cross, depth, term, first)
            depth += 1
            chosen[depth] = first
            unexplained[depth] = left
        else:
            chosen[depth] += 1


@kernel
def _sweep(
    gram: np.ndarray, diagonal: np.ndarray, cross: np.ndarray, depth: int, term: int, first: int
) -> None:
    """Fill the next level: the terms from `first` on, net of `term` too."""
    most, terms = diagonal.shape
    inverse = 1 / diagonal[depth, term]
    for row in range(first, terms):
        link = gram[depth, term, row] * inverse
        diagonal[depth + 1, row] = diagonal[depth, row] - link * gram[depth, term, row]
        cross[depth + 1, row] = cross[depth, row] - link * cross[depth, term]
        # The last two levels' rows are seldom needed, and `_walk` makes those that are.
        for other in range(np.uint64(row), np.uint64(terms if depth + 3 < most else 0)):
            gram[depth + 1, row, other] = gram[depth, row, other] - link * gram[depth, term, other]


@kernel
def _obeys(
    gram: np.ndarray,
    diagonal: np.ndarray,
    cross: np.ndarray,
    signs: np.ndarray,
    chosen: np.ndarray,
    depth: int,
    slopes: np.ndarray,
) -> bool:
    """Back-substitute for the coefficients, and stop at the first wrong sign."""
    for level in range(depth, -1, -1):
        term = chosen[level]
        rest = cross[level, term]
        for later in range(level + 1, depth + 1):
            rest -= gram[level, term, chosen[later]] * slopes[later]
        if rest * signs[term] < 0:
            return False
        slopes[level] = rest / diagonal[level, term]
    return True


@kernel
def _insert(
    subsets: np.ndarray, scores: np.ndarray, chosen: np.ndarray, depth: int, score: float
) -> None:
    place = len(scores) - 1
    while place > 0 and scores[place - 1] > score:
        scores[place] = scores[place - 1]
        for level in range(len(chosen)):
            subsets[place, level] = subsets[place - 1, level]
        place -= 1
    scores[place] = score
    for level in range(len(chosen)):
        subsets[place, level] = chosen[level] if level <= depth else -1
