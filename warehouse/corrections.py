"""Wrong results of earlier releases that have since been corrected.

A stage records the corrections that it was computed with, so a stored one that lacks a name here
predates it. `docs/corrections.md` is written from this list.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase

from plimsoll.warehouse.runs import Run


@dataclass(frozen=True)
class Correction:
    name: str
    """Stored with runs, so it never changes."""
    wrong: str
    studies: str
    """Which studies it moves, in words."""
    moves: tuple[str, ...] = ()
    """The first tables that it moves, as `stage/table` or `stage/*`; none if only the report."""
    affects: Callable[[Run], bool] = lambda run: True
    """`studies` as a test. `verify` gives it the recomputed run, with today's tables; `explain`
    gives it the stored one, for a correction to `simulate/book` or `capital/paths`."""
    release: str = "0.1.0"
    """The last release with the fault."""


_DRAWN = tuple(
    f"simulate/{name}"
    for name in ("losses", "distribution", "histogram", "contributions", "borrowers")
)


def _has(run: Run, table: str, condition: str) -> bool:
    """Whether the run has the table, and a row in it that meets the condition."""
    return table in run.tables and not run.table(table).query(condition).empty


def _divided_by_another_lgd(run: Run) -> bool:
    return (
        run.setting("inputs.default_rates.measure") == "loss_rate"
        and run.setting("estimate.historical_lgd") is None
        and not {"validate/lgd_history", "validate/own_lgds"}.isdisjoint(run.tables)
    )


def _has_other_minima(run: Run) -> bool:
    """Whether a bank gives a capital ratio beside that of total capital."""
    return _has(run, "capital/summary", "measure != 'car' and start == start")


def _has_tied_shock_in_path(run: Run) -> bool:
    return bool(run.setting("capital.market_shocks") and run.setting("market_risk.stress"))


def _charges_new_loans(run: Run) -> bool:
    return "bank_model/paths" in run.tables and bool(run.setting("capital.new_loans_lose"))


CORRECTIONS: tuple[Correction, ...] = (
    Correction(
        "misread-cells",
        "Some files gave wrong numbers with no error: a second table, or a second date, was read "
        "in place of the first or added to it; a two-row header gave its first column alone; "
        "series side by side took the first one's dates; subtotals and 'of which' rows counted "
        "twice; a formula with no result was 0 or blank, and a matrix's column of errors was "
        "dropped; a lost % format, a stray decimal comma, a footnote's mark or a change of unit "
        "went unseen; `3.0` was not the status `3`, and `NULL` was one borrower. Each is now read "
        "rightly or refused.",
        "Inputs with any of these; `check` shows how a file is read now",
        ("ingest/*",),
    ),
    Correction(
        "misread-periods",
        "Quarters written as months, half-years and fiscal years were taken for finer periods with "
        "holes, so that with `fill` counts gave too high a rate. Local midnights written in UTC "
        "fell a period early, and day numbers in a workbook of the 1904 system four years early.",
        "Inputs dated in one of these ways",
        ("ingest/*",),
    ),
    Correction(
        "loss-rate-lgd",
        "Loss rates were divided by `simulate.lgd` and multiplied by another LGD, which scaled the "
        "losses by the ratio of the two.",
        "A history of loss rates without `estimate.historical_lgd`, and with an LGD history or an "
        "`lgd` column",
        ("estimate/*", "challengers/*", "backtest/*"),
        _divided_by_another_lgd,
    ),
    Correction(
        "challenger-lgd",
        "The challengers' own losses took `simulate.lgd` for a sector that has an LGD history.",
        "`[challengers]` with an LGD history",
        ("challengers/losses", "challengers/sector_losses"),
        lambda run: "validate/lgd_history" in run.tables,
    ),
    Correction(
        "given-pods-length",
        "The `length` and `probit_sd` of given PDs were ignored, so a part year counted as a "
        "whole one, and Basel's correlation replaced the estimated one.",
        "`[inputs.pods]` with either column, such as a run's own `project/pods`",
        ("project/pods",),
        lambda run: _has(run, "validate/pods", "length < 1 or probit_sd >= 0"),
    ),
    Correction(
        "defaulted-loan",
        "A loan already in default was lost again in every stress year.",
        "A row of `loans` with a `pod` of 1",
        ("simulate/*",),
        lambda run: _has(run, "validate/loans", "pod == 1"),
    ),
    Correction(
        "part-year-tail",
        "A part year's losses scattered more widely than its PDs imply: its tail was too wide.",
        "A scenario that ends within a stress year",
        (*_DRAWN, "contagion/*", "cross_checks/*"),
        lambda run: _has(run, "project/pods", "length < 1"),
    ),
    Correction(
        "headline-growth",
        "The headline's expected loss, and its change between runs, left out the growth of loans, "
        "and so was not what capital was charged. `runs`, `trend` and the report's trend give an "
        "older run's figure as it was then recorded.",
        "`[bank_model]` with `capital.new_loans_lose`, the default from edition 2",
        ("report/change",),
        lambda run: (
            "report/change" in run.tables and "growth" in set(run.table("report/change")["cause"])
        ),
        release="0.2.0",
    ),
    Correction(
        "change-split",
        "The report's split of the change since the previous quarter could contradict `diff`.",
        "Loans with PDs of their own; a change in `estimate.historical_lgd`",
    ),
    Correction(
        "finding",
        "The finding led with the scenario of the largest summed loss, however long; took a rising "
        "ratio to mean that income covers the losses; and did not mention a stress that leaves "
        "banks better off than the baseline, or a tied market shock that it leaves out.",
        "Scenarios of unequal length; `[bank_model]`; `market_risk.stress`",
    ),
    Correction(
        "other-minima",
        "Reverse stress and the second round tested total capital alone, so a bank below its CET1, "
        "tier 1 or leverage minimum looked safe, and cut no lending.",
        "`[reverse_stress]` or `[second_round]`, with banks that give `tier1` or `cet1`",
        ("reverse_stress/*", "second_round/*"),
        _has_other_minima,
        release="0.2.0",
    ),
    Correction(
        "reverse-path-baseline",
        "A reverse-stress path's file lacked the baseline on which the opening allowance was set, "
        "so a run of the file missed the minimum. The stage's tables were right.",
        "`[reverse_stress]` with provisions ahead of losses, `capital.rwa_cyclicality` or "
        "`[satellites]`",
        release="0.2.0",
    ),
    Correction(
        "two-tail-ratios",
        "The report's market shocks, banks' own results and appendix headed a ratio after one bad "
        "year “Tail ratio”, which on the first page is the lowest on a bad path.",
        "`simulate.paths`, which is on from edition 2",
        release="0.2.0",
    ),
    Correction(
        "contagion-tied-shock",
        "Contagion took a tied market shock out of the capital path and subtracted it afterwards, "
        "so a bank went on paying tax and dividends that the shock would have stopped.",
        "`[contagion]` with `market_risk.stress` and `capital.market_shocks`",
        tuple(
            f"contagion/{name}"
            for name in ("banks", "system", "failures", "losses", "histogram", "support")
        ),
        _has_tied_shock_in_path,
        release="0.2.0",
    ),
    Correction(
        "misread-returns",
        "Some returns gave wrong numbers with no error: a subtotal for a group of banks was a "
        "bank; a heading of three rows gave its first part alone; a raised footnote mark joined "
        "its number; a book at two dates, or a numbered loan listed twice, was added up; basis "
        "points were percent, and '% difference' rows were values; a factor of `50%` was 50; and "
        "a row that numbers the columns was data. Each is now read rightly or refused.",
        "Inputs with any of these; `check` shows how a file is read now",
        ("ingest/*",),
        release="0.2.0",
    ),
    Correction(
        "cross-sector-tied-shock",
        "A bank's position lost twice in the cross-sector test: by the scenario's tied shock, and "
        "by the macro series that its price follows.",
        "`cross_sector.follows` with `market_risk.stress` and `capital.market_shocks`",
        ("cross_sector/firms", "cross_sector/types"),
        lambda run: _has_tied_shock_in_path(run) and bool(run.setting("cross_sector.follows")),
        release="0.2.0",
    ),
    Correction(
        "bottom-up-growth",
        "Banks' own expected losses were set beside ours on the opening loans, and not beside "
        "what capital is charged as the loans grow.",
        "`[inputs.bottom_up]` with `[bank_model]` and `capital.new_loans_lose`",
        ("bottom_up/comparison",),
        _charges_new_loans,
        release="0.2.0",
    ),
    Correction(
        "shock-minima",
        "The report counted the banks that a market shock takes below the minimum, and their "
        "shortfall, on total capital at the year ends alone.",
        "`[inputs.market_positions]`, with quarterly steps or banks that give `tier1` or `cet1`",
        release="0.2.0",
    ),
)


def in_force(stage: str) -> list[str]:
    """The names of the corrections to a stage's tables."""
    return [
        correction.name
        for correction in CORRECTIONS
        if any(table.startswith(f"{stage}/") for table in correction.moves)
    ]


