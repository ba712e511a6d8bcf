"""Whether the simulation will fit in this machine's memory."""

import os
import sys

from plimsoll.errors import InputError

_BYTES_EACH = 17
"""Measured, for one draw of one sector in one year of a whole path."""


def require_memory(draws: int, sectors: int, years: int) -> None:
    """Whole paths hold every draw of every sector in every year at once."""
    each, memory = _BYTES_EACH * sectors * years, machine_memory()
    if draws * each > memory:
        raise InputError(
            f"simulate.draws is {draws:,}. With {sectors} sectors over {years} years that needs "
            f"about {draws * each / 1e9:,.0f} GB of memory, and this machine allows "
            f"{memory / 1e9:,.0f} GB. Ask for at most {float(f'{memory / 2 / each:.1g}'):,.0f}."
        )


def machine_memory() -> int:
    """In bytes: what is installed, or the limit on this process if that is less."""
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_ulonglong * 8)(64)  # MEMORYSTATUSEX, which starts with its own size
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return status[1] or sys.maxsize

    import resource

    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return installed if limit == resource.RLIM_INFINITY else min(installed, limit)
