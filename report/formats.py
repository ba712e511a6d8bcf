"""Values as the reader sees them."""

import math
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from plimsoll.report.blocks import Format

BLANK = "–"
_MAX_DECIMALS = 4
_MAX_FOR_THE_TINY = 8
"""Values that are all tiny get more decimals, and only past these an exponent."""
_MULTIPLES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))


def shown(value: Any, format: Format) -> str:
    """One value, as it would stand in a sentence."""
    return formatter([value], format)(value)


def formatter(values: Iterable[Any], format: Format) -> Callable[[Any], str]:
    """Shows values that stand together with the same number of decimals."""
    if format == "chance":
        return _chance
    factor = 100 if format == "fraction" else 1
    decimals = decimals_for(values, format)

    def show(value: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if not _is_number(value):
            return BLANK if pd.isna(value) is True else str(value)
        if math.isnan(value):
            return BLANK
        if format == "text":
            return f"{value:.15g}"
        return _figure(value * factor, decimals, format)

    return show


def decimals_for(values: Iterable[Any], format: Format) -> int:
    """The decimals with which values that stand together are shown."""
    factor = 100 if format == "fraction" else 1
    sizes = [
        abs(value) * factor
        for value in values
        if _is_number(value) and value and math.isfinite(value)
    ]
    return _decimals(sizes, format)


def tick_labels(ticks: Sequence[float], format: Format) -> list[str]:
    """An axis's labels, with no more digits than tell them apart."""
    values = np.array(ticks) * (100 if format in ("fraction", "chance") else 1)
    unit = "%" if format in ("fraction", "chance", "percent") else ""
    for multiple, suffix in _MULTIPLES:
        if not unit and np.abs(values).max() >= multiple:
            values, unit = values / multiple, suffix
    step = np.ptp(values) / max(len(values) - 1, 1) or 1
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    style = ".6g" if decimals > _MAX_DECIMALS else f"{'' if format == 'text' else ','}.{decimals}f"
    return [f"{value:z{style}}{unit if value or unit == '%' else ''}" for value in values]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_unit(amount: float, unit: str | None) -> str:
    """An amount as it stands in a sentence: "312 CRC bn"."""
    return f"{shown(amount, 'amount')} {unit or ''}".rstrip()


def in_points(change: float) -> str:
    """The size of a change in a ratio or a rate: "1.5 points"."""
    return f"{abs(change):.{2 if abs(change) < 0.095 else 1}f} points"


def mean_count(mean: float) -> str:
    """With a decimal only below ten."""
    return shown(round(mean, int(mean < 10)), "count")


def bank_name(bank: str) -> str:
    """A bank that is known by a number would read as an amount."""
    return bank if any(map(str.isalpha, bank)) else f"Bank {bank}"


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves CET1 as it is."""
    return text[:1].upper() + text[1:]


def listed(names: Sequence[str], most: int = 4) -> str:
    """As in a sentence: "a, b and c", or "a, b and 7 more"."""
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _chance(value: float) -> str:
    if pd.isna(value):
        return BLANK
    return _figure(min(max(100 * value, 1e-6), 100 - 1e-6), 2 if value < 0.01 else 1, "fraction")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real)


def _decimals(sizes: list[float], format: Format) -> int:
    if format == "points":
        return 2
    if not sizes:
        return 1 if format in ("fraction", "percent") else 0
    if format == "count":
        return 0 if all(size == round(size) for size in sizes) else 1
    # Three digits of a typical amount or number, two of a typical percentage.
    digits, least = (2, 1) if format in ("fraction", "percent") else (3, 0)
    if format == "fraction" and any(0.005 <= size < 0.1 for size in sizes):
        least = 2
    typical, largest = (math.floor(math.log10(size)) for size in (np.median(sizes), max(sizes)))
    wanted = max(least, min(digits - 1 - typical, max(digits - largest, digits - 1)))
    if largest >= -3:
        return min(wanted, _MAX_DECIMALS)
    return min(wanted, _MAX_FOR_THE_TINY) if largest >= -6 else max(wanted, _MAX_FOR_THE_TINY + 1)


def _figure(value: float, decimals: int, format: Format) -> str:
    unit = "%" if format in ("fraction", "percent") else ""
    if decimals > _MAX_FOR_THE_TINY:
        return f"{value / 100 if unit else value:.1e}" if value else "0"
    if format == "fraction" and 0 < value < 0.5 * 10**-decimals:
        return f"<{10**-decimals:.{decimals}f}%"
    if format == "fraction" and 100 - 0.5 * 10**-decimals < value < 100 - 1e-9:
        return f">{100 - 10**-decimals:.{decimals}f}%"
    return f"{value:{'+' if format == 'points' else ''}z,.{decimals}f}{unit}"
