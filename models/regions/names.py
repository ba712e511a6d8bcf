"""The names that a region's own series and sectors have in a run: `gdp @ PL`, `firms @ PL`."""

from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

AT = " @ "
Value = TypeVar("Value")


def in_region(name: str, region: str) -> str:
    """Return the name of a region's own version of a series, a variable or a sector."""
    return f"{name}{AT}{region}"


def at_home(name: str) -> str:
    """Return the name without its region, if it has one."""
    return name.rpartition(AT)[0] or name


def with_home_names(names: Iterable[str]) -> set[str]:
    """Return all that a setting may call these sectors: their names with and without a region."""
    return {form for name in names for form in (name, at_home(name))}


def inherited(settings: Mapping[str, Value], sectors: Collection[str]) -> dict[str, Value]:
    """Complete a setting by sector: a region's sector takes the home one's unless it has its own.

    A key that names no sector at all is kept, for the caller to refuse.
    """
    known = with_home_names(sectors)
    taken = {name: settings[at_home(name)] for name in sectors if at_home(name) in settings}
    kept = {key: value for key, value in settings.items() if key in sectors or key not in known}
    return taken | kept
