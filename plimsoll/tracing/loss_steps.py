"""From a bank's losses back to its exposures, LGDs and PDs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.losses.parameters import ExpectedLoss
from plimsoll.tasks import simulate
from plimsoll.tasks.loaders import loss_draws
from plimsoll.tasks.loaders.stored_run import stage_view
from plimsoll.tracing.steps import Step, Subject, agree, short, terms
from plimsoll.warehouse.corrections import lacking


def tail_steps(subject: Subject) -> Iterator[Step]:
    run = subject.run
    losses = subject.own("simulate/losses").loc[[subject.year]].reset_index()
    draws, seed, quantile = (
        run.setting(f"simulate.{key}") for key in ("draws", "seed", "quantile")
    )
    paths = ""
    if run.setting("simulate.paths"):
        memory, size = (run.setting(f"simulate.{key}") for key in ("year_correlation", "bank_risk"))
        paths = (
            f" A draw is a path: successive years correlate at {memory:g}, and each bank has a "
            f"shock of its own, of size {size:g}."
        )
    yield Step(
        "The loss distribution",
        f"var is the {100 * quantile:g}% quantile of {draws:,} draws with seed {seed}, and es the "
        f"mean beyond it; ul = var - el.{paths} `plimsoll verify --recompute` repeats the draws.",
        ("simulate/losses",),
        losses[["year", "el", "var", "var_se", "es", "es_se", "ul"]],
        agree(losses["var"] - losses["el"], losses["ul"]),
        gist=f"{terms(losses[['el', 'var', 'es']].iloc[0])}, from {draws:,} draws",
    )
    parts = subject.own("simulate/contributions").loc[[subject.year]].reset_index()
    rows = parts[["scenario", "year", "sector", "es"]]
    rows = rows.merge(run.table("cimdo/multipliers")).merge(run.table("simulate/sectors"))
    marginals_hold = all(
        rule.holds(rows).all() for rule in catalog.table("cimdo/multipliers").rules
    )
    yield Step(
        "The sectors in the tail",
        f"The draws come from CIMDO's density (prior: {run.setting('cimdo.prior')}), whose "
        "marginal for each sector is its PD; rho is the correlation within the sector. The "
        "sectors' parts of es add up to it.",
        ("simulate/contributions", "cimdo/multipliers", "simulate/sectors"),
        rows[["sector", "es", "pod", "marginal", "threshold", "multiplier", "rho", "source"]],
        agree(rows["es"].sum(), losses["es"].sum()) and marginals_hold,
        gist=f"most of es: {terms(rows.set_index('sector')['es'].nlargest(3))}",
    )


def expected_loss_steps(subject: Subject) -> Iterator[Step]:
    book = subject.rows("simulate/book")
    rows = _by_sector(book)
    rows["recomputed"] = rows["exposure"] * rows["lgd"] * rows["pod"] * rows["length"]
    totals = rows.groupby("year")["recomputed"].sum()
    rule = "el = the sum over sectors of exposure × lgd × pod × length (of the year)."
    if subject.bank == SYSTEM:
        rule += " For the system, lgd and pod are weighted means over the banks."
    yield Step(
        "Expected loss",
        rule,
        ("simulate/book",),
        rows,
        agree(rows["recomputed"], rows["el"])
        and agree(totals, subject.own("simulate/losses")["el"].reindex(totals.index)),
        gist=f"exposure × lgd × pod, by year: {' + '.join(map(short, totals))}; most from "
        f"{terms(rows.groupby('sector')['el'].sum().nlargest(2))}",
    )
    yield _from_inputs(subject, book)


def _by_sector(book: pd.DataFrame) -> pd.DataFrame:
    at_risk = book["exposure"] * book["lgd"]
    sums = book.assign(at_risk=at_risk, a_year=at_risk * book["pod"]).groupby(["year", "sector"])
    rows = sums[["exposure", "at_risk", "a_year", "el"]].sum()
    rows["lgd"] = (rows["at_risk"] / rows["exposure"]).fillna(sums["lgd"].first())
    rows["pod"] = (rows["a_year"] / rows["at_risk"]).fillna(sums["pod"].first())
    rows["length"] = sums["length"].first()
    return rows[["exposure", "lgd", "pod", "length", "el"]].reset_index()


def _from_inputs(subject: Subject, stored: pd.DataFrame) -> Step:
    """The book again, from the input tables, the LGD settings and the sectors' PDs."""
    view = stage_view(subject.run, simulate.STAGE)
    book, _ = loss_draws.load_book(view)
    years = loss_draws.risk_parameters(view, book)
    cells = pd.DataFrame(
        {"bank": np.array(book.banks)[book.bank], "sector": np.array(book.sectors)[book.sector]}
    )
    again = [
        cells.assign(year=year, recomputed=ExpectedLoss(book, years[scenario, year]).cell_el)
        for scenario, year in stored[["scenario", "year"]].drop_duplicates().to_numpy()
    ]
    checked = stored.merge(pd.concat(again), "left")
    read = ("validate/exposures", "validate/default_rates", "validate/loans", "lgd/paths")
    tables = [table for table in read if subject.has(table)]
    moved = subject.rows("lgd/paths") if subject.has("lgd/paths") else pd.DataFrame()
    last = stored[stored["year"] == subject.year]
    lent, at_risk = last["exposure"].sum(), last["exposure"] @ last["lgd"]
    gist = f"exposure {short(lent)}" + (f", mean lgd {short(at_risk / lent)}" if lent else "")
    agrees: bool | None = agree(checked["recomputed"], checked["el"])
    if not agrees and (corrections := lacking(subject.run, "simulate/book", subject.run)):
        agrees, correction = None, corrections[0]
        gist += f". The run predates the correction {correction.name}: {correction.wrong}"
    return Step(
        "Exposures and LGD",
        _book_rule(subject),
        tuple(tables),
        moved.drop(columns="scenario", errors="ignore"),
        agrees,
        gist=gist,
    )


def _has_own_rates(subject: Subject) -> bool:
    return bool(
        subject.run.setting("simulate.own_rates")
        and subject.run.table("validate/exposures")["rate"].count()
    )


def _book_rule(subject: Subject) -> str:
    rule = (
        "Exposures are the input's. A row's LGD is its own, or else that of simulate.lgd: "
        f"{subject.run.setting('simulate.lgd')}."
    )
    if subject.has("lgd/paths"):
        rule += " The scenario moves it by lgd / base_lgd, up to 1."
    if _has_own_rates(subject):
        rule += (
            f" A bank keeps {subject.run.setting('simulate.own_rates'):g} of the distance, on the "
            "probit scale, between its own rate and the banks' mean; all then shift together, so "
            "that their mean PD is the sector's."
        )
    if subject.has("project/regions"):
        rule += (
            " A bank's PD in a sector is the mean over its regions, each moved by its `shift` in "
            "project/regions."
        )
    if subject.has("simulate/marks"):
        rule += " simulate/marks has what a bank's own rates, NPLs and growth add to its probits."
    if subject.has("capital/currency"):
        rule += (
            " The probit of an unhedged borrower's PD gains "
            f"{subject.run.setting('simulate.unhedged_response'):g} times the depreciation beyond "
            "its trend, in place of what the sector's own equation gives it."
        )
    if subject.has("validate/loans"):
        rule += " A loan's own PD moves on the probit scale as its sector's does, mean_pod to pod."
        rule += " A loan with a PD of 1 is lost in year 1, and replaced by one of its sector."
    return rule
