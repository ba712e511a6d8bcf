"""The study's regions: their own sectors and series, and the banks' lending in them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line.regions import EXPOSURES, OWN, SHIFTS
from plimsoll.errors import InputError, few
from plimsoll.models.regions.names import in_region
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.losses.book import Book
    from plimsoll.models.macro.variables import Variable
    from plimsoll.models.regions.lending import RegionalLending

NEEDS = Needs(may_read=(OWN.name,))
LENDING_NEEDS = Needs(may_read=(EXPOSURES.name, SHIFTS.name, "validate/scenarios"))


def load_own(context: Context, kind: str) -> dict[str, str]:
    """The region of each regional `series`, or of each regional `sector`."""
    if (rows := context.table_or_none(OWN.name)) is None:
        return {}
    return rows[rows["kind"] == kind].set_index("name")["region"].to_dict()


def with_regional_variables(
    context: Context, variables: dict[str, Variable]
) -> dict[str, Variable]:
    """The home variables, after those of the regions that have PD models of their own."""
    from plimsoll.models.regions.economy import regional_variables

    series = load_own(context, "series")
    found: dict[str, Variable] = {}
    for region in sorted(set(load_own(context, "sector").values())):
        found |= regional_variables(variables, region, series)
    return found | variables


def load_followers(context: Context, sectors: list[str]) -> dict[str, list[str]]:
    """For each region with series of its own, the home sectors in which it has no default rates."""
    own = load_own(context, "sector")
    followers = {
        region: [name for name in sectors if name not in own and in_region(name, region) not in own]
        for region in sorted(set(load_own(context, "series").values()))
    }
    return {region: followed for region, followed in followers.items() if followed}


def require_one_economy(context: Context) -> None:
    """For a stage that fits every sector to the same macro series."""
    if regions := sorted(set(load_own(context, "sector").values())):
        raise InputError(
            f"[{context.stage.name}] fits all sectors to one economy, but [inputs.default_rates] "
            f"has rates for {few(regions)}. Remove the section, or run it in a study of one region."
        )


def load_lending(context: Context, book: Book) -> RegionalLending | None:
    if (rows := context.table_or_none(EXPOSURES.name)) is None:
        return None

    from plimsoll.models.regions.lending import RegionalLending

    cells = {"bank": np.take(book.banks, book.bank), "sector": np.take(book.sectors, book.sector)}
    # A cell of listed loans alone has no row, and is at home.
    parts = pd.DataFrame(cells).reset_index(names="cell").merge(rows, "left")
    parts = parts.assign(region=parts["region"].fillna(""), exposure=parts["exposure"].fillna(0))
    shifts = {}
    if (projected := context.table_or_none(SHIFTS.name)) is not None:
        places = pd.MultiIndex.from_frame(parts[["sector", "region"]])
        for scenario, own in projected.groupby("scenario"):
            table = own.pivot(index=["sector", "region"], columns="year", values="shift")
            shifts[scenario] = table.reindex(places).fillna(0).to_numpy().T
    return RegionalLending(
        book,
        parts["cell"].to_numpy(),
        parts["region"].to_numpy(str),
        _shares(parts["exposure"], parts["cell"]),
        _shares(parts["exposure"] * parts["lgd"].fillna(1), parts["cell"]),
        shifts,
    )


def _shares(amounts: pd.Series, cells: pd.Series) -> np.ndarray:
    """Equal, in a cell that has nothing to share."""
    totals, counts = (amounts.groupby(cells).transform(how) for how in ("sum", "size"))
    return (amounts / totals).fillna(1 / counts).to_numpy(float)
