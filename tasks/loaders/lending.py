"""The banks' lending, and the LGD that applies to it before any scenario moves it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.main_line.simulate import SimulateSettings
from plimsoll.tasks.loaders.history import MEASURE
from plimsoll.tasks.loaders.pod_scope import load_sectors
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.losses.book import Book, BookNotes

TABLES = ("validate/exposures", "validate/loans")
IN_LOSS_RATES = "counted as performing, since the loss rates hold their losses"
STOCK_NEEDS = Needs(
    may_read=("validate/default_rates",),
    settings=("simulate.npl_stock", "simulate.stage3_apart", "simulate.npl_marks"),
    settings_of=lambda study: (
        (MEASURE, "estimate.npl", "simulate.paths", "simulate.own_rates")
        if study.simulate.npl_stock or study.simulate.npl_marks
        else ()
    ),
)
NEEDS = Needs(may_read=TABLES, settings=("simulate.lgd",)) | STOCK_NEEDS


def load_book(context: Context, sectors: Sequence[str] | None = None) -> tuple[Book, BookNotes]:
    from plimsoll.models.losses.book import make_book

    settings = context.section(SimulateSettings)
    apart = settings.stage3_apart or settings.npl_stock
    sectors = list(sectors or load_sectors(context))
    return make_book(sectors, *load_lending(context), stage3_apart=apart)


def load_lending(context: Context) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Like `load_stock`, but loans in default stay in the lending if its loss rates cover them."""
    cells, loans = load_stock(context)
    marks = context.section(SimulateSettings).npl_marks
    if cells is None or not marks or context.setting(MEASURE) != "loss_rate":
        return cells, loans
    cells = cells.reindex(columns=cells.columns.union(["stage3", "stage3_source"], sort=False))
    source = cells["stage3_source"].astype(object).mask(cells["stage3"] > 0, IN_LOSS_RATES)
    return cells.assign(
        stage3=0.0, own_lgd_stage3=0.0, own_lgd_loss=0.0, stage3_source=source
    ), loans


def load_stock(context: Context) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """The exposures and the listed loans; with `npl_stock`, all in default is in `stage3`."""
    from plimsoll.models.losses.defaulted import with_defaulted_stock

    exposures, loans = map(context.table_or_none, TABLES)
    settings = context.section(SimulateSettings)
    if exposures is None or not settings.npl_stock:
        return exposures, loans
    ratios = _npl_ratios(context)
    cells, loans = with_defaulted_stock(exposures, loans, ratios)
    is_banks_own = ~cells["stage3_source"].str.startswith("sector")
    if ratios is not None and settings.paths and settings.own_rates and is_banks_own.any():
        # A stock is an NPL ratio too, and marks a bank's risk as its own `rate` would.
        cells["rate"] = cells["rate"].fillna(cells["stage3"] / cells["exposure"])
    return cells, loans


def _npl_ratios(context: Context) -> pd.Series | None:
    """Each sector's latest, unless the history is of flows, or is taken as one."""
    if context.setting(MEASURE) != "npl_ratio" or context.setting("estimate.npl") != "flow":
        return None
    rows = context.table("validate/default_rates").dropna(subset="rate").sort_values("period")
    return rows.groupby("sector")["rate"].last().clip(0, 1)


def load_base_lgds(
    context: Context,
    sectors: Sequence[str],
    recorded: Mapping[str, float],
    book: Book | None = None,
) -> pd.Series:
    """By sector. It is NaN only where all the lending has LGDs of its own."""
    from plimsoll.models.lgd.levels import base_lgds, own_lgds, require_lgds

    bases = base_lgds(context.section(SimulateSettings).lgd, sectors, recorded)
    if bases.isna().any():
        require_lgds(bases, own_lgds(book or load_book(context, sectors)[0]))
    return bases
