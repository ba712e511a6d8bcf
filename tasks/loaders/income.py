"""The history of pre-provision profit, and the model that projects it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.optional.income import FITTED, MODELS
from plimsoll.data_contracts.periods import last_whole, per_year, to_index, to_label
from plimsoll.errors import InputError
from plimsoll.tasks.loaders import balance_sheet, history, moving_rates
from plimsoll.tasks.loaders.origins import origin_of
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.capital.effects.income import IncomeModel

TABLE = "validate/income_history"
HISTORY_NEEDS = Needs(
    (TABLE, "validate/macro", "validate/scenarios"), settings=("variables",)
).optional(lambda study: study.has("inputs.income_history"))
NEEDS = HISTORY_NEEDS | Needs(may_read=tuple(table.name for table in FITTED.values()))
_HIGHEST_RATE = 0.5
"""A year's income over assets."""


@dataclass(frozen=True)
class IncomeHistory:
    rates: pd.Series
    """The system's yearly income over assets, by period."""
    banks: pd.DataFrame
    """Each listed bank's `income` in its last twelve months, and its last `assets`."""

    @property
    def latest(self) -> float:
        """Income over assets in the last twelve months."""
        return float(self.rates.iloc[-per_year(self.rates.index) :].mean())

    def assets_of(self, banks: pd.DataFrame) -> pd.Series:
        """Those of the `banks` input, by bank, or else the history's last."""
        given = banks.reindex(columns=["assets"])["assets"].astype(float)
        return given.fillna(self.banks["assets"].reindex(banks.index))


def load_income_history(context: Context) -> IncomeHistory | None:
    from plimsoll.models.copod.history import FEWEST_PERIODS

    if (rows := context.table_or_none(TABLE)) is None:
        return None
    if not (
        context.has("validate/macro")
        and context.has("validate/scenarios")
        and context.setting("variables")
    ):
        raise InputError(
            "[inputs.income_history] is projected from the economy, so the study needs "
            "[inputs.macro], [inputs.scenarios] and [variables]."
        )
    if rows["period"].str.len().nunique() > 1:
        raise InputError("[inputs.income_history] mixes years, quarters or months. Give one.")
    rows = rows.assign(bank=rows["bank"].fillna(SYSTEM))
    if len(twice := rows[rows.duplicated(["bank", "period"])]):
        bank, period = twice.iloc[0][["bank", "period"]]
        own = {} if bank == SYSTEM else {"bank": bank}
        where = origin_of(context, "income_history", "period", period=period, **own)
        raise InputError(f"{where}: '{bank}' is there twice in {period}. Keep one row.")
    periods = to_index(rows["period"])
    last = last_whole(history.macro_history(context).index[-1], periods.freqstr)
    rows = rows.assign(period=periods, income=rows["income"] * per_year(periods))[periods <= last]
    whole = rows["bank"] == SYSTEM
    sums = (rows[whole] if whole.any() else rows).groupby("period")[["income", "assets"]].sum()
    rates = sums["income"] / sums["assets"]
    _require_series(rates, last, FEWEST_PERIODS)
    recent = rows[~whole].sort_values("period").groupby("bank").tail(per_year(periods))
    return IncomeHistory(rates, recent.groupby("bank").agg({"income": "mean", "assets": "last"}))


def _require_series(rates: pd.Series, last: pd.Period, fewest: int) -> None:
    if len(rates) < fewest:
        raise InputError(
            f"[inputs.income_history] has {len(rates)} periods up to the as-of date, and needs "
            f"{fewest}. Lengthen it, or leave it out for a constant income."
        )
    if len(holes := pd.period_range(rates.index[0], last).difference(rates.index)):
        raise InputError(
            f"[inputs.income_history] has no row for {to_label(holes[0])}. Give every period from "
            "its start to the as-of date."
        )
    if rates.abs().max() > _HIGHEST_RATE:
        raise InputError(
            f"[inputs.income_history]: in {to_label(rates.abs().idxmax())} a year's income is over "
            f"{_HIGHEST_RATE:.0%} of assets. Give both as amounts, in one unit."
        )


def income_model(context: Context, past: IncomeHistory, fit: bool = False) -> IncomeModel:
    """As the `income` stage stored it. A run from before that stage has it fitted again."""
    from plimsoll.models.capital.effects.income import fit_income
    from plimsoll.models.copod.estimates import Estimates

    stored = None
    if not fit and context.has(MODELS.name):
        tables = {name: context.table(table.name) for name, table in FITTED.items()}
        stored = Estimates(**tables, inclusion=pd.DataFrame())
    variables = history.as_variables(context.setting("variables"))
    model = fit_income(past.rates, history.macro_history(context), variables, stored)
    if fit or not context.has(balance_sheet.TABLE):
        return model
    repriced = balance_sheet.load_market_series(context).curve
    return replace(model, held=moving_rates.interest_rate_columns(context) if repriced else ())
