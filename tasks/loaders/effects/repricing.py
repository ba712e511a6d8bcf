"""Net interest income, from the balance sheet's repricing ladder."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from plimsoll.data_contracts.optional.bank_model import BankModelSettings
from plimsoll.errors import InputError
from plimsoll.tasks.loaders import balance_sheet, bank_model, calendar, credit, income, moving_rates
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.capital.effects.rates import NetInterest

NEEDS = balance_sheet.NEEDS | calendar.NEEDS | bank_model.NEEDS | Needs(may_read=(income.TABLE,))


def check(context: Context) -> None:
    if not context.has(balance_sheet.TABLE):
        return
    if credit.has_credit(context) and not context.setting("simulate.paths"):
        raise InputError(
            "[inputs.balance_sheet] needs whole paths. Set `simulate.paths = true`, or put "
            "`edition = 3` at the top of the study."
        )
    moving_rates.require_whole_paths(context, calendar.load_calendar(context).steps)
    if keys := _bank_model_rates(context):
        itemised = context.table("validate/bank_accounts")["bank"]
        if len(twice := itemised[itemised.isin(context.table(balance_sheet.TABLE)["bank"])]):
            raise InputError(
                f"The interest of '{twice.iloc[0]}' would move twice: with {' and '.join(keys)}, "
                "and with its rows in [inputs.balance_sheet]. Remove the key from [bank_model], "
                "which then still moves its size, fees and costs, or remove the bank's rows."
            )


def load(context: Context) -> NetInterest | None:
    if (sheet := balance_sheet.load_balance_sheet(context)) is None:
        return None

    from plimsoll.models.capital.effects.rates import NetInterest

    loans = sheet.by_bank(sheet.performing, sheet.is_kind("loan"))
    exposure = balance_sheet.lending_by_bank(context, "exposure")
    drawn = np.divide(loans, exposure, np.ones(len(loans)), where=exposure > loans)
    return NetInterest(
        balance_sheet.load_repricing(context, sheet),
        balance_sheet.load_market_series(context),
        calendar.load_calendar(context).steps,
        # A history of income already shows what defaults do to interest.
        drawn=0.0 if context.has(income.TABLE) else drawn,
    )


def leaves_out(context: Context) -> str | None:
    """It speaks for the securities too."""
    if (rows := context.table_or_none(balance_sheet.TABLE)) is not None:
        if not balance_sheet.load_market_series(context).curve:
            return "any move in interest rates, since `rates.curve` names no yields"
        if lacking := (~context.table("validate/banks")["bank"].isin(rows["bank"])).sum():
            return f"interest rate risk at {lacking:,} bank(s) that give no balance sheet"
        return None
    if not moving_rates.scenarios_move_rates(context):
        return None
    felt = _bank_model_rates(context) or context.has(income.TABLE)
    what = "securities" if felt else "net interest income and to securities"
    return f"what the move in interest rates does to {what}, for want of a balance sheet"


def _bank_model_rates(context: Context) -> list[str]:
    """The keys by which the bank model reprices the banks of `bank_accounts`."""
    settings = context.section(BankModelSettings)
    keys = [key for key in ("lending_rate", "money_rate") if getattr(settings, key)]
    return [f"`bank_model.{key}`" for key in keys if context.has("validate/bank_accounts")]
