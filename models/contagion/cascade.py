"""What a given set of failures sets off, round by round."""

import numpy as np

from plimsoll.models.contagion.clearing import noise

SURVIVES = -1


def failure_rounds(
    debts: np.ndarray, buffer: np.ndarray, first: np.ndarray, lgd: float = 1.0
) -> np.ndarray:
    """Return the round in which each bank fails, or `SURVIVES`, as [case, bank].

    `first[case, bank]` marks the failures of round 0, and `debts` is [debtor, creditor].

    A bank fails when `lgd` times its claims on failed banks exceeds its buffer. One with no
    buffer left fails at its first loss, not before.
    """
    limit = np.maximum(buffer, 0) + noise(debts)
    rounds = np.where(first, 0, SURVIVES).astype(np.int32)
    spreading = np.flatnonzero(first.any(axis=1))
    number = 0
    while len(spreading):
        number += 1
        so_far = rounds[spreading]
        failed = so_far != SURVIVES
        felled = ~failed & (lgd * (failed @ debts) > limit)
        rounds[spreading] = np.where(felled, number, so_far)
        spreading = spreading[felled.any(axis=1)]
    return rounds
