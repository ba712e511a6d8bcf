"""One stored figure, traced step by step to the rows of the input files."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.errors import InputError, suggest
from plimsoll.tracing.account_steps import account_inputs
from plimsoll.tracing.capital_steps import (
    FIGURES,
    PATH_FIGURES,
    capital_steps,
    ingredients,
    ratio_steps,
)
from plimsoll.tracing.input_steps import design_steps, file_step, row_step
from plimsoll.tracing.loss_steps import expected_loss_steps, tail_steps
from plimsoll.tracing.pod_steps import pod_inputs, pod_steps
from plimsoll.tracing.rate_steps import RATE_FIGURES, rate_steps
from plimsoll.tracing.steps import Step, Subject
from plimsoll.warehouse.outcomes import scenario_order
from plimsoll.warehouse.rows import of_scenario
from plimsoll.warehouse.runs import Run

_LOSSES = ("el", "var", "es", "ul")
_WITHOUT_DRAWS = ("el", "stressed_car", "shortfall", *PATH_FIGURES)


@dataclass(frozen=True)
class Explanation:
    run: str
    synthetic: bool
    figure: str
    bank: str
    scenario: str
    year: int
    value: float
    unit: str
    meaning: str
    agrees: bool
    """Whether every step that was worked out again gave the stored figures."""
    steps: list[Step]


def explanation(
    run: Run,
    figure: str | None = None,
    bank: str | None = None,
    scenario: str | None = None,
    year: int | None = None,
) -> Explanation:
    """By default, of the system's stressed ratio in the hardest scenario's last year."""
    figure = figure or ("stressed_car" if "capital/ratios" in run.tables else "el")
    figure = _chosen("figure", figure, [*FIGURES, *PATH_FIGURES, *_LOSSES, *RATE_FIGURES])
    table = "capital/paths" if figure in PATH_FIGURES else "capital/ratios"
    table = "simulate/losses" if figure in _LOSSES else table
    table = "rates/paths" if figure in RATE_FIGURES else table
    if table not in run.tables:
        raise InputError(
            f"Run {run.id} has no {table}, so no {figure} to explain. "
            f"`plimsoll show {run.id}` lists its stages and tables."
        )
    subject = _subject(run, run.table(table), figure, bank, scenario, year)
    column = next(column for column in catalog.table(table).columns if column.name == figure)
    value = float(subject.own(table)[figure].iloc[-1])
    if pd.isna(value):
        raise InputError(
            f"'{subject.bank}' has no {figure}: [inputs.banks] lacks what it is made of."
        )
    steps = list(_steps(subject))
    return Explanation(
        run.id,
        bool(run.setting("synthetic")),
        figure,
        subject.bank,
        subject.scenario,
        subject.year,
        value,
        column.unit,
        column.meaning,
        all(step.agrees is not False for step in steps),
        steps,
    )


def _subject(
    run: Run,
    rows: pd.DataFrame,
    figure: str,
    bank: str | None,
    scenario: str | None,
    year: int | None,
) -> Subject:
    scenarios = scenario_order(run)
    scenario = _chosen("scenario", scenario or scenarios[-1], scenarios)
    bank = _chosen("bank", _decoded(run, bank or SYSTEM), list(rows["bank"].unique()))
    years = sorted(of_scenario(rows, scenario)["year"].unique())
    if year is not None and year not in years:
        raise InputError(
            f"Scenario '{scenario}' has no stress year {year}. Years count from the as-of date: "
            f"choose from {years[0]} to {years[-1]}."
        )
    year = int(years[-1] if year is None else year)
    cumulative = figure in (*PATH_FIGURES, *RATE_FIGURES) or (
        figure in FIGURES and "stressed_capital" in ingredients(figure)
    )
    return Subject(run, figure, bank, scenario, year, first_year=1 if cumulative else year)


def _chosen(what: str, name: str, known: list[str]) -> str:
    matches = (
        [name]
        if name in known
        else [candidate for candidate in known if candidate.casefold() == name.casefold()]
    )
    if len(matches) != 1:
        raise InputError(f"There is no {what} '{name}' to explain. {suggest(name, known)}")
    return matches[0]


def _decoded(run: Run, bank: str) -> str:
    """The reader of an anonymous report knows a bank by its code."""
    if "report/codes" not in run.tables:
        return bank
    names = run.table("report/codes").set_index("code")["name"]
    return bank if bank in names.array else names.get(bank, bank)


def _steps(subject: Subject) -> Iterator[Step]:
    if subject.figure in RATE_FIGURES:
        yield from rate_steps(subject)
        yield row_step(subject, "balance_sheet", [])
        yield file_step(subject, ["banks", "balance_sheet", "macro", "scenarios"], [])
        return
    lends = subject.has("simulate/book")
    sectors = sorted(subject.rows("simulate/book")["sector"].unique()) if lends else []
    inputs = []
    if subject.figure not in _LOSSES:
        yield from (capital_steps if subject.figure in FIGURES else ratio_steps)(subject)
        inputs += ["banks"] if subject.figure == "car" else ["banks", *account_inputs(subject)]
    if subject.figure != "car" and sectors:
        if subject.figure not in _WITHOUT_DRAWS:
            yield from tail_steps(subject)
        yield from expected_loss_steps(subject)
        yield from pod_steps(subject, sectors)
        inputs += ["exposures", "loans", *pod_inputs(subject)]
    if "balance_sheet" in inputs:
        inputs += ["macro", "scenarios"]
    inputs = [name for name in dict.fromkeys(inputs) if subject.has(f"ingest/{name}")]
    if subject.figure != "car":
        yield from design_steps(subject)
    for name in inputs:
        if name in ("banks", "exposures", "loans", "pods"):
            yield row_step(subject, name, sectors)
    yield file_step(subject, inputs, sectors)
