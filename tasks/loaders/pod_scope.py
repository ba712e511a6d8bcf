"""The sectors and years that the PDs cover, which a stage's `check` can know from the inputs."""

import pandas as pd

from plimsoll.data_contracts.expectations.overrides import years_of_scenarios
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
    if (given := context.table_or_none("validate/pods")) is not None:
        return given[["scenario", "year"]]
    last = years_of_scenarios(context.table("validate/scenarios"))
    years = [(name, year + 1) for name, count in last.items() for year in range(int(count))]
    return pd.DataFrame(years, columns=["scenario", "year"])
