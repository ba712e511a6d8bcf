"""Put insurers, pension funds and banks through the same shocks and scenarios."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.optional import cross_sector as contract
from plimsoll.data_contracts.study import Study
from plimsoll.errors import InputError, quoted, suggest
from plimsoll.tasks.loaders import capital, institutions, market_shocks
from plimsoll.tasks.loaders.history import as_variables, macro_history, scenario_paths
from plimsoll.tasks.pipeline import all_stages
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.cross_sector.solvency import Book, ShockEffect
    from plimsoll.models.macro.variables import Variable

KEY = ["scenario", "year", "firm"]
_AMOUNTS = ["capital", "loss", "absorbed", "stressed_capital", "minimum_capital"]


def cross_sector(context: Context) -> Outputs:
    from plimsoll.models.cross_sector.solvency import Book, solvency

    settings = context.section(contract.CrossSectorSettings)
    firms = institutions.load_institutions(context)
    positions = _positions(context, firms)
    tables, computed = {}, []
    if positions is not None:
        holders = firms[firms.index.isin(positions["firm"])]
        book = Book.from_rows(positions, holders.index)
        computed = [
            pd.DataFrame(
                {
                    "market_loss": effect.losses.sum(axis=0),
                    "margin_rise": effect.margins.sum(axis=0),
                }
            ).assign(scenario=scenario, year=year, firm=holders.index)
            for scenario, year, effect in _shock_effects(context, settings, book, holders.index)
        ]
        tables[contract.LIGHTS] = _traffic_light(settings, book, holders)

    losses = _all_losses(context, computed, firms)
    by_row = firms.loc[losses["firm"]].set_axis(losses.index)
    outcome = solvency(by_row, losses["loss"].to_numpy(), losses["margin_rise"].to_numpy())
    rows = losses.drop(columns="loss").join(outcome).assign(type=by_row["type"])
    if len(idle := firms.index[(firms["type"] != "bank") & ~firms.index.isin(rows["firm"])]):
        context.warn(f"Left out, having no positions or losses: {quoted(idle)}.")
    tables |= {contract.FIRMS: rows, contract.TYPES: _by_type(rows)}
    if settings.pension_chain:
        tables[contract.PENSION_CHAIN] = _pension_chain(settings.pension_chain, rows, firms)
    return {table: rows[table.column_names] for table, rows in tables.items() if len(rows)}


def _check(context: Context) -> None:
    """With its own positions or losses, the stage is cheap and needs nothing from the main line."""
    given = ("institution_positions", "institution_losses", "market_positions")
    if any(context.has(f"validate/{name}") for name in given):
        cross_sector(context)
    elif not context.plans(all_stages()["capital"]):
        raise InputError(
            "[cross_sector] needs [inputs.institution_positions] or [inputs.institution_losses]."
        )
    else:
        institutions.load_institutions(context)


def _positions(context: Context, firms: pd.DataFrame) -> pd.DataFrame | None:
    own = institutions.rows_of_known_firms(context, "institution_positions", firms)
    parts = [] if own is None else [own]
    if (banks := context.table_or_none("validate/market_positions")) is not None:
        parts.append(banks.rename(columns={"bank": "firm"}))
        if own is not None and (twice := sorted(set(own["firm"]) & set(banks["bank"]))):
            raise InputError(
                f"'{twice[0]}' has rows in both `institution_positions` and `market_positions`, "
                "which would count twice. Keep a bank's in `market_positions`."
            )
    if not parts:
        return None
    return pd.concat(parts, ignore_index=True).reindex(columns=contract.POSITIONS.column_names)


def _shock_effects(
    context: Context, settings: contract.CrossSectorSettings, book: Book, holders: pd.Index
) -> Iterator[tuple[str, int, ShockEffect]]:
    from plimsoll.models.cross_sector.solvency import without_offsets

    shocks = market_shocks.load_shocks(context, set(book.linear.kinds.index))
    if contract.FULL_CORRELATION in shocks:
        raise InputError(f"'{contract.FULL_CORRELATION}' is Plimsoll's own test. Rename the shock.")
    effects = {name: book.effect_of(shock, name) for name, shock in sorted(shocks.items())}
    effects[contract.FULL_CORRELATION] = without_offsets(list(effects.values()))
    yield from ((name, 0, effect) for name, effect in effects.items())
    if settings.follows:
        charged = _charged_by_main_line(context, book, holders)
        revalued = _revalued_by_main_line(context, book, holders)
        for scenario, year, shock in _scenario_shocks(context, settings, book):
            effect = book.effect_of(shock, "cross_sector.follows")
            losses = np.where(charged.get(scenario, False) | revalued, 0.0, effect.losses)
            yield scenario, year, replace(effect, losses=losses)
    elif context.has("validate/scenarios"):
        context.warn(
            "Tie prices to macro series in `cross_sector.follows`. Market prices do not move in "
            "the study's scenarios, so those leave insurers and pension funds out."
        )


def _revalued_by_main_line(context: Context, book: Book, holders: pd.Index) -> np.ndarray:
    """As [factor, firm]: the rate positions of banks whose balance sheets have marked bonds."""
    rows = context.table_or_none("validate/balance_sheet")
    banks = [] if rows is None else rows.loc[rows["accounting"].isin(["profit", "oci"]), "bank"]
    return np.outer(book.linear.kinds == "rate", holders.isin(banks))


def _charged_by_main_line(context: Context, book: Book, holders: pd.Index) -> dict[str, np.ndarray]:
    """By scenario, as [factor, firm]: the positions whose tied shock is in the capital path."""
    if not (
        context.has("validate/market_positions")
        and context.plans(all_stages()["capital"])
        and context.section(CapitalSettings).market_shocks
    ):
        return {}
    _, shocks = market_shocks.load_bank_shocks(replace(context, warnings=[]))
    banks = holders.isin(context.table("validate/market_positions")["bank"])
    return {
        scenario: np.outer(book.linear.kinds.index.isin(shocks[shock].index), banks)
        for scenario, shock in context.setting("market_risk.stress").items()
    }


def _scenario_shocks(
    context: Context, settings: contract.CrossSectorSettings, book: Book
) -> Iterator[tuple[str, int, dict[str, float]]]:
    """Each followed series' move from the as-of date to the end of each stress year."""
    from plimsoll.models.macro.calendar import per_year
    from plimsoll.models.macro.variables import levels, splice

    if not (context.has("validate/macro") and context.has("validate/scenarios")):
        raise InputError("`cross_sector.follows` needs [inputs.macro] and [inputs.scenarios].")
    followed = {key: _followed(context, key, rule, book) for key, rule in settings.follows.items()}
    macro = macro_history(context)
    for scenario, path in scenario_paths(context.table("validate/scenarios")).items():
        level = levels(splice(macro, path), followed)
        changes = level.iloc[len(macro) :] - level.iloc[len(macro) - 1]
        years = np.arange(len(path)) // per_year(macro.index) + 1
        for year, moves in changes.groupby(years).last(skipna=False).iterrows():
            for key in moves.index[moves.isna()]:
                raise InputError(
                    f"'{scenario}' has no '{followed[key].column}' for `cross_sector.follows` in "
                    f"year {year}. Add it to the scenario."
                )
            yield scenario, year, {
                key: move if followed[key].is_rate else 100 * np.expm1(move / 100)
                for key, move in moves.items()
            }  # fmt: skip


