"""The commands that compute: run, rerun and serve."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import plimsoll
from plimsoll.commands.common import (
    RunArgument,
    WarehouseOption,
    print_frame,
    print_rows,
    say,
    tell,
)
from plimsoll.errors import InputError, PlimsollError
from plimsoll.warehouse.runs import Run

if TYPE_CHECKING:
    from plimsoll.flows.engine.request import RunRequest
    from plimsoll.warehouse.store import Warehouse

app = typer.Typer()

DirectOption = Annotated[
    bool, typer.Option("--direct", help="Skip Prefect's server; the same tables are stored.")
]
DaskOption = Annotated[
    str | None,
    typer.Option("--dask", metavar="ADDRESS", help="Spread the work over this Dask scheduler."),
]
WebhookOption = Annotated[
    str | None,
    typer.Option(
        "--webhook",
        metavar="URL",
        help="Tell this URL of success and failure. Default: $PLIMSOLL_WEBHOOK.",
    ),
]
RequestFor = Callable[[str | None], "RunRequest"]
_MAX_WARNINGS = 8


@app.command()
def run(
    study: Annotated[
        Path | None,
        typer.Argument(metavar="[STUDY]", help="The study file. Default: the built-in example."),
    ] = None,
    as_of: Annotated[
        str | None,
        typer.Option(
            "--as-of",
            metavar="PERIOD",
            help="2025Q4, a range such as 2024Q1:2024Q4, or last-quarter.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option("--until", metavar="STAGE", help="Stop after this stage; `run` goes on."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A what-if: change a key for this run."),
    ] = None,
    label: Annotated[
        str | None, typer.Option("--label", metavar="TEXT", help="Stored and shown with the run.")
    ] = None,
    direct: DirectOption = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say which stages would be recomputed, and why.")
    ] = False,
    anonymous: Annotated[
        bool, typer.Option("--anonymous", help="Show codes for banks' names in the report.")
    ] = False,
    dask: DaskOption = None,
    webhook: WebhookOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Run a study, reusing the stages that are unchanged."""
    with _working(warehouse) as store:
        from plimsoll.data_contracts.what_if import typed_settings
        from plimsoll.flows import webhook as hook
        from plimsoll.flows.engine.request import RunRequest, as_of_periods

        hook.use(webhook)
        periods = as_of_periods(as_of)
        study = study or plimsoll._EXAMPLE
        request_for = partial(
            RunRequest.from_file,
            study,
            anonymous=anonymous,
            until=until,
            settings=typed_settings(settings or ()),
            label=label,
        )
        if dry_run:
            _preview(request_for, periods, store)
        else:
            _run_each(study, request_for, periods, store, direct, dask)


