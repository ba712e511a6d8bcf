"""Move each bank's income, tax, dividends and balance sheet with the scenario."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.optional.bank_model import COMPARISON, PATHS, BankModelSettings
from plimsoll.models.capital.bank_model.accounts import Opening, project_statements
from plimsoll.models.capital.effects.growth import BalanceSheetGrowth
from plimsoll.models.capital.path import FLOWS, Policy, with_total
from plimsoll.models.capital.ratios import year_end_figures, year_rows
from plimsoll.tasks.loaders import bank_model as loader
from plimsoll.tasks.loaders import calendar, capital, lending
from plimsoll.tasks.loaders.balance_sheet import lending_by_bank
from plimsoll.tasks.stage import Context, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.chain import Chain

_NEED_ACCOUNTS = (
    *("lending_rate", "money_rate", "long_rate", "funding_spread"),
    *("wages", "gdp", "other_growth"),
)
_INCOME_TOLERANCE = 0.1


def bank_model(context: Context) -> Outputs:
    banks = capital.load_capital(context)
    growth, plain = banks.chain.effects["growth"], capital.load_policy(context, modelled=False)
    assert isinstance(growth, BalanceSheetGrowth)
    paths, comparison = (
        pd.concat(
            year_rows(figures(banks.chain, growth, scenario), scenario, banks.names)
            for scenario in banks.scenarios
        ).reset_index(drop=True)
        for figures in (_accounts, partial(_views, plain))
    )
    loader.load_drivers(context, banks.calendar.steps)  # for its warnings
    _warn(context, growth.balance_sheets, paths)
    paths = paths.iloc[np.argsort(paths["bank"] == SYSTEM, kind="stable")]
    comparison = comparison.sort_values(list(COMPARISON.key))
    return {PATHS: paths[PATHS.column_names], COMPARISON: comparison}


def _accounts(chain: Chain, growth: BalanceSheetGrowth, scenario: str) -> dict[str, np.ndarray]:
    path = chain.capital_path(None, scenario)
    years, drivers = path.by_year(), growth.drivers(chain.macro_paths.get(scenario), scenario)
    lines = project_statements(growth.balance_sheets, drivers).items(path)
    lines |= {name: getattr(years, name) for name in (*FLOWS, "rwa")}
    lines["income"] = years.earnings
    lines = {name: with_total(line) for name, line in lines.items()}
    profit = with_total(years.total("profit") - years.tax)
    assets = np.where(lines["asset_years"] > 0, lines["asset_years"], np.nan)
    return lines | {
        "el": lines["credit_losses"],
        "profit": profit,
        "return_on_assets": 100 * profit / assets,
    }


def _views(
    plain: Policy, chain: Chain, growth: BalanceSheetGrowth, scenario: str
) -> dict[str, np.ndarray]:
    still = replace(growth, drivers=lambda *at: growth.drivers(*at).with_constant_balance_sheet())
    unmodelled = replace(chain, capital=replace(chain.capital, policy=plain))
    views = {
        "stressed_car": chain,
        "constant_balance_car": chain.with_effect("growth", still),
        "constant_income_car": unmodelled.with_effect("growth", None),
    }
    return {
        name: year_end_figures(view.capital_path(None, scenario), 0)["stressed_car"]
        for name, view in views.items()
    }


def _warn(context: Context, opening: Opening, paths: pd.DataFrame) -> None:
    banks = context.table("validate/banks").set_index("bank")

    def about(which: np.ndarray, remark: str) -> None:
        if which.any():
            context.warn(f"{which.sum()} bank(s), such as '{banks.index[which][0]}', {remark}.")

    settings = context.section(BankModelSettings)
    itemised, income = opening.itemised, banks["income"].to_numpy()
    about(
        ~itemised & np.isnan(income), "have neither `income` nor `bank_accounts`, so earn nothing"
    )
    if idle := [f"`{key}`" for key in _NEED_ACCOUNTS if getattr(settings, key)]:
        about(~itemised, f"have no `bank_accounts`, so feel no effect of {', '.join(idle)}")
    about(
        itemised & (np.abs(opening.income - income) > _INCOME_TOLERANCE * np.abs(income)),
        f"have an `income` more than {_INCOME_TOLERANCE:.0%} from what their `bank_accounts` "
        "imply. The accounts are used; check that their rates are in %",
    )
    if settings.defaulted_reprice and (settings.lending_rate or settings.money_rate):
        about(
            itemised & (lending_by_bank(context, "stage3") > 0),
            "have loans in default that earn any rise in rates. Set `defaulted_reprice = false` "
            "under [bank_model]",
        )
    surplus = paths["bank"][(paths["funding"] < 0) & (paths["bank"] != SYSTEM)]
    about(
        banks.index.isin(surplus),
        "come to have more deposits and equity than assets. The surplus earns the funding rate",
    )


def _check(context: Context) -> None:
    loader.load_drivers(context, calendar.load_calendar(context).steps)
    lent = pd.concat(map(context.table, filter(context.has, lending.TABLES)))
    loader.check_households(context.section(BankModelSettings), lent["sector"].unique())


STAGE = Stage(
    "bank_model",
    "Move the banks' income, tax, dividends and balance sheets with each scenario",
    bank_model,
    writes=(PATHS, COMPARISON),
    needs=capital.NEEDS,
    when=loader.is_wanted,
    check=_check,
)
