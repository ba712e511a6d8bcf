"""The bank model as an effect: balance sheets grow, and itemised banks earn on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.capital.bank_model.accounts import Opening, mean_balance, project_statements
from plimsoll.models.capital.bank_model.drivers import Drivers
from plimsoll.models.capital.effects import Impact
from plimsoll.models.capital.path import Amounts


@dataclass(frozen=True, eq=False)
class BalanceSheetGrowth:
    """An itemised bank's income is that of its statements; another's moves with its size."""

    balance_sheets: Opening
    drivers: Callable[[pd.DataFrame | None, str], Drivers]
    """This gives the drivers of a macro path and the scenario that it stands in for."""
    to_households: np.ndarray | None = None
    """Whether each cell is lending to households. It is None if new loans bear no losses."""

    def along(self, path: pd.DataFrame | None, scenario: str) -> Impact:
        """Return the growth of the balance sheets and loans, and the income that goes with it."""
        drivers = self.drivers(path, scenario)
        itemised = self.balance_sheets.itemised
        books = project_statements(self.balance_sheets, drivers)
        loans, mean_loans = loan_growth(drivers, self.to_households)
        return Impact(
            size=books.size,
            loans=loans,
            mean_loans=mean_loans,
            income_factor=np.where(itemised, 0, books.mean_size),
            modelled_income=np.where(itemised, books.income, 0),
            funding_rate=books.funding_rate,
        )


def loan_growth(drivers: Drivers, to_households: np.ndarray | None) -> tuple[Amounts, Amounts]:
    """Return the factors on the loans at risk, [step, cell], at a step's end and on average."""
    if to_households is None:
        return 1.0, 1.0
    growth = np.where(to_households, drivers.household_loans[:, None], drivers.firm_loans[:, None])
    return growth, mean_balance(np.ones(growth.shape[1]), growth)
