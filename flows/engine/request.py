"""What is to be run: a study file, or a stored run again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Self

from plimsoll.data_contracts.expectations.inputs import HISTORY
from plimsoll.data_contracts.periods import tidy_label, to_label, to_period
from plimsoll.data_contracts.study import Study, decode_study, parse_study, read_study, study_file
from plimsoll.data_contracts.what_if import as_typed, checked_label, plain_settings
from plimsoll.errors import InputError, suggest
from plimsoll.tasks.pipeline import plan, stage_of
from plimsoll.tasks.stage import Stage
from plimsoll.warehouse.runs import Run

LAST_QUARTER = "last-quarter"
"""As an as-of period: the quarter that has just ended."""


@dataclass(frozen=True)
class StudyFile:
    path: Path
    content: bytes


@dataclass(frozen=True)
class RunRequest:
    study: Study
    stages: list[Stage]
    origin: StudyFile | Run
    """Where the study and its inputs come from."""
    trigger: str = "manual"
    forced: frozenset[str] = frozenset()
    """Stages to compute even if a stored result would serve."""
    options: list[str] = field(default_factory=list)
    """The flags that repeat this request on the command line, other than `--until`."""
    until: str | None = None
    """The stage after which to stop."""
    direct: bool = False
    flow_run: str | None = None
    """Prefect's id for the run."""
    what_if: dict[str, Any] = field(default_factory=dict)
    """By dotted key, the settings that `study` has in place of its file's."""
    label: str | None = None

    @property
    def what_if_options(self) -> list[str]:
        """The flags that give `what_if` and `label`."""
        flags = [flag for text in as_typed(self.what_if) for flag in ("--set", text)]
        return flags + (["--label", self.label] if self.label else [])

    @property
    def scheduled(self) -> bool:
        return self.trigger == "schedule"

    @property
    def to_take(self) -> list[Stage]:
        """The stages as far as `until`."""
        names = [stage.name for stage in self.stages]
        return self.stages[: names.index(self.until) + 1] if self.until else self.stages

    @classmethod
    def from_file(
        cls,
        path: Path,
        as_of: str | None = None,
        *,
        anonymous: bool = False,
        scheduled: bool = False,
        until: str | None = None,
        settings: Mapping[str, Any] | None = None,
        label: str | None = None,
    ) -> Self:
        what_if = {} if settings is None else plain_settings(settings)
        label = None if label is None else checked_label(label)
        file = StudyFile(study_file(path).absolute(), read_study(study_file(path)))
        study = decode_study(file.content, str(study_file(path)), what_if)
        options = []
        if as_of == LAST_QUARTER:
            as_of, scheduled = quarter_ended(date.today()), True
        if as_of:
            study = study.model_copy(update={"as_of": _period(as_of)})
            options += ["--as-of", _period(as_of)]
        if anonymous:
            report = study.report.model_copy(update={"anonymous": True})
            study = study.model_copy(update={"report": report})
            options.append("--anonymous")
        stages, trigger = plan(study), "schedule" if scheduled else "manual"
        _require_stage(until, stages, "--until: the study")
        return cls(
            study, stages, file, trigger, options=options, until=until, what_if=what_if, label=label
        )

    @classmethod
    def from_run(cls, run: Run, first: str | None = None, *, only: bool = False) -> Self:
        """The run again, computing from stage `first`, or else from where it stopped.

        With `only`, a later stage is computed only if what it reads has changed.
        """
        study = stored_study(run)
        stages = plan(study)
        names = [stage.name for stage in stages]
        _require_stage(first, stages, f"Run {run.id}")
        unfinished = [
            stage.name for stage in run.manifest.stages if not stage.done and stage.name in names
        ]
        until = None
        if only:
            if first is None:
                raise InputError("--only recomputes one stage. Name it with --stage.")
            forced = frozenset([first])
            if run.manifest.status == "stopped":  # it is still under review
                until = [name for name in names if name == first or name not in unfinished][-1]
        else:
            forced = frozenset(names[names.index(first) :] if first else unfinished)
        return cls(
            study,
            stages,
            run,
            "rerun",
            forced | _outgrown(run, stages, forced),
            until=until,
            what_if=run.manifest.what_if or {},
            label=run.manifest.label,
        )


def _require_stage(name: str | None, stages: list[Stage], subject: str) -> None:
    names = [stage.name for stage in stages]
    if name is not None and name not in names:
        raise InputError(f"{subject} has no stage '{name}'. {suggest(name, names)}")


def never_read(run: Run) -> bool:
    """Whether the run ended while its inputs were being fetched, and so cannot stand alone."""
    first = run.manifest.stages[0]
    return first.status == "failed" and first.key is None


def _outgrown(run: Run, stages: list[Stage], forced: frozenset[str]) -> frozenset[str]:
    """Stages that an earlier release stored without a table that this rerun may come to need."""
    done = {record.name for record in run.manifest.stages if record.done}
    may_run, lacking = set(forced), set()
    for stage in stages:
        upstream = {stage_of(table) for table in stage.needs.tables}
        if stage.name in forced or stage.name not in done or stage.names_run or upstream & may_run:
            may_run.add(stage.name)
            lacking |= {stage_of(table) for table in stage.needs.reads if table not in run.tables}
    more = (lacking & done) - forced
    return frozenset(more | _outgrown(run, stages, forced | more) if more else ())


def stored_study(run: Run) -> Study:
    """The settings as they were resolved, so that a later release's defaults change nothing."""
    run.require_intact()
    return parse_study(run.manifest.settings, f"The study stored in {run.id}")


def quarter_ended(today: date) -> str:
    return to_label(to_period(f"{today.year}Q{(today.month + 2) // 3}") - 1)


def as_of_periods(typed: str | None) -> list[str | None]:
    """One as-of period, or each of a range such as 2024Q1:2024Q4."""
    if typed is None or ":" not in typed:
        return [typed]
    first, last = (to_period(_period(end)) for end in typed.split(":", 1))
    if first.freq != last.freq or first > last:
        raise InputError(f"--as-of {typed}: give a range as FIRST:LAST, such as 2024Q1:2024Q4.")
    return [to_label(first + step) for step in range(last.ordinal - first.ordinal + 1)]


def _period(typed: str) -> str:
    try:
        return tidy_label(typed)
    except ValueError as error:
        raise InputError(f"--as-of: {error}, or as {LAST_QUARTER}.") from None


def last_period(run: Run) -> str | None:
    """That of the history as read: the as-of period of a study that names none."""
    tables = [f"ingest/{name}" for name in HISTORY if f"ingest/{name}" in run.tables]
    labels = run.table(tables[0])["period"].dropna().unique() if tables else []
    return max(labels, key=lambda label: to_period(label).end_time, default=None)
