"""One sector's data, on the sample that all its specifications share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from plimsoll.errors import InputError
from plimsoll.models.copod.candidates import Candidates
from plimsoll.models.copod.forms import Form, equation
from plimsoll.models.copod.history import FEWEST_PERIODS, History
from plimsoll.models.copod.search import COLLINEAR, Moments
from plimsoll.models.macro.calendar import per_year

LEAST_COVER = 2 / 3
"""A term that starts too late to cover this share of the longest sample is not searched."""
FLAT = 1e-6
"""A probit that moves less than this does not move."""


@dataclass(frozen=True)
class Sample:
    """A sample holds the observations that a sector's specifications of one form share."""

    sector: str
    periods: pd.PeriodIndex
    probit: np.ndarray
    """The probit is by period, NaN where unobserved or excluded. It may be net of seasons."""
    candidates: Candidates
    available: np.ndarray
    """This marks the candidates that start early enough for this sector."""
    form: Form
    drift: bool = True

    @cached_property
    def _equation(self) -> tuple[np.ndarray, np.ndarray]:
        return equation(self.form, self.probit, per_year(self.periods))

    @cached_property
    def rows(self) -> np.ndarray:
        """The observations are at these positions in `periods`, where nothing is missing."""
        known = np.isfinite(self.candidates.values[:, self.available]).all(axis=1)
        return np.flatnonzero(known & np.isfinite(self._equation).all(axis=0))

    @property
    def target(self) -> np.ndarray:
        """The target is the probit at each observation, or in the differenced form its change."""
        return self._equation[0][self.rows]

    @cached_property
    def probit_sd(self) -> float:
        """Every form takes this of the probit itself, so that their R² compare."""
        return max(float(self.probit[self.rows].std(ddof=1)), FLAT)

    @property
    def uses_past(self) -> bool:
        """Every form but the static has a regressor made of the probit's own past."""
        return self.form != "static"

    @cached_property
    def base(self) -> np.ndarray:
        """These are the values of the form's `BASE_TERMS`, [term, observation]."""
        columns = [np.ones(len(self.rows)), self._equation[1][self.rows]]
        return np.array(columns[: 1 + self.uses_past])

    @cached_property
    def values(self) -> np.ndarray:
        """The candidates' values are [candidate, observation], and zero where not available."""
        return np.where(self.available, self.candidates.values[self.rows], 0).T

    @cached_property
    def moments(self) -> Moments:
        """These are the cross products of the candidates and the target, net of the base terms."""
        both = np.vstack([self.values, self.target])
        net = both - both @ np.linalg.pinv(self.base) @ self.base
        # What is left of a constant series is rounding, which a search would scale up and fit.
        net[np.abs(net).max(axis=1) <= COLLINEAR * np.abs(both).max(axis=1)] = 0
        products = net @ net.T
        return Moments(
            gram=products[:-1, :-1], cross=products[:-1, -1], total=max(products[-1, -1], FLAT**2)
        )

    @property
    def can_be_fitted(self) -> bool:
        """A fit needs enough observations, and any regressor from the probit's past must vary."""
        enough = len(self.rows) >= FEWEST_PERIODS - self.uses_past
        return enough and not (self.uses_past and self.base[1].std() < FLAT)


def sample_of(
    history: History,
    sector: str,
    candidates: Candidates,
    form: Form,
    every_term: bool = False,
    seasonal: bool = False,
    drift: bool = True,
) -> Sample:
    """Build a sector's sample for one form, net of seasons if `seasonal`.

    Candidates that start too late are marked as not available, unless `every_term` is set.
    """
    probit = history.usable_probits(sector)
    if seasonal:
        probit -= history.seasons(sector)
    cover = np.isfinite(candidates.values[np.isfinite(probit)]).sum(axis=0)
    least = 0 if every_term else max(LEAST_COVER * cover.max(), min(FEWEST_PERIODS, cover.max()))
    return Sample(sector, history.rates.index, probit, candidates, cover >= least, form, drift)


def require_enough(sample: Sample) -> None:
    """Raise InputError, with the cause, if the sample cannot be fitted."""
    if sample.can_be_fitted:
        return
    if len(sample.rows) >= FEWEST_PERIODS - sample.uses_past:
        raise InputError(
            f"Sector '{sample.sector}' has a PD that never moves, so `previous_pod` cannot be "
            "fitted. Take it out of the sector's terms under [estimate.fixed]."
        )
    raise InputError(
        f"Sector '{sample.sector}' has {len(sample.rows)} periods to fit on up to "
        f"{sample.periods[-1]} ({np.isfinite(sample.probit).sum()} with a rate, before the macro "
        f"series and their lags are matched), fewer than the {FEWEST_PERIODS} periods that a fit "
        "needs. Give a longer history, shorter `lags` or fewer periods in `estimate.exclude`, or "
        "merge it with another sector. The international evidence needs no history: it takes "
        "`edition = 2`, the default `method`, and variables with a `role`."
    )
