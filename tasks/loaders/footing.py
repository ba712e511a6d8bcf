"""Stress scenarios that cannot be ranked, since one bears a loss that another is spared."""

from collections.abc import Collection, Iterator

from plimsoll.data_contracts.optional.market_risk import MarketRiskSettings
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.errors import few
from plimsoll.tasks.loaders.effects import market_shocks, other_losses
from plimsoll.tasks.stage import Context, Needs

NEEDS = other_losses.NEEDS | Needs(settings=(BASELINE,))


def footing_warnings(context: Context, scenarios: Collection[str]) -> Iterator[str]:
    stresses = set(scenarios) - {find_baseline(scenarios, context.setting(BASELINE))}
    bearing = {}
    if market_shocks.is_on(context):
        bearing["a tied market shock"] = set(context.section(MarketRiskSettings).stress)
    if (rows := context.table_or_none(other_losses.TABLE)) is not None:
        bearing["other losses"] = set(rows.loc[rows["amount"] != 0, "scenario"])
    for what, names in bearing.items():
        having, spared = sorted(stresses & names), sorted(stresses - names)
        if having and spared:
            yield (
                f"Compare the scenarios with care: capital bears {what} in {few(having)}, and "
                f"none in {few(spared)}. To put them on one footing, write "
                f'from = "{having[0]}" under [scenarios."{spared[0]}"].'
            )
