"""What the inputs say of each bank's risk, against that of its sectors."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line.inputs import LOAN_GROWTH
from plimsoll.data_contracts.main_line.simulate import SimulateSettings
from plimsoll.models.macro.calendar import per_year
from plimsoll.tasks.loaders import lending
from plimsoll.tasks.loaders.history import MEASURE, by_period
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.losses.book import Book
    from plimsoll.models.losses.marks import Marks

NEEDS = lending.NEEDS | Needs(
    reads=("project/pods",),
    may_read=(LOAN_GROWTH.name,),
    settings=("simulate.paths", "simulate.own_rates", "simulate.own_rates_against"),
    settings_of=lambda study: (MEASURE,) if study.setting("simulate.own_rates") else (),
)


def load_marks(context: Context, book: Book) -> Marks:
    from plimsoll.models.losses.marks import growth_offsets, weighed

    growth = np.zeros(len(book.banks))
    if (given := context.table_or_none(LOAN_GROWTH.name)) is not None:
        by_bank = given.set_index("bank")["loan_growth"].reindex(book.banks)
        growth = growth_offsets(by_bank.to_numpy(float))
    persistence = context.section(SimulateSettings).own_rates
    own, npls = np.zeros(len(book.bank)), np.full(len(book.bank), np.nan)
    if persistence:
        own, npls = _own_distances(context, book), _npl_distances(context, book)
    return weighed(book, own, npls, growth[book.bank], persistence)


def rate_lgds(context: Context, book: Book) -> np.ndarray:
    """By sector, what turns an own rate into a PD."""
    if context.setting(MEASURE) != "loss_rate":
        return np.ones(len(book.sectors))
    from plimsoll.models.lgd.levels import base_lgds, own_lgds

    bases = base_lgds(context.section(SimulateSettings).lgd, book.sectors, {})
    return bases.fillna(own_lgds(book)["lgd"]).fillna(SimulateSettings().lgd).to_numpy(float)


def _own_distances(context: Context, book: Book) -> np.ndarray:
    from plimsoll.models.losses.own_rates import own_distances, with_implied_rates

    if np.isnan(book.rate).all():
        return np.zeros(len(book.rate))
    if context.section(SimulateSettings).own_rates_against == "sector":
        book = replace(book, rate=with_implied_rates(book, _sector_rates(context, book)))
    return own_distances(book, rate_lgds(context, book))


def _sector_rates(context: Context, book: Book) -> np.ndarray:
    """In the own rates' measure: the last NPL ratio, the last year's flow, or a given mean PD."""
    if (rows := context.table_or_none("validate/default_rates")) is None:
        pods = context.table("project/pods")
        return pods.groupby("sector")["mean_pod"].median()[book.sectors].to_numpy()
    rates = by_period(rows, "sector", "rate")
    periods = 1 if context.setting(MEASURE) == "npl_ratio" else per_year(rates.index)
    return rates.iloc[-periods:].mean().reindex(book.sectors).to_numpy()


def _npl_distances(context: Context, book: Book) -> np.ndarray:
    """NaN beside NPL ratios, where a bank's stock is its own rate and is counted as that."""
    from plimsoll.models.losses.marks import npl_distances

    settings, unknown = context.section(SimulateSettings), np.full(len(book.bank), np.nan)
    if not (settings.npl_marks and settings.paths) or context.setting(MEASURE) == "npl_ratio":
        return unknown
    rows = lending.load_stock(context)[0]
    assert rows is not None
    if "stage3_source" in rows:
        rows = rows.assign(stage3=rows["stage3"].mask(rows["stage3_source"] == "none shown"))
    cells = pd.MultiIndex.from_arrays(
        [np.take(book.banks, book.bank), np.take(book.sectors, book.sector)]
    )
    rows = rows.set_index(["bank", "sector"]).reindex(index=cells, columns=["stage3", "exposure"])
    return npl_distances(book, *rows.to_numpy(float).T)[book.bank]
