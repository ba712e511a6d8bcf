"""Credit and market losses through the interbank network, and what single failures set off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from plimsoll.data_contracts.optional import contagion as contract
from plimsoll.data_contracts.optional.contagion import ContagionSettings
from plimsoll.tasks.loaders import capital, capital_draws, interbank, loss_draws, market_draws
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from plimsoll.data_contracts.schema import Table
    from plimsoll.models.contagion.clearing import Network
    from plimsoll.models.contagion.outcomes import Outcomes
    from plimsoll.models.losses.paths.capital import CapitalSampler
    from plimsoll.models.losses.sampler import LossSampler
    from plimsoll.models.market.draws import MarketLosses

_TURNED_ON_BY = (
    "contagion",
    "inputs.interbank",
    "inputs.interbank_totals",
    "inputs.failure_probabilities",  # `fragility` runs on this stage's network
)
_TRIGGER_LGDS = (1.0, 0.5)
_SUPPORT_QUANTILES = (0.95, 0.99)
_BY_YEAR = (
    contract.BANKS,
    contract.SYSTEM,
    contract.FAILURES,
    contract.LOSSES,
    contract.HISTOGRAM,
    contract.SUPPORT,
)


def contagion(context: Context) -> Outputs:
    settings = context.section(ContagionSettings)
    banks = _banks(context)
    known, filled = interbank.read_debts(context, banks.index)
    debts = known + filled
    buffer = banks["capital"] - settings.fails_below * banks["rwa"] / 100
    if len(failed := buffer.index[buffer < 0]):
        context.warn(
            f"Check the capital of {len(failed)} bank(s), such as '{failed[0]}': they start below "
            "the point of failure. In the single-failure test they fall at their first loss."
        )
    tables = {**_network(debts, filled, buffer), **_single_failures(debts, buffer)}
    if context.has("capital/ratios"):
        return tables | _on_every_draw(context, settings, debts, banks.index)
    if context.has("market_risk/moves"):
        context.warn(
            "The study has no credit losses, so only single failures are tested. Market losses "
            "enter contagion with the draws of `simulate`."
        )
    return tables


def _banks(context: Context) -> pd.DataFrame:
    return context.table("validate/banks").set_index("bank")


def _network(debts: np.ndarray, filled: np.ndarray, buffer: pd.Series) -> Outputs:
    import pandas as pd

    borrower, lender = debts.nonzero()
    network = pd.DataFrame({"lender": buffer.index[lender], "borrower": buffer.index[borrower]})
    links = pd.DataFrame(
        {"lent": debts.sum(axis=0), "borrowed": debts.sum(axis=1), "buffer": buffer}
    )
    links["overexposed"] = links["lent"] > buffer.clip(lower=0)
    return {
        contract.NETWORK: network.assign(
            amount=debts[borrower, lender], filled=filled[borrower, lender]
        ),
        contract.LINKS: links.reset_index(),
    }


def _single_failures(debts: np.ndarray, buffer: pd.Series) -> Outputs:
    import numpy as np
    import pandas as pd

    from plimsoll.models.contagion.cascade import failure_rounds

    banks = buffer.index
    triggers, falls = [], []
    for lgd in _TRIGGER_LGDS:
        rounds = failure_rounds(debts, buffer.to_numpy(), np.eye(len(banks), dtype=bool), lgd)
        lost = lgd * ((rounds >= 0) @ debts) * (rounds != 0)
        sizes = {"failures": (rounds > 0).sum(axis=1), "rounds": rounds.max(axis=1)}
        triggers.append(
            pd.DataFrame({"trigger": banks, "lgd": lgd, **sizes, "loss": lost.sum(axis=1)})
        )
        trigger, felled = (rounds > 0).nonzero()
        fall = {"trigger": banks[trigger], "round": rounds[trigger, felled], "bank": banks[felled]}
        falls.append(pd.DataFrame(fall).assign(lgd=lgd).sort_values(["trigger", "round"]))
    return {contract.TRIGGERS: pd.concat(triggers), contract.ROUNDS: pd.concat(falls)}


@dataclass(frozen=True)
class _Year:
    """All that a worker needs for one scenario-year."""

    banks: pd.Index
    network: Network
    capital: np.ndarray
    """At the year's end, before that year's credit losses and the market losses."""
    credit: LossSampler
    market: MarketLosses | None
    charged: np.ndarray | float
    """By bank, the part of the market losses that the capital path has already borne."""

    def blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        import numpy as np

        lenders = self.banks.get_indexer(self.credit.banks)
        market_losses = self.market.stream() if self.market else None
        for losses, weights in self.credit.blocks():
            credit = np.zeros((len(weights), len(self.banks)))
            credit[:, lenders] = losses
            market = market_losses(len(weights)) if market_losses else np.zeros_like(credit)
            yield credit, market, weights


def _on_every_draw(
    context: Context, settings: ContagionSettings, debts: np.ndarray, banks: pd.Index
) -> dict[Table, pd.DataFrame]:
    import pandas as pd

    from plimsoll.models.capital.ratios import year_end_figures
    from plimsoll.models.contagion.clearing import Network
    from plimsoll.models.contagion.summary import ratings

    key = ["scenario", "year"]
    accounts = capital.load_capital(context)
    figures = {scenario: year_end_figures(path, 0) for scenario, path in accounts.paths().items()}
    lgd = settings.lgd if settings.method == "cascade" else None
    samplers = loss_draws.loss_samplers(context)
    markets = market_draws.market_losses(context, banks, {scenario for scenario, _ in samplers})
    years = {}
    for (scenario, year), sampler in samplers.items():
        own = {name: figure[year - 1, :-1] for name, figure in figures[scenario].items()}
        point = own["stressed_rwa"] / 100
        network = Network(
            debts, settings.fails_below * point, settings.bankruptcy_cost * point, lgd
        )
        market = markets.get(scenario)
        # The draws of market losses include the tied shock, which must not count twice.
        in_path = context.setting("capital.market_shocks")
        charged = market.tied if market and in_path else 0.0
        before = own["capital_before_losses"] + charged
        years[scenario, year] = _Year(banks, network, before, sampler, market, charged)
    _warn_of_market(context)
    if context.setting("simulate.paths"):
        draws = capital_draws.capital_samplers(context, accounts.model, accounts.scenarios)
        work = [
            (sampler, [years[key] for key in years if key[0] == name])
            for name, sampler in draws.items()
        ]
        results = [year for found in context.map(_settle_paths, work) for year in found]
    else:
        results = context.map(_settle_year, years.values())
    tables = {
        table: pd.concat(dict(zip(years, frames, strict=True)), names=key).reset_index(key)
        for table, frames in zip(_BY_YEAR, zip(*results, strict=True), strict=True)
    }
    by_bank = tables[contract.BANKS]
    by_bank["rating"] = ratings(by_bank["failure_probability"], settings.ratings)
    return tables


def _warn_of_market(context: Context) -> None:
    random_or_fixed = context.has("market_risk/factors") or context.setting("market_risk.stress")
    if context.has("market_risk/moves") and not random_or_fixed:
        context.warn(
            "Tie a shock to a scenario with `stress` under [market_risk], or add "
            "[inputs.factor_history]. Contagion sees no market losses."
        )


def _settle_paths(work: tuple[CapitalSampler, list[_Year]]) -> list[tuple[pd.DataFrame, ...]]:
    """At each year's end, on the capital that the path has left by then."""
    import numpy as np

    from plimsoll.models.contagion.outcomes import OutcomeCollector
    from plimsoll.models.losses.paths.capital import CapitalDraws

    sampler, years = work
    collectors = [OutcomeCollector(year.network) for year in years]
    market_losses = years[0].market.stream() if years[0].market else None
    draws, charged = CapitalDraws(sampler), years[0].charged
    # As in the capital path, a bank whose dividends leave it exactly at the floor has not failed.
    # Studies with neither the yearly rule for dividends nor a tied shock keep their old draws.
    rounding = draws.rounding * (sampler.policy.by_year or np.any(charged))
    floors = np.array([year.network.floor for year in years])[:, None]
    for closing, credit, weights in draws.year_ends():
        closing = closing + rounding * ((closing < floors) & (closing > floors - rounding))
        market = market_losses(len(weights)) if market_losses else np.zeros_like(credit[0])
        for collector, left, lost in zip(collectors, closing, credit, strict=True):
            collector.add(left + lost + charged, lost, market, weights)
    return [
        _tables(year, collector.outcomes())
        for year, collector in zip(years, collectors, strict=True)
    ]


