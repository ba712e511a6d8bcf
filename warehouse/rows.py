"""Picking rows out of a stored run's tables."""

from typing import Any, Protocol

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM


class Stored(Protocol):
    """A run, or a view of one such as the report's."""

    @property
    def tables(self) -> list[str]: ...

    def table(self, table: str, /) -> pd.DataFrame: ...

    def setting(self, key: str) -> Any: ...


def system_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["bank"] == SYSTEM]


def bank_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["bank"] != SYSTEM]


def of_scenario(rows: pd.DataFrame, scenario: str) -> pd.DataFrame:
    return rows[rows["scenario"] == scenario]


def of_year(rows: pd.DataFrame, scenario: str, year: int) -> pd.DataFrame:
    return rows[(rows["scenario"] == scenario) & (rows["year"] == year)]
