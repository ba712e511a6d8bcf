"""Sharing out the parts of one simulation, among threads or a cluster's workers."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from plimsoll.models.compiled import thread_count, thread_map

State = TypeVar("State")
Item = TypeVar("Item")
Result = TypeVar("Result")
Cluster = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""A cluster works like `map`, on other machines."""

_KEPT_STATES = 2
_states: dict[str, Any] = {}
_lock = threading.Lock()


class Team(Generic[State]):
    """A team does the parts of a simulation, which all need one `state`, such as its draws.

    The state is large, but follows to the bit from a small recipe, `make`. So each worker of a
    cluster is sent the recipe, and makes the state once for all the parts that it gets.
    """

    def __init__(self, make: Callable[[], State], cluster: Cluster | None = None) -> None:
        self.state = make()
        self._make = make
        self._cluster = cluster
        self._name = uuid.uuid4().hex

    def each(
        self, work: Callable[[State, Item], Result], parts: Sequence[Item], size: int = 1
    ) -> Iterator[Result]:
        """Yield the result of `work` on each part, in order.

        `size` is about how many numbers a result has. The larger it is, the fewer wait at once.
        """
        if self._cluster and len(parts) > 1:
            yield from self._cluster(partial(_on_worker, self._name, self._make, work), parts)
            return
        at_once = max(thread_count(), 2**22 // size)
        for first in range(0, len(parts), at_once):
            yield from thread_map(partial(work, self.state), parts[first : first + at_once])


def _on_worker(
    name: str, make: Callable[[], State], work: Callable[[State, Item], Result], part: Item
) -> Result:
    with _lock:
        if name not in _states:
            for oldest in list(_states)[: 1 - _KEPT_STATES]:
                del _states[oldest]
            _states[name] = make()
        state = _states[name]
    return work(state, part)
