"""Which stages a study runs, and in what order."""

from dataclasses import replace
from functools import cache

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.discovery import declared
from plimsoll.data_contracts.main_line import MAIN_LINE
from plimsoll.data_contracts.study import Study
from plimsoll.errors import InputError
from plimsoll.tasks.stage import Needs, Stage

READING = MAIN_LINE[:2]
"""The stages whose tables are the inputs, judged by `validate` where each row's origin is known."""


@cache
def all_stages() -> dict[str, Stage]:
    """Every stage, each after those that it reads; the main line as early as that allows."""
    found = {
        stage.name: stage for stage in declared(Stage, "plimsoll.tasks", "plimsoll.tasks.optional")
    }
    *line, last = MAIN_LINE
    ordered: dict[str, Stage] = {}

    def place(name: str) -> None:
        if name in found and name not in ordered:
            for table in found[name].needs.tables:
                place(stage_of(table))
            ordered[name] = found[name]

    for name in (*line, *sorted(found.keys() - set(MAIN_LINE)), last):
        place(name)
    return ordered


def stage_of(table: str) -> str:
    return table.partition("/")[0]


def plan(study: Study) -> list[Stage]:
    """The study's stages, in order. Refuses a study that lacks an input that one of them needs."""
    if not study.sources:
        raise InputError("The study has no inputs. `plimsoll init DIR` writes a complete one.")
    if {"pods", "default_rates"} <= study.sources.keys():
        raise InputError("[inputs.pods] replaces [inputs.default_rates]. Keep one of them.")
    stages = [stage for stage in all_stages().values() if stage.when(study)]
    lacking: dict[str, str] = {}
    for stage in stages:
        spared = stage.does_without(study)
        for table in stage.needs.reads:
            for need in () if table.startswith(spared) else _unmet(table, study):
                lacking.setdefault(need, stage.name)
    if lacking:
        lines = [f"  stage {stage} needs {need}" for need, stage in lacking.items()]
        raise InputError("\n".join(["The study is incomplete. Add what is missing:", *lines]))
    return stages


def for_checking(stage: Stage) -> Stage:
    """The stage with the view that its `check` has: every setting and every input."""
    inputs = tuple(table.name for name in READING for table in all_stages()[name].writes)
    # Its other tables do not exist yet, and its loaders may ask whether they do.
    return replace(stage, needs=Needs(may_read=inputs + stage.needs.tables, settings=("*",)))


def _unmet(table: str, study: Study) -> list[str]:
    """What the study must add for `table` to be written."""
    name, _, short = table.partition("/")
    if name in READING and short in catalog.inputs():
        given = short in study.sources or (short == "exposures" and "loans" in study.sources)
        given = given or (short == "scenarios" and study.has_paths)
        return [] if given else [f"[inputs.{short}]"]
    stage = all_stages()[name]
    if stage.when(study):
        return []
    if name == "project":
        return ["[inputs.default_rates], [inputs.macro] and [inputs.scenarios], or [inputs.pods]"]
    return [need for read in stage.needs.reads for need in _unmet(read, study)] or [f"[{name}]"]