def _settle_year(year: _Year) -> tuple[pd.DataFrame, ...]:
    from plimsoll.models.contagion.outcomes import pass_through

    return _tables(year, pass_through(year.network, year.capital, year.blocks()))


def _tables(year: _Year, outcomes: Outcomes) -> tuple[pd.DataFrame, ...]:
    """The tables of `_BY_YEAR`."""
    from plimsoll.models.contagion import summary
    from plimsoll.models.losses.figures import histogram

    quantile = year.credit.quantile
    banks = summary.bank_table(outcomes, list(year.banks))
    return (
        banks.assign(buffer=year.capital - year.network.floor),
        summary.system_table(outcomes),
        summary.failure_table(outcomes),
        summary.loss_table(outcomes, quantile),
        histogram(outcomes.losses["total"], outcomes.weights, quantile),
        summary.support_table(outcomes, sorted({*_SUPPORT_QUANTILES, quantile})),
    )


STAGE = Stage(
    "contagion",
    "Pass losses and failures through the interbank network",
    contagion,
    writes=(contract.NETWORK, contract.LINKS, contract.TRIGGERS, contract.ROUNDS, *_BY_YEAR),
    needs=interbank.NEEDS
    | (capital.NEEDS | loss_draws.NEEDS | market_draws.NEEDS).optional(capital.is_wanted)
    | Needs(reads=("validate/banks",), may_read=("capital/ratios",), settings=("contagion",)),
    check=lambda context: interbank.read_debts(context, _banks(context).index),
    when=lambda study: any(map(study.has, _TURNED_ON_BY)),
)
