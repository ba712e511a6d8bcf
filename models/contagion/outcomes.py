"""Losses passed through the network on every draw."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from plimsoll.models.contagion.clearing import CONTAGIOUS, DIRECT, SOUND, Network, settle
from plimsoll.models.losses.figures import WeightedMeans


@dataclass(frozen=True)
class Outcomes:
    """These are the failures, losses and costs of support that the draws lead to."""

    by_bank: dict[str, WeightedMeans]
    """These are each bank's probabilities of failure and its mean interbank loss."""
    weights: np.ndarray
    """This and the rest have an entry a draw, for the system."""
    direct: np.ndarray
    contagious: np.ndarray
    losses: dict[str, np.ndarray]
    support: dict[str, np.ndarray]


class OutcomeCollector:
    """This settles one block of draws after another, and collects the outcomes."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._by_bank: dict[str, WeightedMeans] = {}
        self._by_draw: dict[str, list[np.ndarray]] = {}

    def add(
        self, capital: np.ndarray, credit: np.ndarray, market: np.ndarray, weights: np.ndarray
    ) -> None:
        """Settle a block of draws.

        Losses are [draw, bank]. `capital` is before them, by bank or by draw and bank.
        """
        settled = settle(self._network, capital - credit - market)
        of_banks = {
            "direct_probability": settled.state == DIRECT,
            "contagion_probability": settled.state == CONTAGIOUS,
            "failure_probability": settled.state != SOUND,
            "interbank_loss": settled.interbank_loss,
        }
        for name, values in of_banks.items():
            self._by_bank.setdefault(name, WeightedMeans()).add(values, weights)
        bankruptcy = of_banks["failure_probability"] * self._network.bankruptcy_cost
        of_system = {
            "weights": weights.copy(),
            "support_all": settled.support_all,
            "support_contagion": settled.support_contagion,
            "direct": of_banks["direct_probability"].sum(axis=1),
            "contagious": of_banks["contagion_probability"].sum(axis=1),
            "credit": credit.sum(axis=1),
            "market": market.sum(axis=1),
            "interbank": settled.interbank_loss.sum(axis=1),
            "bankruptcy": bankruptcy.sum(axis=1),
        }
        for name, values in of_system.items():
            self._by_draw.setdefault(name, []).append(values)

    def outcomes(self) -> Outcomes:
        """Return the outcomes of all the blocks added so far."""
        draws = {name: np.concatenate(blocks) for name, blocks in self._by_draw.items()}
        losses = {name: draws[name] for name in ("credit", "market", "interbank", "bankruptcy")}
        losses["total"] = np.sum(list(losses.values()), axis=0)
        return Outcomes(
            by_bank=self._by_bank,
            weights=draws["weights"],
            direct=draws["direct"],
            contagious=draws["contagious"],
            losses=losses,
            support={"all": draws["support_all"], "contagion": draws["support_contagion"]},
        )


def pass_through(
    network: Network,
    capital: np.ndarray,
    blocks: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]],
) -> Outcomes:
    """Settle blocks of (credit losses[draws, banks], market losses, weights) against `capital`."""
    collector = OutcomeCollector(network)
    for block in blocks:
        collector.add(capital, *block)
    return collector.outcomes()
