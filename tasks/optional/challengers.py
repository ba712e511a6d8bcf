"""Fit the challenger models beside CoPoD: their PDs, tests and own loss distributions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.simulate import SimulateSettings
from plimsoll.data_contracts.optional import challengers as contract
from plimsoll.data_contracts.optional.challengers import ChallengerSettings
from plimsoll.data_contracts.optional.lgd import LgdSettings
from plimsoll.data_contracts.periods import to_label, to_period
from plimsoll.data_contracts.schema import Table
from plimsoll.errors import InputError
from plimsoll.tasks.loaders import challenger_options, history, lending
from plimsoll.tasks.loaders.regions import require_one_economy
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.challengers.challenger import Challenger
    from plimsoll.models.challengers.distributions import Book
    from plimsoll.models.challengers.sample import Options
    from plimsoll.models.copod.history import History
    from plimsoll.models.copod.npl_flows import StockFlow

Paths = Mapping[str, pd.DataFrame]
DEFAULT_YEARS, MAX_YEARS = 3, 5
FEWEST_TAIL_PATHS = 10


def challengers(context: Context) -> Outputs:
    settings = context.section(ChallengerSettings)
    known, scenarios = history.load_history(context), context.table_or_none("validate/scenarios")
    paths = {} if scenarios is None else history.scenario_paths(scenarios)
    stock_flow = history.load_stock_flow(context, known)
    work = partial(_fit, known, _options(context, known), paths, stock_flow)
    fits = dict(zip(settings.fitted, context.map(work, settings.fitted), strict=True))

    parts: dict[Table, list[pd.DataFrame]] = {}
    for name, (model, tables) in fits.items():
        for note in model.notes:
            context.warn(f"The {name} challenger: {note}.")
        for table, rows in tables.items():
            parts.setdefault(table, []).append(rows.assign(model=name))
    outputs = {table: pd.concat(rows, ignore_index=True) for table, rows in parts.items()}
    if settings.use:
        outputs[contract.CHOSEN_PODS] = fits[settings.use][1][contract.PODS]
    if _lends(context):
        if stock_flow:
            context.warn(
                "Compare the challengers' own loss distributions only with each other: they take "
                "NPL ratios for PDs. Their PDs in challengers/pods are flows, like CoPoD's."
            )
        outputs |= _losses(context, {name: model for name, (model, _) in fits.items()}, paths)
    return {table: _tidy(table, rows) for table, rows in outputs.items()}


def check(context: Context) -> None:
    from plimsoll.models.challengers.fitting import require_fittable
    from plimsoll.models.challengers.latent import lgd_shapes

    require_one_economy(context)
    settings = context.section(ChallengerSettings)
    if context.has("validate/scenarios"):
        history.require_paths(context)
    elif settings.use:
        raise InputError("`challengers.use` projects PDs. Add [inputs.scenarios], or remove it.")
    known = history.load_history(context)
    options = _options(context, known)
    for name in settings.fitted:
        require_fittable(name, known, options)
    lgds = _book(context, known).lgds if _lends(context) else pd.Series()
    if "latent" in settings.fitted:
        for sector, lgd in lgds.items():
            lgd_shapes(sector, lgd, settings.lgd_sd)


def _lends(context: Context) -> bool:
    exposures = context.table_or_none("validate/exposures")
    return exposures is not None and bool(exposures["exposure"].any())


def _tidy(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[table.column_names].sort_values(list(table.key), ignore_index=True)


def _options(context: Context, known: History) -> Options:
    settings = context.section(ChallengerSettings)
    defaulted = context.table_or_none("validate/defaulted_exposures")
    if defaulted is not None:
        labels = defaulted["period"].unique()
        spelled = {label: to_period(label).asfreq(known.as_of.freq, "end") for label in labels}
        defaulted = defaulted.assign(period=defaulted["period"].map(spelled))
    elif settings.cyclical_exposures:
        raise InputError("`challengers.cyclical_exposures` needs [inputs.defaulted_exposures].")
    return replace(
        challenger_options.load_options(context),
        defaulted=defaulted,
        cyclical_exposures=settings.cyclical_exposures,
        lgd_sd=settings.lgd_sd,
        scenario_values=settings.scenario_values,
        collateral_elasticity=context.section(LgdSettings).elasticity,
    )


def _fit(
    known: History, options: Options, paths: Paths, stock_flow: StockFlow | None, name: str
) -> tuple[Challenger, dict[Table, pd.DataFrame]]:
    from plimsoll.models.challengers.fitting import fit_challenger
    from plimsoll.models.challengers.hkma import Hkma
    from plimsoll.models.challengers.latent import Latent

    model = fit_challenger(name, known, options)
    tables = {
        contract.COEFFICIENTS: pd.DataFrame(model.coefficients()),
        contract.TESTS: pd.DataFrame(model.findings()),
    }
    if isinstance(model, Latent):
        factors = model.factor_history()
        tables[contract.FACTORS] = factors.assign(period=factors["period"].map(to_label))
    if paths:
        tables[contract.PODS] = pd.concat(
            _pods(model, stock_flow, path).assign(scenario=scenario)
            for scenario, path in paths.items()
        )
    if paths and isinstance(model, Hkma):
        moves = pd.concat(
            model.macro_paths(path).assign(scenario=key) for key, path in paths.items()
        )
        tables[contract.MACRO_PATHS] = moves.assign(period=moves["period"].map(to_label))
    return model, tables


def _pods(model: Challenger, stock_flow: StockFlow | None, path: pd.DataFrame) -> pd.DataFrame:
    from plimsoll.models.challengers.projector import Projector
    from plimsoll.models.copod.npl_flows import FlowSource

    if stock_flow:
        return FlowSource(Projector(model), stock_flow).project(path)
    return model.project(model.conditions(path), len(path))


def _losses(
    context: Context, models: Mapping[str, Challenger], paths: Paths
) -> dict[Table, pd.DataFrame]:
    from plimsoll.models.challengers import distributions

    known = next(iter(models.values())).sample.history
    settings, book = context.section(ChallengerSettings), _book(context, known)
    spanned = min((len(path) // known.per_year for path in paths.values()), default=DEFAULT_YEARS)
    simulation = distributions.Simulation(
        settings.years or min(max(spanned, 1), MAX_YEARS),
        settings.draws,
        context.section(SimulateSettings).seed,
        sorted(set(settings.quantiles)),
    )
    if round(settings.draws * (1 - max(settings.quantiles))) < FEWEST_TAIL_PATHS:
        context.warn(
            f"Raise `challengers.draws`. The challengers' {100 * max(settings.quantiles):g}% VaR "
            f"rests on fewer than {FEWEST_TAIL_PATHS} paths."
        )
    for name, model in models.items():
        for note in model.notes_on(book.exposures.sum()):
            context.warn(f"The {name} challenger: {note}.")
    cases = [
        (name, case)
        for name, model in models.items()
        for case in distributions.cases(model, paths, settings.others_react)
    ]
    work = partial(distributions.summarise, book, simulation, SYSTEM)
    results = context.map(work, [case for _, case in cases])

    def gathered(at: int, by: str) -> pd.DataFrame:
        rows = (
            result[at].assign(model=name) for (name, _), result in zip(cases, results, strict=True)
        )
        return distributions.with_changes(pd.concat(rows, ignore_index=True), by)

    return {
        contract.LOSSES: distributions.with_profits(gathered(0, "bank"), _incomes(context)),
        contract.SECTOR_LOSSES: gathered(1, "sector"),
    }


def _incomes(context: Context) -> pd.Series:
    banks = context.table_or_none("validate/banks")
    if banks is None:
        return pd.Series(dtype=float)
    incomes = banks.set_index("bank")["income"]
    incomes[SYSTEM] = incomes.sum(skipna=False)
    return incomes


def _book(context: Context, known: History) -> Book:
    """With the LGDs of the as-of date."""
    from plimsoll.models.challengers.distributions import Book
    from plimsoll.models.losses.parameters import ExpectedLoss, RiskParameters

    book, _ = lending.load_book(context, known.sectors)
    recorded, moves = history.recorded_lgds(context, known.rates.index)
    bases = lending.load_base_lgds(context, book.sectors, recorded, book).fillna(1.0)
    lgds = bases * moves.iloc[-1].reindex(bases.index, fill_value=1.0)
    any_pod = np.full(len(lgds), 0.5)
    today = RiskParameters(any_pod, any_pod, any_pod, lgds.to_numpy(float), bases.to_numpy())
    rows = pd.DataFrame(
        {
            "bank": np.take(book.banks, book.bank),
            "sector": np.take(book.sectors, book.sector),
            "exposure": book.exposure,
            "at_risk": ExpectedLoss(book, today).cell_amount,
        }
    ).query("exposure > 0")
    wide = rows.pivot(index="bank", columns="sector", values=["exposure", "at_risk"]).fillna(0)
    return Book(wide["exposure"], wide["at_risk"])


STAGE = Stage(
    "challengers",
    "Fit the challenger models beside CoPoD",
    challengers,
    writes=(
        contract.PODS,
        contract.CHOSEN_PODS,
        contract.COEFFICIENTS,
        contract.TESTS,
        contract.FACTORS,
        contract.MACRO_PATHS,
        contract.LOSSES,
        contract.SECTOR_LOSSES,
    ),
    needs=history.NEEDS
    | history.STOCK_FLOW
    | challenger_options.NEEDS
    | lending.NEEDS
    | Needs(
        may_read=("validate/scenarios", "validate/banks", "validate/defaulted_exposures"),
        settings=("challengers", "lgd", "simulate.seed"),
    ),
    check=check,
    when=lambda study: study.has("challengers"),
)