def _followed(context: Context, key: str, series: str | contract.Followed, book: Book) -> Variable:
    from plimsoll.models.macro.variables import Variable

    known = as_variables(context.setting("variables"))
    if isinstance(series, str) and series not in known:
        raise InputError(
            f"`cross_sector.follows.{key}` names no variable '{series}'. {suggest(series, known)} "
            "For another macro column, write { column = ..., kind = ... }."
        )
    variable = known[series] if isinstance(series, str) else Variable(series.column, series.kind)
    book.linear.moves({key: 0}, "cross_sector.follows")  # refuses an unknown factor
    if (book.linear.kinds.get(key, key) == "rate") != variable.is_rate:
        raise InputError(
            f"`cross_sector.follows.{key}` ties a rate to a price. Rates follow a series of kind "
            "`rate`, and prices an `index` or a `growth`."
        )
    return variable


def _all_losses(
    context: Context, computed: list[pd.DataFrame], firms: pd.DataFrame
) -> pd.DataFrame:
    """Market losses, with the main line's results for banks, unless a firm gave its own."""
    parts = [pd.concat(computed).set_index(KEY)] if computed else []
    if context.has("capital/ratios"):
        parts.append(_main_line(context))
    own = institutions.rows_of_known_firms(context, "institution_losses", firms)
    if own is not None:
        known = {key[:2] for part in parts for key in part.index}
        if known and (new := sorted(set(zip(own["scenario"], own["year"], strict=True)) - known)):
            cases = ", ".join(f"'{scenario}' in year {year}" for scenario, year in new)
            context.warn(f"Only the firms that submitted losses have results for {cases}.")
        parts.append(own.set_index(KEY)[["loss"]])
    columns = ["market_loss", "credit_loss", "income", "loss", "margin_rise", "rwa_margin"]
    rows = pd.concat(parts, axis=1).reindex(columns=columns).sort_index().reset_index()
    submitted = rows["loss"].notna()
    net = rows[["market_loss", "credit_loss"]].sum(axis=1) - rows["income"].fillna(0)
    rows.loc[submitted, ["credit_loss", "income"]] = np.nan
    return rows.assign(
        submitted=submitted,
        loss=rows["loss"].fillna(net),
        margin_rise=rows[["margin_rise", "rwa_margin"]].sum(axis=1),
    )


