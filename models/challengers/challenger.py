"""What the challengers share once fitted: projection, and the shape of their results."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, roots_hermitenorm

from plimsoll.models.challengers.joint import JointFit
from plimsoll.models.challengers.regression import Regression
from plimsoll.models.challengers.sample import Options, Sample
from plimsoll.models.challengers.system import Conditions, Panel, Series, System
from plimsoll.models.copod.projection import BAND_WIDTH, EXTREME
from plimsoll.models.macro.calendar import year_lengths, yearly_means

_NODES, _WEIGHTS = roots_hermitenorm(64)


class Coefficient(NamedTuple):
    """This is a row of `challengers/coefficients`. A figure that does not apply is NaN."""

    equation: str
    term: str
    estimate: float
    std_error: float = np.nan
    standardised: float = np.nan
    """This is the estimate times the term's standard deviation, over the target's."""
    ols_estimate: float = np.nan
    newey_west_error: float = np.nan


class Finding(NamedTuple):
    """This is a row of `challengers/tests`: a statistic, with its p-value if it has one."""

    test: str
    subject: str
    statistic: float
    p_value: float = np.nan


@dataclass(frozen=True)
class Challenger(ABC):
    """A challenger is a fitted linear system in the changes of indices and macro variables.

    A sector's index is its PD transformed by the sample's `Link`. Given a scenario, the index is
    normal in every period, so its mean PD and its band need no simulation.
    """

    sample: Sample
    options: Options
    system: System
    drivers: Mapping[str, Series]
    """Each sector's index changes by this series of the system."""
    starts: Mapping[str, float]
    """Each sector's index has this value at the as-of date."""
    notes: list[str]
    """These are warnings for whoever reads the results."""

    @abstractmethod
    def coefficients(self) -> Iterator[Coefficient]:
        """Yield the estimates of every equation."""

    @abstractmethod
    def findings(self) -> Iterator[Finding]:
        """Yield the tests and measures of fit that the model's paper reports."""

    def independent(self) -> "Challenger | None":
        """Return the model without the sectors' co-movement, if its paper compares the two."""
        return None

    def notes_on(self, exposures: pd.Series) -> list[str]:
        """Return any warnings about its losses on these exposures, which are by sector."""
        return []

    def years_in_loss(self, year: int) -> int:
        """Count the years of losses that the figure at the horizon `year` covers."""
        return year

    def losses(
        self, paths: Panel, sector: str, exposure: float, lgd: float, random: np.random.Generator
    ) -> np.ndarray:
        """Return a sector's loss up to each year's end, [year, path], in the exposure's unit."""
        return exposure * lgd * self.through_years(self.pod_paths(paths, sector) / self.per_year)

    @property
    def per_year(self) -> int:
        """A year has this many of the system's periods."""
        return self.sample.history.per_year

    def through_years(self, flows: np.ndarray) -> np.ndarray:
        """Cumulate `flows`, [period, path], up to each year's end: [year, path]."""
        return flows.reshape(-1, self.per_year, flows.shape[1]).sum(axis=1).cumsum(axis=0)

    def pod_paths(self, paths: Panel, sector: str) -> np.ndarray:
        """Turn simulated changes into a sector's PDs at a yearly rate, [period, path]."""
        return self.sample.link.pod(
            self.starts[sector] + paths[self.drivers[sector]].cumsum(axis=0)
        )

    def conditions(self, path: pd.DataFrame) -> Conditions:
        """Return what a scenario's path of macro series fixes in the system."""
        return self.given(self.sample.future(path))

    def given(self, macro_changes: Panel) -> Conditions:
        """Return the conditions under which the macro variables make these changes."""
        return Conditions(outcomes=macro_changes)

    def project(self, conditions: Conditions, periods: int) -> pd.DataFrame:
        """Project each stress year's mean PD, which is the Monte Carlo's limit, and its band.

        The band allows for the error in the coefficients too.
        """
        loadings = self.noise_loadings(conditions, periods)
        return self.yearly_pods(self.mean_moves(conditions, periods), loadings)

    def mean_moves(self, conditions: Conditions, periods: int) -> np.ndarray:
        """Return the index's move since the as-of date, [period, sector, 1 + source].

        The last axis holds the mean move, and then its loading on each unit of coefficient error.
        Both are linear in the values that are fixed.
        """
        means = self.system.simulate(
            conditions, np.zeros((periods + 1, len(self.system.equations), 1))
        )
        errors = self.system.coefficient_responses(conditions, periods)
        moves = [np.hstack([means[driver], errors[driver]]) for driver in self.drivers.values()]
        return np.stack(moves, axis=1).cumsum(axis=0)

    def noise_loadings(self, conditions: Conditions, periods: int) -> np.ndarray:
        """Return the index's loading on each unit of noise, [period, sector, source].

        The loadings depend on which values are fixed, but not on the values.
        """
        responses = self.system.responses(conditions, periods)
        moves = [responses[driver][:, 1:] for driver in self.drivers.values()]
        return np.stack(moves, axis=1).cumsum(axis=0)

    def period_pods(self, moves: np.ndarray, loadings: np.ndarray) -> np.ndarray:
        """Return the mean PD, [period, sector], by Gauss-Hermite quadrature over the index."""
        deviations = np.linalg.norm(loadings, axis=2, keepdims=True) * _NODES
        means = self.sample.link.pod(self._centres(moves) + deviations) @ _WEIGHTS / _WEIGHTS.sum()
        return means.clip(EXTREME, 1 - EXTREME)

    def _centres(self, moves: np.ndarray) -> np.ndarray:
        return (moves[..., 0] + [self.starts[sector] for sector in self.drivers])[..., None]

    def yearly_pods(self, moves: np.ndarray, loadings: np.ndarray) -> pd.DataFrame:
        """Tabulate the PDs and 90% bands by year, from `mean_moves` and `noise_loadings`."""
        link = self.sample.link
        periods = len(moves)
        sectors = list(self.drivers)
        centre = self._centres(moves)
        means = self.period_pods(moves, loadings)
        loadings = np.concatenate([loadings, moves[..., 1:]], axis=2)
        # The band follows the direction in which the year's mean index varies.
        direction = yearly_means(loadings, self.per_year)[np.arange(periods) // self.per_year]
        index_sd = (loadings * direction).sum(axis=2) / np.linalg.norm(direction, axis=2)
        ends = link.pod(centre + index_sd[..., None] * [-BAND_WIDTH, BAND_WIDTH])
        ends = np.sort(yearly_means(ends, self.per_year)).clip(EXTREME, 1 - EXTREME)
        low, high = ends.reshape(-1, 2).T
        lengths = year_lengths(periods, self.per_year)
        return pd.DataFrame(
            {
                "year": np.repeat(np.arange(len(lengths)) + 1, len(sectors)),
                "sector": sectors * len(lengths),
                "pod": yearly_means(means, self.per_year).ravel(),
                "mean_pod": self._mean_pods * len(lengths),
                "low": low,
                "high": high,
                "probit_sd": (ndtri(high) - ndtri(low)) / (2 * BAND_WIDTH),
                "length": np.repeat(lengths, len(sectors)),
            }
        )

    @cached_property
    def _mean_pods(self) -> list[float]:
        return [self.sample.history.pods[sector].mean() for sector in self.drivers]


def covariances_of(regressions: Iterable[Regression]) -> dict[Series, np.ndarray]:
    """Return the least-squares covariance of each equation's coefficients.

    A joint fit's would overstate the uncertainty of a path that a scenario fixes, where an error in
    a current slope is offset by one in the errors' correlation.
    """
    return {regression.series: regression.coefficient_covariance() for regression in regressions}


def coefficient_rows(
    regression: Regression, estimates: np.ndarray, std_errors: np.ndarray
) -> Iterator[Coefficient]:
    """Yield an equation's estimates, with those of least squares beside them as a cross-check."""
    columns = (
        ["constant", *map(str, regression.terms)],
        estimates,
        std_errors,
        estimates * regression.design.std(axis=0) / regression.target.std(),
        regression.coefficients,
        regression.newey_west_errors(),
    )
    return (Coefficient(str(regression.series), *row) for row in zip(*columns, strict=True))


def joint_coefficients(fit: JointFit) -> Iterator[Coefficient]:
    """Yield the coefficients of every equation of a joint fit."""
    parts = zip(fit.regressions, fit.coefficients, fit.coefficient_covariances, strict=True)
    for regression, estimates, covariance in parts:
        variances = np.diag(covariance)
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
        yield from coefficient_rows(regression, estimates, errors)


def sample_notes(sample: Sample, fit: JointFit) -> list[str]:
    """Warn if the equations' shared sample starts late, or is too short for their covariance."""
    rows = fit.regressions[0].rows
    notes = []
    first = sample.periods[rows.argmax()]
    earliest = sample.history.rates.index[0]
    if (first - earliest).n > max(2 * sample.history.per_year, 3):
        notes.append(
            f"its equations share one sample, so a series that starts late leaves it only the "
            f"periods from {first} on, of a history that starts in {earliest}"
        )
    if fit.shrinkage:
        notes.append(
            f"{rows.sum()} periods are too few for the errors' covariance, so their correlations "
            f"are shrunk {fit.shrinkage:.0%} of the way to zero"
        )
    return notes
