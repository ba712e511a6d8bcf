"""Feed the banks' capital shortfalls back into the economy, until a fixed point."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.estimate import Variable
from plimsoll.data_contracts.optional import second_round as contract
from plimsoll.data_contracts.optional.bank_model import BankModelSettings
from plimsoll.errors import InputError, require_known
from plimsoll.models.capital.minima import shortfalls, standing
from plimsoll.models.capital.ratios import year_end_figures, year_rows
from plimsoll.models.macro.calendar import per_year, yearly_means
from plimsoll.models.second_round.feedback import Channel, bank_cuts, shifted, solve
from plimsoll.tasks.loaders import chain as chains
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.loaders.scenario_drivers import long_scenarios
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.capital.path import CapitalPath
    from plimsoll.models.chain import Chain

_DEEP_CUT = 20
"""A cut in the system's lending, in %, beyond which constant elasticities are not credible."""


@dataclass(frozen=True)
class Loop:
    chain: Chain
    settings: contract.SecondRoundSettings
    channels: Mapping[str, Channel]

    def lending_cuts(self, path: CapitalPath) -> np.ndarray:
        """[year, bank]. The system's comes last: the banks' mean, weighted by their loans."""
        model, targets = self.chain.capital, dict(self.chain.capital.policy.minima)
        if self.settings.target is not None:
            targets["car"] = self.settings.target
        cuts = bank_cuts(path, targets, self.settings.cut_per_point)
        loans = model.lending.by_bank(model.lending.exposure[None])[0]
        system = (cuts * (loans / loans.sum())).sum(axis=1).clip(max=100)
        return np.column_stack([cuts, system])

    def figures(self, path: CapitalPath) -> dict[str, np.ndarray]:
        minima = self.chain.capital.policy.minima
        tightest = standing(path, minima)
        return year_end_figures(path, minima["car"]) | {
            "shortfall": shortfalls(path.by_year(), minima),
            "measure": tightest.measure,
            "margin": tightest.margin,
            "lending_cut": self.lending_cuts(path),
        }


@dataclass(frozen=True)
class Solution:
    path: pd.DataFrame
    pods: pd.DataFrame
    ratios: pd.DataFrame
    verdict: dict[str, object]


def second_round(context: Context) -> Outputs:
    settings, channels = context.section(contract.SecondRoundSettings), _channels(context)
    chain = chains.load_chain(context)
    if not settings.all_effects:
        chain = replace(chain, held=("growth",))
        if context.section(BankModelSettings).macro_series():
            context.warn(
                "Set `second_round.all_effects = true`. [second_round] keeps each scenario's "
                "interest rates, fees, costs and loans in the bank model: only tax, dividends and "
                "funding respond to its losses."
            )
    loop = Loop(chain, settings, channels)
    paths = scenario_paths(context.table("validate/scenarios"))
    solutions = context.map(partial(_solve_scenario, loop), paths.items())
    verdicts = pd.DataFrame([solution.verdict for solution in solutions])
    _warn(context, verdicts)
    elasticities = [
        (name, channel.column, channel.elasticity, "points" if channel.kind == "rate" else "%")
        for name, channel in channels.items()
    ]
    return {
        contract.RATIOS: pd.concat(solution.ratios for solution in solutions),
        contract.PODS: pd.concat(solution.pods for solution in solutions),
        contract.SCENARIOS: long_scenarios(
            {name: solution.path for name, solution in zip(paths, solutions, strict=True)}
        ),
        contract.CONVERGENCE: verdicts,
        contract.ELASTICITIES: pd.DataFrame(
            elasticities, columns=["variable", "column", "elasticity", "unit"]
        ).assign(default=settings.elasticities is None),
    }


def _check(context: Context) -> None:
    chains.require_pod_model(context)
    _channels(context)


