"""One unit in a repricing bucket, followed through a static balance sheet.

The bucket is cut into equal quarterly slices. Each quarter a slice matures, the rest shrink by
exp(-paydown / 4), and the proceeds are placed again for the bucket's upper tenor. With T years left
and a paydown of p a year, a slice has

    average life = (1 - exp(-p T)) / p
    annuity      = (1 - exp(-(y + p) T)) / (y + p)
    gain         = (the yield at that life on the curve of the day it was placed - y) x annuity

where y is today's yield at its average life. That gain is the present value of its cash flows at y,
less its principal, with continuous compounding.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import exprel

from plimsoll.models.rates.markets import Curve

QUARTER = 0.25
Shift = Callable[[np.ndarray], np.ndarray]
"""A shift moves a curve at once. It maps tenors in years to rises in yield, as fractions."""


def annuity(rate: np.ndarray | float, years: np.ndarray | float) -> np.ndarray:
    """Return the value of one a year for so many years, discounted continuously at `rate`."""
    return years * exprel(-rate * years)


@dataclass(frozen=True)
class Bucket:
    """A bucket is the span of years in which a rate is next set, with a yearly pace of paydown."""

    start: float
    end: float
    paydown: float = 0.0

    @property
    def floats(self) -> bool:
        """A bucket floats if it is all placed again at the start of each quarter."""
        return self.end <= QUARTER

    @property
    def life(self) -> float:
        """This is the average life, in years, of what is newly placed."""
        return float(annuity(self.paydown, max(self.end, QUARTER)))

    def opening_yield(self, curve: Curve, times: np.ndarray) -> np.ndarray:
        """Return what it earned at past times: the yield at its life, averaged over that life."""
        return curve.read(curve.mean(times - self.life, times), self.life)

    def yield_change(self, curve: Curve, ends: np.ndarray) -> np.ndarray:
        """Return its mean yield in each quarter, less that at the as-of date."""
        placed_at = curve.read(_mean_curves(curve, ends), self.life)
        changes = placed_at - self.opening_yield(curve, np.zeros(1))
        if self.floats:
            return changes
        closing = _slices(self, tuple(ends)).held[:, -len(ends) :] @ changes
        return (closing + np.append(0, closing[:-1])) / 2

    def gains(self, curve: Curve, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, at each quarter's end, its gain and what is left of an opening gain of one.

        An opening gain is a coupon above the curve on the opening slices, and runs off with them.
        """
        slices = _slices(self, tuple(ends))
        opening = curve.on(np.zeros(1))
        old = len(slices.maturities) - len(ends)
        placed_on = np.vstack([opening.repeat(old, axis=0), _mean_curves(curve, ends)])
        left = (slices.maturities - ends[:, None]).clip(0)
        lives = annuity(self.paydown, left)
        now = curve.read(curve.on(ends)[:, None], lives)
        annuities = slices.held * annuity(now + self.paydown, left)
        gains = ((curve.read(placed_on, lives) - now) * annuities).sum(axis=1)
        return gains, _ratio(annuities[:, :old].sum(axis=1), self._annuities(curve).sum())

    def shocked(self, curve: Curve, shift: Shift) -> tuple[float, float]:
        """Return the same two figures at the as-of date, just after the curve has shifted."""
        _, maturities = self._opening_slices()
        rises = shift(annuity(self.paydown, maturities))
        annuities = self._annuities(curve, rises)
        left = _ratio(annuities.sum(), self._annuities(curve).sum())
        return float(-(rises * annuities).sum()), float(left)

    def _annuities(self, curve: Curve, rises: np.ndarray | float = 0.0) -> np.ndarray:
        shares, maturities = self._opening_slices()
        yields = curve.read(curve.on(np.zeros(1)), annuity(self.paydown, maturities))
        return shares * annuity(yields + rises + self.paydown, maturities)

    def _opening_slices(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each slice's share and its maturity. A bucket of no width is one slice."""
        if self.end == self.start:
            return np.ones(1), np.array([self.end])
        quarters = np.arange(np.floor(self.start / QUARTER), np.ceil(self.end / QUARTER) + 1)
        edges = (quarters * QUARTER).clip(self.start, self.end)
        return np.diff(edges) / (self.end - self.start), (edges[1:] + edges[:-1]) / 2


@dataclass(frozen=True, eq=False)
class _Slices:
    """These are the opening slices, and then one that is placed in each quarter."""

    maturities: np.ndarray
    """These are in years from the as-of date."""
    held: np.ndarray
    """This is the principal at each quarter's end, [quarter, slice]. A quarter's sums to one."""


@lru_cache(maxsize=2048)
def _slices(bucket: Bucket, ends: tuple[float, ...]) -> _Slices:
    shares, maturities = bucket._opening_slices()
    lengths = np.diff(ends, prepend=0)
    renewed = np.array(ends) if bucket.floats else np.array(ends) - lengths / 2 + bucket.end
    maturities = np.append(maturities, renewed)
    held = np.empty((len(ends), len(maturities)))
    principal = np.append(shares, 0 * lengths)
    for quarter, (end, length) in enumerate(zip(ends, lengths, strict=True)):
        principal = principal * (maturities > end + 1e-9) * np.exp(-bucket.paydown * length)
        principal[len(shares) + quarter] = 1 - principal.sum()
        held[quarter] = principal
    return _Slices(maturities, held)


def _mean_curves(curve: Curve, ends: np.ndarray) -> np.ndarray:
    return curve.mean(np.append(0, ends[:-1]), ends)


def _ratio(annuities: np.ndarray, opening: float) -> np.ndarray:
    """The gain on a floating row is not owed to its rate, and so stays."""
    return annuities / opening if opening > 0 else np.ones_like(annuities)
