"""Which specifications a sector's projection rests on, and with what weights."""

from dataclasses import dataclass

import numpy as np

from plimsoll.errors import InputError
from plimsoll.models.copod.placebo import search_p_values
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.copod.sample import FLAT, Sample
from plimsoll.models.copod.search import COLLINEAR, search, subset_counts
from plimsoll.models.copod.specifications import Specifications, estimate_all
from plimsoll.models.copod.supports import Peers, repetition

KEPT = 250
"""At most this many specifications of one form are averaged."""
RUNNERS_UP = 10
"""This many are fitted when only the best is wanted, in case its supports turn a sign."""
TEMPERATURE = 4
"""Weights are exp(-BIC / 4). The usual exp(-BIC / 2) leaves nearly all to one specification."""
SPARE_OBSERVATIONS = 3
"""Every specification keeps at least this many degrees of freedom."""


@dataclass(frozen=True)
class Family:
    """A family holds a sector's fitted specifications of one form, with their weights."""

    sample: Sample
    fits: Specifications
    weights: np.ndarray
    """They sum to 1 within the family."""
    p_values: np.ndarray
    carry: np.ndarray
    """This share of the last residual survives each period of a projection."""
    searched: int
    """The search chose from this many specifications."""


def searched_family(sample: Sample, recipe: Recipe, peers: Peers, placebos: bool) -> Family:
    """Search a sample by least squares, refit the best by maximum entropy, and weigh them.

    A specification is dropped if the refit gives it a wrong sign. The weights are in proportion to
    exp(-BIC / (`TEMPERATURE` × `repetition`)), with the BIC of the least-squares fit.
    """
    penalties = _penalties(sample, recipe)
    candidates = sample.candidates
    keep = KEPT if recipe.averages else RUNNERS_UP
    ranking = search(sample.moments, candidates.signs, candidates.groups, penalties, keep)
    # No macro term at all is the last candidate: it has no sign to get wrong.
    subsets = np.vstack([ranking.subsets, np.full(len(penalties), -1)])
    scores = np.append(ranking.scores, 1)
    supports = recipe.supports or ("pooled" if recipe.averages else "ols")
    fits = estimate_all(sample, subsets, supports, peers)
    kept = np.flatnonzero(fits.obeys_signs)
    if not recipe.averages:
        kept = kept[:1]
    elif recipe.sizes[0] > 1 and len(kept) > 1:
        kept = kept[:-1]
    fits = fits[kept]
    scores = scores[kept]

    bic = len(sample.rows) * np.log(scores / scores.min())
    weights = np.exp(-bic / (TEMPERATURE * repetition(sample)))
    counts = subset_counts(candidates.groups[sample.available], len(penalties))
    searched = sum(counts[recipe.sizes[0] - 1 :])
    p_values = np.full(len(kept), np.nan)
    carry = np.zeros(len(kept))
    if placebos:
        p_values = search_p_values(sample, penalties, scores, searched)
    if recipe.averages and not sample.uses_past:
        carry = autocorrelation(fits.residuals, sample.rows).clip(0, 1)
    return Family(sample, fits, weights / weights.sum(), p_values, carry, searched)


def require_distinct(sample: Sample) -> None:
    """Refuse fixed terms that the sample cannot tell apart."""
    terms = len(sample.candidates.terms)
    where = f"The terms of sector '{sample.sector}' under [estimate.fixed]"
    if terms > _terms_allowed(sample):
        raise InputError(f"{where} are too many for {len(sample.rows)} periods. Drop some.")
    gram = sample.moments.gram
    norms = np.sqrt(np.diag(gram))
    if terms and (
        norms.min() == 0 or np.linalg.eigvalsh(gram / np.outer(norms, norms))[0] < COLLINEAR
    ):
        raise InputError(f"{where} repeat each other, or one never moves. Drop one.")


def fixed_family(sample: Sample, recipe: Recipe, peers: Peers) -> Family:
    """Fit the one specification that has all the sample's terms, whatever its signs."""
    every_term = np.arange(len(sample.candidates.terms))[None]
    fits = estimate_all(sample, every_term, recipe.supports or "ols", peers)
    return Family(
        sample, fits, weights=np.ones(1), p_values=np.full(1, np.nan), carry=np.zeros(1), searched=0
    )


def autocorrelation(residuals: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return each row's first-order autocorrelation, for residuals [series, observation].

    `rows` are the observations' periods. Only neighbours that are one period apart are paired.
    """
    products = (residuals[:, 1:] * residuals[:, :-1])[:, np.diff(rows) == 1]
    return products.sum(axis=1) / np.maximum((residuals**2).sum(axis=1), FLAT**2)


def _terms_allowed(sample: Sample) -> int:
    return len(sample.rows) - len(sample.base) - SPARE_OBSERVATIONS


def most_terms(sample: Sample) -> int:
    """Count the most macro terms that the sample has variables and periods for."""
    return min(_terms_allowed(sample), len(set(sample.candidates.groups[sample.available])))


def require_fewest_terms(sample: Sample, recipe: Recipe) -> None:
    """Raise InputError if the sample cannot hold the fewest terms that the recipe asks for."""
    if (fewest := recipe.sizes[0]) > (possible := most_terms(sample)):
        raise InputError(
            f"`estimate.regressors` asks for at least {fewest} terms, but sector "
            f"'{sample.sector}' has variables and periods for only {possible}. Lower it."
        )


def _penalties(sample: Sample, recipe: Recipe) -> np.ndarray:
    """Return, by size, the factor that ranks unexplained variance as BIC or adjusted R² does."""
    fewest, most = recipe.sizes
    observations = len(sample.rows)
    sizes = np.arange(1, min(most, most_terms(sample)) + 1)
    degrees_of_freedom = observations - len(sample.base)
    if recipe.averages:
        penalties = observations ** (sizes / observations)
    else:
        penalties = degrees_of_freedom / (degrees_of_freedom - sizes)
    return np.where(sizes < fewest, np.inf, penalties)
