"""The commands that look into the warehouse: runs and show."""

from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from plimsoll.commands.common import (
    FormatOption,
    OutputFormat,
    RunArgument,
    WarehouseOption,
    print_frame,
    print_records,
    print_rows,
    say,
    tell,
)
from plimsoll.errors import PlimsollError, require_known

app = typer.Typer()


_STATES = (
    "official",
    "superseded",
    "trial",
    "pruned",
    "finished",
    "stopped",
    "failed",
    "running",
    "interrupted",
    "damaged",
)
_ABOUT = ("id", "name", "as_of", "status", "started", "trigger", "standing")
_BRIEF = (*_ABOUT, "el", "lowest", "shortfall", "scenario")


@app.command()
def runs(
    study: Annotated[
        str | None,
        typer.Option("--study", metavar="STUDY", help="Only this study's: a name or file."),
    ] = None,
    as_of: Annotated[
        str | None,
        typer.Option("--as-of", metavar="PERIOD", help="Only this period's, or a range's."),
    ] = None,
    status: Annotated[
        list[str] | None,
        typer.Option("--status", metavar="STATUS", help=f"Only these: {', '.join(_STATES)}."),
    ] = None,
    last: Annotated[
        int | None, typer.Option("--last", metavar="N", min=1, help="Only the newest N.")
    ] = None,
    warehouse: WarehouseOption = None,
    output: FormatOption = OutputFormat.table,
) -> None:
    """List the stored runs, oldest first, each with its hardest scenario's figures."""
    from plimsoll.warehouse.headline import FIGURES, hardest, hardest_of
    from plimsoll.warehouse.store import Warehouse

    require_known(status or (), _STATES, "--status: there is no status")
    store = Warehouse.at(warehouse)
    present, stored, ledger = store.run_ids(), {run.id: run for run in store.runs()}, store.ledger()
    rows: list[dict[str, Any]] = [
        {
            "id": run.id,
            "name": run.manifest.name,
            "as_of": run.manifest.as_of,
            "status": store.status(run),
            "started": run.manifest.started[:19] + "Z",
            "trigger": run.manifest.trigger,
            "label": run.manifest.label or ("what-if" if run.manifest.what_if else None),
        }
        for run in stored.values()
    ]
    told = {
        entry.run: {"name": entry.name, "as_of": entry.as_of}
        for entry in ledger.entries
        if entry.name
    }
    rows += [
        {"id": one, "status": "damaged"} | told.get(one, {})
        for one in present
        if one not in stored and (store.runs_folder / one).exists()
    ]
    rows = [
        dict.fromkeys([*_ABOUT, "label"]) | row | {"standing": ledger.standing(row["id"])}
        for row in rows
    ]
    rows = _chosen(rows, study, as_of, status)[-(last or 0) :]
    for row in rows:
        try:
            row |= hardest_of(stored[row["id"]]) if row["id"] in stored else hardest(None)
        except PlimsollError:
            row |= hardest(None) | {"status": "damaged"}
    if not present:
        tell(f"There are no runs in {store.root}. Start one with `plimsoll run`.")
    elif not rows:
        tell("No run matches.")
    if rows or output is not OutputFormat.table:
        columns = [*_BRIEF] if output is OutputFormat.table else [*_ABOUT, *FIGURES]
        if output is not OutputFormat.table or any(row["label"] for row in rows):
            columns.append("label")
        print_rows(columns, [[row[name] for name in columns] for row in rows], output)


def _chosen(
    rows: list[dict[str, Any]], study: str | None, as_of: str | None, states: list[str] | None
) -> list[dict[str, Any]]:
    if study and rows:
        name = study_name(study, {row["name"] for row in rows} - {None})
        rows = [row for row in rows if row["name"] == name]
    if as_of:
        from plimsoll.flows.engine.request import LAST_QUARTER, as_of_periods, quarter_ended

        as_of = as_of.replace(LAST_QUARTER, quarter_ended(date.today()))
        periods = as_of_periods(as_of) if ":" in as_of else as_of_periods(f"{as_of}:{as_of}")
        rows = [row for row in rows if row["as_of"] in periods]
    return [row for row in rows if not states or {row["status"], row["standing"]} & set(states)]


def study_name(typed: str, known: Collection[str]) -> str:
    """A study's name, from the name itself or from its file."""
    if typed not in known and Path(typed).exists():
        from plimsoll.data_contracts.study import decode_study, read_study, study_file

        file = study_file(Path(typed))
        typed = decode_study(read_study(file), str(file)).name
    require_known([typed], known, "The warehouse has no run of the study")
    return typed


@app.command()
def show(
    run_id: RunArgument,
    table: Annotated[
        str | None, typer.Argument(metavar="[STAGE/TABLE]", help="Such as capital/ratios.")
    ] = None,
    warehouse: WarehouseOption = None,
    output: FormatOption = OutputFormat.table,
) -> None:
    """Print a run's stages, or one of its tables."""
    from plimsoll.warehouse.audit import require_sound
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    run = store.run(run_id)
    if run.setting("synthetic"):
        tell(f"{run.id} rests on synthetic data.")
    if table:
        print_frame(run.table(table), output)
        return
    require_sound(store, run)
    stages = [
        {
            "name": stage.name,
            "status": stage.status,
            "seconds": stage.seconds,
            "reused_from": stage.reused_from,
            "tables": " ".join(name.partition("/")[2] for name in stage.tables),
        }
        for stage in run.manifest.stages
    ]
    if output is not OutputFormat.table:
        print_records(stages, output)
        return
    ledger = store.ledger()
    say(f"Run {run.id}: {store.status(run)}, {ledger.standing(run.id)}")
    for entry in ledger.entries:
        if entry.event == "approved" and entry.run == run.id:
            say(
                f"  {entry.told()}" + (f", superseding {entry.supersedes}" * bool(entry.supersedes))
            )
        elif entry.supersedes == run.id:
            say(f"  superseded by {entry.run}, {entry.told()}")
    if run.manifest.what_if or run.manifest.label:
        from plimsoll.warehouse.changes import what_if_note

        say(str(what_if_note(run.manifest)))
    if run.manifest.flow_run:
        say(f"Prefect flow run: {run.manifest.flow_run}")
    say(f"Digest: {run.digest}\n")
    print_records(stages)
    for stage in run.manifest.stages:
        if stage.error:
            say(f"\n{stage.name}: {stage.error}")
