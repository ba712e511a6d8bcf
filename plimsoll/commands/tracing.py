"""The commands that account for results: explain and diff."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plimsoll.commands import common
from plimsoll.commands.common import (
    RunArgument,
    WarehouseOption,
    print_frame,
    print_rows,
    say,
    tell,
)
from plimsoll.errors import InputError, PlimsollError

if TYPE_CHECKING:
    import pandas as pd

    from plimsoll.tracing.diff import Comparison
    from plimsoll.tracing.explain import Explanation
    from plimsoll.warehouse.changes import InputChange, ValueChange

app = typer.Typer()


class TableOrJson(StrEnum):
    table = "table"
    json = "json"


FormatOption = Annotated[
    TableOrJson, typer.Option("--format", help="`json` gives every row, in full precision.")
]
_MAX_ROWS = 10
_LEGEND = """\
el: expected loss over all years. car, stressed_car: the system's ratio at the start and its lowest.
tail_car: the headline's tail ratio. below, in_buffer: banks. breaching: their mean on the paths."""
_VERDICTS = {True: "Recomputed: agrees.", False: "Recomputed: DIFFERS from what is stored."}


@app.command()
def explain(
    run_id: RunArgument,
    bank: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the system, all banks together.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the one that costs most.")
    ] = None,
    year: Annotated[
        int | None, typer.Option(metavar="N", help="The stress year, from 1. Default: the last.")
    ] = None,
    figure: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help=(
                "A column of capital/ratios; el, var, es or ul; or marked_capital, securities_gain "
                "or loans_gain. Default: stressed_car."
            ),
        ),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Give each step's rule and rows, not only its gist.")
    ] = False,
    warehouse: WarehouseOption = None,
    output: FormatOption = TableOrJson.table,
) -> None:
    """Trace one figure back through losses, PDs and coefficients to input rows."""
    from plimsoll.tracing.explain import explanation
    from plimsoll.warehouse.store import Warehouse

    found = explanation(Warehouse.at(warehouse).run(run_id), figure, bank, scenario, year)
    if output is TableOrJson.json:
        _print_json(found)
    else:
        _print_explanation(found, full)
    if not found.agrees:
        raise PlimsollError(
            f"The stored figures do not follow from each other. Run `plimsoll verify {found.run} "
            "--recompute`; another release of Plimsoll may have computed them."
        )


@app.command()
def diff(
    before: Annotated[str, typer.Argument(metavar="A", help="The earlier run's id.")],
    after: Annotated[str, typer.Argument(metavar="B", help="The later run's id, or 'latest'.")],
    warehouse: WarehouseOption = None,
    output: FormatOption = TableOrJson.table,
) -> None:
    """Show what changed between two runs, and why expected loss moved."""
    from plimsoll.tracing import diff as runs_diff
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    comparison = runs_diff.compare(store.run(before), store.run(after))
    if output is TableOrJson.json:
        _print_json(comparison)
    else:
        _print_comparison(comparison)


@app.command()
def compare(
    run_ids: Annotated[
        list[str], typer.Argument(metavar="RUN RUN...", help="Two or more runs' ids, or 'latest'.")
    ],
    warehouse: WarehouseOption = None,
    output: common.FormatOption = common.OutputFormat.table,
) -> None:
    """Set runs' headline figures side by side, with the settings and inputs that differ."""
    from plimsoll.tracing.compare import side_by_side
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    runs = list({run.id: run for run in map(store.run, run_ids)}.values())
    if len(runs) < 2:
        raise InputError("Name at least two different runs. `plimsoll runs` lists them.")
    for run in runs:
        if run.setting("synthetic"):
            tell(f"{run.id} rests on synthetic data.")
        if run.manifest.status != "finished":
            tell(f"{run.id} did not finish, so it may lack figures.")
    print_frame(side_by_side(runs), output)
    if output is common.OutputFormat.table:
        say(f"\n{_LEGEND}")


def _print_explanation(found: "Explanation", full: bool) -> None:
    say(f"Run {found.run}{' (synthetic data)' if found.synthetic else ''}")
    say(
        f"{found.figure} of {found.bank} in {found.scenario}, year {found.year}: {found.value:,.8g}"
    )
    say(f"{found.meaning} ({found.unit})\n")
    for number, step in enumerate(found.steps, 1):
        verdict = " [DIFFERS from what is stored]" if step.agrees is False else ""
        line = f"{number:2}. {step.title}{verdict}: {step.gist or step.rule}"
        _paragraph(line, indent=4)
    checked = [step.agrees for step in found.steps if step.agrees is not None]
    say(f"\nRecomputed: {sum(checked)} of {len(checked)} steps agree with what is stored.")
    if full:
        _print_steps(found)
    else:
        say("--full gives each step's rule, tables and rows.")


