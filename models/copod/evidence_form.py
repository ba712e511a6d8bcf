"""The specification whose supports are centred on the international evidence.

The evidence is of yearly NPL stocks. It is carried over

- to quarters and months, by spreading each year's change evenly;
- to sectors, by one factor on all its slopes, which the entropy estimator fits to the sector;
- to flows, by doubling the slopes, and by a faster return to the sector's usual level.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from plimsoll.models.copod.entropy import fit_entropy
from plimsoll.models.copod.estimates import Estimates
from plimsoll.models.copod.evidence import MAX_MOVE, Equation
from plimsoll.models.copod.forms import equation, follow, memory
from plimsoll.models.copod.history import History
from plimsoll.models.copod.past_errors import YEARS
from plimsoll.models.copod.recipe import CONSTANT, EVIDENCE, MOMENTUM, PREVIOUS
from plimsoll.models.copod.sample import FLAT
from plimsoll.models.copod.selection import autocorrelation
from plimsoll.models.copod.supports import MARGIN
from plimsoll.models.macro.calendar import yearly_means
from plimsoll.models.macro.terms import Term, regressors

FACTORS = (0.0, 2.0)
"""A sector's factor on the evidence's slopes has this support, so no history can turn a sign."""
FLOW_IMPACT = 2.0
"""A stock of which half leaves in a year rises by a tenth only if its inflow rises by a fifth."""
FLOW_RETURN = 0.2
"""This share of a flow's distance from its usual level closes in a year."""
PRIOR_YEARS = 5
"""In the bands, the international errors count as this many years of the sector's own."""


@dataclass(frozen=True)
class _Fit:
    """This is the estimate of a sector's factor on the evidence's slopes."""

    factor: float
    std_error: float
    share: float
    """The centre of the support has this weight in the factor, and the sector's data the rest."""
    signal_entropy: float = 1.0
    noise_entropy: float = 1.0
    constraint_residual: float = 0.0


def evidence_estimates(history: History, sector: str, prior: Equation) -> Estimates:
    """Fit the evidence's equation to one sector, and return it as a single specification.

    With y the probit net of seasons, the equation for one period is

        y(t) = constant + persistence × y(t-1) + momentum × recent rise + factor × slopes · terms(t)

    Only the factor is estimated, on sums over whole years. The constant sets the level that y
    returns to, and the other coefficients are the evidence's, converted to the study's periods.
    """
    per_year = history.per_year
    probit = history.usable_probits(sector) - history.seasons(sector)
    terms, slopes = _by_period(prior, history)
    impulses = regressors(history.macro_throughout, history.variables, terms) @ slopes
    impulse = impulses[-len(probit) :]
    level = prior.level if history.stock else -FLOW_RETURN
    persistence = (1 + level) ** (1 / per_year)
    constants = _yearly_constants(probit, history, prior) * ((persistence - 1) / level)

    # A flow's mean holds its past slumps, which the one-sided shocks would add a second time. It
    # returns to mean(probit - factor × response), so the constant is linear in the factor too.
    usual_impulse = 0.0
    if prior.carry_over.calm_level and not history.stock:
        response = _response(impulses, persistence, prior, per_year)[-len(probit) :]
        usual_impulse = (1 - persistence) * response[np.isfinite(probit)].mean()
    impulse = impulse - usual_impulse

    limit = MAX_MOVE / per_year
    change, recent_rise = equation("differenced", probit, per_year)
    unexplained = change + (1 - persistence) * (probit - change) - constants[:-1]
    unexplained -= prior.momentum * np.nan_to_num(recent_rise).clip(-limit, limit)
    fit = _fit_factor(_whole_years(impulse, unexplained, per_year), prior)
    residuals = unexplained - fit.factor * impulse
    rows = np.flatnonzero(np.isfinite(residuals))
    seen = np.flatnonzero(np.isfinite(probit))
    error_sd = _error_sd(residuals, persistence, prior, per_year)
    residual_autocorrelation = autocorrelation(residuals[rows][None], rows)[0]
    variance = np.var(probit[seen])
    r_squared = 0
    if len(rows) and variance > FLAT:
        r_squared = 1 - np.mean(residuals[rows] ** 2) / variance

    model = {
        "model": "001",
        "weight": 1.0,
        "form": EVIDENCE,
        "adj_r2": r_squared,
        "search_p_value": np.nan,
        "residual_autocorrelation": residual_autocorrelation,
        "carry": 0.0,
        "signal_entropy": fit.signal_entropy,
        "noise_entropy": fit.noise_entropy,
        "constraint_residual": fit.constraint_residual,
    }
    held = [constants[-1] - fit.factor * usual_impulse, persistence, prior.momentum]
    low, high = np.sort(np.outer(FACTORS, slopes), axis=0)
    coefficients = {
        "model": "001",
        "term": [CONSTANT, PREVIOUS, MOMENTUM, *map(str, terms)],
        "estimate": [*held, *fit.factor * slopes],
        "std_error": [0, 0, 0, *fit.std_error * np.abs(slopes)],
        "support_low": [*held, *low],
        "support_high": [*held, *high],
    }
    summary = {
        "first_period": history.rates.index[seen[0]],
        "observations": len(seen),
        "specifications": 0,
        "residual_sd": error_sd[0],
        "search_p_value": np.nan,
        "residual_autocorrelation": residual_autocorrelation,
    }
    used = {term.variable for term in prior.terms}
    tables = (
        [model],
        coefficients,
        # The equation was fitted so that Φ of its probit is right on average: no more is added.
        {"year": np.arange(YEARS) + 1, "residual_sd": error_sd, "in_sample_sd": 0.0},
        [{"variable": name, "weight": float(name in used)} for name in history.variables],
        [summary],
        [{"years": len(seen) / per_year, "weight": 1.0, "factor": fit.factor, "share": fit.share}],
    )
    return Estimates(*(pd.DataFrame(table).assign(sector=sector) for table in tables))


