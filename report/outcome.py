"""The few figures that sum up each scenario."""

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.scenarios import find_baseline
from plimsoll.report.blocks import Results


def system_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["bank"] == SYSTEM]


def bank_rows(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["bank"] != SYSTEM]


def scenario_order(results: Results) -> list[str]:
    """The study's scenarios, from the mildest to the one that costs most."""
    if results.has("simulate/losses"):
        severity = system_rows(results.table("simulate/losses")).groupby("scenario")["el"].sum()
    elif results.has("project/pods"):
        severity = results.table("project/pods").groupby("scenario")["pod"].mean()
    elif results.has("validate/scenarios"):
        names = list(results.table("validate/scenarios")["scenario"].unique())
        baseline = find_baseline(names, results.setting("inputs.scenarios.baseline"))
        return sorted(names, key=lambda name: name != baseline)
    else:
        return []
    return list(severity.sort_values(kind="stable").index)


def outcomes(results: Results) -> pd.DataFrame:
    """A row a scenario, mildest first. The capital columns are there if the run has ratios."""
    if not results.has("simulate/losses"):
        return pd.DataFrame(columns=["scenario"])
    losses = system_rows(results.table("simulate/losses")).groupby("scenario")
    rows = losses.agg(el=("el", "sum"), exposure=("exposure", "first"))
    rows["loss_rate"] = rows["el"] / rows["exposure"]
    if results.has("capital/ratios"):
        ratios = results.table("capital/ratios")
        banks = bank_rows(ratios)
        below = banks[banks["stressed_car"] < results.setting("capital.minimum")]
        system = system_rows(ratios).groupby("scenario")
        rows[["car", "stressed_car", "tail_car"]] = system[
            ["car", "stressed_car", "tail_car"]
        ].min()
        rows["below"] = below.groupby("scenario")["bank"].nunique().reindex(rows.index).fillna(0)
        # One bank's surplus does not fill another's hole, and each needs its own deepest filled.
        deepest = banks.groupby(["scenario", "bank"])["shortfall"].max()
        rows["shortfall"] = deepest.groupby("scenario").sum()
    return rows.loc[scenario_order(results)].reset_index()


def lowest_ratios(ratios: pd.DataFrame) -> pd.DataFrame:
    """For each scenario and bank, the worst of the stress years; the weakest bank first."""
    worst = ratios.groupby(["scenario", "bank"], as_index=False).agg(
        car=("car", "first"),
        stressed_car=("stressed_car", "min"),
        tail_car=("tail_car", "min"),
        breach_probability=("breach_probability", "max"),
        shortfall=("shortfall", "max"),
    )
    return worst.sort_values(["stressed_car", "tail_car"], kind="stable")


def year_lengths(results: Results) -> pd.Series:
    """By scenario and stress year, its length in years: the last may be a part."""
    return results.table("project/pods").groupby(["scenario", "year"])["length"].first()


def horizon(results: Results) -> str:
    """The length of the test, such as "3 years" or "3.25 years"."""
    years = year_lengths(results).groupby("scenario").sum().round(2)
    longest = "1 year" if years.max() == 1 else f"{years.max():g} years"
    return f"up to {longest}" if years.nunique() > 1 else longest


def tail_odds(results: Results) -> str:
    """The simulated quantile in plain words: "1-in-200"."""
    return f"1-in-{1 / (1 - results.setting('simulate.quantile')):,.0f}"


def of_scenario(rows: pd.DataFrame, scenario: str) -> pd.DataFrame:
    return rows[rows["scenario"] == scenario]


def of_year(rows: pd.DataFrame, scenario: str, year: int) -> pd.DataFrame:
    return rows[(rows["scenario"] == scenario) & (rows["year"] == year)]


def in_order(rows: pd.DataFrame, scenarios: list[str]) -> pd.DataFrame:
    """Rows by scenario as given, then by year."""
    by_year = rows.sort_values("year", kind="stable") if "year" in rows else rows
    return pd.concat(of_scenario(by_year, scenario) for scenario in scenarios)


def worst_year(results: Results, scenario: str) -> int:
    """The stress year with the system's largest expected loss."""
    losses = of_scenario(system_rows(results.table("simulate/losses")), scenario)
    return int(losses.loc[losses["el"].idxmax(), "year"])
