"""What is rebuilt from a stored run, outside its stages."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.data_contracts.study import parse_study
from plimsoll.tasks.loaders.pod_model import NEEDS, load_copod
from plimsoll.tasks.stage import Context, Stage
from plimsoll.warehouse.runs import Run

if TYPE_CHECKING:
    from plimsoll.models.copod.method import Copod


def stage_view(run: Run, stage: Stage) -> Context:
    """The run as the stage saw it, for calling the stage's own helpers."""
    return Context(stage, parse_study(run.manifest.settings, run.id), run, run.folder)


def stored_copod(run: Run) -> Copod:
    return load_copod(stage_view(run, Stage("project", "", lambda context: {}, needs=NEEDS)))


def stored_origin(run: Run) -> PodOrigin | None:
    return pod_origin(lambda table: table in run.tables)


def applied_overrides(run: Run) -> pd.DataFrame | None:
    return run.table("project/overrides") if "project/overrides" in run.tables else None


def historical_lgd(run: Run, periods_of: Run | None = None) -> pd.Series:
    """By sector, the LGD that turned loss rates into PDs; empty for other histories.

    Where it follows an LGD history, its median: over the periods that `periods_of` shares, if
    given, so that one more period is no change in it.
    """
    runs = [run, periods_of or run]
    measures = {one.setting("inputs.default_rates.measure") for one in runs}
    if measures != {"loss_rate"} or PodOrigin.GIVEN in map(stored_origin, runs):
        return pd.Series(dtype=float)
    own, other = (one.table("estimate/history").query("not floored") for one in runs)
    rows = own.merge(other[["sector", "period"]])
    return (rows["rate"] / rows["pod"]).groupby(rows["sector"]).median().round(12)
