"""The few figures that sum up each scenario, from the tables of a run of any release."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from plimsoll.data_contracts.scenarios import find_baseline
from plimsoll.models.capital.findings import binding_ratio, mildest_first
from plimsoll.warehouse.rows import Stored, bank_rows, of_scenario, system_rows
from plimsoll.warehouse.stored_capital import capital_table

_YEAR = ["scenario", "year"]


def outcomes(run: Stored) -> pd.DataFrame:
    """A row a scenario, mildest first.

    `el` is the credit loss that capital is charged, and `loss_rate` that over the opening loans.
    With capital ratios: `car` and `stressed_car`, total capital's at the start and at its lowest;
    `start`, `lowest` and `period`, of the `lead_measure`; and the system's `capital/shortfalls`.
    On paths `tail_car` is the quantile of a path's lowest ratio, and `breaching` the mean number of
    banks in breach.
    """
    if "simulate/losses" in run.tables:
        losses = system_rows(run.table("simulate/losses")).sort_values("year").groupby("scenario")
        rows = losses.agg(el=("el", "sum"), exposure=("exposure", "first"))
    elif without_credit(run):
        rows = pd.DataFrame({"el": 0.0, "exposure": 0.0}, year_lengths(run).index.levels[0])
    else:
        return pd.DataFrame(columns=["scenario"])
    rows["el"] += losses_from_growth(run).reindex(rows.index, fill_value=0.0)
    rows["loss_rate"] = rows["el"] / rows["exposure"]
    if "capital/ratios" in run.tables:
        total, lead = (system_troughs(run, name) for name in ("car", lead_measure(run)))
        tail = system_rows(tail_ratios(run)).set_index("scenario")["tail_car"]
        if on_paths(run):
            counts = run.table("capital/outcomes").query("figure == 'banks_in_breach'")
            rows["breaching"] = counts.set_index("scenario")["mean"]
        rows = rows.assign(car=total["start"], stressed_car=total["lowest"], tail_car=tail)
        rows = rows.join([_system_needs(run), lead[["start", "lowest", "period"]]])
    return rows.loc[scenario_order(run)].reset_index()


def without_credit(run: Stored) -> bool:
    """Whether the run has a capital path from its balance sheets alone, with no credit losses."""
    return "capital/paths" in run.tables and "simulate/book" not in run.tables


def charged_losses(book: pd.DataFrame, paths: pd.DataFrame | None) -> pd.Series:
    """By scenario, the system's expected loss: of `capital/paths`, or else of `simulate/book`."""
    if paths is None:
        return bank_rows(book).groupby("scenario")["el"].sum()
    return system_rows(paths).groupby("scenario")["credit_losses"].sum()


def losses_from_growth(run: Stored) -> pd.Series:
    """By scenario, the credit losses charged to capital less those of the opening loans.

    `simulate` holds the loan book fixed, and the capital path lets it grow or shrink. Scenarios in
    which that makes no difference are left out.
    """
    if "capital/paths" not in run.tables or without_credit(run):
        return pd.Series(dtype=float)
    book = run.table("simulate/book")
    opening = charged_losses(book, None)
    growth = charged_losses(book, run.table("capital/paths")).reindex(opening.index) - opening
    return growth[growth.abs() > 1e-9 * opening]


def scenario_order(run: Stored) -> list[str]:
    """The study's scenarios, from the mildest to the hardest.

    By the system's lowest capital ratio, then by its highest annual loss; without losses, by the
    highest mean PD. A sum over the years would put a long calm scenario last.
    """
    if "simulate/losses" in run.tables:
        losses = system_rows(run.table("simulate/losses")).set_index(_YEAR)["el"]
        annual = losses / year_lengths(run)
    elif without_credit(run):
        annual = 0 * year_lengths(run)
    elif "project/pods" in run.tables:
        annual = run.table("project/pods").groupby(_YEAR)["pod"].mean()
    elif "validate/scenarios" in run.tables:
        names = list(run.table("validate/scenarios")["scenario"].unique())
        return sorted(names, key=lambda name: name != baseline(run, names))
    else:
        return []
    peaks = annual.groupby("scenario").max().sort_values(kind="stable")
    if "capital/ratios" not in run.tables:
        return list(peaks.index)
    lowest, shortfall = system_troughs(run, "car")["lowest"], _system_needs(run)["shortfall"]
    return mildest_first(peaks, lowest, shortfall, baseline(run, peaks.index))


def baseline(run: Stored, scenarios: Iterable[str]) -> str | None:
    return find_baseline(scenarios, run.setting("inputs.scenarios.baseline"))


def lead_measure(run: Stored) -> str:
    """CET1, which supervisors watch, if every bank has it."""
    return "car" if system_troughs(run, "cet1_ratio")["lowest"].isna().any() else "cet1_ratio"


def binding_measure(run: Stored) -> str:
    """The ratio that binds in the hardest scenario, which the report follows."""
    system = of_scenario(system_rows(capital_table(run, "summary")), scenario_order(run)[-1])
    opening = run.table("validate/banks").reindex(columns=["rwa", "assets"]).sum()
    return binding_ratio(system, opening)


def in_gdp(run: Stored, amounts: Any) -> Any:
    """An amount, or a series of them, in % of `report.gdp`; NaN if the study gives none."""
    return 100 * amounts / (run.setting("report.gdp") or float("nan"))


def system_troughs(run: Stored, measure: str) -> pd.DataFrame:
    """The system's rows of `capital/summary`, by scenario."""
    rows = system_rows(capital_table(run, "summary"))
    return rows[rows["measure"] == measure].set_index("scenario")


def tail_ratios(run: Stored) -> pd.DataFrame:
    """By `scenario` and `bank`, `tail_car`: the lowest total capital ratio in the tail.

    On paths that is a quantile of a path's lowest ratio, and otherwise the worst year's.
    """
    key = ["scenario", "bank"]
    if not on_paths(run):
        return run.table("capital/ratios").groupby(key, as_index=False)["tail_car"].min()
    total = run.table("capital/summary").query("measure == 'car'")
    return total[key].assign(tail_car=total["tail_lowest"])


def breach_chances(run: Stored, scenario: str) -> pd.Series:
    """By bank, the chance of being below a minimum at some time; the system's is of its ratios."""
    summary = of_scenario(capital_table(run, "summary"), scenario)
    largest = summary.groupby("bank")["breach_probability"].max()
    if not on_paths(run):
        return largest
    breaches = bank_rows(of_scenario(run.table("capital/breaches"), scenario))
    return breaches.set_index("bank")["breach_probability"].combine_first(largest)


def on_paths(run: Stored) -> bool:
    return "capital/outcomes" in run.tables


def year_lengths(run: Stored) -> pd.Series:
    """By scenario and stress year, its length in years: the last may be a part."""
    if without_credit(run):
        ends = system_rows(run.table("capital/paths")).groupby(_YEAR)["elapsed"].max()
        return ends - ends.groupby("scenario").shift(fill_value=0)
    return run.table("project/pods").groupby(_YEAR)["length"].first()


def worst_year(run: Stored, scenario: str) -> int:
    """The stress year with the system's largest expected loss."""
    losses = of_scenario(system_rows(run.table("simulate/losses")), scenario)
    return int(losses.loc[losses["el"].idxmax(), "year"])


def _system_needs(run: Stored) -> pd.DataFrame:
    rows = system_rows(capital_table(run, "shortfalls")).set_index("scenario")
    return rows[["below", "shortfall", "in_buffer", "buffer_shortfall"]]
