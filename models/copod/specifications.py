"""Specifications fitted by the entropy estimator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from plimsoll.errors import ModelError
from plimsoll.models.copod.entropy import (
    EntropyFit,
    fit_entropy,
    influence,
    out_of_reach,
    standard_errors,
)
from plimsoll.models.copod.forms import BASE_TERMS, own_range
from plimsoll.models.copod.recipe import CONSTANT, Supports
from plimsoll.models.copod.sample import FLAT, Sample
from plimsoll.models.copod.supports import Batch, Bounds, Peers, bounds_of
from plimsoll.models.macro.calendar import per_year


@dataclass(frozen=True)
class Specifications:
    """These are the fits on one sample. In every array a row is a specification."""

    names: np.ndarray
    """The coefficients' names, padded with empty ones."""
    variables: np.ndarray
    """The variable behind each macro term, padded likewise."""
    estimates: np.ndarray
    std_errors: np.ndarray
    support_low: np.ndarray
    support_high: np.ndarray
    """Both ends are NaN for a coefficient that was left to the data."""
    residuals: np.ndarray
    persistence: np.ndarray
    """The coefficient of `previous_pod` is 0 in the static form, and 1 in the differenced."""
    momentum: np.ndarray
    obeys_signs: np.ndarray
    adj_r2: np.ndarray
    signal_entropy: np.ndarray
    noise_entropy: np.ndarray
    constraint_residual: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Specifications:
        return Specifications(*(getattr(self, field.name)[rows] for field in fields(self)))


def estimate_all(
    sample: Sample, subsets: np.ndarray, supports: Supports, peers: Peers
) -> Specifications:
    """Fit each row of term positions (padded with -1) by maximum entropy, and keep their order.

    It raises ModelError if the supports of any specification cannot reach the data.
    """
    sizes = (subsets >= 0).sum(axis=1)
    width = len(sample.base) + subsets.shape[1]
    batches = [Batch(sample, subsets[sizes == size, :size]) for size in np.unique(sizes)]
    parts = [_estimate(batch, supports, peers, width) for batch in batches]
    stacked = (
        np.concatenate([getattr(part, key.name) for part in parts]) for key in fields(parts[0])
    )
    return Specifications(*stacked)[np.argsort(np.argsort(sizes, kind="stable"))]


def _estimate(batch: Batch, supports: Supports, peers: Peers, width: int) -> Specifications:
    sample = batch.sample
    named = supports if isinstance(supports, Mapping) else {}
    bounds = bounds_of(batch, supports, peers)
    # A support for the constant refers to the columns as they are; otherwise they are centred.
    design = batch.design if CONSTANT in named else batch.centred
    fit = fit_entropy(design, sample.target, bounds.coefficients, bounds.errors)
    base_terms = BASE_TERMS[sample.form]
    if sample.uses_past and base_terms[1] not in named:
        fit = _without_explosions(design, sample, bounds, fit)
    if not fit.solved.all():
        raise _no_solution(batch, design, bounds, int(fit.solved.argmin()))

    residuals = sample.target - np.einsum("mk,mkt->mt", fit.coefficients, design)
    estimates = fit.coefficients.copy()
    influences = influence(design, fit, bounds.recentred)
    shift = (batch.design - design)[:, :, 0]
    estimates[:, 0] -= np.einsum("mk,mk->m", shift, estimates)
    influences[:, 0] -= np.einsum("mk,mkt->mt", shift, influences)

    _, terms, observations = design.shape
    left_free = np.isin(batch.names, [term for term in base_terms if term not in named])
    shown = np.where(left_free[..., None], np.nan, bounds.coefficients)
    signed = estimates[:, len(sample.base) :] * sample.candidates.signs[batch.subsets]
    unexplained = (residuals**2).sum(axis=1) / (observations - terms) / sample.probit_sd**2
    variables = np.array([term.variable for term in sample.candidates.terms], dtype=object)
    differenced = np.full(len(design), float(sample.form == "differenced"))
    padding = ((0, 0), (0, width - terms))
    return Specifications(
        names=np.pad(batch.names, padding, constant_values=""),
        variables=np.pad(variables[batch.subsets], padding, constant_values=""),
        estimates=np.pad(estimates, padding),
        std_errors=np.pad(standard_errors(influences, residuals), padding),
        support_low=np.pad(shown[..., 0], padding),
        support_high=np.pad(shown[..., 1], padding),
        residuals=residuals,
        persistence=estimates[:, 1] if sample.form == "dynamic" else differenced,
        momentum=estimates[:, 1] if sample.form == "differenced" else np.zeros(len(design)),
        obeys_signs=(signed >= 0).all(axis=1),
        adj_r2=(1 - unexplained) * (sample.probit_sd > FLAT),
        signal_entropy=fit.signal_entropy,
        noise_entropy=fit.noise_entropy,
        constraint_residual=fit.constraint_residual,
    )


def _without_explosions(
    design: np.ndarray, sample: Sample, bounds: Bounds, fit: EntropyFit
) -> EntropyFit:
    """Hold the coefficient of the PD's own past in its range."""
    own = fit.coefficients[:, 1]
    held = np.clip(own, *own_range(sample.form, per_year(sample.periods), sample.drift))
    if not (outside := held != own).any():
        return fit
    bounds.coefficients[outside, 1] = held[outside, None]
    reach = np.abs(held - own) * np.ptp(design[:, 1], axis=1)
    bounds.errors[bounds.recentred[:, 1]] += np.outer(reach, [-1, 1])
    return fit_entropy(design, sample.target, bounds.coefficients, bounds.errors)


def _no_solution(batch: Batch, design: np.ndarray, bounds: Bounds, at: int) -> ModelError:
    sample = batch.sample
    misses = out_of_reach(design[at], sample.target, bounds.coefficients[at], bounds.errors[at])
    worst = misses.argmax()
    cause = (
        f"cannot reach the observation of {sample.periods[sample.rows[worst]]}: its probit, "
        f"{sample.target[worst]:.3f}, is missed by {misses[worst]:.3g}"
        if misses[worst] > 0
        else "reach the data only at their very ends"
    )
    return ModelError(
        f"Sector '{sample.sector}' has no fit with the terms {', '.join(batch.names[at])}. "
        f"The supports {cause}. Widen them in `estimate.supports` (`errors` too), or leave the "
        "period out with `estimate.exclude`."
    )
