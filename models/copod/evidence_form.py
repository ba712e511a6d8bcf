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
from plimsoll.models.copod.supports import ROOM
from plimsoll.models.macro.calendar import yearly_means
from plimsoll.models.macro.terms import Term, regressors

FACTORS = (0.0, 2.0)
"""The support of a sector's factor on the evidence's slopes. No history can turn their signs."""
FLOW_IMPACT = 2.0
"""A stock of which half leaves in a year rises by a tenth only if its inflow rises by a fifth."""
FLOW_RETURN = 0.2
"""The share of a flow's distance from its mean that closes in a year."""
PRIOR_YEARS = 5
"""In the bands, the international errors count as this many years of the sector's own."""


@dataclass(frozen=True)
class _Fit:
    factor: float
    std_error: float
    share: float
    """The weight of the support's centre in the factor."""
    signal_entropy: float = 1.0
    noise_entropy: float = 1.0
    constraint_residual: float = 0.0


def evidence_estimates(history: History, sector: str, prior: Equation) -> Estimates:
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
    rows, seen = np.flatnonzero(np.isfinite(residuals)), np.flatnonzero(np.isfinite(probit))
    error_sd = _error_sd(residuals, persistence, prior, per_year)
    sticky = autocorrelation(residuals[rows][None], rows)[0]
    spread = np.var(probit[seen])

    model = {
        "model": "001",
        "weight": 1.0,
        "form": EVIDENCE,
        "adj_r2": 1 - np.mean(residuals[rows] ** 2) / spread if len(rows) and spread > FLAT else 0,
        "search_p_value": np.nan,
        "residual_autocorrelation": sticky,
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
        "residual_autocorrelation": sticky,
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
    """The constant of the yearly equation in each period, and then in the projection.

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
    """By period, what the impulses so far have added to the probit, by the equation's dynamics."""
    dynamics = np.array([[persistence], [prior.momentum]])
    return follow(np.zeros(memory(per_year)), impulses[:, None], *dynamics)[:, 0]


def _whole_years(impulse: np.ndarray, unexplained: np.ndarray, per_year: int) -> np.ndarray:
    """Both summed over each twelve months back from the as-of date, where none is missing."""
    both = np.array([impulse, unexplained])[:, len(impulse) % per_year :]
    sums = both.reshape(2, -1, per_year).sum(axis=2)
    return sums[:, np.isfinite(sums[1])]


def _fit_factor(years: np.ndarray, prior: Equation) -> _Fit:
    impulse, target = years
    centre, half = sum(FACTORS) / 2, (FACTORS[1] - FACTORS[0]) / 2
    if not impulse.any():
        return _Fit(centre, prior.spread, 1.0)
    # The supports' widths stand in the ratio of a year's error to the spread between countries.
    missed = target - centre * impulse
    variance = (missed @ missed + PRIOR_YEARS * prior.error_sd[0] ** 2) / (
        len(impulse) + PRIOR_YEARS
    )
    reach = max(half * np.sqrt(variance) / prior.spread, ROOM * np.abs(missed).max())
    fit = fit_entropy(
        impulse[None, None], target, np.array([[FACTORS]]), np.array([[-reach, reach]])
    )
    share = 1 / (1 + impulse @ impulse * (half / reach) ** 2)
    return _Fit(
        fit.coefficients[0, 0],
        prior.spread * np.sqrt(share),
        share,
        fit.signal_entropy[0],
        fit.noise_entropy[0],
        fit.constraint_residual[0],
    )


def _error_sd(
    residuals: np.ndarray, persistence: float, prior: Equation, per_year: int
) -> np.ndarray:
    """By stress year: the sector's own errors from every past start, pooled with the world's."""
    ahead = YEARS * per_year
    surprises = sliding_window_view(np.pad(residuals, (0, ahead), constant_values=np.nan), ahead).T
    own = np.full((2, surprises.shape[1]), [[persistence], [prior.momentum]])
    squares = yearly_means(follow(np.zeros(memory(per_year)), surprises, *own), per_year) ** 2
    # Paths overlap: one of two years counts as half an observation for each year of starts.
    worth = 1 / (per_year * (np.arange(YEARS) + 1))
    total = worth * np.nansum(squares, axis=1) + PRIOR_YEARS * prior.error_sd**2
    variance = total / (worth * np.isfinite(squares).sum(axis=1) + PRIOR_YEARS)
    return np.sqrt(np.maximum.accumulate(variance))
