"""The fitted models as tables, which are all that a projection needs of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from plimsoll.models.copod.past_errors import optimism, past_errors, yearly_error_sd
from plimsoll.models.copod.recipe import PREVIOUS
from plimsoll.models.copod.selection import Family, autocorrelation
from plimsoll.models.macro.calendar import per_year


@dataclass(frozen=True)
class Estimates:
    """These tables hold the fitted models of one or more sectors.

    Each has a `sector` column, and the other columns are those of the stored `estimate` tables.
    """

    models: pd.DataFrame
    coefficients: pd.DataFrame
    errors: pd.DataFrame
    inclusion: pd.DataFrame
    sectors: pd.DataFrame
    evidence: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A sector that does not use the international evidence has no row here."""
    notes: Sequence[str] = ()
    """These are warnings for whoever reads the results."""

    @classmethod
    def join(cls, parts: Sequence[Estimates], notes: Sequence[str]) -> Estimates:
        """Stack several sectors' tables, and put `notes` before their own."""
        tables = {
            name: pd.concat([getattr(part, name) for part in parts], ignore_index=True)
            for name in ("models", "coefficients", "errors", "inclusion", "sectors", "evidence")
        }
        return cls(**tables, notes=[*notes, *(note for part in parts for note in part.notes)])


def blend(prior: Estimates, own: Estimates, weight: float) -> Estimates:
    """Give a sector's `own` specifications this weight, and the evidence's `prior` the rest.

    The errors' variances are averaged with the same weights.
    """
    models = pd.concat(
        [
            prior.models.assign(model="", weight=1 - weight),
            own.models.assign(weight=weight * own.models["weight"]),
        ]
    ).sort_values("weight", ascending=False, kind="stable")
    ranks = {old: f"{rank:03d}" for rank, old in enumerate(models["model"], 1)}
    coefficients = pd.concat([prior.coefficients.assign(model=""), own.coefficients])
    coefficients["model"] = coefficients["model"].map(ranks)
    sds = ["residual_sd", "in_sample_sd"]
    errors = own.errors.copy()
    errors[sds] = np.sqrt(weight * own.errors[sds] ** 2 + (1 - weight) * prior.errors[sds] ** 2)
    included = weight * own.inclusion["weight"] + (1 - weight) * prior.inclusion["weight"]
    return Estimates(
        models.assign(model=models["model"].map(ranks)),
        coefficients.sort_values("model", kind="stable"),
        errors,
        own.inclusion.assign(weight=included.clip(upper=1)),
        own.sectors.assign(residual_sd=errors["residual_sd"].iloc[0]),
        prior.evidence.assign(weight=1 - weight, share=(1 - weight) * prior.evidence["share"]),
        own.notes,
    )


def tabulate(
    families: Sequence[Family], shares: Sequence[float], variables: Sequence[str]
) -> Estimates:
    """Put one sector's families into tables. `shares` are their parts of the weight.

    The specifications are labelled "001", "002" and so on, from the heaviest to the lightest.
    """
    sample = families[0].sample
    sector = families[0].sample.sector
    weights = np.concatenate(
        [family.weights * by for family, by in zip(families, shares, strict=True)]
    )
    order = np.argsort(-weights, kind="stable")
    labels = np.array([f"{rank:03d}" for rank in 1 + np.argsort(order)], dtype=object)
    models = pd.concat(map(_model_rows, families)).assign(model=labels, weight=weights)
    models = models.iloc[order]
    ends = np.cumsum([len(family.weights) for family in families])
    coefficients = pd.concat(map(_coefficient_rows, families, np.split(labels, ends[:-1])))

    errors = past_errors(families, shares)
    counts = np.concatenate([(family.fits.names != "").sum(axis=1) for family in families])
    mean_coefficients = weights @ counts
    fitted_sd = yearly_error_sd(errors, per_year(sample.periods))
    error_sd = fitted_sd * optimism(per_year(sample.periods), len(sample.rows), mean_coefficients)
    years = np.arange(len(error_sd)) + 1
    starts = np.flatnonzero(np.isfinite(errors[:, 0]))
    summary = {
        "first_period": sample.periods[sample.rows[0]],
        "observations": len(sample.rows),
        "specifications": sum(family.searched for family in families),
        "residual_sd": error_sd[0],
        "search_p_value": models["search_p_value"].iloc[0],
        "residual_autocorrelation": autocorrelation(errors[starts, 0][None], starts)[0],
    }
    included = [
        weights
        @ np.concatenate([(family.fits.variables == name).any(axis=1) for family in families])
        for name in variables
    ]
    tables = (
        models,
        coefficients.sort_values("model", kind="stable"),
        pd.DataFrame({"year": years, "residual_sd": error_sd, "in_sample_sd": fitted_sd}),
        pd.DataFrame({"variable": list(variables), "weight": np.minimum(included, 1)}),
        pd.DataFrame([summary]),
    )
    return Estimates(*(table.assign(sector=sector) for table in tables))


def _model_rows(family: Family) -> pd.DataFrame:
    fits = family.fits
    return pd.DataFrame(
        {
            "form": family.sample.form,
            "adj_r2": fits.adj_r2,
            "search_p_value": family.p_values,
            "residual_autocorrelation": autocorrelation(fits.residuals, family.sample.rows),
            "carry": family.carry,
            "signal_entropy": fits.signal_entropy,
            "noise_entropy": fits.noise_entropy,
            "constraint_residual": fits.constraint_residual,
        }
    )


def _coefficient_rows(family: Family, labels: np.ndarray) -> pd.DataFrame:
    fits = family.fits
    used = fits.names != ""
    rows = pd.DataFrame(
        {
            "model": np.repeat(labels, used.sum(axis=1)),
            "term": fits.names[used],
            "estimate": fits.estimates[used],
            "std_error": fits.std_errors[used],
            "support_low": fits.support_low[used],
            "support_high": fits.support_high[used],
        }
    )
    if family.sample.form != "differenced":
        return rows
    # Stored as an equation for the probit itself, so that every form is read in the same way.
    held = {"estimate": 1.0, "std_error": 0.0, "support_low": 1.0, "support_high": 1.0}
    return pd.concat([pd.DataFrame({"model": labels, "term": PREVIOUS, **held}), rows])
