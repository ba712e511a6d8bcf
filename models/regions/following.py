"""Regions without default rates: each follows its sector, moved by its own series."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from plimsoll.models.copod.npl_flows import as_flows
from plimsoll.models.macro.calendar import per_year, yearly_means
from plimsoll.models.regions.economy import on_home_levels

if TYPE_CHECKING:
    from plimsoll.models.copod.method import Copod


def regional_shifts(
    copod: Copod, path: pd.DataFrame, followers: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """Return the `shift` that a region's series add to the probit, by `year`, `sector` and
    `region`.

    It is the sector's own model along the region's economy, less that model along the home one.
    `followers` has, for each region, the sectors that it follows.
    """
    history = copod.model.history
    sectors = list(copod.source.sectors)
    kinds = {
        column: "index" if variable.over and variable.kind == "rate" else variable.kind
        for variable in history.variables.values()
        for column in (variable.column, variable.minus, variable.over)
        if column
    }

    def probits(macro: pd.DataFrame, ahead: pd.DataFrame) -> np.ndarray:
        model = replace(copod.model, history=replace(history, macro=macro))
        pods = as_flows(model, copod.stock_flow).period_pods(ahead)
        return ndtri(yearly_means(pods, per_year(path.index)))

    at_home = probits(history.macro, path)
    parts = []
    years = pd.RangeIndex(1, len(at_home) + 1, name="year")
    for region, followed in followers.items():
        shifts = probits(*on_home_levels(history.macro, path, region, kinds)) - at_home
        rows = pd.DataFrame(shifts, years, pd.Index(sectors, name="sector"))[list(followed)]
        parts.append(rows.stack().reset_index(name="shift").assign(region=region))
    return pd.concat(parts, ignore_index=True)
