"""The market shocks that are tied to scenarios."""

from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.optional.market_risk import MarketRiskSettings
from plimsoll.models.capital.effects.given_losses import GivenLosses
from plimsoll.tasks.loaders import calendar, market_shocks
from plimsoll.tasks.stage import Context, Needs

NEEDS = (
    Needs(settings=("capital.market_shocks",))
    | calendar.NEEDS
    | market_shocks.BANK_NEEDS.optional(lambda study: study.has("inputs.market_positions"))
)


def is_on(context: Context) -> bool:
    """Whether a tied shock enters the capital path."""
    return bool(
        context.section(CapitalSettings).market_shocks
        and context.has("validate/market_positions")
        and context.section(MarketRiskSettings).stress
    )


def load(context: Context) -> GivenLosses | None:
    if not is_on(context):
        return None
    positions, shocks = market_shocks.load_bank_shocks(context)
    tied = context.section(MarketRiskSettings).stress
    losses = {scenario: positions.shock_losses(shocks[shock]) for scenario, shock in tied.items()}
    return GivenLosses.at_once(losses, calendar.load_calendar(context).steps)


def leaves_out(context: Context) -> None:
    """`other_losses` speaks for both."""
