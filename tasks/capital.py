"""Each bank's capital through each scenario, and the system's."""

from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line import capital as tables
from plimsoll.data_contracts.main_line import capital_groups, capital_risk
from plimsoll.data_contracts.schema import Table
from plimsoll.models.capital import frames, groups
from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.capital.path import CapitalPath, with_total
from plimsoll.models.capital.ratios import (
    breach_probabilities,
    certain_breaches,
    year_end_figures,
    year_rows,
)
from plimsoll.models.capital.summary import ROUNDING
from plimsoll.tasks.loaders import capital as loader
from plimsoll.tasks.loaders import capital_draws, capital_warnings, effects, income, opening
from plimsoll.tasks.loaders.capital import Capital
from plimsoll.tasks.loaders.effects import currency
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.capital.effects.income import IncomeResponse


def capital(context: Context) -> Outputs:
    banks, losses = loader.load_capital(context), context.table_or_none("simulate/losses")
    risks = capital_draws.capital_risks(context, banks)
    past_income = income.load_income_history(context)
    parts = []
    for scenario, path in banks.paths().items():
        own = _expected_path(banks, scenario, path) | _income(past_income, banks, scenario)
        years = year_end_figures(
            path, banks.model.policy.minima["car"], banks.simulated(losses, scenario)
        )
        own[tables.RATIOS] = year_rows(years, scenario, banks.names)
        if risks:
            capital_draws.add_risk(context, own, risks[scenario], banks, scenario)
        elif losses is None:
            _add_certain_breaches(own)
        else:
            curves = context.table("simulate/distribution")
            _add_yearly_breaches(own, banks, path, curves[curves["scenario"] == scenario])
        parts.append({table: rows.assign(scenario=scenario) for table, rows in own.items()})
    for message in capital_warnings.warnings(context, banks):
        context.warn(message)
    outputs = {
        table: pd.concat((own[table] for own in parts), ignore_index=True)[table.column_names]
        for table in parts[0]
    }
    books = banks.model.opening.rows(banks.model.names, opening.load_sources(context))
    left_out = pd.DataFrame(effects.omissions(context).items(), columns=["effect", "leaves_out"])
    outputs |= _groups_and_buffers(context, banks, outputs)
    return outputs | currency.tables(context) | {tables.OPENING: books, tables.OMISSIONS: left_out}


def _groups_and_buffers(
    context: Context, banks: Capital, made: dict[Table, pd.DataFrame]
) -> dict[Table, pd.DataFrame]:
    figures = pd.DataFrame(vars(banks.model.opening.banks), index=banks.model.names)
    own = {capital_groups.BUFFERS: groups.depletions(made[tables.SUMMARY], figures, SYSTEM)}
    if (members := capital_groups.groups_of(context.table("validate/banks"))) is not None:
        own[capital_groups.GROUPS] = groups.group_summary(
            made[tables.PATHS], made[tables.SUMMARY], figures.assign(group=members)
        )
    return {table: rows[table.column_names] for table, rows in own.items()}


def _expected_path(banks: Capital, scenario: str, path: CapitalPath) -> dict[Table, pd.DataFrame]:
    model, stress, names = banks.model, banks.scenarios[scenario], banks.names
    labels = banks.calendar.labels(scenario)
    made = frames.path_tables(path, model.policy.minima, labels, names)
    own = {catalog.table(f"capital/{name}"): rows for name, rows in made.items()}
    if model.provisioning.rule == "ifrs9":
        stages = model.stages(stress).items()
        amounts = {name: with_total(amount) for name, amount in stages}
        own[tables.STAGES] = frames.step_rows(amounts, labels, names)
    return own


def _income(
    past: income.IncomeHistory | None, banks: Capital, scenario: str
) -> dict[Table, pd.DataFrame]:
    if past is None or (path := banks.chain.macro_paths.get(scenario)) is None:
        return {}
    model = cast("IncomeResponse", banks.chain.effects["income"]).model
    rates = pd.DataFrame({"projected": 100 * (past.latest + model.change(path))})
    return {tables.INCOME: rates.assign(year=rates.index + 1, latest=100 * past.latest)}


def _add_certain_breaches(own: dict[Table, pd.DataFrame]) -> None:
    """Without credit losses nothing is drawn, so a bank either breaches or does not."""
    ratios, summary = own[tables.RATIOS], own[tables.SUMMARY]
    ratios["breach_probability"] = certain_breaches(ratios)
    ratios["breach_probability_se"] = 0.0
    below = summary["lowest"] < summary["minimum"] - ROUNDING
    summary["breach_probability"] = (1.0 * below).where(summary["lowest"].notna())
    summary[["breach_probability_se", "tail_lowest"]] = np.nan


def _add_yearly_breaches(
    own: dict[Table, pd.DataFrame], banks: Capital, path: CapitalPath, distribution: pd.DataFrame
) -> None:
    """Each year is drawn alone, so the chance of a breach at any time is the worst year's."""
    ratios, whole, chances = own[tables.RATIOS], path.with_system(), []
    ratios[["breach_probability", "breach_probability_se"]] = breach_probabilities(
        ratios, distribution
    )
    for name, ratio in RATIOS.items():
        required = banks.model.policy.minima[name] * whole.amounts[ratio.base] / 100
        room = path.steps.year_lows(whole.amounts[ratio.tier] - required)
        rows = ratios.assign(headroom=ratios["el"] + room.ravel()).dropna(subset="headroom")
        chance = np.full(room.size, np.nan)
        chance[rows.index] = breach_probabilities(rows, distribution)[:, 0]
        chances.append(chance.reshape(room.shape).max(axis=0))
    own[tables.SUMMARY]["breach_probability"] = np.concatenate(chances)
    own[tables.SUMMARY][["breach_probability_se", "tail_lowest"]] = np.nan


STAGE = Stage(
    "capital",
    "Roll each bank's capital forward",
    capital,
    writes=(
        tables.OPENING,
        tables.OMISSIONS,
        tables.PATHS,
        tables.SUMMARY,
        tables.SHORTFALLS,
        tables.WATERFALL,
        tables.RATIOS,
        tables.STAGES,
        tables.INCOME,
        tables.CURRENCY,
        capital_groups.GROUPS,
        capital_groups.BUFFERS,
        *capital_risk.TABLES,
    ),
    needs=loader.NEEDS
    | capital_draws.NEEDS
    | capital_warnings.NEEDS
    | Needs(reads=("simulate/losses", "simulate/distribution")),
    when=loader.is_wanted,
    does_without=loader.spared_without_credit,
    check=loader.check,
)
