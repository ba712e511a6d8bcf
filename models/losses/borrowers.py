"""Each borrower's part of the system's expected shortfall."""

from dataclasses import dataclass

import numpy as np

from plimsoll.models.compiled import thread_map
from plimsoll.models.losses.loans import Draws
from plimsoll.models.losses.sampler import BLOCK, Simulation
from plimsoll.models.losses.tail import Tail

_LOANS_AT_A_TIME = 2**14
_BORROWERS_AT_A_TIME = 256


@dataclass(frozen=True, eq=False)
class BorrowerShares:
    """These are the largest contributors to the system's expected shortfall, largest first."""

    borrower: np.ndarray
    el: np.ndarray
    es: np.ndarray
    es_se: np.ndarray


def borrower_shares(simulation: Simulation, draws: Draws, tail: Tail, most: int) -> BorrowerShares:
    """Return the `most` borrowers with the largest mean loss over the system's `tail`."""
    loans = simulation.sampler.book.loans
    spans = [slice(first, first + BLOCK) for first in range(0, len(tail.draws), BLOCK)]
    pieces = [(at, draws[tail.draws[at]]) for at in spans]

    def loan_es(first: int) -> np.ndarray:
        some = np.arange(first, min(first + _LOANS_AT_A_TIME, len(loans.cell)))
        selection = simulation.loans.select(some, loans.cell[some])
        return sum(
            (selection.means(tail.shares[at], piece) for at, piece in pieces), np.zeros(len(some))
        )

    by_loan = np.concatenate(thread_map(loan_es, range(0, len(loans.cell), _LOANS_AT_A_TIME)))
    es = np.bincount(loans.borrower, by_loan)
    order = np.argsort(-es, kind="stable")
    rank = np.argsort(order)[loans.borrower]
    largest = order[:most]

    def errors(first: int) -> np.ndarray:
        count = min(_BORROWERS_AT_A_TIME, len(largest) - first)
        some = np.flatnonzero((rank >= first) & (rank < first + count))
        selection = simulation.loans.select(some, rank[some] - first)
        sums = []
        for at, piece in pieces:
            losses = np.zeros((count, len(piece.weights)))
            selection.add_to(losses, piece)
            sums.append(tail.sums(losses, at))
        return tail.contributions(np.sum(sums, axis=0))[1]

    es_se = np.concatenate(thread_map(errors, range(0, len(largest), _BORROWERS_AT_A_TIME)))
    el = np.bincount(loans.borrower, simulation.expected.loan_el)
    return BorrowerShares(largest, el[largest], es[largest], es_se)
