"""The study's overrides of PDs: applied by `project`, and followed by the chain."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from plimsoll.data_contracts.expectations.overrides import overrides_suite
from plimsoll.data_contracts.expectations.suites import evaluate
from plimsoll.data_contracts.main_line.judgement import OVERRIDDEN, OVERRIDES
from plimsoll.data_contracts.main_line.project import PATHS, PODS
from plimsoll.errors import InputError
from plimsoll.models.overrides import KEY, paths_with_overrides, with_overrides
from plimsoll.tasks.stage import Context, Needs, Outputs

# As read, too, since a factor that the model's PD makes too large is refused by its row.
NEEDS = Needs(may_read=(OVERRIDES.validated.name, OVERRIDES.ingested.name))
APPLIED_NEEDS = Needs(may_read=(OVERRIDDEN.name,))


def apply_overrides(context: Context, outputs: Outputs) -> Outputs:
    """The `project` stage's tables, with the overrides in its PDs."""
    if (given := context.table_or_none(OVERRIDES.validated.name)) is None:
        return outputs
    model = outputs[PODS]
    years = model.groupby("scenario")["year"].max()
    origins = context.table(OVERRIDES.ingested.name).drop(columns=["reason", "pod", "factor"])
    rows = given.merge(origins, on=KEY, how="left")
    inherited = "[inputs.overrides], as [scenarios." + rows["scenario"] + "] inherits them"
    rows["source_file"] = rows["source_file"].fillna(inherited)
    findings = evaluate([overrides_suite(rows, years, model)])
    context.checks += findings.results
    if findings.breaches:
        raise InputError(f"The overrides need correcting.\n{findings.listing()}")
    pods = with_overrides(model, given)
    both = pods[[*KEY, "pod"]].assign(model_pod=model["pod"].to_numpy())
    applied = both.merge(given.drop(columns="pod"), on=KEY)
    paths = {PATHS: paths_with_overrides(outputs[PATHS], applied)} if PATHS in outputs else {}
    return {**outputs, PODS: pods, OVERRIDDEN: applied, **paths}


def load_factors(context: Context, sectors: Sequence[str]) -> dict[str, np.ndarray]:
    """For each scenario with overrides, the PD used over the model's: [year, sector]."""
    if (applied := context.table_or_none(OVERRIDDEN.name)) is None:
        return {}
    years = context.table(PODS.name).groupby("scenario")["year"].max()
    applied = applied.assign(ratio=applied["pod"] / applied["model_pod"])
    return {
        scenario: rows.pivot(index="year", columns="sector", values="ratio")
        .reindex(index=pd.RangeIndex(1, years[scenario] + 1), columns=list(sectors))
        .fillna(1)
        .to_numpy()
        for scenario, rows in applied.groupby("scenario")
    }
