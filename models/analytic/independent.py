"""The loss distribution when defaults are independent, given the scenario.

The credit model of the Systemic Risk Monitor: CreditRisk+ with fixed default rates. Loans are put
in bands of whole loss units, and each band's defaults are Poisson.
"""

import numpy as np

from plimsoll.models.analytic.granularity import Names

_BANDS = 2**15


def compound_poisson(rates: np.ndarray) -> np.ndarray:
    """Return the probability of each loss in units, modulo `len(rates)`, from the bands' rates.

    The Fourier transform gives what Panjer's recursion does, with no underflow on a large book.
    """
    transform = np.exp(np.fft.rfft(rates) - rates.sum())
    return np.maximum(np.fft.irfft(transform, len(rates)), 0)


def independent_var(names: Names, quantile: float) -> float:
    """Return the loss at `quantile`, in money, when defaults are independent.

    A row of infinitely many borrowers loses just its mean.
    """
    mean = float(names.el.sum())
    finite = np.isfinite(names.count) & (names.el > 0)
    if not finite.any():
        return mean
    size = names.loss[finite] / names.count[finite]
    rate = names.el[finite] / size
    # The grid spans only where the loss can fall; the transform wraps it round.
    finite_mean = float(size @ rate)
    deviation = float(np.sqrt(size**2 @ rate))
    lowest = max(0.0, finite_mean - 8 * deviation)
    unit = (finite_mean + 8 * deviation + 6 * size.max() - lowest) / _BANDS
    band, beyond = np.divmod(size / unit, 1)
    below = band.astype(int)
    # A loan between two bands is split between them, which keeps its expected loss.
    rates = np.bincount(below, rate * (1 - beyond), _BANDS)
    rates += np.bincount(below + 1, rate * beyond, _BANDS)
    first = int(lowest / unit)
    cumulative = np.cumsum(np.roll(compound_poisson(rates), -first))
    var = mean - finite_mean + unit * (first + int(np.searchsorted(cumulative, quantile)))
    return min(max(var, 0.0), float(names.loss.sum()))
