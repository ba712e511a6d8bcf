"""The banks' interest and unrealised gains in each scenario, and Basel's six rate shocks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.optional import rates as contract
from plimsoll.errors import InputError
from plimsoll.models.capital.frames import step_rows
from plimsoll.models.capital.path import with_total
from plimsoll.models.macro.calendar import Steps
from plimsoll.tasks.loaders import balance_sheet, calendar
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.rates.balance_sheet import BalanceSheet
    from plimsoll.models.rates.interest import Repricing
    from plimsoll.models.rates.markets import MarketSeries

_BANK_COLUMNS = ("capital", "tier1", "cet1", "interest_income", "interest_expense", "oci_filter")


def rates(context: Context) -> Outputs:
    from plimsoll.models.rates.assumptions import assumptions

    sheet, series = (
        balance_sheet.load_balance_sheet(context),
        balance_sheet.load_market_series(context),
    )
    assert sheet is not None
    repricing = balance_sheet.load_repricing(context, sheet)
    today = repricing.along(series.along(None), Steps(np.ones(1)))
    banks = balance_sheet.bank_columns(context, *_BANK_COLUMNS)
    given = context.table(balance_sheet.TABLE)
    outputs = {
        contract.SHOCKS: pd.concat(_shocks(context, sheet, series)),
        contract.ASSUMPTIONS: assumptions(given, banks, repricing, today, series),
    }
    if context.has("capital/paths"):
        outputs[contract.PATHS] = pd.concat(_paths(context, repricing, series))
    _warn(context, sheet, series)
    return {table: rows[table.column_names] for table, rows in outputs.items()}


def _paths(context: Context, repricing: Repricing, series: MarketSeries) -> Iterator[pd.DataFrame]:
    """Each scenario's rows of `rates/paths`."""
    from plimsoll.models.rates.values import values_along

    sheet, dates = repricing.sheet, calendar.load_calendar(context)
    capital = balance_sheet.bank_columns(context, "capital")["capital"]
    scenarios = context.table_or_none("validate/scenarios")
    paths = {} if scenarios is None else scenario_paths(scenarios)
    for scenario, rows in context.table("capital/paths").groupby("scenario"):
        steps, markets = dates.steps[scenario], series.along(paths.get(scenario))
        stored = rows.pivot(index="elapsed", columns="bank", values=["capital", "lost_interest"])
        closing, lost = (
            stored[name][capital.index].to_numpy() for name in ("capital", "lost_interest")
        )
        tier1 = balance_sheet.opening_tier1(context) + closing - capital.to_numpy()
        interest, values = repricing.along(markets, steps), values_along(sheet, markets, steps)
        figures = {
            "interest_income": interest.income - lost,
            "interest_expense": interest.expense,
            "securities_gain": sheet.by_bank(values.gain, sheet.is_kind("security")),
            "loans_gain": sheet.by_bank(values.gain, sheet.is_kind("loan")),
            "tier1": tier1,
            "marked_capital": values.marked_capital(tier1),
        }
        figures = {name: with_total(amounts) for name, amounts in figures.items()}
        figures |= {"year": steps.year[:, None] + 1, "elapsed": steps.ends[:, None]}
        names = [*capital.index, SYSTEM]
        yield step_rows(figures, dates.labels(scenario), names).assign(scenario=scenario)


def _shocks(context: Context, sheet: BalanceSheet, series: MarketSeries) -> Iterator[pd.DataFrame]:
    from plimsoll.models.rates.shocks import NO_SHOCK, basel_shocks, shock_figures
    from plimsoll.models.rates.values import Shock

    sizes = context.section(contract.RatesSettings).shocks
    shocks = basel_shocks(sizes.parallel / 100, sizes.short / 100, sizes.long / 100)
    markets, tier1 = series.along(None), balance_sheet.opening_tier1(context)
    names = [*context.table("validate/banks")["bank"], SYSTEM]
    for name, shock in ({NO_SHOCK: Shock()} | shocks).items():
        figures = shock_figures(sheet, markets, shock, tier1)
        yield pd.DataFrame(figures).assign(shock=name, bank=names)


def _warn(context: Context, sheet: BalanceSheet, series: MarketSeries) -> None:
    if not series.curve and context.has("capital/paths"):
        context.warn(
            'Name the yields under [rates], as in curve = { "0.25" = "3m", "10" = "10y" }. With no '
            "curve, and no variable whose role is `interest_rate`, no scenario moves rates."
        )
    if context.has("validate/other_losses") and sheet.in_capital.any():
        context.warn(
            "Check that [inputs.other_losses] holds no change in the value of the securities in "
            "[inputs.balance_sheet]. The two are added."
        )


def _check(context: Context) -> None:
    if context.has("validate/macro"):
        return
    if named := context.setting("curve_series"):
        raise InputError(f"The curve's '{named[0]}' needs a history. Add [inputs.macro] with it.")
    if context.has("validate/scenarios"):
        raise InputError(
            "A scenario reaches [inputs.balance_sheet] as a move from today's yields. Add "
            "[inputs.macro], with at least the as-of period."
        )


STAGE = Stage(
    "rates",
    "Reprice and revalue the balance sheets",
    rates,
    writes=(contract.PATHS, contract.SHOCKS, contract.ASSUMPTIONS),
    needs=balance_sheet.NEEDS
    | calendar.NEEDS.optional()
    | Needs(reads=(balance_sheet.TABLE,), may_read=("capital/paths", "validate/other_losses")),
    when=lambda study: balance_sheet.is_wanted(study) or study.has("rates"),
    check=_check,
)
