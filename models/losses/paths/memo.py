"""The banks' losses on every path, kept in memory from their summary until capital takes them.

They are too large to store, and drawing a register's twice would double a run's time. Whoever finds
none here, as in a rerun or on another worker, draws the same bits again.
"""

import hashlib
import threading
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import NamedTuple

import numpy as np

from plimsoll.models.losses.paths.sampler import Economy, PathSampler

MAX_BYTES = 1e9
"""The most to keep, of all scenarios together. Beyond it the oldest are dropped."""


class Drawn(NamedTuple):
    """These are one scenario's draws of the economy, and the banks' losses on them."""

    economy: Economy
    losses: np.ndarray
    """The losses, as [bank, year, draw]."""
    filled: np.ndarray
    """By bank, whether its losses are there: a cluster's worker draws only some banks."""


_kept: dict[bytes, Drawn] = {}
_lock = threading.Lock()


def reserve(key: bytes, sampler: PathSampler, economy: Economy) -> Drawn | None:
    """Return the place for the losses of the sampler with this key, or None if it is too large."""
    shape = (len(sampler.book.banks), len(sampler.years), sampler.draws)
    if 4 * np.prod(shape) + economy.scores.nbytes > MAX_BYTES:
        return None
    with _lock:
        if key not in _kept:
            _kept[key] = Drawn(economy, np.empty(shape, np.float32), np.zeros(shape[0], bool))
        while sum(it.losses.nbytes + it.economy.scores.nbytes for it in _kept.values()) > MAX_BYTES:
            del _kept[next(iter(_kept))]
        return _kept[key]


def take(sampler: PathSampler) -> Drawn | None:
    """Return what was kept of this very sampler's draws, if anything, and keep it no longer."""
    key = key_of(sampler) if _kept else b""
    with _lock:
        return _kept.pop(key, None)


def key_of(sampler: PathSampler) -> bytes:
    """Return a digest of all that the draws depend on."""
    digest = hashlib.sha256()
    for part in _contents(sampler):
        digest.update(part)
    return digest.digest()


def _contents(value: object) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif is_dataclass(value):
        yield from _contents([getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _contents(item)
    elif isinstance(value, str | int | float | np.generic | None):
        yield f"{value!r},".encode()
    else:
        raise TypeError(f"the contents of a {type(value).__name__} cannot be compared")
