"""Amounts in foreign currency, which follow the scenario's exchange rate."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.capital import CURRENCY
from plimsoll.data_contracts.main_line.estimate import INVERTED_QUOTE
from plimsoll.data_contracts.optional.market_risk import MarketRiskSettings
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.data_contracts.schema import Table
from plimsoll.errors import InputError
from plimsoll.models.capital.frames import step_rows
from plimsoll.models.capital.path import with_total
from plimsoll.tasks.loaders import balance_sheet, calendar, credit, currency, market_shocks
from plimsoll.tasks.loaders.effects import market_shocks as tied_shocks
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.loaders.origins import origin_of
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.capital.effects.currency import Revaluation

NEEDS = (
    currency.NEEDS
    | calendar.NEEDS
    | Needs(may_read=(balance_sheet.TABLE,))
    | tied_shocks.NEEDS
    | Needs(reads=("validate/banks", "validate/exposures", "simulate/book"), settings=(BASELINE,))
)
_NOTICEABLE = 0.02
"""A smaller move of the exchange rate earns no caveat."""
_STRONGER = 0.1


def check(context: Context) -> None:
    positions = _banks(context)["open_position"]
    if positions.any() and credit.has_credit(context):
        currency.require_paths(context, "`open_position` in [inputs.banks]")
    if _has_any(context) and currency.load_exchange_rate(context) and positions.any():
        _require_one_currency_shock(context, positions)


def load(context: Context) -> Revaluation | None:
    if not _has_any(context) or (rate := currency.load_exchange_rate(context)) is None:
        return None

    from plimsoll.models.capital.effects.currency import Revaluation

    share, amounts = foreign_amounts(context)
    cells = pd.MultiIndex.from_frame(credit.load_cells(context)[["bank", "sector"]])
    steps = calendar.load_calendar(context).steps
    return Revaluation(rate, steps, share.reindex(cells).fillna(0).to_numpy(), **amounts)


def foreign_amounts(context: Context) -> tuple[pd.Series, dict[str, np.ndarray]]:
    """The foreign share of each row of lending; and `rwa`, `assets` and `open_position` by bank."""
    from plimsoll.models.capital.effects.currency import row_rwa

    banks, lending, sheet = _banks(context), currency.foreign_lending(context), _sheet(context)
    lender = banks.index.get_indexer(lending.index.get_level_values("bank"))
    exposure, irb_rwa, rwa = (
        amounts.to_numpy() for amounts in (lending["exposure"], lending["irb_rwa"], banks["rwa"])
    )

    def by_bank(amounts: np.ndarray) -> np.ndarray:
        return np.bincount(lender, amounts, len(banks))

    # A bank whose exposures say nothing of currency has the mix of its balance sheet's loans.
    mix = (sheet["foreign_loans"] / sheet["loans"]).fillna(0).to_numpy()
    says = by_bank(lending["foreign"].notna().to_numpy(float)) > 0
    share = np.where(says[lender], currency.shares(lending, "foreign", lending.index), mix[lender])
    foreign_rwa = by_bank(share * row_rwa(lender, exposure, irb_rwa, rwa))
    loans = np.where(mix > 0, sheet["foreign_loans"], by_bank(share * exposure))
    return pd.Series(share, lending.index), {
        "rwa": np.where(by_bank(exposure) > 0, foreign_rwa, mix * rwa),
        "assets": loans + sheet["other_foreign"].to_numpy(),
        "open_position": banks["open_position"].fillna(0).to_numpy(),
    }


def leaves_out(context: Context) -> str | None:
    if (rate := currency.find_exchange_rate(context)) is None:
        if _has_any(context):
            return "any move in the currency, since no variable has the role `exchange_rate`"
        return None
    if currency.is_a_price(rate):
        paths = _paths(context).values()
        if max(np.abs(rate.along(path) - 1).max() for path in paths) < _NOTICEABLE:
            return None
    lending, positions = currency.foreign_lending(context), _banks(context)["open_position"]
    said, on_sheet = lending["foreign"].count(), _sheet(context)["foreign_loans"].any()
    unknown = lending["unhedged"].isna() & (lending["foreign"] > 0 if said else on_sheet)
    lacking = {
        "loans in foreign currency": not (said or on_sheet),
        "unhedged borrowers": unknown.any(),
        "open positions": not (positions.count() or _tied_positions(context).any()),
    }
    if names := [name for name, is_lacking in lacking.items() if is_lacking]:
        return f"what the exchange rate’s move does to {' and to '.join(names)}, for want of data"
    return None


def warnings(context: Context) -> Iterator[str]:
    """No data can prove the direction of a quote, but a name or a stress can cast doubt on it."""
    if (effect := load(context)) is None:
        return
    column, paths = effect.rate.variable.column, _paths(context)
    baseline = find_baseline(paths, context.setting(BASELINE))
    moves = [effect.rate.along(path) - 1 for name, path in paths.items() if name != baseline]
    doubt = None
    if re.search(INVERTED_QUOTE, column.lower().replace("_", " ")):
        doubt = "Its name suggests a rate that falls with the home currency"
    elif moves and max(map(max, moves)) < _NOTICEABLE and min(map(min, moves)) < -_STRONGER:
        doubt = "It falls in the stress, which makes the home currency stronger"
    if doubt:
        yield (
            f"Check the direction of '{column}': it is read as {currency.QUOTE}. {doubt}. If it is "
            "quoted the other way, give its reciprocal."
        )


def tables(context: Context) -> dict[Table, pd.DataFrame]:
    """`capital/currency`, if the study has anything in foreign currency."""
    if (effect := load(context)) is None:
        return {}
    dates, names, parts = calendar.load_calendar(context), [*_banks(context).index, SYSTEM], []
    for scenario, path in _paths(context).items():
        if scenario in effect.steps:
            rate = effect.rate.at_ends(path, effect.steps[scenario])
            rises = {"rwa_rise": effect.rwa, "assets_rise": effect.assets}
            rises["position_gain"] = effect.open_position
            figures = {name: np.outer(rate - 1, with_total(at)) + 0.0 for name, at in rises.items()}
            figures["exchange_rate"] = np.outer(rate, np.ones(len(names)))
            parts.append(
                step_rows(figures, dates.labels(scenario), names).assign(scenario=scenario)
            )
    return {CURRENCY: pd.concat(parts, ignore_index=True)[CURRENCY.column_names]}


def _paths(context: Context) -> dict[str, pd.DataFrame]:
    return scenario_paths(context.table("validate/scenarios"))


def _banks(context: Context) -> pd.DataFrame:
    banks = context.table("validate/banks").set_index("bank")
    return banks.reindex(columns=["rwa", "open_position"]).astype(float)


def _sheet(context: Context) -> pd.DataFrame:
    """By bank, the balance sheet's loans, their foreign part, and that of its other assets."""
    names, banks = ["loans", "foreign_loans", "other_foreign"], _banks(context).index
    if (rows := context.table_or_none(balance_sheet.TABLE)) is None:
        return pd.DataFrame(0.0, banks, names)
    lent, held = rows["kind"] == "loan", rows["kind"].isin(["cash", "security"])
    parts = [rows["amount"] * lent, rows["foreign"] * lent, rows["foreign"] * held]
    sums = pd.concat(parts, axis=1, keys=names).astype(float).groupby(rows["bank"]).sum()
    return sums.reindex(banks, fill_value=0.0)


