"""Where the entropy estimator lets coefficients and errors lie.

Each rule returns three arrays: the centres of the slopes' supports and their half-widths, both
[specification, term], and the half-width of the errors' support, [specification].
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plimsoll.models.copod.forms import BASE_TERMS
from plimsoll.models.copod.recipe import ERRORS, Supports
from plimsoll.models.copod.sample import FLAT, Sample
from plimsoll.models.copod.search import COLLINEAR
from plimsoll.models.macro.calendar import per_year

WIDTH = 3
"""Half a support is this many standard deviations."""
MARGIN = 1.5
"""A support is at least this many times what least squares needs, so that it is feasible."""
FREE = 10
"""A support this many times as wide as the errors' leaves a coefficient to the data alone."""
DISTRUST = 4
"""Under pooled supports a sector's standard errors count as this many times their size: a
sample holds only a few cycles, and the specification was picked on it."""


@dataclass(frozen=True)
class Peers:
    """The peers are all sectors' cross products, on which pooled supports are centred.

    `gram` is [term, term, sector] and `cross` is [term, sector]. Each target is in units of its
    probit's standard deviation.
    """

    gram: np.ndarray
    cross: np.ndarray

    @classmethod
    def of(cls, samples: Sequence[Sample]) -> Peers:
        """Collect the samples' moments, with zeros for one that is flat or cannot be fitted."""
        terms = len(samples[0].candidates.terms)
        peers = cls(np.zeros((terms, terms, len(samples))), np.zeros((terms, len(samples))))
        for at, sample in enumerate(samples):
            if sample.can_be_fitted and sample.probit_sd > FLAT:
                peers.gram[..., at] = sample.moments.gram
                peers.cross[:, at] = sample.moments.cross / sample.probit_sd
        return peers

    def responses(self, subsets: np.ndarray) -> np.ma.MaskedArray:
        """Return least-squares slopes, [specification, term, sector], masked if undefined."""
        gram = self.gram[subsets[:, :, None], subsets[:, None]]
        slopes = self.cross[subsets]
        unfit = np.zeros((len(subsets), 1, slopes.shape[2]), dtype=bool)
        # Gauss-Jordan on all the small systems at once: many times quicker than LAPACK on each.
        for at, term in enumerate(subsets.T):
            unfit[:, 0] |= gram[:, at, at] <= COLLINEAR * self.gram[term, term]
            pivot = np.where(unfit[:, 0], np.inf, gram[:, at, at])
            row = gram[:, at] / pivot[:, None]
            slope = slopes[:, at] / pivot
            slopes -= gram[:, :, at] * slope[:, None]
            gram -= gram[:, :, at, None] * row[:, None]
            gram[:, at] = row
            slopes[:, at] = slope
        return np.ma.array(slopes, mask=np.broadcast_to(unfit, slopes.shape))


@dataclass(frozen=True)
class Batch:
    """A batch holds specifications of one size on one sample, and their least-squares fits."""

    sample: Sample
    subsets: np.ndarray

    @cached_property
    def names(self) -> np.ndarray:
        """The names are [specification, coefficient]: the base terms, and then the macro terms."""
        terms = np.array([str(term) for term in self.sample.candidates.terms], dtype=object)
        base = np.array(BASE_TERMS[self.sample.form], dtype=object)
        return np.hstack([np.tile(base, (len(self.subsets), 1)), terms[self.subsets]])

    @cached_property
    def design(self) -> np.ndarray:
        """The design holds the regressors' values, [specification, coefficient, observation]."""
        base = np.broadcast_to(self.sample.base, (len(self.subsets), *self.sample.base.shape))
        return np.concatenate([base, self.sample.values[self.subsets]], axis=1)

    @cached_property
    def centred(self) -> np.ndarray:
        """This is the design with every regressor but the constant measured from its mean."""
        centred = self.design - self.design.mean(axis=2, keepdims=True)
        centred[:, 0] = 1
        return centred

    @cached_property
    def inverse(self) -> np.ndarray:
        """This is (X'X)⁻¹ of each centred design X."""
        return np.linalg.inv(self.centred @ self.centred.transpose(0, 2, 1))

    @cached_property
    def least_squares(self) -> np.ndarray:
        """The coefficients are of the centred design, so the constant is the target's mean."""
        return np.einsum("mjk,mk->mj", self.inverse, self.centred @ self.sample.target)

    @cached_property
    def residuals(self) -> np.ndarray:
        """The residuals of least squares are [specification, observation]."""
        return self.sample.target - np.einsum("mk,mkt->mt", self.least_squares, self.centred)

    @property
    def residual_sd(self) -> np.ndarray:
        """Each specification's residual standard deviation allows for its degrees of freedom."""
        _, terms, observations = self.design.shape
        return np.maximum(np.sqrt((self.residuals**2).sum(axis=1) / (observations - terms)), FLAT)


