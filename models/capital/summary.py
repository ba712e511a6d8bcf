"""A capital path in summary: each ratio's lowest point, how it got there, and what is lacking."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plimsoll.models.capital.lines import LINES
from plimsoll.models.capital.measures import RATIOS, Ratio
from plimsoll.models.capital.path import CapitalPath, with_total

ROUNDING = 1e-11
"""In points. A bank that ends exactly at a minimum has not breached it."""


@dataclass(frozen=True, eq=False)
class Trough:
    """A trough is one ratio's lowest point, in %, and the step in which it falls.

    Arrays are by bank with the system last, and NaN where an input is missing.
    """

    start: np.ndarray
    lowest: np.ndarray
    step: np.ndarray
    shortfall: np.ndarray
    """The capital that would keep the bank at the minimum throughout."""
    buffer_shortfall: np.ndarray
    """The same for the minimum plus the buffer."""
    waterfall: Mapping[str, np.ndarray]
    """Each item's effect in points. The items add up to `lowest` less `start`."""


def troughs(path: CapitalPath, minima: Mapping[str, float]) -> dict[str, Trough]:
    """Find each ratio's lowest point and its shortfalls against `minima`, which are in %."""
    whole = path.with_system()
    found = {}
    for name, ratio in RATIOS.items():
        values = ratio(whole.amounts)
        step = values.argmin(axis=0)
        buffer = path.opening.buffer if ratio.is_risk_based else np.nan
        # Shortfalls are not netted across banks.
        lacking = (_shortfall(path, ratio, minima[name] + above) for above in (0, buffer))
        start = ratio(vars(whole.opening))
        lowest = _at(values, step)
        shortfall, buffer_shortfall = map(with_total, lacking)
        waterfall = _waterfall(whole, ratio, step)
        found[name] = Trough(start, lowest, step, shortfall, buffer_shortfall, waterfall)
    return found


def requirements(found: Mapping[str, Trough]) -> dict[str, np.ndarray]:
    """Return the shortfalls against all minima together, and the numbers of banks with one.

    A bank's shortfall is the largest among its ratios, since new CET1 raises them all.
    """
    figures = {}
    for amount, count in (("shortfall", "below"), ("buffer_shortfall", "in_buffer")):
        largest = np.fmax.reduce([getattr(trough, amount)[:-1] for trough in found.values()])
        figures[amount] = with_total(largest)
        figures[count] = with_total(np.where(np.isnan(largest), np.nan, largest > 0))
    return figures


def _shortfall(path: CapitalPath, ratio: Ratio, floor: np.ndarray | float) -> np.ndarray:
    gap = floor - ratio(path.amounts)
    return (np.where(gap < ROUNDING, 0, gap) * path.amounts[ratio.base] / 100).max(axis=0)


def _waterfall(path: CapitalPath, ratio: Ratio, step: np.ndarray) -> dict[str, np.ndarray]:
    """Flows count over the opening denominator; its own change counts on the closing capital."""
    flows = {}
    for line in LINES:
        if line.name == "provisions":
            flows["credit_losses"] = -path.credit_losses
            flows["allowance"] = path.credit_losses - path.provisions
        elif line.always or line.name in path.lines:
            flows[line.name] = line.sign * getattr(path, line.name)
    opening = getattr(path.opening, ratio.base)
    points = {item: 100 * _at(flow.cumsum(axis=0), step) / opening for item, flow in flows.items()}
    capital, closing = (_at(path.amounts[name], step) for name in (ratio.tier, ratio.base))
    points[ratio.base] = 100 * capital * (1 / closing - 1 / opening)
    return {item: value + 0.0 for item, value in points.items()}


def _at(values: np.ndarray, step: np.ndarray) -> np.ndarray:
    return values[step, np.arange(len(step))]
