"""A run's figures by bank and by group of banks, from the tables of a run of any release."""

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.capital_groups import BUFFERS, GROUPS, groups_of
from plimsoll.models.capital.findings import ROUNDING
from plimsoll.models.capital.groups import depletions
from plimsoll.warehouse.outcomes import binding_measure, breach_chances, in_gdp
from plimsoll.warehouse.rows import Stored, bank_rows, of_scenario
from plimsoll.warehouse.stored_capital import capital_table, opening_figures

_ADDED_UP = ["rwa", "loans", "credit_losses", "below", "shortfall", "buffer_shortfall", "uncovered"]


def bank_groups(run: Stored) -> pd.Series | None:
    """By bank, its group. None if the study has no groups."""
    return groups_of(run.table("validate/banks")) if "validate/banks" in run.tables else None


def buffers(run: Stored, scenario: str) -> pd.DataFrame:
    """One scenario's rows of `capital/buffers` by bank, the largest depletion first.

    `gap` is the depletion beyond the buffer, in points, and `uncovered` is that as an amount, on
    the opening risk-weighted assets. The system's `uncovered` is the sum of the banks'.
    """
    opening = opening_figures(run).reindex(columns=["rwa", "buffer"])
    if BUFFERS.name in run.tables:
        rows = of_scenario(run.table(BUFFERS.name), scenario)
    else:
        rows = depletions(of_scenario(capital_table(run, "summary"), scenario), opening, SYSTEM)
    rows = rows.set_index("bank").sort_values("depletion", ascending=False, kind="stable")
    gap = rows["depletion"] - rows["buffer"]
    rows["gap"] = gap.mask(gap < ROUNDING, 0.0)
    rows["uncovered"] = rows["gap"] * opening["rwa"] / 100
    rows.loc[SYSTEM, "uncovered"] = rows["uncovered"].sum(min_count=1)
    return rows


def bank_outcomes(run: Stored, scenario: str) -> pd.DataFrame:
    """A row a bank in one scenario: the largest shortfall first, then the lowest ratio.

    `start`, `lowest` and `period` are of the `binding_measure`, and each ratio's own column has
    its lowest point. `loss_rate` is the `credit_losses` over the opening `loans`.
    """
    summary = of_scenario(capital_table(run, "summary"), scenario)
    binding = summary[summary["measure"] == binding_measure(run)].set_index("bank")
    paths = of_scenario(capital_table(run, "paths"), scenario)
    parts = [
        binding[["start", "lowest", "period"]],
        summary.pivot(index="bank", columns="measure", values="lowest"),
        of_scenario(capital_table(run, "shortfalls"), scenario).set_index("bank"),
        buffers(run, scenario)[["depletion", "buffer", "uncovered"]],
        paths.groupby("bank")["credit_losses"].sum(),
        opening_loans(run, "bank").rename("loans"),
        breach_chances(run, scenario).rename("chance"),
    ]
    rows = opening_figures(run)[["rwa"]].join(parts)
    rows["loss_rate"] = rows["credit_losses"] / rows["loans"].where(rows["loans"] > 0)
    rows = rows.sort_values(["shortfall", "lowest"], ascending=[False, True], kind="stable")
    return rows.reset_index(names="bank")


def group_outcomes(run: Stored, scenario: str) -> pd.DataFrame:
    """A row a group in one scenario, the lowest `binding_measure` first.

    Amounts and counts are sums of `bank_outcomes`. `share` is of the system's risk-weighted assets,
    and `breaching` is the sum of the banks' chances, which is the mean number in breach.
    """
    banks = bank_outcomes(run, scenario)
    members = banks.groupby(banks["bank"].map(bank_groups(run)).rename("group"))
    rows = members[_ADDED_UP].sum(min_count=1)
    rows = rows.assign(
        banks=members.size(),
        breaching=members["chance"].sum(),
        share=rows["rwa"] / rows["rwa"].sum(),
        loss_rate=rows["credit_losses"] / rows["loans"].where(rows["loans"] > 0),
        of_gdp=in_gdp(run, rows["shortfall"]),
    )
    ratios = of_scenario(run.table(GROUPS.name), scenario)
    ratios = ratios[ratios["measure"] == binding_measure(run)].set_index("group")
    rows = rows.join(ratios[["start", "lowest", "period"]])
    return rows.sort_values("lowest", kind="stable").reset_index()


def opening_loans(run: Stored, by: str) -> pd.Series:
    """By `bank` or by `sector`, the loans at the as-of date."""
    if "simulate/book" not in run.tables:
        return pd.Series(dtype=float)
    book = run.table("simulate/book")
    book = bank_rows(book[(book["year"] == 1) & book["scenario"].isin(book["scenario"].head(1))])
    return book.groupby(by)["exposure"].sum()
