"""The commands that audit stored runs: verify, sql and export."""

import shutil
import uuid
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plimsoll.commands.common import (
    FormatOption,
    OutputFormat,
    RunArgument,
    WarehouseOption,
    print_rows,
    say,
)
from plimsoll.errors import InputError, PlimsollError

if TYPE_CHECKING:
    from plimsoll.warehouse.audit import Finding
    from plimsoll.warehouse.ledger import Ledger
    from plimsoll.warehouse.store import Warehouse

app = typer.Typer()


@app.command()
def verify(
    run_id: Annotated[
        str | None,
        typer.Argument(metavar="[RUN]", help="A run, 'latest' or a bundle. Default: every run."),
    ] = None,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also rebuild every table, and compare.")
    ] = False,
    digest: Annotated[
        str | None,
        typer.Option(
            "--digest",
            metavar="DIGEST",
            help="The run's digest, or the warehouse's, as recorded elsewhere.",
        ),
    ] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Check that stored runs are as they were written."""
    from plimsoll.warehouse.bundle import unpacked
    from plimsoll.warehouse.store import Warehouse

    digest = digest and digest.strip().lower()
    if run_id is not None and Path(run_id).is_file():
        with unpacked(Path(run_id)) as store:
            sound = _verify(store, None, recompute, digest, bundle=True)
    else:
        sound = _verify(Warehouse.at(warehouse), run_id, recompute, digest)
    if not sound:
        raise typer.Exit(1)


def _verify(
    store: "Warehouse",
    run_id: str | None,
    recompute: bool,
    digest: str | None,
    bundle: bool = False,
) -> bool:
    from plimsoll.warehouse.audit import Finding, audit_digest, audit_warehouse
    from plimsoll.warehouse.bundle import audit_requirements
    from plimsoll.warehouse.ledger import Ledger
    from plimsoll.warehouse.runs import DamagedError

    # Listed before the ledger is read, where a new run's entry precedes its folder.
    ids = store.run_ids() if run_id is None else [store.resolve(run_id)]
    try:
        ledger = store.ledger()
    except DamagedError as error:
        for one in ids:
            _verify_run(store, Ledger(), one, recompute, digest if run_id or bundle else None)
        return _verdict("the ledger", [Finding("its chain", str(error))])
    if run_id is not None:
        return _verify_run(store, ledger, ids[0], recompute, digest)
    if not ledger.digests:
        store.require_runs()
    chain = ledger if ledger.entries else ledger.extended(store.unrecorded())
    # Where there is one run, the digest may be that run's.
    of_run = len(ids) == 1 and (bundle or digest not in [entry.digest for entry in chain.entries])
    sound = [_verify_run(store, ledger, one, recompute, digest if of_run else None) for one in ids]
    findings = [*audit_warehouse(store, ledger), *audit_requirements(store)]
    if digest is not None and not of_run:
        findings += audit_digest(chain, digest)
    if not all(sound):
        findings.append(Finding("runs", f"{sound.count(False)} of {len(ids)} failed"))
    if bundle:
        return _verdict("the bundle", findings)
    return _verdict("the warehouse", findings, chain.digest)


def _verify_run(
    store: "Warehouse", ledger: "Ledger", run_id: str, recompute: bool, digest: str | None
) -> bool:
    from plimsoll.warehouse.audit import audit
    from plimsoll.warehouse.runs import DamagedError, Run

    findings, run = audit(store, run_id, digest, ledger), None
    with suppress(DamagedError):
        run = Run.open(store.runs_folder / run_id)
    if ledger.entries and not (store.runs_folder / run_id).exists():
        return run_id in store.ledger().gone or _verdict(run_id, findings)  # pruned meanwhile
    if run is None or any(finding.fault for finding in findings):
        return _verdict(run_id, findings)
    if recompute and any(stage.done for stage in run.manifest.stages):
        from plimsoll.flows.engine import recompute as rebuilding

        findings += rebuilding.recompute(run)
    return _verdict(run_id, findings, run.digest)


def _verdict(subject: str, findings: "list[Finding]", digest: str = "") -> bool:
    sound = not any(finding.fault for finding in findings)
    say(f"OK      {subject}{digest and f'  digest {digest}'}" if sound else f"FAILED  {subject}")
    for finding in findings:
        say(f"  {'' if finding.fault else 'note: '}{finding.subject}: {finding.what}")
    return sound


@app.command()
def sql(
    query: Annotated[
        str,
        typer.Argument(metavar="QUERY", help="Such as: SELECT run_id, el FROM simulate.losses"),
    ],
    warehouse: WarehouseOption = None,
    output: FormatOption = OutputFormat.table,
) -> None:
    """Query all runs. Tables are stage.table, with a run_id; also `runs` and `ledger`."""
    from plimsoll.warehouse import query as querying
    from plimsoll.warehouse.store import Warehouse

    store = Warehouse.at(warehouse)
    store.require_runs()
    answer = querying.query(store, query)
    print_rows(answer.columns, answer.rows, output)
    if answer.left_out:
        raise PlimsollError(querying.unseen(answer.left_out))


class Export(StrEnum):
    xlsx = "xlsx"
    pptx = "pptx"
    html = "html"
    bundle = "bundle"
    data_docs = "data-docs"


_SUFFIXES = {
    ".xlsx": Export.xlsx,
    ".pptx": Export.pptx,
    ".html": Export.html,
    ".zip": Export.bundle,
}
_ENDINGS = {kind: suffix for suffix, kind in _SUFFIXES.items()} | {Export.data_docs: "-data-docs"}


def _format_of(kind: Export | None, output: Path | None) -> Export:
    """The format that is asked for, or else the one that the output's suffix names."""
    suffix = output.suffix.lower() if output and not output.is_dir() else ""
    named = _SUFFIXES.get(suffix)
    if kind is None and suffix and named is None:
        raise InputError(
            f"{output}: Plimsoll writes no '{suffix}' files. End the name in .xlsx (a workbook), "
            ".pptx (slides), .html (the report) or .zip (an audit bundle)."
        )
    if kind and named and named is not kind:
        raise InputError(
            f"{output} ends in '{suffix}', but --format asks for {kind}. Leave out --format, or "
            "name another output."
        )
    return kind or named or Export.xlsx


