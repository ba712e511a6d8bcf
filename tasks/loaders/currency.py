"""The study's exchange rate, and the banks' lending in foreign currency."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.study import Study
from plimsoll.errors import InputError
from plimsoll.models.macro.exchange_rate import ExchangeRate
from plimsoll.tasks.loaders import pod_model
from plimsoll.tasks.loaders.history import load_variables, macro_history
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.losses.book import Book
    from plimsoll.models.losses.unhedged import UnhedgedBorrowers

ROLE = "exchange_rate"
QUOTE = "home currency per unit of foreign currency"
_CELL = ["bank", "sector"]


def _may_be_unhedged(study: Study) -> bool:
    return any((keys.role or name) == ROLE for name, keys in study.variables.items())


NEEDS = Needs(may_read=("validate/macro", "validate/scenarios"), settings=("variables",))
UNHEDGED_NEEDS = NEEDS | (
    pod_model.SOURCE_NEEDS
    | Needs(reads=("validate/exposures",), settings=("simulate.unhedged_response",))
).optional(_may_be_unhedged)


def find_exchange_rate(context: Context) -> ExchangeRate | None:
    """The variable that has the role, however it is declared. None without it, or without paths."""
    if not (context.has("validate/macro") and context.has("validate/scenarios")):
        return None
    for name, variable in load_variables(context).items():
        if variable.role == ROLE:
            return ExchangeRate(name, variable, macro_history(context))
    return None


def load_exchange_rate(context: Context) -> ExchangeRate | None:
    """The same, for amounts in foreign currency: one that cannot revalue them is refused."""
    if (rate := find_exchange_rate(context)) is None:
        return None
    what = f"Variable '{rate.name}' revalues the amounts in foreign currency"
    if not is_a_price(rate):
        raise InputError(
            f'{what}, so it must be the rate itself, in {QUOTE}. Give it `kind = "index"`, or '
            '"growth" for its yearly rise in %, and no `minus` or `volatility`.'
        )
    if rate.variable.sign_at(0) < 0:
        raise InputError(
            f"{what}, so it must be {QUOTE}, which rises as the home currency falls. Its `sign` "
            "says that a rise lowers PDs, as if it were quoted the other way. If so, give its "
            'reciprocal; if not, set `sign = "any"`.'
        )
    return rate


def require_paths(context: Context, what: str) -> None:
    """For a stage's check. The sampler of single years knows no currency."""
    if not context.setting("simulate.paths"):
        raise InputError(
            f"{what} needs whole paths. Set `simulate.paths = true`, or leave the column out."
        )


def check_lending(context: Context) -> None:
    if foreign_lending(context)["foreign"].any():
        require_paths(context, "`foreign` in [inputs.exposures]")
        load_exchange_rate(context)


def is_a_price(rate: ExchangeRate) -> bool:
    return not (rate.variable.is_rate or rate.variable.minus)


def foreign_lending(context: Context) -> pd.DataFrame:
    """`exposures` by bank and sector, with the columns that a run of an older release lacks."""
    columns = [*_CELL, "exposure", "irb_rwa", "foreign", "unhedged"]
    rows = context.table_or_none("validate/exposures")
    rows = pd.DataFrame(columns=columns) if rows is None else rows.reindex(columns=columns)
    return rows.set_index(_CELL).astype(float)


def shares(lending: pd.DataFrame, column: str, cells: pd.MultiIndex) -> np.ndarray:
    """A part of `foreign_lending` over its exposure, for each of the cells. A blank is 0."""
    return (lending[column] / lending["exposure"]).reindex(cells).fillna(0).clip(0, 1).to_numpy()


def load_unhedged(context: Context, book: Book) -> UnhedgedBorrowers | None:
    lending = foreign_lending(context)
    if not lending["unhedged"].any() or (rate := load_exchange_rate(context)) is None:
        return None

    from plimsoll.models.losses.unhedged import UnhedgedBorrowers

    names = [np.take(book.banks, book.bank), np.take(book.sectors, book.sector)]
    cells = pd.MultiIndex.from_arrays(names)
    foreign = shares(lending, "foreign", cells)
    return UnhedgedBorrowers(
        book,
        foreign,
        np.minimum(shares(lending, "unhedged", cells), foreign),
        rate,
        context.setting("simulate.unhedged_response"),
        pod_model.load_pod_source(context),
    )
