"""Losses passed through the network on every draw."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from plimsoll.models.contagion.clearing import CONTAGIOUS, DIRECT, SOUND, Network, settle
from plimsoll.models.losses.figures import WeightedMeans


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