@app.command()
def export(
    run_id: RunArgument,
    kind: Annotated[
        Export | None,
        typer.Option("--format", help="Default: as the output's suffix says, else xlsx."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PATH", help="Default: named after the run."),
    ] = None,
    warehouse: WarehouseOption = None,
) -> None:
    """Write a run as a workbook, slides, its report, an audit bundle or Data Docs."""
    from plimsoll.warehouse.audit import require_sound
    from plimsoll.warehouse.files import rename
    from plimsoll.warehouse.runs import require_within_reach
    from plimsoll.warehouse.store import Warehouse, cause_and_remedy

    kind = _format_of(kind, output)
    store = Warehouse.at(warehouse)
    run = store.run(run_id)
    target = output or Path(run.folder.name + _ENDINGS[kind])
    if target.is_dir() and kind is not Export.data_docs:
        target /= run.folder.name + _ENDINGS[kind]
    if target.exists():
        raise InputError(f"{target} exists already. Remove it, or name another with --output.")
    if target.resolve().is_relative_to(store.runs_folder.resolve()):
        raise InputError("Stored runs never change. Export to a place outside the warehouse.")
    target.parent.mkdir(parents=True, exist_ok=True)
    require_sound(store, run)
    # Not mkdtemp's folder: on Windows, what is moved out of that stays closed to colleagues.
    draft = target.absolute().parent / f".plimsoll-{uuid.uuid4().hex[:12]}" / target.name
    draft.parent.mkdir()
    try:
        if kind is Export.bundle:
            from plimsoll.warehouse.bundle import write_bundle

            write_bundle(store, run, draft)
        elif kind is Export.data_docs:
            from plimsoll.flows.engine.data_docs import write_data_docs

            write_data_docs(run, draft)
        elif kind is Export.pptx:
            from plimsoll.report.slides import write_slides

            write_slides(run, draft)
        elif kind is Export.html:
            from plimsoll.report.page import with_digest

            draft.write_bytes(with_digest(run))
        else:
            from plimsoll.report.workbook import write_workbook

            write_workbook(run, draft)
        rename(draft, target)
    except OSError as error:
        require_within_reach(run.folder)
        raise PlimsollError(f"Cannot write {target}: {cause_and_remedy(error)}.") from None
    finally:
        shutil.rmtree(draft.parent, ignore_errors=True)
    say(str(target / "index.html" if kind is Export.data_docs else target))
