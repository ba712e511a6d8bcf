"""Stress scenarios that cannot be ranked, since one bears a loss that another is spared."""

from collections.abc import Collection, Iterator

from plimsoll.data_contracts.footing import Footing
from plimsoll.data_contracts.optional.market_risk import MarketRiskSettings
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.errors import few
from plimsoll.tasks.loaders.effects import market_shocks, other_losses
from plimsoll.tasks.stage import Context, Needs

NEEDS = other_losses.NEEDS | Needs(settings=(BASELINE,))


def footing_warnings(context: Context, scenarios: Collection[str]) -> Iterator[str]:
    stresses = set(scenarios) - {find_baseline(scenarios, context.setting(BASELINE))}
    tied = context.section(MarketRiskSettings).stress if market_shocks.is_on(context) else {}
    given_losses = context.table_or_none(other_losses.TABLE)
    footings = {name: Footing.of(name, tied, given_losses) for name in stresses}
    bearing = {
        "a tied market shock": {name for name in stresses if footings[name].market_shock},
        "other losses": {name for name in stresses if footings[name].other_losses},
    }
    for what, names in bearing.items():
        having, spared = sorted(names), sorted(stresses - names)
        if having and spared:
            yield (
                f"Compare the scenarios with care: capital bears {what} in {few(having)}, and "
                f"none in {few(spared)}. To put them on one footing, write "
                f'from = "{having[0]}" under [scenarios."{spared[0]}"].'
            )
