"""Capital ratios from losses, on a static balance sheet unless its path is given.

CAR-S follows Segoviano and Padilla, "Portfolio Credit Risk and Macroeconomic Shocks".
"""

import numpy as np
import pandas as pd

KEY = ["scenario", "year", "bank"]


def accounts(
    years: pd.DataFrame, banks: pd.DataFrame, paths: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Each bank's capital and earnings in each of the `years` (scenario, year, length).

    `banks` has bank, capital, rwa and income; a blank income is zero. `paths` has the year's own
    income, tax, dividends and rwa, for any scenario, year and bank that it lists.
    """
    rows = years.merge(banks.reindex(columns=["bank", "capital", "rwa", "income"]), how="cross")
    rows = rows.assign(income=rows["income"].fillna(0) * rows["length"], paid_out=0.0)
    rows = rows.assign(stressed_rwa=rows["rwa"]).set_index(KEY)
    if paths is not None:
        given = paths.set_index(KEY).reindex(rows.index)
        rows["income"] = given["income"].fillna(rows["income"])
        rows["paid_out"] = (given["tax"] + given["dividends"]).fillna(0)
        rows["stressed_rwa"] = given["rwa"].fillna(rows["rwa"])
    return rows.drop(columns="length").astype(float).reset_index()


def capital_ratios(rows: pd.DataFrame, minimum: float = 8) -> pd.DataFrame:
    """The ratios, in %, from `accounts` with the year's `el` and `var` added.

    `headroom` is the loss in the year that would leave the bank exactly at the minimum, after
    expected losses in the years before.
    """
    rows = rows.sort_values(KEY, ignore_index=True)
    retained = rows["income"] - rows["paid_out"] - rows["el"]
    capital = rows["capital"] + retained.groupby([rows["scenario"], rows["bank"]]).cumsum()
    tail_capital = capital - (rows["var"] - rows["el"])
    required = minimum * rows["stressed_rwa"] / 100
    car = 100 * rows["capital"] / rows["rwa"]
    car_s = car - (100 * rows["var"] / rows["rwa"] - car)
    el_buffer_s = 100 * (rows["income"] - rows["el"]) / rows["rwa"]
    return rows[[*KEY, "stressed_rwa"]].assign(
        car=car,
        stressed_car=100 * capital / rows["stressed_rwa"],
        tail_car=100 * tail_capital / rows["stressed_rwa"],
        el_buffer=100 * rows["income"] / rows["rwa"],
        el_buffer_s=el_buffer_s,
        car_s=car_s,
        car_s_net=car_s + el_buffer_s,
        stressed_capital=capital,
        shortfall=(required - capital).clip(lower=0),
        tail_shortfall=(required - tail_capital).clip(lower=0),
        headroom=capital + rows["el"] - required,
    )


def exceedance(curve: np.ndarray, loss: float, rounding: float = 0) -> tuple[float, float]:
    """The probability of losing more than `loss`, and its standard error.

    `curve` has rows of (loss, probability, error) by rising loss, with two rows where it steps.
    A step within `rounding` above `loss` is taken to be at it.
    """
    after = int(np.searchsorted(curve[:, 0], loss + rounding, side="right"))
    if after in (0, len(curve)):
        return float(after == 0), 0.0
    low, high = curve[after - 1], curve[after]
    _, probability, error = low + (high - low) * max(loss - low[0], 0) / (high[0] - low[0])
    return float(probability), float(error)
