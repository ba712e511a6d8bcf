"""Columns that many tables share, and makers for the usual kinds of quantity."""

from typing import Any

from plimsoll.data_contracts.schema import Column

SYSTEM = "system"
"""The `bank` that stands for all banks together."""


def text(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, "text", meaning, **more)


def number(name: str, meaning: str, unit: str = "", **more: Any) -> Column:
    return Column(name, "number", meaning, unit, **more)


def count(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, "integer", meaning, "count", **{"low": 0, **more})


def flag(name: str, meaning: str, **more: Any) -> Column:
    return Column(name, "flag", meaning, **more)


def fraction(name: str, meaning: str, **more: Any) -> Column:
    return number(name, meaning, "fraction", **{"low": 0, "high": 1, **more})


def amount(name: str, meaning: str, **more: Any) -> Column:
    return number(name, meaning, "input currency", **more)


def capital_ratio(name: str, meaning: str, **more: Any) -> Column:
    return number(name, meaning, "% of risk-weighted assets", **more)


def with_error(column: Column) -> tuple[Column, Column]:
    """A simulated figure and its standard error."""
    meaning = f"Monte Carlo standard error of `{column.name}`"
    return column, number(f"{column.name}_se", meaning, column.unit, low=0)


def bins(unit: str = "input currency") -> tuple[Column, ...]:
    """A histogram's columns."""
    return (
        number("low", "The bin's lower edge", unit),
        number("high", "Its upper edge", unit),
        fraction("probability", "Probability of a loss in the bin"),
    )


PERIOD = Column("period", "period", "Year (2025), quarter (2025Q4) or month (2025M12)")
SCENARIO = text("scenario", "The scenario's name", refers="scenario")
YEAR = Column("year", "integer", "Stress year: each 12 months after the as-of date", low=1)
SECTOR = text("sector", "Sector or loan category", refers="sector")
BANK = text(
    "bank", "The bank; in results, `system` is all banks together", refers="bank", confidential=True
)
REGION = text(
    "region", "A country, state or province; blank for the home economy", optional=True, edition=3
)
VARIABLE = text("variable", "The macro series")
POD = fraction("pod", "Probability of default, a year")
MEAN_POD = fraction("mean_pod", "The sector's probability of default on average through time")
LGD = fraction("lgd", "Loss given default")
EXPOSURE = amount("exposure", "Exposure at default", low=0)
CAPITAL = amount("capital", "Regulatory capital")
RWA = amount("rwa", "Risk-weighted assets", low=0)
EL = amount("el", "Expected loss in the year", low=0)
VAR = amount("var", "Value at risk: the chosen quantile of the year's loss", low=0)
ES = amount("es", "Expected shortfall: the mean loss in the tail beyond that quantile", low=0)
UL = amount("ul", "Unexpected loss: `var` less `el`")
