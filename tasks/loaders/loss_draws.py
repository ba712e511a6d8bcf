"""The loss draws of a run, for `simulate` and for any later stage that needs the same ones."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line.regions import SHIFTS
from plimsoll.data_contracts.main_line.simulate import SimulateSettings
from plimsoll.errors import InputError
from plimsoll.tasks.loaders import currency, lending, marks, prior, regions
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.losses.book import Book, BookNotes
    from plimsoll.models.losses.parameters import PodShift, RiskParameters
    from plimsoll.models.losses.paths.sampler import PathSampler
    from plimsoll.models.losses.sampler import LossSampler

_STAGE2 = Needs(settings=("capital.stage2_risk",)).optional(
    lambda study: study.simulate.stage2_riskier
)
NEEDS = (
    prior.NEEDS
    | marks.NEEDS
    | regions.NEEDS
    | regions.LENDING_NEEDS
    | _STAGE2
    | currency.UNHEDGED_NEEDS
    | Needs(
        reads=(
            "project/pods",
            "cimdo/multipliers",
            "cimdo/stability",
            "cimdo/correlations",
            "validate/exposures",
        ),
        may_read=("validate/loans", "lgd/paths"),
        settings=tuple(
            f"simulate.{key}"
            for key in (
                *("draws", "seed", "lgd", "quantile", "rho", "lgd_dispersion", "sampling"),
                *("stage3_apart", "paths", "year_correlation", "bank_risk", "own_rates"),
                "stage2_riskier",
            )
        ),
    )
)
MAX_SECTOR_DRAWS = 100_000_000
"""Memory grows with sectors times draws."""


def load_book(context: Context) -> tuple[Book, BookNotes]:
    """With each cell's offset from its sector's PD."""
    book, notes = lending.load_book(context)
    book = replace(book, offset=marks.load_marks(context, book).total)
    if context.section(SimulateSettings).stage2_riskier:
        book = _with_stage2(context, book)
    return book, notes


def _with_stage2(context: Context, book: Book) -> Book:
    from plimsoll.models.losses.own_rates import with_stage2

    given = context.table("validate/exposures").set_index(["bank", "sector"])["stage2"]
    if not given.any():
        return book
    cells = [np.take(book.banks, book.bank), np.take(book.sectors, book.sector)]
    stage2 = given.reindex(pd.MultiIndex.from_arrays(cells)).to_numpy(float)
    means = context.table("project/pods").groupby("sector")["mean_pod"].median()[book.sectors]
    return with_stage2(book, stage2, context.setting("capital.stage2_risk"), means.to_numpy())


def opening_parameters(context: Context, book: Book, latest: pd.Series | None) -> RiskParameters:
    """The `latest` PDs, or without a history the mean ones, and the LGDs before any scenario."""
    columns = ["mean_pod", "rho", "base_lgd"]
    rows = sector_years(context, book).groupby("sector")[columns].median().loc[book.sectors]
    pods = rows["mean_pod"] if latest is None else latest
    return _parameters(rows.assign(pod=pods, lgd=rows["base_lgd"], length=1, year=1))


def path_samplers(context: Context, book: Book | None = None) -> dict[str, PathSampler]:
    """By scenario: a picklable sampler of the very paths that `simulate` summarises."""
    from plimsoll.models.losses.paths.sampler import PathSampler

    settings, by_scenario = context.section(SimulateSettings), defaultdict(list)
    for (scenario, _), sampler in loss_samplers(context, book).items():
        by_scenario[scenario].append(sampler)
    return {
        scenario: PathSampler(
            years[0].book,
            [year.year for year in years],
            [year.posterior for year in years],
            (settings.seed, scenario),
            settings.draws,
            settings.quantile,
            years[0].importance,
            settings.lgd_dispersion,
            settings.year_correlation,
            settings.bank_risk,
        )
        for scenario, years in by_scenario.items()
    }


def loss_samplers(context: Context, book: Book | None = None) -> dict[tuple[str, int], LossSampler]:
    """By scenario and year: the very draws that `simulate` summarises, unless it draws paths."""
    from plimsoll.models.cimdo import Posterior
    from plimsoll.models.losses.sampler import LossSampler

    book, settings = book or load_book(context)[0], context.section(SimulateSettings)
    require_draws(settings, len(book.sectors))
    joint = prior.stored_prior(context, context.table("cimdo/correlations"))
    points = context.table("cimdo/stability").set_index(["scenario", "year"])["points"]
    samplers = {}
    sectors = sector_years(context, book)
    years = _shifted_years(context, book, sectors)
    for (scenario, number), rows in sectors.groupby(["scenario", "year"]):
        key = (scenario, int(number))
        year = years[key]
        thresholds, multipliers = _arrays(rows, "threshold", "multiplier")
        samplers[key] = LossSampler(
            book,
            year,
            Posterior(joint, year.pod, thresholds, multipliers, int(points[key])),
            stream=(settings.seed, *key),
            draws=settings.draws,
            quantile=settings.quantile,
            importance=settings.sampling == "importance",
            lgd_dispersion=settings.lgd_dispersion,
        )
    return samplers


def risk_parameters(context: Context, book: Book) -> dict[tuple[str, int], RiskParameters]:
    """By scenario and year, in order."""
    return _shifted_years(context, book, sector_years(context, book))


def load_shifts(context: Context, book: Book) -> list[PodShift]:
    """The ways in which the study's scenarios move a cell's PD beyond its sector's, in order."""
    by_region = regions.load_lending(context, book) if context.has(SHIFTS.name) else None
    found = [by_region, currency.load_unhedged(context, book)]
    return [shift for shift in found if shift is not None]