def _channels(context: Context) -> dict[str, Channel]:
    given = context.section(contract.SecondRoundSettings).elasticities
    variables: Mapping[str, Variable] = context.setting("variables")
    if given is None:
        given = {
            name: elasticity
            for name, elasticity in contract.DEFAULT_ELASTICITIES.items()
            if name in variables
        }
        if not given:
            raise InputError(
                "[second_round] knows none of the study's variables by name. Say how lending moves "
                f"them, as in elasticities = {{ {min(variables, default='gdp')} = 0.1 }}."
            )
        if unmoved := sorted(variables.keys() - given.keys()):
            context.warn(f"The second round has no elasticity for {', '.join(unmoved)}: they stay.")
    require_known(given, variables, "`second_round.elasticities` names no variable")
    channels: dict[str, Channel] = {}
    for name, elasticity in sorted(given.items()):
        variable = variables[name]
        if twins := [
            channel for channel in channels if channels[channel].column == variable.column
        ]:
            raise InputError(
                f"'{twins[0]}' and '{name}' would both move the series '{variable.column}'. Give "
                "only one of them in `second_round.elasticities`."
            )
        # Of a ratio it is the numerator that moves, and that is a level.
        kind = "index" if variable.over and variable.kind == "rate" else variable.kind
        channels[name] = Channel(variable.column, kind, elasticity)
    return channels


def _solve_scenario(loop: Loop, named_path: tuple[str, pd.DataFrame]) -> Solution:
    (scenario, path), chain = named_path, loop.chain
    stored, unmoved = chain.scenarios[scenario], chain.stress(path, scenario)

    def after(cuts: np.ndarray) -> tuple[pd.DataFrame, CapitalPath]:
        moved = shifted(path, cuts, loop.channels.values())
        return moved, chain.capital.path(stored.plus_change(unmoved, chain.stress(moved, scenario)))

    years = len(stored.credit.losses)
    point = solve(
        lambda cuts: loop.lending_cuts(after(cuts)[1])[:, -1], years, loop.settings.passes
    )
    moved, capital = after(point.cuts)
    figures, first = loop.figures(capital), loop.figures(chain.capital.path(stored))
    figures |= {
        f"first_{figure}": first[figure]
        for figure in ("el", "stressed_car", "lowest_car", "shortfall", "margin")
    }
    figures["effect"] = figures["stressed_car"] - first["stressed_car"]
    ratios = year_rows(figures, scenario, [*chain.capital.names, SYSTEM])
    ratios = ratios.assign(converged=point.converged).sort_values(["year", "bank"])
    verdict = {
        "scenario": scenario,
        "converged": point.converged,
        "passes": len(point.residuals),
        "residual": point.residuals[-1],
        "gain": point.gain,
        "lending_cut": figures["lending_cut"][:, -1].max(),
    }
    response = chain.response
    assert response is not None
    first_pod = np.array([year.pod for year in response.years[scenario]])
    rise = response.period_pods(moved, scenario) - response.period_pods(path, scenario)
    pod = (first_pod + yearly_means(rise, per_year(path.index))).clip(0, 1)
    pods = {"pod": pod, "first_pod": first_pod}
    sectors = year_rows(pods, scenario, response.book.sectors).rename(columns={"bank": "sector"})
    return Solution(moved, sectors, ratios[contract.RATIOS.column_names], verdict)


def _warn(context: Context, verdicts: pd.DataFrame) -> None:
    for row in verdicts.itertuples():
        if not row.converged:
            context.warn(
                "Lower the elasticities, or raise `second_round.passes`. The second round of "
                f"'{row.scenario}' did not converge: its figures are those of pass {row.passes}, "
                f"which still moved the cut in lending by {row.residual:.3g} points."
            )
        if row.lending_cut > _DEEP_CUT:
            context.warn(
                f"Read the second round of '{row.scenario}' as a collapse, not as an estimate: "
                f"lending falls by {row.lending_cut:.0f}%, and no constant elasticity holds so far."
            )


STAGE = Stage(
    "second_round",
    "Feed capital shortfalls back through lending, the economy and the PDs",
    second_round,
    writes=(
        contract.RATIOS,
        contract.PODS,
        contract.SCENARIOS,
        contract.CONVERGENCE,
        contract.ELASTICITIES,
    ),
    needs=chains.NEEDS | Needs(settings=("second_round",)),
    check=_check,
    when=lambda study: study.has("second_round"),
)
