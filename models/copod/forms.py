"""The three ways in which a specification uses the PD's own past.

With y the probit and x the macro terms:

    static        y(t) = constant + slopes · x(t)
    dynamic       y(t) = constant + persistence × y(t-1) + slopes · x(t)
    differenced   y(t) - y(t-1) = constant + coefficient × momentum(t-1) + slopes · x(t)
"""

from typing import Literal

import numpy as np

from plimsoll.models.copod.recipe import CONSTANT, MOMENTUM, PREVIOUS

Form = Literal["static", "dynamic", "differenced"]

BASE_TERMS: dict[Form, tuple[str, ...]] = {
    "static": (CONSTANT,),
    "dynamic": (CONSTANT, PREVIOUS),
    "differenced": (CONSTANT, MOMENTUM),
}
"""Each form estimates these beside the macro terms."""
SHARES: dict[Form, float] = {"static": 0.25, "dynamic": 0.5, "differenced": 0.25}
"""Each form has this share of the average's weight. Static specifications give the level that the
economy warrants, even from a calm start. Differenced ones have no level to return to, which suits a
rate that drifts. A short history cannot tell which is right, so the shares are not estimated."""
MAX_MOMENTUM = 0.75
"""This bounds the coefficient of `momentum`. At 1 a rise would never slow down."""


MAX_PERSISTENCE = 0.8
"""Without drift, at most this share of a gap from the warranted level is left after a year."""


def memory(per_year: int) -> int:
    """Count the past periods that `momentum` looks at."""
    return max(per_year, 2)


def momentum(recent: np.ndarray) -> np.ndarray:
    """Measure the rise per period of the last `memory` probits, which run along the first axis.

    It is the last one's distance from their mean, scaled so that a steady rise gives its slope.
    """
    return (recent[-1] - recent.mean(axis=0)) * 2 / (len(recent) - 1)


def own_range(form: Form, per_year: int, drift: bool = True) -> tuple[float, float]:
    """Return the range of the coefficient of `previous_pod` or `momentum`, so no path explodes.

    At the lowest momentum, the last period counts for no more than the others of its year.
    """
    if form == "dynamic":
        return 0, 1 if drift else MAX_PERSISTENCE ** (1 / per_year)
    return (1 - memory(per_year)) / 2, MAX_MOMENTUM


def equation(form: Form, probit: np.ndarray, per_year: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a form's target, and the regressor made of its own past (zeros in the static form).

    Periods run along the first axis. Both are NaN where they reach back before the start.
    """
    if form == "static":
        return probit, np.zeros_like(probit)
    reach = memory(per_year)
    padded = np.concatenate([np.full((reach, *probit.shape[1:]), np.nan), probit])
    recent = np.stack([padded[at : at + len(probit)] for at in range(reach)])
    previous = recent[-1]
    if form == "dynamic":
        return probit, previous
    return probit - previous, momentum(recent)


def follow(
    recent: np.ndarray, impulses: np.ndarray, persistence: np.ndarray, momenta: np.ndarray
) -> np.ndarray:
    """Run the probit forward from its `recent` values, and return it as [period, specification].

        y(t) = impulses(t) + persistence × y(t-1) + momenta × momentum(t-1)

    `impulses` has the shape of the result, and `persistence` and `momenta` are [specification].
    """
    reach = len(recent)
    weights = np.outer(momentum(np.eye(reach)), momenta)
    weights[-1] += persistence
    paths = np.vstack([np.repeat(recent[:, None], impulses.shape[1], axis=1), impulses])
    for step in range(len(impulses)):
        paths[reach + step] += (weights * paths[step : reach + step]).sum(axis=0)
    return paths[reach:]
