"""Market factors joined by a grouped t-copula, and drawn with some of them fixed.

Boss, Krenn, Puhr and Summer, "Systemic Risk Monitor". Each group of factors has its own degrees
of freedom, and one uniform draw sets how turbulent all the groups are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, ndtr, stdtr, stdtrit

from plimsoll.models.market.marginals import Marginal, choose_marginal, t_log_density

_DEGREES_OF_FREEDOM = (3, 3.5, 4, 4.5, 5, 6, 7, 8, 10, 12, 15, 20, 30, 50, 100)
_LEAST_EIGENVALUE = 1e-4
_LEAST_TAIL = 1e-12
# The uniform, as normal scores. A harsh stress puts it far into the turbulent end.
_TURBULENCE = np.linspace(-12, 7, 3801)


@dataclass(frozen=True)
class GroupedT:
    """This is the factors' joint law: their marginals, joined by a grouped t-copula."""

    marginals: tuple[Marginal, ...]
    correlation: np.ndarray
    df: np.ndarray
    """Each factor has its group's degrees of freedom."""


def fit_copula(changes: np.ndarray, groups: Sequence[str]) -> GroupedT:
    """Fit the joint law to `changes[periods, factors]`.

    A correlation is sin(π τ / 2), from Kendall's τ. Each group's degrees of freedom maximise the
    likelihood on a grid; a group of one takes those of all the factors together.
    """
    from scipy.stats import kendalltau, rankdata

    factors = changes.shape[1]
    tau = np.eye(factors)
    for one, other in zip(*np.triu_indices(factors, 1), strict=True):
        tau[one, other] = tau[other, one] = kendalltau(changes[:, one], changes[:, other])[0]
    correlation = _positive_definite(np.sin(np.pi * tau / 2))
    ranks = rankdata(changes, axis=0) / (len(changes) + 1)
    df = np.empty(factors)
    for group in set(groups):
        members = np.array(groups) == group
        among = members if members.sum() > 1 else np.ones(factors, dtype=bool)
        df[members] = _likeliest_df(ranks[:, among], correlation[np.ix_(among, among)])
    return GroupedT(tuple(choose_marginal(series) for series in changes.T), correlation, df)


def _positive_definite(correlation: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(correlation)
    if values.min() >= _LEAST_EIGENVALUE:
        return correlation
    raised = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    deviations = np.sqrt(np.diag(raised))
    return np.clip(raised / np.outer(deviations, deviations), -1, 1)


def _likeliest_df(ranks: np.ndarray, correlation: np.ndarray) -> float:
    def log_likelihood(df: float) -> float:
        scores = stdtrit(df, ranks)
        joint = t_log_density(_squared_lengths(scores, correlation), df, len(correlation))
        return float(joint.sum() - t_log_density(scores**2, df).sum())

    return max(_DEGREES_OF_FREEDOM, key=log_likelihood)


def _squared_lengths(rows: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    return (rows * np.linalg.solve(correlation, rows.T).T).sum(axis=1)


class FactorDraws:
    """This draws factor changes given those in `fixed`, the same however the stream is cut up."""

    def __init__(self, copula: GroupedT, fixed: Mapping[int, float], seed: Sequence[int]) -> None:
        self._held = np.array(sorted(fixed), dtype=int)
        self._changes = np.array([fixed[factor] for factor in self._held], dtype=float)
        self._free = np.setdiff1d(np.arange(len(copula.df)), self._held)
        self._uniform, self._normal = np.random.default_rng(seed).spawn(2)

        distinct, group = np.unique(copula.df, return_inverse=True)
        chi_squared = 2 * gammaincinv(distinct / 2, ndtr(_TURBULENCE)[:, None])
        mixing = np.sqrt(distinct / chi_squared)[:, group]
        scores = [_score(copula.marginals[at], copula.df[at], fixed[at]) for at in self._held]
        normals = np.array(scores) / mixing[:, self._held]

        among_held = copula.correlation[np.ix_(self._held, self._held)]
        across = copula.correlation[np.ix_(self._held, self._free)]
        slopes = np.linalg.solve(among_held, across)
        remaining = copula.correlation[np.ix_(self._free, self._free)] - across.T @ slopes
        log_weights = -0.5 * (_TURBULENCE**2 + _squared_lengths(normals, among_held))
        log_weights -= np.log(mixing[:, self._held]).sum(axis=1)

        self._cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
        self._means = normals @ slopes
        self._root = np.linalg.cholesky(remaining)
        self._mixing = mixing[:, self._free]
        self._tables = [_change_table(copula.marginals[at], copula.df[at]) for at in self._free]

    def take(self, draws: int) -> np.ndarray:
        """Return the next `changes[draws, factors]`."""
        node = np.searchsorted(self._cumulative, self._uniform.random(draws) * self._cumulative[-1])
        shocks = self._normal.standard_normal((draws, len(self._free))) @ self._root.T
        scores = self._mixing[node] * (self._means[node] + shocks)
        changes = np.empty((draws, len(self._held) + len(self._free)))
        changes[:, self._held] = self._changes
        for factor, score, table in zip(self._free, scores.T, self._tables, strict=True):
            changes[:, factor] = np.interp(score, *table)
        return changes


def _score(marginal: Marginal, df: float, change: float) -> float:
    """Return the value of the copula's t variable that gives this change."""
    distance = -stdtrit(df, max(marginal.tail(change), _LEAST_TAIL))
    return float(np.sign(change - marginal.location) * distance)


def _change_table(marginal: Marginal, df: float) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate scores and their changes: the exact map is far slower than the draws."""
    scores = np.sinh(np.linspace(0, np.arcsinh(-stdtrit(df, _LEAST_TAIL)), 1000)[1:])
    distances = marginal.distance(stdtr(df, -scores))
    both_sides = np.concatenate([-distances[::-1], distances])
    return np.concatenate([-scores[::-1], scores]), marginal.location + both_sides
