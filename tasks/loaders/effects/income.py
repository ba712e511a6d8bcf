"""Pre-provision profit that follows the economy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from plimsoll.data_contracts.optional.bank_model import BankModelSettings
from plimsoll.tasks.loaders import balance_sheet, bank_model, calendar, income
from plimsoll.tasks.loaders.credit import load_cells
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.capital.effects.income import IncomeResponse

NEEDS = (
    income.NEEDS
    | balance_sheet.NEEDS
    | calendar.NEEDS
    | bank_model.NEEDS
    | Needs(reads=("validate/banks", "simulate/book"))
)


def check(context: Context) -> None:
    income.load_income_history(context)


def load(context: Context) -> IncomeResponse | None:
    if (past := income.load_income_history(context)) is None:
        return None

    from plimsoll.models.capital.effects.income import IncomeResponse

    banks = context.table("validate/banks").set_index("bank")
    loans = load_cells(context).groupby("bank")["exposure"].sum().reindex(banks.index)
    at_least = banks["rwa"].clip(lower=loans)
    assets = past.assets_of(banks).fillna(at_least).to_numpy(float)
    steps = calendar.load_calendar(context).steps
    return IncomeResponse(income.income_model(context, past), assets, steps)


def leaves_out(context: Context) -> str | None:
    if context.has(income.TABLE):
        return None
    if not bank_model.is_on(context):
        if context.has(balance_sheet.TABLE):
            return "any change in fees, other income and costs, which are held constant"
        return "any fall in pre-provision profit, which is held constant"
    settings = context.section(BankModelSettings)
    moved = settings.macro_series() or settings.funding_spread
    if moved and context.has("validate/bank_accounts"):
        return None
    return "any fall in pre-provision profit, which moves only with the size of the balance sheet"
