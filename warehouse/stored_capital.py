"""A run's capital tables. A run from before they were stored has the makings of them."""

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.capital import MINIMUM_KEYS
from plimsoll.models.capital.frames import path_of, path_tables
from plimsoll.models.capital.path import FLOWS, STOCKS
from plimsoll.warehouse.rows import Stored

_KEY = ["scenario", "year", "bank"]


def capital_table(run: Stored, name: str) -> pd.DataFrame:
    """`paths`, `summary`, `shortfalls` or `waterfall`, of any run that has `capital/ratios`.

    A line of the accounts that is newer than the run reads as zero.
    """
    if f"capital/{name}" in run.tables:
        rows = run.table(f"capital/{name}")
        newer = [flow for flow in FLOWS if name == "paths" and flow not in rows]
        return rows.assign(**dict.fromkeys(newer, 0.0))
    banks = run.table("validate/banks").set_index("bank")[["capital", "rwa"]]
    minima = dict.fromkeys(MINIMUM_KEYS, run.setting("capital.minimum"))
    parts = []
    for scenario, rows in _year_ends(run).groupby("scenario"):
        labels = [f"year {year}" for year in sorted(rows["year"].unique())]
        made = path_tables(path_of(rows, banks), minima, labels, [*banks.index, SYSTEM])
        parts.append(made[name].assign(scenario=scenario))
    table = pd.concat(parts, ignore_index=True)
    if name == "summary":
        worst = (
            run.table("capital/ratios").groupby(["scenario", "bank"])["breach_probability"].max()
        )
        table = table.join(worst, on=["scenario", "bank"])
    return table


def opening_figures(run: Stored) -> pd.DataFrame:
    """The opening books as a row a bank and a column an item; of an older run, its `banks`."""
    banks = run.table("validate/banks").set_index("bank")
    if "capital/opening" not in run.tables:
        return banks.fillna({"income": 0})
    books = run.table("capital/opening")
    return books.pivot(index="bank", columns="item", values="amount").reindex(banks.index)


def _year_ends(run: Stored) -> pd.DataFrame:
    years = run.table("project/pods").groupby(_KEY[:2], as_index=False)["length"].first()
    years["elapsed"] = years.groupby("scenario")["length"].cumsum()
    if "bank_model/paths" in run.tables:
        rows = years.merge(run.table("bank_model/paths"))
    else:
        rows = years.merge(run.table("validate/banks"), how="cross")
        rows = rows.merge(run.table("simulate/losses")[[*_KEY, "el"]], "left")
        rows["income"] *= rows["length"]
    rows = rows.assign(credit_losses=rows["el"], provisions=rows["el"])
    return (
        rows.reindex(columns=[*_KEY, "elapsed", *FLOWS, *STOCKS])
        .fillna(0)
        .assign(assets=float("nan"))
    )
