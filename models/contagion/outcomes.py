"""Losses passed through the network on every draw, and the statistics of what follows."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from plimsoll.models.contagion.clearing import CONTAGIOUS, DIRECT, SOUND, Network, settle


class WeightedMeans:
    """Running means of weighted draws, with the standard errors of that ratio estimator."""

    def __init__(self) -> None:
        self._weights = np.zeros(2)
        self._sums = np.zeros((3, 1))

    def add(self, values: np.ndarray, weights: np.ndarray) -> "WeightedMeans":
        """`values[draws, quantities]`."""
        values, squares = np.asarray(values, dtype=float), weights**2
        self._weights = self._weights + np.array([weights.sum(), squares.sum()])
        sums = np.stack([weights @ values, squares @ values, squares @ values**2])
        self._sums = self._sums + sums
        return self

    @property
    def means(self) -> np.ndarray:
        return self._sums[0] / self._weights[0]

    @property
    def errors(self) -> np.ndarray:
        squares = self._sums[2] - 2 * self.means * self._sums[1] + self.means**2 * self._weights[1]
        return np.sqrt(np.maximum(squares, 0)) / self._weights[0]


def mean_and_error(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    estimate = WeightedMeans().add(values[:, None], weights)
    return float(estimate.means[0]), float(estimate.errors[0])


def shares_and_errors(
    groups: np.ndarray, weights: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each of the groups numbered below `size`, and its standard error."""
    weights = weights / weights.sum()
    shares, squares = (np.bincount(groups, it, size)[:size] for it in (weights, weights**2))
    variance = (1 - 2 * shares) * squares + shares**2 * (weights**2).sum()
    return np.minimum(shares, 1), np.sqrt(np.maximum(variance, 0))


@dataclass(frozen=True)
class Outcomes:
    by_bank: dict[str, WeightedMeans]
    """Failing directly, by contagion and in either way; and the interbank loss."""
    weights: np.ndarray
    """This and the rest have an entry a draw, for the system."""
    direct: np.ndarray
    contagious: np.ndarray
    losses: dict[str, np.ndarray]
    support: dict[str, np.ndarray]


def pass_through(
    network: Network,
    capital: np.ndarray,
    blocks: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]],
) -> Outcomes:
    """Settle blocks of (credit losses[draws, banks], market losses, weights) against `capital`."""
    by_bank: dict[str, WeightedMeans] = {}
    kept = []
    for credit, market, weights in blocks:
        settled = settle(network, capital - credit - market)
        of_banks = {
            "direct_probability": settled.state == DIRECT,
            "contagion_probability": settled.state == CONTAGIOUS,
            "failure_probability": settled.state != SOUND,
            "interbank_loss": settled.interbank_loss,
        }
        for name, values in of_banks.items():
            by_bank.setdefault(name, WeightedMeans()).add(values, weights)
        bankruptcy = of_banks["failure_probability"] * network.bankruptcy_cost
        counted = (of_banks["direct_probability"], of_banks["contagion_probability"])
        lost = (credit, market, settled.interbank_loss, bankruptcy)
        totals = [values.sum(axis=1) for values in (*counted, *lost)]
        kept.append((weights.copy(), settled.support_all, settled.support_contagion, *totals))
    weights, every, contagion, direct, contagious, *sources = map(
        np.concatenate, zip(*kept, strict=True)
    )
    losses = dict(zip(("credit", "market", "interbank", "bankruptcy"), sources, strict=True))
    losses["total"] = np.sum(sources, axis=0)
    support = {"all": every, "contagion": contagion}
    return Outcomes(by_bank, weights, direct, contagious, losses, support)
