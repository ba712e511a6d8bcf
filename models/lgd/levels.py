"""Which LGD applies before a scenario moves it.

A row has its own LGD, or else its sector's base: the mean of the sector's LGD history, or else
`simulate.lgd`. `RiskParameters.row_lgd` moves both in proportion.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from plimsoll.errors import InputError, suggest
from plimsoll.models.losses.book import Book
from plimsoll.models.regions.names import inherited


def by_sector(given: float | Mapping[str, float], sectors: Sequence[str], key: str) -> pd.Series:
    """Expand the setting `key`, one LGD or one by sector, with NaN for a sector left out."""
    given = inherited(given, sectors) if isinstance(given, Mapping) else given
    if isinstance(given, Mapping) and (unknown := given.keys() - set(sectors)):
        name = min(unknown)
        raise InputError(f"`{key}` names '{name}', which is no sector. {suggest(name, sectors)}")
    return pd.Series(given, list(sectors), dtype=float)


def base_lgds(
    given: float | Mapping[str, float], sectors: Sequence[str], recorded: Mapping[str, float]
) -> pd.Series:
    """Return each sector's base LGD: that `recorded` from its history, or else the one `given`."""
    bases = by_sector(given, sectors, "simulate.lgd")
    return pd.Series(recorded, bases.index, dtype=float).fillna(bases)


def own_lgds(book: Book) -> pd.DataFrame:
    """Return the `share` of each sector's lending that has its own LGD, and that part's `lgd`.

    The mean is weighted by exposure. A sector with no lending has no row.
    """
    sector = np.concatenate([book.sector, book.sector[book.loans.cell]])
    exposure = np.concatenate([book.pool, book.loans.exposure])
    lgd = np.concatenate([book.pool_lgd, book.loans.lgd])

    def sector_sums(amounts: np.ndarray) -> pd.Series:
        return pd.Series(np.bincount(sector, amounts, len(book.sectors)), book.sectors, float)

    own = sector_sums(exposure * ~np.isnan(lgd))
    other = sector_sums(exposure * np.isnan(lgd))
    at_risk = sector_sums(exposure * np.nan_to_num(lgd))
    rows = pd.DataFrame({"share": own / (own + other), "lgd": (at_risk / own).clip(upper=1)})
    return rows.dropna(subset="share").rename_axis("sector")


def mean_lgds(bases: pd.Series, own: pd.DataFrame) -> pd.Series:
    """Average the LGD over each sector's lending, by exposure; NaN where some of it has none."""
    own = own.reindex(bases.index).fillna(0)
    return own["share"] * own["lgd"] + ((1 - own["share"]) * bases).where(own["share"] < 1, 0)


def require_lgds(bases: pd.Series, own: pd.DataFrame) -> None:
    """Raise InputError if some lending has neither an LGD of its own nor its sector's base."""
    lacking = own.index[mean_lgds(bases, own)[own.index].isna()]
    if len(lacking):
        raise InputError(
            f"`simulate.lgd` gives sector '{lacking[0]}' no LGD, and some of its lending has none "
            "of its own. Add the sector."
        )
