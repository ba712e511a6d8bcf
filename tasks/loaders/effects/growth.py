"""Balance sheets that grow, and itemised income: the bank model."""

from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.optional.bank_model import BankModelSettings
from plimsoll.models.capital.effects.growth import BalanceSheetGrowth
from plimsoll.tasks.loaders import bank_model, calendar
from plimsoll.tasks.loaders.credit import load_cells
from plimsoll.tasks.stage import Context, Needs

NEEDS = (
    bank_model.NEEDS
    | calendar.NEEDS
    | Needs(reads=("simulate/book",), settings=("capital.new_loans_lose",))
)


def load(context: Context) -> BalanceSheetGrowth | None:
    if not bank_model.is_on(context):
        return None
    cells = load_cells(context)
    to_households = bank_model.is_to_households(context.section(BankModelSettings), cells["sector"])
    return BalanceSheetGrowth(
        bank_model.load_balance_sheets(context, cells),
        bank_model.load_drivers(context, calendar.load_calendar(context).steps),
        to_households.to_numpy() if context.section(CapitalSettings).new_loans_lose else None,
    )


def leaves_out(context: Context) -> None:
    """A constant balance sheet is the convention of stress tests, and no omission."""
