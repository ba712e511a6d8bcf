"""Each bank's lending by sector, with its mean LGD before any scenario moves it."""

from collections.abc import Mapping

import pandas as pd

from plimsoll.models.errors import InputError
from plimsoll.tasks.stage import Context

MAY_READ = ("validate/exposures", "validate/loans")
SETTINGS = ("simulate.lgd",)
_CELL = ["bank", "sector"]


def given_lgds(context: Context, sectors: pd.Series) -> pd.Series:
    """From `simulate.lgd`; NaN for a sector that it leaves out."""
    given = context.setting("simulate.lgd")
    return sectors.map(given if isinstance(given, Mapping) else lambda _: given).astype(float)


def load_lending(context: Context) -> pd.DataFrame:
    """`bank`, `sector`, `exposure` and `at_risk`, which is exposure times LGD."""
    cells = context.table("validate/exposures")[[*_CELL, "exposure", "lgd"]]
    parts = cells = cells.assign(lgd=cells["lgd"].fillna(given_lgds(context, cells["sector"])))
    if (loans := context.table_or_none("validate/loans")) is not None:
        loans = loans.loc[loans["lgd"].notna(), [*_CELL, "exposure", "lgd"]]
        listed = (
            loans.groupby(_CELL)["exposure"].sum().reindex(pd.MultiIndex.from_frame(cells[_CELL]))
        )
        rest = cells["exposure"] - listed.fillna(0).to_numpy()
        parts = pd.concat([cells.assign(exposure=rest)[rest > 1e-9 * cells["exposure"]], loans])
    parts = parts[parts["exposure"] > 0]
    for sector in parts.loc[parts["lgd"].isna(), "sector"]:
        raise InputError(
            f"`simulate.lgd` gives sector '{sector}' no LGD, and some of its lending has none of "
            "its own. Add the sector."
        )
    parts = parts.assign(at_risk=parts["exposure"] * parts["lgd"])
    return parts.groupby(_CELL, as_index=False)[["exposure", "at_risk"]].sum()
