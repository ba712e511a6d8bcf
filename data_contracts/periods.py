"""Periods as the warehouse spells them: 2025, 2025Q4, 2025M12."""

import re
from collections.abc import Iterable
from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator

from plimsoll.models.macro.calendar import per_year

FREQUENCY_NAMES = {1: "annual", 4: "quarterly", 12: "monthly"}
"""By periods in a year."""
_STORED = re.compile(r"(\d{4})(?:Q([1-4])|M(0[1-9]|1[0-2]))?")


def to_period(label: str) -> pd.Period:
    match = _STORED.fullmatch(label)
    if not match:
        raise ValueError(f"'{label}' is not a period. Write it as 2025, 2025Q4 or 2025M12")
    year, quarter, month = match.groups()
    if quarter:
        return pd.Period(year=int(year), quarter=int(quarter), freq="Q")
    if month:
        return pd.Period(year=int(year), month=int(month), freq="M")
    return pd.Period(year=int(year), freq="Y")


def to_label(period: pd.Period) -> str:
    within = {1: "", 4: f"Q{period.quarter}", 12: f"M{period.month:02d}"}
    return f"{period.year}{within[per_year(period)]}"


def to_index(labels: Iterable[str]) -> pd.PeriodIndex:
    """Labels of one frequency as an index."""
    codes, distinct = pd.factorize(pd.Index(labels))
    return pd.PeriodIndex([to_period(label) for label in distinct])[codes]


def last_whole(as_of: pd.Period, frequency: str) -> pd.Period:
    """The last period of `frequency` that has ended when `as_of` ends."""
    return (as_of.asfreq("M", how="end") + 1).asfreq(frequency) - 1


def tidy_label(typed: object) -> str:
    """A period as typed in a study or a flag (2025, "2025 q4", "2025-12"), as it is stored."""
    label = re.sub(r"^(\d{4})-(\d\d)$", r"\1M\2", str(typed).strip().upper())
    return to_label(to_period(re.sub(r"[ -]", "", label)))


PeriodLabel = Annotated[str, BeforeValidator(tidy_label)]
