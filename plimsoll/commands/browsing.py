"""The commands that look into the warehouse: runs and show."""

from typing import Annotated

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

app = typer.Typer()


@app.command()
def runs(warehouse: WarehouseOption = None, output: FormatOption = OutputFormat.table) -> None:
    """List the stored runs, oldest first."""
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    stored = store.runs()
    rows: list[list[str | None]] = []
    for run in stored:
        record = run.manifest
        started = record.started[:19] + "Z"
        rows.append([run.id, record.name, record.as_of, store.status(run), started, record.trigger])
    for damaged in sorted(set(store.run_ids()) - {run.folder.name for run in stored}):
        rows.append([damaged, None, None, "damaged", None, None])
    if not rows:
        tell(f"There are no runs in {store.root}. Start one with `plimsoll run`.")
    if rows or output is not OutputFormat.table:
        print_rows(["id", "name", "as_of", "status", "started", "trigger"], rows, output)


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
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    run = store.run(run_id)
    if run.setting("synthetic"):
        tell(f"{run.id} rests on synthetic data.")
    if table:
        print_frame(run.table(table), output)
        return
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
    say(f"Run {run.id}: {store.status(run)}\nDigest: {run.digest}\n")
    print_records(stages)
    for stage in run.manifest.stages:
        if stage.error:
            say(f"\n{stage.name}: {stage.error}")