def _has_any(context: Context) -> bool:
    sheet = context.table_or_none(balance_sheet.TABLE)
    return bool(
        currency.foreign_lending(context)["foreign"].any()
        or _banks(context)["open_position"].any()
        or (sheet is not None and sheet["foreign"].any())
    )


def _tied_positions(context: Context) -> pd.Series:
    """By bank, whether a market shock that is tied to a scenario moves a currency that it holds."""
    banks = pd.Index(context.table("validate/banks")["bank"])
    felt = np.zeros(len(banks), bool)
    if context.has("validate/market_positions"):
        positions, shocks = market_shocks.load_bank_shocks(context)
        for shock in context.section(MarketRiskSettings).stress.values():
            moves = shocks[shock]
            felt |= positions.shock_losses(moves[positions.kinds[moves.index] == "currency"]) != 0
    return pd.Series(felt, banks)


def _require_one_currency_shock(context: Context, positions: pd.Series) -> None:
    twice = positions.index[(positions.fillna(0) != 0) & _tied_positions(context)]
    if len(twice):
        raise InputError(
            f"{origin_of(context, 'banks', 'open_position', bank=twice[0])}: the position of "
            f"'{twice[0]}' would count twice. The scenario's exchange rate revalues it, and a "
            "shock that market_risk.stress ties to a scenario moves its currency rows in "
            "[inputs.market_positions]. Take the currency out of that shock, or leave "
            "`open_position` blank."
        )