def _main_line(context: Context) -> pd.DataFrame:
    """Each bank's credit loss and income so far, and the rise in its required capital."""
    from plimsoll.models.capital.ratios import year_rows

    banks, parts = capital.load_capital(context), []
    minimum = context.section(CapitalSettings).minimum / 100
    for scenario, path in banks.paths().items():
        years = path.by_year()
        credit_cost = (years.day_one + years.provisions).cumsum(axis=0)
        figures = {
            "credit_loss": credit_cost,
            "income": years.retained + credit_cost,  # every other line of the accounts
            "rwa_margin": minimum * (years.rwa - years.opening.rwa),
        }
        parts.append(year_rows(figures, scenario, banks.model.names))
    return pd.concat(parts).rename(columns={"bank": "firm"}).set_index(KEY)


def _by_type(rows: pd.DataFrame) -> pd.DataFrame:
    from plimsoll.models.cross_sector.solvency import ratios

    types = rows.assign(below=rows["surplus"] < 0).groupby(list(contract.TYPES.key))
    counts = types.agg(
        firms=("firm", "size"),
        below_minimum=("below", "sum"),
        best_impact=("impact", "min"),
        worst_impact=("impact", "max"),
    )
    return ratios(types[_AMOUNTS].sum()).join(counts).reset_index()


def _traffic_light(
    settings: contract.CrossSectorSettings, book: Book, firms: pd.DataFrame
) -> pd.DataFrame:
    from plimsoll.models.cross_sector.solvency import traffic_light, under_either_rate_move

    shocks = {"now": {}, "red": settings.red, "yellow": settings.yellow}
    now, red, yellow = (
        under_either_rate_move(book, firms, shock, name) for name, shock in shocks.items()
    )
    lights = firms.assign(
        light=traffic_light(red["surplus"], yellow["surplus"]),
        solvency_ratio=now["solvency_ratio"],
        red_ratio=red["solvency_ratio"],
        yellow_ratio=yellow["solvency_ratio"],
        red_surplus=red["surplus"],
        yellow_surplus=yellow["surplus"],
    )
    return lights[lights["type"] != "bank"].reset_index()


def _pension_chain(chain: contract.Chain, rows: pd.DataFrame, firms: pd.DataFrame) -> pd.DataFrame:
    from plimsoll.models.cross_sector.solvency import pension_chain

    funds = rows[rows["type"] == "pension_fund"].join(firms["liabilities"], on="firm")
    if funds.empty or not (funds["liabilities"] > 0).all():
        raise InputError(
            "`cross_sector.pension_chain` starts from the pension funds' funding ratio. Give "
            "`institutions` at least one pension_fund, and each of them its `liabilities`."
        )
    sums = funds.groupby(["scenario", "year"])[["loss", "liabilities"]].sum()
    return pension_chain(100 * sums["loss"] / sums["liabilities"], **dict(chain)).reset_index()


def _is_wanted(study: Study) -> bool:
    keys = ("cross_sector", "inputs.institution_positions", "inputs.institution_losses")
    return any(map(study.has, keys))


STAGE = Stage(
    "cross_sector",
    "Put insurers, pension funds and banks through the same shocks",
    cross_sector,
    writes=(contract.FIRMS, contract.TYPES, contract.LIGHTS, contract.PENSION_CHAIN),
    needs=market_shocks.NEEDS
    | institutions.NEEDS
    | capital.NEEDS.optional(capital.is_wanted)
    | Needs(
        reads=("validate/institutions",),
        may_read=(
            "validate/banks",
            "validate/institution_losses",
            "validate/macro",
            "validate/scenarios",
            "capital/ratios",
            "validate/balance_sheet",
        ),
        settings=("cross_sector",),
        settings_of=lambda study: ("variables",) if study.setting("cross_sector.follows") else (),
    ),
    when=_is_wanted,
    check=_check,
)
