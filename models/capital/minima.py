"""Where each bank stands against all the minima that apply to it.

A bank is tested on every ratio that its inputs give. The ratios have different denominators, so
they are compared by the capital that the bank has above each minimum, in % of its risk-weighted
assets. The ratio with the least such margin binds.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.capital.path import Amounts, CapitalPath, with_total

Floors = Mapping[str, Amounts]
"""By ratio, the level to meet in %: one for all, or one a bank with the system last."""


@dataclass(frozen=True, eq=False)
class Standing:
    """This is each bank's tightest point in each year, as [year, bank] with the system last."""

    measure: np.ndarray
    """The name of the ratio that binds."""
    ratio: np.ndarray
    """That ratio's value, in %."""
    margin: np.ndarray
    """The capital above that ratio's minimum, in % of risk-weighted assets."""


def least_margins(path: CapitalPath, floors: Floors) -> np.ndarray:
    """Return the binding ratio's margin at its lowest in each year, as [year, bank and system]."""
    return path.steps.year_lows(_margins(_amounts(path), floors).min(axis=0))


def standing(path: CapitalPath, minima: Mapping[str, float]) -> Standing:
    """Find the ratio that binds in each stress year. Of equal margins, the first ratio's counts."""
    amounts = _amounts(path)
    margins = _margins(amounts, minima)
    ratios = np.array([ratio(amounts) for ratio in RATIOS.values()])
    banks = np.arange(margins.shape[-1])
    least = margins.min(axis=0)
    steps = np.array(
        [
            np.where((path.steps.year == year)[:, None], least, np.inf).argmin(axis=0)
            for year in np.unique(path.steps.year)
        ]
    )
    binding = margins.argmin(axis=0)[steps, banks]
    return Standing(
        measure=np.array(list(RATIOS))[binding],
        ratio=ratios[binding, steps, banks],
        margin=least[steps, banks],
    )


def shortfalls(
    path: CapitalPath, minima: Mapping[str, float], further_loss: Amounts = 0.0
) -> np.ndarray:
    """Return the new CET1 that meets every minimum at each step, as [step, bank and system].

    `further_loss`, by bank, comes straight out of capital. Shortfalls are not netted across banks:
    the system's is their sum.
    """
    amounts = path.amounts
    lacking = [
        minima[name] * amounts[ratio.base] / 100 - (amounts[ratio.tier] - further_loss)
        for name, ratio in RATIOS.items()
    ]
    return with_total(np.fmax.reduce(lacking).clip(min=0))


def defended(path: CapitalPath, targets: Mapping[str, float]) -> Floors:
    """Return each ratio's target, or the bank's ratio at the as-of date if that is lower."""
    opening = vars(path.opening.map(with_total))
    return {name: np.minimum(ratio(opening), targets[name]) for name, ratio in RATIOS.items()}


def _amounts(path: CapitalPath) -> dict[str, np.ndarray]:
    return {name: with_total(amount) for name, amount in path.amounts.items()}


def _margins(amounts: Mapping[str, np.ndarray], floors: Floors) -> np.ndarray:
    """Return the margins as [ratio, step, bank]; that of a ratio not given is infinite."""
    margins = np.array(
        [
            (ratio(amounts) - floors[name]) * (amounts[ratio.base] / amounts["rwa"])
            for name, ratio in RATIOS.items()
        ]
    )
    return np.where(np.isnan(margins), np.inf, margins)
