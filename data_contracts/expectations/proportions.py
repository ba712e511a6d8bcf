"""How large one amount usually is beside another. Far outside that, a unit is likely wrong."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from plimsoll.data_contracts.expectations.suites import Check, Row

Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Proportion:
    input: str
    part: str
    whole: str
    """A column of `banks`."""
    low: float
    high: float
    by_bank: bool = False
    """Whether it is the sum of the bank's rows that is meant."""

    @property
    def name(self) -> str:
        """That of the column which a suite can test."""
        return f"{self.part} / {self.whole}"

    def values(self, tables: Tables) -> pd.Series:
        """By row, in absolute terms. Blank where either amount is blank or zero."""
        rows = tables[self.input]
        banks = tables.get("banks", rows.iloc[:0]).reindex(columns=["bank", self.whole])
        part = rows.reindex(columns=[self.part])[self.part].astype(float)
        if self.by_bank:
            part = part.groupby(rows["bank"]).transform("sum").mask(rows["bank"].duplicated())
        wholes = banks.drop_duplicates("bank").set_index("bank")[self.whole].astype(float)
        whole = wholes.reindex(rows["bank"]).to_numpy()
        return (part.where((part != 0) & (whole != 0)) / whole).abs()

    def check(self, values: pd.Series) -> Check:
        def explain(row: Row) -> str:
            return (
                "Check that all amounts are in one unit, and that none is a ratio: "
                f"`{self.part}` of '{row['bank']}' is {row[self.name]:,.4g} times its "
                f"`{self.whole}`, where {self.low:g} to {self.high:g} is usual."
            )

        bounds = {"min_value": self.low, "max_value": self.high}
        expected = f"{self.low:g} to {self.high:g} times {self.whole}"
        kind = "ExpectColumnValuesToBeBetween"
        return Check(self.part, expected, kind, bounds, explain, values.rename(self.name))


PROPORTIONS = (
    Proportion("banks", "capital", "rwa", 0.005, 2),
    Proportion("banks", "tier1", "capital", 0.2, 5),
    Proportion("banks", "cet1", "capital", 0.2, 5),
    Proportion("banks", "assets", "rwa", 0.2, 50),
    Proportion("banks", "income", "rwa", 0, 0.5),
    Proportion("banks", "allowance", "rwa", 0, 1),
    Proportion("banks", "dividends", "rwa", 0, 0.5),
    Proportion("banks", "interest_income", "rwa", 0, 2),
    Proportion("banks", "interest_expense", "rwa", 0, 2),
    Proportion("banks", "open_position", "rwa", 0, 2),
    Proportion("exposures", "exposure", "rwa", 0.02, 20, by_bank=True),
    Proportion("other_losses", "amount", "rwa", 0, 0.5),
    Proportion("market_positions", "position", "rwa", 0, 50),
    Proportion("income_history", "assets", "rwa", 0.02, 100),
)


def proportions_of(name: str) -> list[Proportion]:
    return [proportion for proportion in PROPORTIONS if proportion.input == name]


def proportion_checks(name: str, tables: Tables) -> Iterator[Check]:
    for proportion in proportions_of(name):
        if "bank" in tables[name] and (values := proportion.values(tables)).count():
            yield proportion.check(values)
