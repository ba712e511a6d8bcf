"""The sectors and years that the PDs cover, which a stage's `check` can know from the inputs."""

import pandas as pd

from plimsoll.data_contracts.expectations.overrides import years_of_scenarios
from plimsoll.tasks.stage import Context


def load_sectors(context: Context) -> list[str]:
    """Those of `project/pods`. In a check or an earlier stage, those of the PDs' input."""
    for table in ("project/pods", "validate/pods", "validate/default_rates"):
        if context.stage.needs.may_use(table) and context.has(table):
            return sorted(context.table(table)["sector"].unique())
    return []


def load_given_years(context: Context) -> pd.DataFrame | None:
    """Given PDs, which bring their own stress years. None where the macro paths set those."""
    if context.has("validate/scenarios") and not context.has("validate/pods"):
        return None
    return context.table("project/pods" if context.has("project/pods") else "validate/pods")


def load_stress_years(context: Context) -> pd.DataFrame:
    """`scenario` and `year`, for a `check`."""
    if (given := context.table_or_none("validate/pods")) is not None:
        return given[["scenario", "year"]]
    last = years_of_scenarios(context.table("validate/scenarios"))
    years = [(name, year + 1) for name, count in last.items() for year in range(int(count))]
    return pd.DataFrame(years, columns=["scenario", "year"])
