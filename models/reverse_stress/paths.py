"""The most plausible path to the minimum, and the multiple of a scenario that gets there."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import LinearConstraint

from plimsoll.models.plausibility.economy import Economy
from plimsoll.models.plausibility.move_law import MoveLaw
from plimsoll.models.reverse_stress import search

_RADII = 13
_MULTIPLES = 41


class Banks(Protocol):
    """This is what the search needs of a banking system: its margins on any macro path."""

    @property
    def economy(self) -> Economy: ...

    def margins(self, changes: np.ndarray) -> np.ndarray:
        """Return the capital above the binding minimum, in % of risk-weighted assets.

        It is [year, bank] with the system last, on a path of changes in the economy's drivers.
        """


@dataclass(frozen=True)
class Verdict:
    """A verdict is one bank's result.

    The outcome is "found", "already" (it fails at the search's origin) or "none".
    """

    outcome: str
    changes: np.ndarray
    """This is the path, [period, driver]. If the outcome is "none", it is the worst one met."""
    multiple: float = np.nan
    converged: bool = True


@dataclass(frozen=True)
class Survey:
    """A survey holds all banks' margins along a few straight lines, where the searches start."""

    rays: np.ndarray
    radii: np.ndarray
    margins: np.ndarray
    """The margins are [radius, ray, year, bank]."""

    def most_exposed(self) -> np.ndarray:
        """Return the banks' positions, first the one that fails nearest the history's mean."""
        nearest = search.crossing_radii(self.radii, self.margins).min(axis=(0, 1))
        return np.lexsort((self.margins.min(axis=(0, 1, 2)), nearest))


@dataclass(frozen=True)
class PathSearch:
    """This searches for the most plausible macro path on which a bank fails.

    A path is a point of independent shocks, whose length is its Mahalanobis distance.
    """

    system: Banks
    law: MoveLaw
    periods: int

    def changes(self, point: np.ndarray) -> np.ndarray:
        """Return the path, [period, driver], that a point stands for, held above the floors."""
        economy = self.system.economy
        return np.maximum(economy.through(self.law.move(point), self.periods), economy.floors)

    def margins(self, points: np.ndarray) -> np.ndarray:
        """Return the margins at each point, as [point, year, bank]."""
        return np.array([self.system.margins(self.changes(point)) for point in points])

    def survey(self, scenarios: Iterable[np.ndarray], limit: float) -> Survey:
        """Survey the lines towards each scenario, and down the system's steepest slope in each
        year, out to the distance `limit`.
        """
        origin = np.zeros(len(self.law.mean))
        downhill = -search.slopes(lambda points: self.margins(points)[..., -1], origin).T
        towards = [
            self.law.standardise(self.system.economy.steps(scenario)) for scenario in scenarios
        ]
        rays = np.array([*downhill, *towards, np.ones_like(origin)])
        lengths = np.linalg.norm(rays, axis=1)
        rays = rays[lengths > 0] / lengths[lengths > 0, None]
        radii = np.linspace(0, limit, _RADII)
        return Survey(rays, radii, np.array([self.margins(radius * rays) for radius in radii]))

    def nearest(self, survey: Survey, bank: int) -> Verdict:
        """Return the path of least Mahalanobis distance that takes `bank` to its minimum."""
        failure = search.nearest_failure(
            lambda points: self.margins(points)[..., bank],
            survey.rays,
            survey.radii,
            survey.margins[..., bank],
            self._floors(),
        )
        outcome = ("found" if failure.point.any() else "already") if failure.found else "none"
        return Verdict(outcome, self.changes(failure.point), converged=failure.converged)

    def _floors(self) -> list[LinearConstraint]:
        """Return the economy's floors at each year's end, as limits on the shocks."""
        floors = self.system.economy.floors
        by_year = (-1, len(floors), len(self.law.mean))
        loadings = (self.law.scale[:, None] * self.law.root).reshape(by_year).cumsum(axis=0)
        lower = floors - self.law.mean.reshape(-1, len(floors)).cumsum(axis=0)
        bounded = np.isfinite(lower) & loadings.any(axis=2)
        if not bounded.any():
            return []
        return [LinearConstraint(loadings[bounded], lower[bounded], np.inf)]


def least_multiples(
    system: Banks, baseline: np.ndarray, scenario: np.ndarray, most: float
) -> list[Verdict]:
    """Return, for each bank, the least m up to `most` at which it fails on the path baseline + m
    (scenario - baseline).

    Both paths are changes, [period, driver], so prices and volumes scale in logarithms.
    """
    floors = np.minimum(system.economy.floors, np.minimum(baseline, scenario).min(axis=0))

    def scaled(multiple: float) -> np.ndarray:
        return np.maximum(baseline + multiple * (scenario - baseline), floors)

    grid = np.linspace(0, most, _MULTIPLES)
    on_grid = np.array([system.margins(scaled(multiple)) for multiple in grid])

    def verdict(bank: int) -> Verdict:
        def margin(multiple: float) -> float:
            return system.margins(scaled(multiple))[:, bank].min()

        margins = on_grid[..., bank].min(axis=1)
        multiple = search.first_crossing(margin, grid, margins)
        if multiple is None:
            return Verdict("none", scaled(grid[margins.argmin()]))
        return Verdict("found" if multiple else "already", scaled(multiple), multiple)

    return [verdict(bank) for bank in range(on_grid.shape[-1])]
