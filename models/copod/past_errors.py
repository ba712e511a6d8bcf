"""How far a sector's projection has missed over its own history."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plimsoll.models.copod.forms import follow, memory
from plimsoll.models.copod.selection import Family
from plimsoll.models.macro.calendar import per_year, yearly_means

YEARS = 3
FEWEST_STARTS = 4


def past_errors(families: Sequence[Family], shares: Sequence[float]) -> np.ndarray:
    """Return the weighted probit's errors along the actual macro path: [start, period ahead].

    An error is NaN where the projection would cross a period that was not fitted on.
    """
    ahead = YEARS * per_year(families[0].sample.periods)
    periods = len(families[0].sample.periods)
    # echoes[t, j]: what the surprise of period t still adds to the error j periods later
    echoes = np.zeros((periods + ahead, ahead))
    calm = np.zeros(memory(per_year(families[0].sample.periods)))
    for family, share in zip(families, shares, strict=True):
        surprises = np.full((periods + ahead, len(family.weights)), np.nan)
        surprises[family.sample.rows] = family.fits.residuals.T
        if family.carry.any():
            surprises[1:] = surprises[1:] - family.carry * surprises[:-1]
        impulse = np.zeros((ahead, len(family.weights)))
        impulse[0] = share * family.weights
        fits = family.fits
        responses = follow(calm, impulse, fits.persistence + family.carry, fits.momentum)
        echoes += surprises @ responses.T
    # An error is the sum of the echoes of all surprises since the start: one diagonal of a window.
    after_start = sliding_window_view(echoes, ahead, axis=0)[1:, ::-1]
    return np.stack(
        [np.trace(after_start, step + 1 - ahead, 1, 2) for step in range(ahead)], axis=1
    )


def yearly_error_sd(errors: np.ndarray, periods_a_year: int) -> np.ndarray:
    """Return the standard deviation of the error in the year's mean probit, by stress year.

    Where history is too short to measure the errors, they grow as a random walk's do. The result
    never falls from one year to the next.
    """
    known = errors[np.isfinite(errors[:, 0]), 0]
    variances = []
    variance = np.mean(known**2) * (periods_a_year + 1) / 2
    for year, means in enumerate(yearly_means(errors.T, periods_a_year), 1):
        known = means[np.isfinite(means)]
        if len(known) >= FEWEST_STARTS:
            variance = np.mean(known**2)
        else:
            variance = variance * year / max(year - 1, 1)
        variances.append(variance)
    return np.sqrt(np.maximum.accumulate(variances))


def optimism(periods_a_year: int, observations: int, coefficients: float) -> float:
    """Return how much larger errors are out of sample, as in Akaike's final prediction error.

    The factor is √(1 + 2 × coefficients / n). Errors persist, so n counts three-year paths.
    """
    return (1 + 2 * coefficients * YEARS * periods_a_year / observations) ** 0.5