@dataclass(frozen=True)
class Bounds:
    """These are the ends of a batch's supports. The last axis holds the low end and the high."""

    coefficients: np.ndarray
    """They are [specification, coefficient, 2]."""
    errors: np.ndarray
    """They are [specification, 2], and the same for every observation."""
    recentred: np.ndarray
    """This marks the coefficients whose support the data placed."""


def bounds_of(batch: Batch, supports: Supports, peers: Peers) -> Bounds:
    """Place a batch's supports by the rule `supports`, as docs/methods/copod.md tabulates them.

    The base terms are left to the data unless the study names them.
    """
    if supports == "pooled":
        centre, half, error_half = _pooled(batch, peers)
    elif supports in ("zero", "sign"):
        centre, half, error_half = _from_theory(batch, one_sided=supports == "sign")
    else:
        centre, half, error_half = _about_least_squares(batch)
    error_half = np.maximum(error_half, MARGIN * np.abs(batch.residuals).max(axis=1))
    base = len(batch.sample.base)
    free = FREE * np.outer(error_half, 1 / np.sqrt((batch.centred[0, :base] ** 2).mean(axis=1)))
    centre = np.hstack([batch.least_squares[:, :base], centre])
    half = np.hstack([free, half])
    bounds = Bounds(
        coefficients=np.stack([centre - half, centre + half], axis=-1),
        errors=np.stack([-error_half, error_half], axis=-1),
        recentred=np.ones(centre.shape, dtype=bool),
    )
    bounds.recentred[:, base:] = supports not in ("zero", "sign")
    if isinstance(supports, Mapping):
        for name, ends in supports.items():
            bounds.coefficients[batch.names == name] = ends
            bounds.recentred[batch.names == name] = False
        bounds.errors[:] = supports.get(ERRORS, bounds.errors)
    return bounds


def repetition(sample: Sample) -> int:
    """Count the periods that make one observation: without the last PD, an error lasts all year."""
    return 1 if sample.uses_past else per_year(sample.periods)


def _about_least_squares(batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centre the supports on least squares, as the paper does.

    The classical standard error stands in for the paper's bootstrap standard deviation.
    """
    base = len(batch.sample.base)
    errors = batch.residual_sd[:, None] * np.sqrt(np.einsum("mkk->mk", batch.inverse))
    error_half = np.full(len(errors), WIDTH * batch.sample.probit_sd)
    return batch.least_squares[:, base:], WIDTH * errors[:, base:], error_half


def _from_theory(batch: Batch, one_sided: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A standard deviation of a term moves the probit by at most one of its own."""
    sample = batch.sample
    moments = batch.sample.moments
    most = np.sqrt(moments.total / np.diag(moments.gram)[batch.subsets])
    centre = sample.candidates.signs[batch.subsets] * most / 2 * one_sided
    unexplained = Batch(sample, np.empty((1, 0), dtype=int))
    error_half = max(
        WIDTH * unexplained.residual_sd[0], MARGIN * np.abs(unexplained.residuals).max()
    )
    return centre, most - np.abs(centre), np.full(len(most), error_half)


def _pooled(batch: Batch, peers: Peers) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centre the supports on all sectors' mean response, as wide as their responses differ.

    Responses are compared in units of each sector's own standard deviation. A sector is drawn to
    the centre as far as its fit is loose and the sectors agree.
    """
    sample = batch.sample
    own, alone, _ = _about_least_squares(batch)
    responses = peers.responses(batch.subsets) * sample.probit_sd
    centre = responses.mean(axis=2).filled(own)
    count = responses.count(axis=2)
    between = responses.std(axis=2).filled(0) * np.sqrt(count / np.maximum(count - 1, 1))
    half = np.maximum(WIDTH * between, MARGIN * np.abs(own - centre))
    distrust = DISTRUST * np.sqrt(repetition(sample))
    # A sector with no peer has nothing to be drawn to, and keeps its least-squares slopes.
    half = np.where(count > 1, np.maximum(half, FLAT * alone), distrust * alone)
    return centre, half, WIDTH * distrust * batch.residual_sd
