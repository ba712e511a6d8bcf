"""Simulate each bank's loss distribution, and the system's, in each scenario and year."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line import simulate as tables
from plimsoll.data_contracts.main_line.inputs import LOAN_GROWTH
from plimsoll.data_contracts.main_line.regions import LOSSES as REGIONAL_LOSSES
from plimsoll.data_contracts.main_line.simulate import SimulateSettings
from plimsoll.data_contracts.study import Study
from plimsoll.errors import InputError
from plimsoll.tasks.loaders import (
    currency,
    lending,
    loss_draws,
    marks,
    memory,
    pod_model,
    pod_scope,
    regions,
)
from plimsoll.tasks.pipeline import all_stages
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.data_contracts.schema import Table
    from plimsoll.models.losses.book import Book, BookNotes
    from plimsoll.models.losses.summary import Distributions, Summary

_NOISY = 0.05
"""A standard error beyond this share of its figure earns a warning."""
_ODD = 20
"""Own rates this many times above or below the sector's usual rate suggest a unit error."""


def simulate(context: Context) -> Outputs:
    from plimsoll.models.losses import frames

    book, notes = loss_draws.load_book(context)
    summaries, wholes = _summaries(context, book)
    makers: dict[Table, Callable[[Summary], pd.DataFrame]] = {
        tables.LOSSES: partial(frames.losses, book, SYSTEM),
        tables.CONTRIBUTIONS: partial(frames.contributions, book, SYSTEM),
        tables.DISTRIBUTION: partial(frames.distribution, book, SYSTEM),
        tables.BOOK: partial(frames.cells, book),
        tables.HISTOGRAM: frames.histogram,
    }
    if len(book.loans.cell):
        makers[tables.BORROWERS] = partial(
            frames.borrowers, frames.borrower_facts(book), notes, book
        )
    outputs = {
        table: pd.concat(
            (
                make(summary).assign(scenario=scenario, year=year)
                for (scenario, year), summary in summaries.items()
            ),
            ignore_index=True,
        )
        for table, make in makers.items()
    }
    if wholes:
        over_scenario: dict[Table, Callable[[Distributions], pd.DataFrame]] = {
            tables.TOTALS: partial(frames.losses, book, SYSTEM),
            tables.TOTAL_DISTRIBUTION: partial(frames.distribution, book, SYSTEM),
            tables.TOTAL_HISTOGRAM: frames.histogram,
        }
        for table, make_whole in over_scenario.items():
            parts = (make_whole(whole).assign(scenario=name) for name, whole in wholes.items())
            outputs[table] = pd.concat(parts, ignore_index=True)
    at_start = loss_draws.opening_parameters(context, book, pod_model.latest_pods(context))
    outputs[tables.OPENING] = frames.opening(book, at_start, lending.load_lending(context)[0])
    if (marked := marks.load_marks(context, book)).total.any():
        outputs[tables.MARKS] = frames.marks(book, marked, at_start)
    if (by_region := regions.load_lending(context, book)) is not None:
        parts = (frames.regions(by_region, SYSTEM, *key, it) for key, it in summaries.items())
        outputs[REGIONAL_LOSSES] = pd.concat(parts, ignore_index=True)
    _warn_of_own_rates(context, book)
    outputs[tables.SECTORS] = loss_draws.sector_years(context, book)[tables.SECTORS.column_names]
    _warn_of_book(context, notes, lumpy=bool(len(book.loans.cell) or book.pool_loans.any()))
    _warn_of_results(context, outputs[tables.SECTORS], outputs[tables.LOSSES])
    return outputs


def _summaries(
    context: Context, book: Book
) -> tuple[dict[tuple[str, int], Summary], dict[str, Distributions]]:
    """By scenario and year; and on paths by scenario, over all its years."""
    settings = context.section(SimulateSettings)
    if not settings.paths:
        from plimsoll.models.losses.summary import summarise

        samplers = loss_draws.loss_samplers(context, book)
        years = context.map(partial(summarise, borrowers=settings.borrowers), samplers.values())
        return dict(zip(samplers, years, strict=True)), {}

    from plimsoll.models.losses.paths.summary import summarise_paths

    paths = loss_draws.path_samplers(context, book)
    keep = context.plans(all_stages()["capital"])
    work = partial(summarise_paths, borrowers=settings.borrowers, keep=keep)
    found = dict(zip(paths, context.map_each(work, paths.values()), strict=True))
    return (
        {
            (name, year): summary
            for name in found
            for year, summary in enumerate(found[name].years, 1)
        },
        {name: summary.whole for name, summary in found.items()},
    )


