"""The banks' balance sheets, and the yields, spreads and exchange rate that they feel."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.optional.rates import RatesSettings
from plimsoll.data_contracts.study import Study
from plimsoll.tasks.loaders.history import load_variables, macro_history
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.macro.variables import Variable
    from plimsoll.models.rates.balance_sheet import BalanceSheet
    from plimsoll.models.rates.interest import Repricing
    from plimsoll.models.rates.markets import MarketSeries

TABLE = "validate/balance_sheet"
NEEDS = Needs(
    reads=("validate/banks",),
    may_read=(TABLE, "validate/macro", "validate/scenarios", "simulate/opening"),
    settings=("variables", "rates"),
)


def is_wanted(study: Study) -> bool:
    return study.has("inputs.balance_sheet")


def load_balance_sheet(context: Context) -> BalanceSheet | None:
    """Its banks are those of `validate/banks`, in that order. None without the input."""
    if (rows := context.table_or_none(TABLE)) is None:
        return None

    from plimsoll.models.rates.balance_sheet import BalanceSheet

    banks = bank_columns(context, "oci_filter")
    return BalanceSheet.of(
        rows,
        banks.index,
        oci_filter=banks["oci_filter"].fillna(0).to_numpy(bool),
        in_default=lending_by_bank(context, "stage3"),
        prepayable_share=context.section(RatesSettings).prepayable_share,
    )


def load_market_series(context: Context) -> MarketSeries:
    """`.along(path)` gives the markets on a macro path, and `.along(None)` today's."""
    from plimsoll.models.rates.markets import MarketSeries

    if not context.has("validate/macro"):
        return MarketSeries()
    settings, rows = context.section(RatesSettings), context.table_or_none(TABLE)
    curve = {float(tenor): column for tenor, column in settings.curve.items()}
    if not curve and (rate := _with_role(context, "interest_rate")) and rate.kind == "rate":
        curve = {1.0: rate.column}
    has_foreign = rows is not None and rows["foreign"].any()
    currency = _with_role(context, "exchange_rate") if has_foreign else None
    return MarketSeries(
        macro_history(context),
        curve,
        {float(tenor): column for tenor, column in settings.foreign_curve.items()},
        () if rows is None else tuple(sorted(rows["spread"].dropna().unique())),
        None if currency is None or currency.is_rate or currency.minus else currency,
    )


def load_repricing(context: Context, sheet: BalanceSheet) -> Repricing:
    from plimsoll.models.rates.interest import PASS_THROUGH, Repricing, SightRate

    settings = context.section(RatesSettings)
    shares, banks = (
        settings.pass_through,
        bank_columns(context, "interest_income", "interest_expense"),
    )
    return Repricing(
        sheet,
        banks["interest_income"].to_numpy(),
        banks["interest_expense"].to_numpy(),
        {kind: getattr(shares, kind) for kind in PASS_THROUGH},
        SightRate(
            shares.sight_low, shares.sight_high, shares.sight_threshold / 100, shares.sight_speed
        ),
        settings.cap,
    )


def opening_tier1(context: Context) -> np.ndarray:
    """By bank. For one that gives no tier 1, its CET1, or else its total capital."""
    banks = bank_columns(context, "tier1", "cet1", "capital")
    return banks["tier1"].fillna(banks["cet1"]).fillna(banks["capital"]).to_numpy()


def bank_columns(context: Context, *columns: str) -> pd.DataFrame:
    """As numbers by bank; blank where the study does not give them."""
    return context.table("validate/banks").set_index("bank").reindex(columns=columns).astype(float)


def lending_by_bank(context: Context, column: str) -> np.ndarray:
    """A column of `simulate/opening`; zero in a study without credit losses."""
    banks = context.table("validate/banks")["bank"]
    if (cells := context.table_or_none("simulate/opening")) is None:
        return np.zeros(len(banks))
    return cells.groupby("bank")[column].sum().reindex(banks, fill_value=0).to_numpy(float)


def _with_role(context: Context, role: str) -> Variable | None:
    return next((one for one in load_variables(context).values() if one.role == role), None)