def _shifted_years(
    context: Context, book: Book, sectors: pd.DataFrame
) -> dict[tuple[str, int], RiskParameters]:
    from plimsoll.models.losses.parameters import with_shifts

    shifts = load_shifts(context, book)
    found: dict[tuple[str, int], RiskParameters] = {}
    paths = scenario_paths(context.table("validate/scenarios")) if shifts else {}
    for scenario, own in sectors.groupby("scenario"):
        years = {(scenario, int(year)): _parameters(rows) for year, rows in own.groupby("year")}
        if scenario in paths:
            shifted = with_shifts(list(years.values()), shifts, paths[scenario], scenario)
            years = dict(zip(years, shifted, strict=True))
        found |= years
    return found


def _parameters(rows: pd.DataFrame) -> RiskParameters:
    from plimsoll.models.losses.parameters import RiskParameters

    pod, mean_pod, rho, lgd, base_lgd = _arrays(rows, "pod", "mean_pod", "rho", "lgd", "base_lgd")
    length, first_year = float(rows["length"].iloc[0]), bool(rows["year"].iloc[0] == 1)
    return RiskParameters(pod, mean_pod, rho, lgd, base_lgd, length, first_year)


def _arrays(rows: pd.DataFrame, *columns: str) -> list[np.ndarray]:
    return [rows[column].to_numpy(dtype=float, copy=True) for column in columns]


def require_draws(settings: SimulateSettings, sectors: int) -> None:
    draws, quantile = settings.draws, settings.quantile
    if draws * sectors > MAX_SECTOR_DRAWS:
        raise InputError(
            f"simulate.draws is {draws:,}, and with {sectors} sectors the limit is "
            f"{MAX_SECTOR_DRAWS // sectors:,}. Ask for fewer."
        )
    fewest = round(1 / (1 - quantile))
    if settings.sampling == "plain" and draws < fewest:
        raise InputError(
            f"Of {draws:,} plain draws, none is likely to pass the {quantile:g} quantile. "
            f"Set simulate.draws to at least {fewest:,}."
        )


def sector_years(context: Context, book: Book) -> pd.DataFrame:
    """The PDs, with each sector's multiplier, LGD and rho, and that rho's `source`."""
    from plimsoll.models.losses.vasicek import basel_correlation, implied_correlation

    key = ["scenario", "year", "sector"]
    solved = context.table("cimdo/multipliers")[[*key, "threshold", "multiplier"]]
    rows = context.table("project/pods").merge(solved, on=key).sort_values(key, ignore_index=True)

    moved: dict[str, float] = {}
    if (paths := context.table_or_none("lgd/paths")) is None:
        rows = rows.assign(lgd=np.nan, base_lgd=np.nan)
    else:
        rows, moved = (
            rows.merge(paths, "left", key),
            paths.set_index("sector")["base_lgd"].to_dict(),
        )
    bases = lending.load_base_lgds(context, book.sectors, moved, book)
    lgd = rows["sector"].map(bases.fillna(1.0))  # the filler is never a row's LGD
    rows["lgd"], rows["base_lgd"] = rows["lgd"].fillna(lgd), rows["base_lgd"].fillna(lgd)

    rho = context.section(SimulateSettings).rho
    if not isinstance(rho, str):
        return rows.assign(rho=float(rho), source="given")
    sd = rows["probit_sd"].to_numpy(dtype=float)
    basel = np.isnan(sd) | (rho == "basel")
    return rows.assign(
        rho=np.where(basel, basel_correlation(rows["pod"]), implied_correlation(sd)),
        source=np.where(basel, "basel", "estimated"),
    )
