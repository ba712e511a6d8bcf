"""Write docs/reference/ from the declarations: python -m docs.generate_reference."""

import json
import re
import types
from collections.abc import Iterator
from enum import EnumType
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from plimsoll.cli import app
from plimsoll.data_contracts import catalog, editions
from plimsoll.data_contracts.main_line import MAIN_LINE
from plimsoll.data_contracts.schema import Column, Table
from plimsoll.data_contracts.sources import SOURCE_KINDS, Source
from plimsoll.data_contracts.study import study_model
from plimsoll.data_contracts.study_errors import models_in
from plimsoll.tasks.pipeline import all_stages
from plimsoll.warehouse.corrections import CORRECTIONS

FOLDER = Path(__file__).parent / "reference"
_NOTE = "Generated from the code by `python -m docs.generate_reference`.\n"
_WORDS = {str: "text", int: "integer", float: "number", bool: "true or false"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def pages() -> dict[str, str]:
    made = {"study": _study(), "inputs": _inputs(), "tables": _tables(), "commands": _commands()}
    made["../corrections"] = _corrections()
    return {f"{name}.md": "\n".join(lines) for name, lines in made.items()}


def study_sections() -> Iterator[tuple[str, dict[str, FieldInfo]]]:
    """Each table of the study file, with its keys."""
    top = dict(study_model().model_fields)
    del top["inputs"]
    yield "", {key: field for key, field in top.items() if not any(models_in(field.annotation))}
    yield "inputs.<table>", Source.model_fields
    for table, kind in SOURCE_KINDS.items():
        own = {
            key: field for key, field in kind.model_fields.items() if key not in Source.model_fields
        }
        yield f"inputs.{table}", own
    yield from _nested("", top)


def _nested(prefix: str, fields: dict[str, FieldInfo]) -> Iterator[tuple[str, Any]]:
    for key, field in fields.items():
        for model in dict.fromkeys(models_in(field.annotation)):
            named = dict in map(get_origin, (field.annotation, *get_args(field.annotation)[:1]))
            name = f"{prefix}{field.alias or key}{'.<name>' * named}"
            yield name, model.model_fields
            yield from _nested(f"{name}.", model.model_fields)


def _study() -> Iterator[str]:
    yield f"# The study file\n\n{_NOTE}"
    yield "A study is one TOML file. Paths are relative to it, and an unknown key is an error.\n"
    for section, fields in study_sections():
        yield f"## `[{section}]`\n" if section else "## Top level\n"
        rows = [
            (
                f"`{field.alias or key}`",
                _kind(field),
                _defaults(f"{section}.{key}", field),
                field.description or "See below",
            )
            for key, field in fields.items()
        ]
        yield _grid(("Key", "Value", "Default", "Meaning"), rows) if rows else "No keys.\n"


def _kind(field: FieldInfo) -> str:
    bounds = [
        f"{sign} {getattr(rule, name):,.10g}"
        for rule in field.metadata
        for name, sign in _BOUNDS.items()
        if hasattr(rule, name)
    ]
    return ", ".join([_type(field.annotation), *bounds])


def _type(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(arguments[0])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(value)}`" for value in arguments)
    if origin in (Union, types.UnionType):
        return " or ".join(
            dict.fromkeys(_type(argument) for argument in arguments if argument is not type(None))
        )
    if origin in (list, tuple):
        return f"list ({_type(arguments[0])})"
    if origin is dict:
        return f"table ({_type(arguments[1])})"
    return _WORDS.get(annotation) or ("table" if issubclass(annotation, BaseModel) else "text")


def _defaults(key: str, field: FieldInfo) -> str:
    """The latest edition's, then those of the earlier ones that differ."""
    changes = [
        (number, f"`{json.dumps(default.value)}`")
        for number, table in editions.TABLES.items()
        for default in table
        if default.key == key
    ]
    values = [_default(field) or "unset" * bool(changes), *(value for _, value in changes)]
    earlier = [
        f"before edition {number}, {value}"
        for (number, _), value in zip(changes, values, strict=False)
    ]
    return "; ".join([values[-1], *reversed(earlier)])


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = to_jsonable_python(field.get_default(call_default_factory=True))
    return "" if value in (None, {}, []) else f"`{json.dumps(value)}`"


def _inputs() -> Iterator[str]:
    yield f"# Input tables\n\n{_NOTE}"
    yield "Each is given as `[inputs.<table>]`, stored as read in `ingest/<table>` (with each"
    yield "row's `source_file`, `source_row` and `source_column`), and as used in"
    yield "`validate/<table>`.\n"
    for table in catalog.inputs().values():
        wide = f" A file may instead hold a column per `{table.wide[0]}`." if table.wide else ""
        yield from _table(table, "##", wide)


def _tables() -> Iterator[str]:
    yield f"# Data dictionary\n\n{_NOTE}"
    yield "Main-line stages come first. [Input tables](inputs.md) have their own page.\n"
    inputs = {f"{stage}/{name}" for stage in ("ingest", "validate") for name in catalog.inputs()}
    for stage in sorted(all_stages().values(), key=lambda it: it.name not in MAIN_LINE):
        yield f"## {stage.name}\n\n{stage.summary}.\n"
        if stage.needs.reads:
            yield f"Reads {', '.join(f'`{table}`' for table in stage.needs.reads)}.\n"
        for table in stage.writes:
            if table.name not in inputs:
                yield from _table(table, "###")
    yield "## Every stage\n"
    for table in (catalog.warnings_table("<stage>"), catalog.checks_table("<stage>")):
        yield from _table(table, "###")


def _table(table: Table, level: str, more: str = "") -> Iterator[str]:
    key = f" Key: {', '.join(f'`{name}`' for name in table.key)}." if table.key else ""
    yield f"{level} `{table.name}`\n\n{table.meaning}.{key}{more}\n"
    rows = [
        (f"`{column.name}`", _column_type(column), column.unit, column.meaning)
        for column in table.columns
    ]
    yield _grid(("Column", "Type", "Unit", "Meaning"), rows)


def _column_type(column: Column) -> str:
    bounds = [
        f"{s} {bound:g}"
        for s, bound in (("≥", column.low), ("≤", column.high))
        if bound is not None
    ]
    allowed = [f"`{value}`" for value in column.allowed]
    return ", ".join([*(allowed or [column.type]), *bounds, *["optional"] * column.optional])


def commands() -> dict[str, Any]:
    return typer.main.get_command(app).commands


def _commands() -> Iterator[str]:
    yield f"# Commands\n\n{_NOTE}"
    yield "Results go to standard output; progress and problems to standard error. Exit 0: done."
    yield "1: a stage or a verification failed. 2: bad study, input or usage. 130: interrupted.\n"
    for name, command in commands().items():
        yield f"## `plimsoll {name}`\n\n{_line(command.help)}\n"
        yield _grid(("Argument", "Meaning"), [_parameter(param) for param in command.params])


def _corrections() -> Iterator[str]:
    yield f"# Corrections\n\n{_NOTE}"
    yield "A wrong result is corrected in every edition. Stored runs stay as they were written; run"
    yield "an affected study again for the right figures. Later tables move with those listed."
    yield "[`verify --recompute`](audit.md#older-runs) names the correction behind a difference."
    yield "A release also has the faults of the later ones, where it has the feature.\n"
    for release in sorted({correction.release for correction in CORRECTIONS}, reverse=True):
        rows = [
            (
                f"`{correction.name}`",
                correction.wrong,
                correction.studies,
                ", ".join(f"`{table}`" for table in correction.moves) or "None",
            )
            for correction in CORRECTIONS
            if correction.release == release
        ]
        yield f"## Wrong in release {release}\n"
        yield _grid(("Name", "What was wrong", "Studies affected", "Tables moved"), rows)


def _parameter(parameter: Any) -> tuple[str, str]:
    flags = [flag for flag in parameter.opts if flag.startswith("-")]
    annotation = parameter.type_descriptor.annotation
    choices = [member for kind in (annotation, *get_args(annotation)) for member in _members(kind)]
    value = "|".join(choices) or parameter.metavar or ""
    return f"`{' '.join([', '.join(flags), value]).strip()}`", parameter.help or ""


def _members(kind: Any) -> list[str]:
    return [member.value for member in kind] if isinstance(kind, EnumType) else []


def _line(text: str) -> str:
    return re.sub(r"\s+", " ", text).strip()


def _grid(headings: tuple[str, ...], rows: list[Any]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = [[re.sub(r"(?<!\\)\|", r"\\|", _line(cell)) for cell in line] for line in lines]
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


if __name__ == "__main__":
    for file, text in pages().items():
        (FOLDER / file).write_text(text, encoding="utf-8")