def lacking(stored: Run, table: str, recomputed: Run) -> list[Correction]:
    """The corrections that move this table of this study, and that the stored one predates."""
    record = stored.manifest.stage(table.partition("/")[0])
    made = record.basis.get("corrections", ()) if record else ()
    return [
        correction
        for correction in CORRECTIONS
        if correction.name not in made
        and any(fnmatchcase(table, pattern) for pattern in correction.moves)
        and correction.affects(recomputed)
    ]


def explanations(
    differing: Collection[str], stored: Run, recomputed: Run
) -> dict[str, set[Correction]]:
    """For each table that differs between the two, the corrections that can be the reason.

    One can if it affects the study, the stored stage predates it, and it moves that table or a
    differing one that the table's stage reads. A table that only the recomputed run has passes
    a difference on, since there is nothing to compare it with.
    """
    found: dict[str, set[Correction]] = {}
    passing = {*differing, *(set(recomputed.tables) - set(stored.tables))}
    for stage in recomputed.manifest.stages:
        reads = [file.removesuffix(".parquet") for file in stage.basis.get("reads", ())]
        upstream = {correction for table in reads for correction in found.get(table, ())}
        for table in passing.intersection(stage.tables):
            found[table] = upstream | set(lacking(stored, table, recomputed))
    return found
