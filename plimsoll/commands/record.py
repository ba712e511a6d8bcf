"""The commands that keep the record: approve, trend, prune and moved."""

from typing import TYPE_CHECKING, Annotated

import typer

from plimsoll.commands.common import (
    FormatOption,
    OutputFormat,
    RunArgument,
    WarehouseOption,
    print_rows,
    say,
    tell,
)
from plimsoll.errors import InputError, PlimsollError

if TYPE_CHECKING:
    from plimsoll.warehouse.ledger import Entry
    from plimsoll.warehouse.store import Warehouse

app = typer.Typer()

NoteOption = Annotated[str, typer.Option("--note", metavar="TEXT", help="Why, for the ledger.")]


@app.command()
def approve(run_id: RunArgument, note: NoteOption, warehouse: WarehouseOption = None) -> None:
    """Make a finished run the official one of its study and period."""
    from plimsoll.warehouse import official
    from plimsoll.warehouse.headline import headline_of
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    run = store.run(run_id)
    entry = official.approve(store, run, note, headline_of(run))
    say(f"{run.id} is the official run of {entry.name}, {entry.as_of or 'undated'}.")
    if entry.supersedes:
        say(f"It supersedes {entry.supersedes}, which stays in the warehouse.")
    for later, earlier in official.outdated_comparisons(store, run):
        tell(
            f"Warning: run the study again as of {later.manifest.as_of} to compare with the "
            f"official figures. {later.id} was compared with {earlier}."
        )
    say(f"Warehouse digest: {store.ledger().digest}")


@app.command()
def trend(
    study: Annotated[
        str | None,
        typer.Argument(metavar="[STUDY]", help="A study's name or file. Default: every study."),
    ] = None,
    warehouse: WarehouseOption = None,
    output: FormatOption = OutputFormat.table,
) -> None:
    """Print the official runs' headline figures, by quarter and scenario."""
    from plimsoll.commands.browsing import study_name
    from plimsoll.warehouse.headline import FIGURES, hardest
    from plimsoll.warehouse.official import official_runs
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    ledger = store.ledger()
    names = {str(name) for name, _ in ledger.official}
    if study:
        others = set() if study in names else {run.manifest.name for run in store.runs()}
        names = {study_name(study, names | others)}
    approvals = [entry for name in sorted(names) for entry in official_runs(ledger, name)]
    rows = [
        [entry.name, entry.as_of, entry.run, *(figures.get(name) for name in FIGURES)]
        for entry in approvals
        for figures in entry.headline or [hardest(None)]
    ]
    if not rows:
        tell("No run is official yet. Make one so with `plimsoll approve RUN --note TEXT`.")
    if rows or output is not OutputFormat.table:
        print_rows(["name", "as_of", "run", *FIGURES], rows, output)
    if faults := [fault for entry in approvals if (fault := _fault(store, entry))]:
        raise PlimsollError("\n".join(["These are the figures as they were approved.", *faults]))


def _fault(store: "Warehouse", approval: "Entry") -> str | None:
    from plimsoll.warehouse.audit import require_sound

    try:
        if approval.run not in store.ledger().gone:
            require_sound(store, store.run(str(approval.run)))
    except PlimsollError as error:
        return str(error)
    return None


@app.command()
def prune(
    run_ids: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RUN]...", help="Default: the trials of periods that have an official run."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be removed, and remove nothing.")
    ] = False,
    warehouse: WarehouseOption = None,
) -> None:
    """Remove the trials that no remaining run cites."""
    from plimsoll.warehouse import official
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    store.require_runs()
    named = list(dict.fromkeys(map(store.resolve, run_ids or ())))
    done = (official.plan_pruning if dry_run else official.prune)(store, named)
    for run_id, reason in done.kept.items():
        say(f"Kept {run_id}: {reason}.")
    for run_id in done.removed:
        say(f"{'Would remove' if dry_run else 'Removed'} {run_id}.")
    if named and done.kept:
        raise InputError(f"Nothing was pruned. Leave out {', '.join(done.kept)}.")
    if done.stuck:
        lines = [f"{run_id} is still there: {why}." for run_id, why in done.stuck.items()]
        raise PlimsollError("\n".join([*lines, "The next `plimsoll prune` removes what is left."]))
    if not done.removed:
        say("There is nothing to remove.")


@app.command()
def moved(
    run_id: Annotated[str, typer.Argument(metavar="RUN", help="The run's id.")],
    note: NoteOption,
    warehouse: WarehouseOption = None,
) -> None:
    """Record that you moved a run's folder out of the warehouse, or into it."""
    from plimsoll.warehouse.official import record_move
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    entry = record_move(store, run_id, note)
    say(f"{entry.run}: {entry.told()}.\nWarehouse digest: {store.ledger().digest}")