def _print_steps(found: "Explanation") -> None:
    for number, step in enumerate(found.steps, 1):
        say(f"\n{number}. {step.title} ({', '.join(step.tables)})")
        _paragraph(step.rule)
        _print_some(step.rows if step.brief is None else step.brief, len(step.rows))
        if step.agrees is not None:
            say(_VERDICTS[step.agrees])


def _print_comparison(found: "Comparison") -> None:
    say(f"From {found.before} to {found.after}{' (synthetic data)' if found.synthetic else ''}")
    _print_inputs(found.inputs)
    _print_values("Settings", found.settings)
    _print_values("Code", found.code)
    _print_values("Library versions", found.libraries)
    if not found.tables:
        say("\nResults: no change")
        return
    say(f"\nResults\n{_LEGEND}")
    _paragraph(f"Tables that differ: {', '.join(found.tables)}")
    _print_some(found.results, len(found.results))
    _print_capital(found)
    if len(found.overrides):
        say("\nOverrides: the model's PD and the one used, with the latest reason")
        _print_some(found.overrides.head(_MAX_ROWS), len(found.overrides))
    if len(found.causes):
        _print_causes(found.causes)
    for note in found.notes:
        _paragraph(note)


def _print_inputs(changes: Sequence["InputChange"]) -> None:
    if not changes:
        say("\nInputs: no change in the rows used")
    for change in changes:
        say(
            f"\nInput {change.input}: {change.changed:,} cells changed, "
            f"{change.added:,} rows added, {change.removed:,} removed"
        )
        listed = change.details.groupby("change", sort=False).head(_MAX_ROWS)
        _print_some(listed.dropna(axis="columns", how="all"), len(change.details))


def _print_values(title: str, changes: Sequence["ValueChange"]) -> None:
    from plimsoll.warehouse.changes import setting_text

    say(f"\n{title}{'' if changes else ': no change'}")
    if changes:
        rows = [
            [
                change.name,
                *(
                    "" if value is None else setting_text(value)
                    for value in (change.before, change.after)
                ),
            ]
            for change in changes
        ]
        print_rows(["name", "before", "after"], rows)


def _print_capital(found: "Comparison") -> None:
    from plimsoll.models.capital.measures import RATIOS
    from plimsoll.warehouse.capital_change import ITEMS

    label = RATIOS[found.measure].label
    if len(found.system):
        say(f"\nThe system's lowest {label}")
        _print_some(found.system.dropna(axis="columns", how="all"), 0)
    if len(found.waterfall):
        say("\nThe change in it, in points, by what moves capital up to the lowest point")
        _print_parts(found.waterfall, "item", ITEMS)
    if len(found.banks):
        say(f"\nEach bank's lowest {label}, the largest move first")
        _print_some(found.banks.head(_MAX_ROWS).dropna(axis="columns", how="all"), len(found.banks))


def _print_causes(parts: "pd.DataFrame") -> None:
    from plimsoll.models.attribution import CAUSES

    say("\nThe change in expected loss over all years, by cause")
    _print_parts(parts, "cause", CAUSES)


def _print_parts(parts: "pd.DataFrame", kind: str, labels: Mapping[str, str]) -> None:
    wide = parts.pivot(index=kind, columns="scenario", values="change")
    wide = wide.loc[parts[kind].unique()].rename(index=labels)
    print_rows([kind, *wide.columns], [*wide.itertuples(), ("Total", *wide.sum())])


def _paragraph(text: str, indent: int = 0) -> None:
    wrapper = textwrap.TextWrapper(
        100, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    say(wrapper.fill(text))


def _print_some(rows: "pd.DataFrame", total: int) -> None:
    if len(rows):
        print_frame(rows.astype(object).where(rows.notna(), None))
    if total > len(rows):
        say(f"... and {total - len(rows):,} more rows with --format json")


def _print_json(result: object) -> None:
    print(json.dumps(_plain(result), indent=1))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {
            field.name: _plain(getattr(value, field.name)) for field in fields(value) if field.repr
        }
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "columns"):
        return value.astype(object).where(value.notna(), None).to_dict("records")
    return value