@app.command()
def rerun(
    run_id: RunArgument,
    stage: Annotated[
        str | None,
        typer.Option("--stage", metavar="STAGE", help="Recompute from here. Default: the failed."),
    ] = None,
    only: Annotated[
        bool,
        typer.Option("--only", help="Recompute --stage alone, and later ones only if it changes."),
    ] = False,
    direct: DirectOption = False,
    dask: DaskOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Make a new run from a run's stored study and inputs."""
    with _working(warehouse) as store:
        from plimsoll.flows.engine.request import RunRequest, never_read
        from plimsoll.flows.launch import launcher

        stored = store.run(run_id)
        request = RunRequest.from_run(stored, stage, only=only)
        if never_read(stored):
            raise InputError(
                f"Run {stored.id} failed before it had its inputs. Use `plimsoll run` on the study."
            )
        if not request.forced:
            tell(f"No stage of {stored.id} failed, so all are kept. --stage recomputes one.")
        with launcher(store, direct, dask) as launch:
            _present(launch(request), replace(request, direct=direct), store)


@app.command()
def serve(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    cron: Annotated[
        str | None,
        typer.Option("--cron", metavar="CRON", help="When to run. Default: schedule.cron."),
    ] = None,
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, help="The loopback port of our own server; 0 is any free."),
    ] = 0,
    dask: DaskOption = None,
    webhook: WebhookOption = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Run a study every quarter on Prefect, until stopped."""
    from plimsoll.flows import schedule
    from plimsoll.flows import webhook as hook
    from plimsoll.flows.engine import progress
    from plimsoll.warehouse.store import Warehouse

    hook.use(webhook)
    try:
        with progress.sent_to(lambda level, message: tell(message)):
            for line in schedule.serve(study, Warehouse.at(warehouse), cron, port, dask):
                say(line)
    except KeyboardInterrupt:
        pass
    tell("Stopped. Nothing runs until `plimsoll serve` is started again.")


@contextmanager
def _working(warehouse: Path | None) -> Iterator["Warehouse"]:
    from plimsoll.data_contracts.expectations import engine

    engine.SHARED.start()

    from plimsoll.flows.engine import progress
    from plimsoll.warehouse.store import Warehouse

    with progress.sent_to(lambda level, message: tell(message)):
        yield Warehouse.at(warehouse)


def _preview(request_for: RequestFor, periods: list[str | None], store: "Warehouse") -> None:
    from plimsoll.flows.engine.preview import preview

    for period in periods:
        if len(periods) > 1:
            say(f"\nAs of {period}")
        verdicts = preview(request_for(period), store)
        print_rows(
            ["stage", "action", "why"],
            [(verdict.stage, verdict.action, verdict.why) for verdict in verdicts],
        )


def _run_each(
    study: Path,
    request_for: RequestFor,
    periods: list[str | None],
    store: "Warehouse",
    direct: bool,
    dask: str | None,
) -> None:
    """One period's failure does not stop the others."""
    from plimsoll.flows.launch import launcher
    from plimsoll.flows.webhook import announced

    failed = {}
    with ExitStack() as stack:
        launch = None
        for period in periods:
            try:
                with announced(study, period) as news:
                    request = request_for(period)
                    news.name = request.study.name
                    launch = launch or stack.enter_context(launcher(store, direct, dask))
                    news.run = launch(request)
            except PlimsollError as error:
                if len(periods) == 1 or launch is None:
                    raise
                tell(f"Error: as of {period}: {error}\n")
                failed[str(period)] = error.exit_code
            else:
                _present(news.run, replace(request, direct=direct), store)
    if failed:
        tell(f"{len(failed)} of {len(periods)} periods failed: {', '.join(failed)}.")
        raise typer.Exit(min(failed.values()))


def _present(run: Run, request: "RunRequest", store: "Warehouse") -> None:
    from plimsoll.report.headline import finding, headline
    from plimsoll.warehouse.changes import what_if_note

    tables = [table for table in run.tables if table.endswith("/warnings")]
    warnings = [message for table in tables for message in run.table(table)["message"]]
    whole = run.manifest.status == "finished"
    for message in warnings[: _MAX_WARNINGS if whole else None]:
        tell(f"Warning: {message}")
    if whole and len(warnings) > _MAX_WARNINGS:
        tell(f"The report lists {len(warnings) - _MAX_WARNINGS} more warnings.")
    say(f"\nRun {run.id}{' (synthetic data)' if run.setting('synthetic') else ''}\n")
    if note := what_if_note(run.manifest):
        say(f"{note}\n")
    if not whole:
        _present_stopped(run, request, store)
        return
    if (table := headline(run)) is not None:
        print_frame(table)
        say()
    say(f"{finding(run)}\n\nDigest: {run.digest}\nReport: {run.report}")


def _present_stopped(run: Run, request: "RunRequest", store: "Warehouse") -> None:
    from plimsoll.flows.engine.runner import run_command

    last = [record for record in run.manifest.stages if record.done][-1]
    say(f"Stopped after {last.name}, so there is no report. Its tables, for `plimsoll sql`:")
    say(f"  {', '.join(table.replace('/', '.') for table in last.tables)}")
    say(f"\nDigest: {run.digest}\nTo go on:\n{run_command(request, run, store)}")
