"""The sectors and years that the PDs cover, which a stage's `check` can know from the inputs."""

import pandas as pd

from plimsoll.models.macro.calendar import per_year, year_lengths
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.stage import Context


def load_pod_years(context: Context) -> pd.DataFrame | None:
    """The run's PDs. Before any stage has computed: the study's own, if it gives them."""
    return context.table_or_none("project/pods" if context.has("project/pods") else "validate/pods")


def load_sectors(context: Context) -> list[str]:
    rows = load_pod_years(context)
    rows = context.table_or_none("validate/default_rates") if rows is None else rows
    return [] if rows is None else sorted(rows["sector"].unique())


def load_stress_years(context: Context) -> pd.DataFrame:
    """`scenario` and `year`, for a `check`."""
    given = context.table_or_none("validate/pods")
    return scenario_years(context) if given is None else given[["scenario", "year"]]


def scenario_years(context: Context) -> pd.DataFrame:
    """`scenario` and `year`, as far as the macro paths run."""
    return pd.DataFrame(
        {"scenario": scenario, "year": year}
        for scenario, path in scenario_paths(context.table("validate/scenarios")).items()
        for year, _ in enumerate(year_lengths(len(path), per_year(path.index)), 1)
    )
