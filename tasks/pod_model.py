"""The estimated PoD model, rebuilt from its tables for any stage that projects a macro path."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.main_line.project import PODS
from plimsoll.tasks.history import by_period, load_macro, load_variables, scenario_paths
from plimsoll.tasks.stage import Context

if TYPE_CHECKING:
    from plimsoll.models.copod.projection import PodModel

READS = ("validate/macro", "estimate/history", "estimate/models", "estimate/coefficients")
SETTINGS = ("variables",)


@dataclass(frozen=True)
class StoredModel:
    model: PodModel

    def pods(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        """A table like `project/pods` from one like `validate/scenarios`."""
        paths = scenario_paths(scenarios)
        rows = pd.concat(self.model.project(it).assign(scenario=name) for name, it in paths.items())
        return rows[PODS.column_names].sort_values(list(PODS.key), ignore_index=True)


def load_pod_model(context: Context) -> StoredModel:
    from plimsoll.models.copod.history import History
    from plimsoll.models.copod.projection import PodModel

    pods = by_period(context.table("estimate/history"), "sector", "pod")
    history = History(pods, load_macro(context, pods.index), load_variables(context), floor=1e-12)
    rows = context.table("estimate/coefficients").groupby("sector")
    return StoredModel(PodModel(history, {name: it["estimate"].to_numpy() for name, it in rows}))
