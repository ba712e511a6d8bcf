"""The `capital` stage's stressed ratios for expected losses or accounts other than its own."""

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.ratios import KEY, accounts, capital_ratios

YEAR = ["scenario", "year"]


def with_system(rows: pd.DataFrame) -> pd.DataFrame:
    """Banks' amounts by scenario and year, and their sums; a sum with a blank in it is blank."""
    totals = rows.drop(columns="bank").groupby(YEAR, as_index=False).sum(skipna=False)
    return pd.concat([rows, totals.assign(bank=SYSTEM)], ignore_index=True)


def stressed_ratios(
    years: pd.DataFrame,
    banks: pd.DataFrame,
    paths: pd.DataFrame | None,
    losses: pd.DataFrame,
    minimum: float,
) -> pd.DataFrame:
    """`el`, `car`, `stressed_car`, `stressed_capital` and `shortfall`, by `KEY`.

    `years`, `banks` and `paths` are as for `accounts`. `losses` has `el`, for the system too.
    """
    rows = with_system(accounts(years, banks, paths)).merge(losses[[*KEY, "el"]], "left", KEY)
    rows = rows.fillna(0).sort_values(KEY, ignore_index=True)
    ratios = capital_ratios(rows.assign(var=rows["el"]), minimum).assign(el=rows["el"])
    is_system = ratios["bank"] == SYSTEM
    holes = ratios[~is_system].groupby(YEAR)["shortfall"].sum()
    ratios.loc[is_system, "shortfall"] = holes.to_numpy()
    return ratios[[*KEY, "el", "car", "stressed_car", "stressed_capital", "shortfall"]]
