"""Securities at fair value, which follow the curve and their spreads."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.optional.market_risk import MarketRiskSettings
from plimsoll.errors import InputError
from plimsoll.tasks.loaders import balance_sheet, calendar, market_shocks
from plimsoll.tasks.loaders.origins import origin_of
from plimsoll.tasks.stage import Context

if TYPE_CHECKING:
    from plimsoll.models.capital.effects.rates import Securities

NEEDS = balance_sheet.NEEDS | calendar.NEEDS
_OF_SECURITIES = re.compile(r"securities|\bbonds?\b|\b(afs|a?oci|fvoci)\b|available.for.sale", re.I)
_OF_CREDIT = re.compile(r"default|impair|credit|haircut|restructur|otti", re.I)
_OF_INTEREST = re.compile(r"\b(nii|irrbb|repricing)\b|net interest|interest.rate", re.I)


def check(context: Context) -> None:
    if (sheet := balance_sheet.load_balance_sheet(context)) is None:
        return
    series = balance_sheet.load_market_series(context)
    if not series.yield_columns:
        return
    marked = sheet.rows[sheet.is_class("profit") | sheet.is_class("oci")]
    _require_one_rate_shock(context, marked["bank"])
    _require_other_losses_apart(context, marked, sheet.rows["bank"])


def load(context: Context) -> Securities | None:
    sheet = balance_sheet.load_balance_sheet(context)
    if sheet is None or not sheet.in_capital.any():
        return None

    from plimsoll.models.capital.effects.rates import Securities

    steps = calendar.load_calendar(context).steps
    return Securities(sheet, balance_sheet.load_market_series(context), steps)


def leaves_out(context: Context) -> None:
    """`repricing` speaks for both."""


def _require_one_rate_shock(context: Context, holders: pd.Series) -> None:
    if not context.has("validate/market_positions"):
        return
    positions, shocks = market_shocks.load_bank_shocks(context)
    banks = context.table("validate/banks")["bank"]
    for scenario, shock in context.section(MarketRiskSettings).stress.items():
        moves = shocks[shock][positions.kinds[shocks[shock].index] == "rate"]
        if len(twice := banks[(positions.shock_losses(moves) != 0) & banks.isin(holders)]):
            where = origin_of(context, "market_positions", "kind", bank=twice.iloc[0], kind="rate")
            raise InputError(
                f"{where}: the bonds of '{twice.iloc[0]}' would lose twice. The yields of "
                f"'{scenario}' revalue its securities in [inputs.balance_sheet], and "
                f"`market_risk.stress` ties '{shock}' to that scenario, which moves rates too. "
                "Take the rates out of that shock."
            )


def _require_other_losses_apart(context: Context, marked: pd.DataFrame, banks: pd.Series) -> None:
    """Other losses are added as given, unless their label says that they are what is modelled."""
    if (losses := context.table_or_none("validate/other_losses")) is None:
        return
    labels = losses["item"].fillna("").astype(object)
    alike = labels.str.casefold().isin(marked["item"].dropna().astype(object).str.casefold())
    of_value = (alike | labels.map(_OF_SECURITIES.search).notna()) & losses["bank"].isin(
        marked["bank"]
    )
    of_interest = labels.map(_OF_INTEREST.search).notna() & losses["bank"].isin(banks)
    twice = losses[(of_value | of_interest) & labels.map(_OF_CREDIT.search).isna()]
    for bank, item in twice.loc[twice["amount"] != 0, ["bank", "item"]].head(1).to_numpy():
        raise InputError(
            f"{origin_of(context, 'other_losses', 'item', bank=bank, item=item)}: '{item}' would "
            f"count twice, since [inputs.balance_sheet] already gives '{bank}' the scenario's "
            f"yields. Leave the row out, or call it '{item} impairment' if it is a credit loss."
        )
