"""Compiled kernels, and threads to run them on."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")


class _MendingCache(FunctionCache):
    """A power cut can leave numba's files empty, and it would fail on them for ever."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba watches the kernel's own file, and would miss a change in one that it imports."""
        return super()._index_key(signature, codegen), _digest_of_used(self._py_func)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None


def _digest_of_used(function: Callable[..., Any]) -> str:
    """Of the constants that a kernel uses, and the files of all that it calls, however deep."""
    digest, seen = hashlib.sha256(), set()
    waiting: list[Any] = [function]
    while waiting:
        if id(used := waiting.pop()) in seen:
            continue
        seen.add(id(used))
        if not isinstance(used, ModuleType):  # a kernel, or an intrinsic, wraps a function
            used = getattr(used, "py_func", None) or getattr(used, "_defn", used)
        if isinstance(used, int | float | str | np.generic | np.ndarray):
            digest.update(used.tobytes() if isinstance(used, np.ndarray) else repr(used).encode())
        elif isinstance(used, FunctionType | ModuleType):
            digest.update(_source(inspect.getmodule(used)))
        if isinstance(used, FunctionType):
            names = used.__code__.co_names
            waiting += [used.__globals__[name] for name in names if name in used.__globals__]
    return digest.hexdigest()


@cache
def _source(module: ModuleType | None) -> bytes:
    """Empty where there is none to read."""
    try:
        return inspect.getsource(module).encode() if module else b""
    except (OSError, TypeError):
        return b""


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code for the next process."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # neither the package nor the user's cache folder is writable
        compiled._cache = _MendingCache(function)
    return cast(Function, compiled)


def thread_count() -> int:
    """NUMBA_NUM_THREADS where it is set, otherwise the cores that this process may use."""
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or numba.config.NUMBA_NUM_THREADS))


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> list[Result]:
    """`function` of each item, in the items' order whatever the number of threads."""
    pool = ThreadPoolExecutor(threads or thread_count())
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