def _yearly_constants(probit: np.ndarray, history: History, prior: Equation) -> np.ndarray:
    """Return the constant of the yearly equation in each period, and then in the projection.

    It sets the level that the probit returns to. A stock's own low is that of its yearly means up
    to the period before, so a ratio that has been steady stays where it is.
    """
    if not history.stock:
        return np.full(len(probit) + 1, FLOW_RETURN * np.nanmean(probit))
    if not prior.carry_over.own_low:
        return np.full(len(probit) + 1, prior.constant)
    means = pd.Series(probit).rolling(history.per_year, min_periods=1).mean()
    return -prior.level * np.fmin.accumulate(np.append(np.nan, means))


def _by_period(prior: Equation, history: History) -> tuple[list[Term], np.ndarray]:
    """The evidence's terms, and their slopes on one period's change in the probit.

    Spread evenly, a year's change is complete only in its last period. That is right for a stock,
    which is read at the year's end. A yearly flow is a mean over the year, and would come
    (n - 1) / 2 of its n periods late, so each shock x counts as x + (n - 1) / 2 × its last change.
    """
    per_year = history.per_year
    slopes = prior.slopes / per_year * (1 if history.stock else FLOW_IMPACT)
    if history.stock or per_year == 1 or not prior.carry_over.timely_flows:
        return prior.terms, slopes
    # A lasting shock must also end at the yearly equation's level: its slope over `FLOW_RETURN`.
    slopes *= per_year * (1 - (1 - FLOW_RETURN) ** (1 / per_year)) / FLOW_RETURN
    lead = (per_year - 1) / 2
    earlier = [term._replace(lag=term.lag + 1) for term in prior.terms]
    return [*prior.terms, *earlier], np.concatenate([(1 + lead) * slopes, -lead * slopes])


def _response(
    impulses: np.ndarray, persistence: float, prior: Equation, per_year: int
) -> np.ndarray:
    """Return what the impulses so far have added to each period's probit, given the dynamics."""
    dynamics = np.array([[persistence], [prior.momentum]])
    return follow(np.zeros(memory(per_year)), impulses[:, None], *dynamics)[:, 0]


def _whole_years(impulse: np.ndarray, unexplained: np.ndarray, per_year: int) -> np.ndarray:
    """Sum both series over each complete year back from the as-of date: [2, year]."""
    both = np.array([impulse, unexplained])[:, len(impulse) % per_year :]
    sums = both.reshape(2, -1, per_year).sum(axis=2)
    return sums[:, np.isfinite(sums[1])]


def _fit_factor(years: np.ndarray, prior: Equation) -> _Fit:
    """Regress the yearly unexplained change on the evidence's impulse, by maximum entropy."""
    impulse, target = years
    low, high = FACTORS
    centre = (low + high) / 2
    half_width = (high - low) / 2
    if not impulse.any():
        return _Fit(factor=centre, std_error=prior.factor_sd, share=1.0)
    # The supports' widths stand in the ratio of a year's error to the spread between countries.
    missed = target - centre * impulse
    sum_of_squares = missed @ missed + PRIOR_YEARS * prior.error_sd[0] ** 2
    variance = sum_of_squares / (len(impulse) + PRIOR_YEARS)
    error_half_width = max(
        half_width * np.sqrt(variance) / prior.factor_sd, MARGIN * np.abs(missed).max()
    )
    error_support = np.array([[-error_half_width, error_half_width]])
    fit = fit_entropy(impulse[None, None], target, np.array([[FACTORS]]), error_support)
    share = 1 / (1 + impulse @ impulse * (half_width / error_half_width) ** 2)
    return _Fit(
        factor=fit.coefficients[0, 0],
        std_error=prior.factor_sd * np.sqrt(share),
        share=share,
        signal_entropy=fit.signal_entropy[0],
        noise_entropy=fit.noise_entropy[0],
        constraint_residual=fit.constraint_residual[0],
    )


def _error_sd(
    residuals: np.ndarray, persistence: float, prior: Equation, per_year: int
) -> np.ndarray:
    """Pool the sector's own errors from every past start with the world's, by stress year."""
    ahead = YEARS * per_year
    surprises = sliding_window_view(np.pad(residuals, (0, ahead), constant_values=np.nan), ahead).T
    starts = surprises.shape[1]
    errors = follow(
        recent=np.zeros(memory(per_year)),
        impulses=surprises,
        persistence=np.full(starts, persistence),
        momenta=np.full(starts, prior.momentum),
    )
    squares = yearly_means(errors, per_year) ** 2
    # Paths overlap: one of two years counts as half an observation for each year of starts.
    path_weight = 1 / (per_year * (np.arange(YEARS) + 1))
    total = path_weight * np.nansum(squares, axis=1) + PRIOR_YEARS * prior.error_sd**2
    variance = total / (path_weight * np.isfinite(squares).sum(axis=1) + PRIOR_YEARS)
    return np.sqrt(np.maximum.accumulate(variance))
