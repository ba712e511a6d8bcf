"""What the same search finds where there is nothing to find."""

import numpy as np

from plimsoll.models.copod.forms import equation
from plimsoll.models.copod.sample import FLAT, Sample
from plimsoll.models.copod.search import Moments, search
from plimsoll.models.macro.calendar import per_year

MAX_PLACEBOS, FEWEST_PLACEBOS = 199, 19
BUDGET = 10**9
"""One sample's placebo searches may try this many specifications in all."""
LONG_SERIES = 30
"""From this length on, a second autoregressive lag can be told from noise."""


def search_p_values(
    sample: Sample, penalties: np.ndarray, scores: np.ndarray, searched: int
) -> np.ndarray:
    """Return, for each score, the share of placebo searches whose best specification does as well.

    The real search counts as one of them. The result is NaN if the search is too large to repeat
    often enough.
    """
    count = min(MAX_PLACEBOS, BUDGET // max(searched, 1))
    if count < FEWEST_PLACEBOS:
        return np.full(len(scores), np.nan)
    best = np.sort(placebo_scores(sample, penalties, count))
    return (1 + np.searchsorted(best, scores, side="right")) / (1 + count)


def placebo_scores(sample: Sample, penalties: np.ndarray, count: int) -> np.ndarray:
    """Return each placebo's best score. It is 1, the score of no terms, if no signs are right."""
    series = placebo_series(sample.probit, count)
    sides = equation(sample.form, series.T, per_year(sample.periods))
    targets, previous = (_centred(side[sample.rows].T) for side in sides)
    values = _centred(sample.values) * (np.diag(sample.moments.gram) > 0)[:, None]
    gram = values @ values.T
    scores = np.ones(count)
    for at, target in enumerate(targets):
        moments = Moments(gram, values @ target, target @ target)
        if sample.uses_past:
            unit = previous[at] / np.linalg.norm(previous[at])
            link = values @ unit
            own = target @ unit
            moments = Moments(
                gram - np.outer(link, link), moments.cross - link * own, moments.total - own**2
            )
        found = search(moments, sample.candidates.signs, sample.candidates.groups, penalties, 1)
        scores[at] = found.scores.min(initial=1)
    return scores


def placebo_series(probit: np.ndarray, count: int) -> np.ndarray:
    """Draw stationary autoregressions that are unrelated to the economy: [placebo, period].

    They have the probit's first partial autocorrelation, and in a long series its second too, as
    estimated by Burg's method. The seed is fixed, so the p-values repeat.
    """
    deviations = probit - np.nanmean(probit)
    length = np.isfinite(probit).sum()
    ahead, behind = deviations[1:], deviations[:-1]
    first = _reflection(ahead, behind)
    second = _reflection((ahead - first * behind)[1:], (behind - first * ahead)[:-1])
    second = float(np.clip(second, -0.95, 0.95)) if length >= LONG_SERIES else 0.0
    # A short series looks less persistent than it is (Kendall's bias).
    bias = (1 + 3 * first) / length * (1 + second) / (1 - second)
    first = float(np.clip(first + min(bias, 1 - abs(first)), -0.995, 0.995))
    series = np.random.default_rng(0).standard_normal((len(probit), count))
    series[1] = first * series[0] + np.sqrt(1 - first**2) * series[1]
    series[2:] *= np.sqrt((1 - first**2) * (1 - second**2))
    for at in range(2, len(series)):
        series[at] += first * (1 - second) * series[at - 1] + second * series[at - 2]
    return series.T


def _reflection(ahead: np.ndarray, behind: np.ndarray) -> float:
    """Return Burg's reflection coefficient, which estimates a partial autocorrelation."""
    energy = np.nansum(np.where(np.isnan(ahead * behind), 0, ahead**2 + behind**2))
    return float(2 * np.nansum(ahead * behind) / max(energy, FLAT**2))


def _centred(rows: np.ndarray) -> np.ndarray:
    return rows - rows.mean(axis=1, keepdims=True)
