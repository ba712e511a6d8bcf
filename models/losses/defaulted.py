"""The loans that are in default at the as-of date, however the study shows them."""

from __future__ import annotations

import numpy as np
import pandas as pd

_CELL = ["bank", "sector"]
SOURCES = ("given", "listed with a PD of 1", "own NPL ratio", "sector's NPL ratio", "none shown")
"""Where a cell's stock can come from, the best evidence first."""


def with_defaulted_stock(
    exposures: pd.DataFrame, loans: pd.DataFrame | None, npl_ratios: pd.Series | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the two tables with every loan in default stated as `stage3` of `exposures`.

    `npl_ratios` has each sector's latest, if the study's rates are NPL ratios. The exposures gain
    `stage3_source`, and the amount and the loss of the defaulted loans that have an LGD of their
    own, as `own_lgd_stage3` and `own_lgd_loss`.
    """
    cells = exposures.reindex(columns=[*_CELL, "exposure", "lgd", "loans", "rate", "stage3"])
    cells = cells.set_index(_CELL).astype(float)
    listed = _with_borrowers_pods(loans)
    if listed is not None and npl_ratios is None and not _any_default(cells, listed):
        listed = None
    cells = _with_listed_sums(cells, listed)

    own = sector = pd.Series(np.nan, cells.index)
    if npl_ratios is not None:
        own = cells["rate"].clip(0, 1) * cells["exposure"]
        ratios = npl_ratios.reindex(cells.index.get_level_values("sector")).to_numpy()
        sector = ratios * (cells["exposure"] - cells["known_performing"]).clip(lower=0)
    shown = cells["stage3"].fillna(own).fillna(sector).fillna(0)
    is_listed = cells["defaulted"] > shown
    given = cells["stage3"].notna() & ~is_listed
    cells["stage3_source"] = np.select(
        [given, is_listed, own.notna(), sector.notna()], SOURCES[:-1], SOURCES[-1]
    )
    cells["stage3"] = np.maximum(shown, cells["defaulted"])
    cells["loans"] = (cells["loans"] - cells["defaulted_count"]).clip(lower=1)
    return cells.reset_index(), loans if listed is None else _performing(listed, cells)


def _any_default(cells: pd.DataFrame, listed: pd.DataFrame) -> bool:
    return bool((cells["stage3"] > 0).any() or (listed["pod"] == 1).any())


def _with_borrowers_pods(loans: pd.DataFrame | None) -> pd.DataFrame | None:
    """A loan without a PD takes its borrower's highest, as it does in the simulation."""
    if loans is None:
        return None
    listed = loans.reindex(columns=[*_CELL, "exposure", "borrower", "pod", "lgd"])
    listed = listed.astype({"pod": float, "lgd": float})
    if listed["pod"].hasnans and listed["pod"].count() and listed["borrower"].count():
        listed["pod"] = listed["pod"].fillna(listed.groupby("borrower")["pod"].transform("max"))
    return listed


def _with_listed_sums(cells: pd.DataFrame, listed: pd.DataFrame | None) -> pd.DataFrame:
    if listed is None:
        listed = cells.iloc[:0].reset_index().assign(pod=np.nan)
    amount = listed["exposure"]
    defaulted = listed["pod"] == 1
    parts = listed[_CELL].assign(
        defaulted=amount * defaulted,
        defaulted_count=defaulted.astype(float),
        known_performing=amount * (listed["pod"] < 1),
        unrated=amount * listed["pod"].isna(),
        own_lgd_stage3=amount * (defaulted & listed["lgd"].notna()),
        own_lgd_loss=(amount * listed["lgd"]).where(defaulted).fillna(0),
    )
    sums = parts.groupby(_CELL).sum()
    cells = cells.join(sums, how="outer").fillna(dict.fromkeys(sums.columns, 0.0))
    total = cells["defaulted"] + cells["known_performing"] + cells["unrated"]
    short = cells["exposure"].isna() | ((cells["defaulted"] > 0) & (total > cells["exposure"]))
    return cells.assign(exposure=cells["exposure"].mask(short, total))


def _performing(listed: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """Where the stock exceeds the unlisted lending, the loans without a PD share the rest."""
    listed = listed[listed["pod"] != 1]
    not_defaulted = cells["exposure"] - cells["stage3"] - cells["known_performing"]
    unmarked = (cells["stage3"] > cells["defaulted"]) & (cells["unrated"] > 0)
    shares = (not_defaulted / cells["unrated"]).clip(0, 1).where(unmarked, 1)
    if (shares == 1).all():
        return listed
    share = shares.reindex(pd.MultiIndex.from_frame(listed[_CELL])).to_numpy()
    return listed.assign(exposure=listed["exposure"] * np.where(listed["pod"].isna(), share, 1))