def check(context: Context) -> None:
    sectors, recorded = lending.load_sectors(context), context.table_or_none("validate/lgd_history")
    loss_draws.require_draws(context.section(SimulateSettings), len(sectors))
    bases = {} if recorded is None else recorded.groupby("sector")["lgd"].mean().to_dict()
    lending.load_base_lgds(context, sectors, bases)
    settings, rows = context.section(SimulateSettings), context.table("validate/exposures")
    if settings.paths:
        years = int(pod_scope.load_stress_years(context)["year"].max())
        memory.require_memory(settings.draws, len(sectors), years)
    rated = bool(settings.own_rates and rows["rate"].count())
    if not settings.paths and (settings.bank_risk or rated):
        key = "bank_risk" if settings.bank_risk else "own_rates"
        raise InputError(f"simulate.{key} needs whole paths. Set `paths = true`, or `{key} = 0`.")
    if not settings.paths and settings.stage2_riskier and rows["stage2"].any():
        raise InputError(
            "simulate.stage2_riskier needs whole paths. Set `paths = true`, or "
            "`stage2_riskier = false`."
        )
    if not settings.paths and context.has(LOAN_GROWTH.name):
        raise InputError(
            "`loan_growth` in [inputs.banks] needs whole paths. Set `simulate.paths = true`, or "
            "leave the column out."
        )
    currency.check_lending(context)
    if not settings.paths and regions.load_followers(context, sectors):
        raise InputError(
            "A `region` with macro series but no default rates needs whole paths. Set "
            "`simulate.paths = true`, or leave its series out."
        )
    if rated:
        _require_plausible_rates(context, lending.load_book(context, sectors)[0])


def _require_plausible_rates(context: Context, book: Book) -> None:
    from plimsoll.models.losses.own_rates import mean_rates

    means = mean_rates(book)
    for sector, mean, lgd in zip(book.sectors, means, marks.rate_lgds(context, book), strict=True):
        if mean >= lgd > 0:
            raise InputError(
                f"[inputs.exposures], column 'rate': the banks' rates in '{sector}' average "
                f"{mean:.0%} a year, as if every loan defaulted. Give them in the unit of the "
                "default rates, or as fractions with [inputs.pods]."
            )


def _warn_of_own_rates(context: Context, book: Book) -> None:
    from plimsoll.models.losses.own_rates import mean_rates

    if np.isnan(book.rate).all():
        return
    if not context.section(SimulateSettings).own_rates:
        context.warn("Set `own_rates` under [simulate] to use the `rate` column of `exposures`.")
        return
    means = pd.Series(mean_rates(book), book.sectors)
    if len(none := means.index[means <= 0]):
        context.warn(
            f"Give own rates over a longer span in {len(none)} sector(s), such as '{none[0]}'."
            " They average zero or less there, so all banks take the sector's PD."
        )
    usual = context.table("project/pods").groupby("sector")["mean_pod"].first()[book.sectors]
    times = means / marks.rate_lgds(context, book) / usual
    if len(odd := times[(times > _ODD) | times.between(0, 1 / _ODD, "right")]):
        context.warn(
            f"Check the unit of `rate` in `exposures`: it is that of the default rates. In "
            f"'{odd.index[0]}' the banks' own rates average {odd.iloc[0]:.2g} times the usual one."
        )


def _warn_of_book(context: Context, notes: BookNotes, lumpy: bool) -> None:
    if notes.split_borrowers:
        context.warn(
            f"Check the loans of {len(notes.split_borrowers):,} borrower(s), such as "
            f"'{notes.split_borrowers[0]}': they differ in sector or PD. Each keeps its PD and "
            "follows the largest loan's sector, so when the safest defaults, so do the others."
        )
    if notes.overdrawn:
        bank, sector = notes.overdrawn[0]
        context.warn(
            f"Check {len(notes.overdrawn):,} row(s) of `exposures`, such as '{bank}' in "
            f"'{sector}': the listed loans add up to more than the exposure. The loans are used."
        )
    if context.section(SimulateSettings).lgd_dispersion and not lumpy:
        context.warn(
            "List the loans, or give their number in `exposures`. Without that "
            "simulate.lgd_dispersion changes nothing: over very many loans a random LGD averages "
            "out."
        )


def _warn_of_results(context: Context, sectors: pd.DataFrame, losses: pd.DataFrame) -> None:
    if (
        context.section(SimulateSettings).rho == "estimated"
        and (sectors["source"] == "basel").any()
    ):
        context.warn(
            "Set `rho` under [simulate]. The PDs come with no model error from which to estimate "
            "the asset correlation, so Basel's corporate formula is used."
        )
    noisy = losses[losses["es_se"] > _NOISY * losses["es"]]
    if len(noisy):
        context.warn(
            f"Raise `draws` under [simulate]. For {noisy['bank'].nunique()} bank(s), such as "
            f"'{noisy['bank'].iloc[0]}', the standard error of expected shortfall exceeds "
            f"{_NOISY:.0%} of it."
        )


def _has_losses(study: Study) -> bool:
    lends = study.has("inputs.exposures") or study.has("inputs.loans")
    return lends and all_stages()["cimdo"].when(study)


STAGE = Stage(
    "simulate",
    "Simulate the banks' losses",
    simulate,
    writes=(
        tables.LOSSES,
        tables.CONTRIBUTIONS,
        tables.DISTRIBUTION,
        tables.BOOK,
        tables.OPENING,
        tables.MARKS,
        REGIONAL_LOSSES,
        tables.HISTOGRAM,
        tables.SECTORS,
        tables.BORROWERS,
        tables.TOTALS,
        tables.TOTAL_HISTOGRAM,
        tables.TOTAL_DISTRIBUTION,
    ),
    needs=loss_draws.NEEDS | pod_model.LATEST_NEEDS | Needs(settings=("simulate.borrowers",)),
    when=_has_losses,
    check=check,
)
