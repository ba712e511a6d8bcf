"""Checking a stored run against its manifest, and its lineage against the other runs."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from plimsoll.data_contracts.shares import too_long
from plimsoll.warehouse import software
from plimsoll.warehouse.files import checksum, digest_of, is_clutter
from plimsoll.warehouse.ledger import Entry, Ledger
from plimsoll.warehouse.manifest import (
    MANIFEST,
    PREVIOUS,
    StageRecord,
    differences,
    digest_of_record,
    encode,
)
from plimsoll.warehouse.runs import DamagedError, Run, require_within_reach
from plimsoll.warehouse.store import Warehouse, disagreements, missing


@dataclass(frozen=True)
class Finding:
    subject: str
    what: str
    fault: bool = True
    """False for something that an auditor should know, but that is no damage."""


def audit(
    warehouse: Warehouse, run_id: str, digest: str | None = None, ledger: Ledger | None = None
) -> list[Finding]:
    ledger = ledger or warehouse.ledger()
    # Asked before the manifest is read, which is then final.
    if warehouse.is_held(run_id) and not ledger.digests.get(run_id):
        return [Finding("the run", "is still being written, and was not checked", bool(digest))]
    try:
        run = Run.open(warehouse.runs_folder / run_id)
        return [
            *_manifest(run, digest),
            *_entered(run, ledger),
            *_files(run),
            *_software(run, warehouse),
            *_lineage(run),
            *ancestry(run, warehouse),
        ]
    except DamagedError as error:
        return [Finding(MANIFEST, str(error))]
    except OSError as error:
        return [Finding("the run", f"cannot be read: {error}")]
    except (KeyError, TypeError, AttributeError) as error:
        return [Finding(MANIFEST, f"altered: it is not a well-formed record ({error!r})")]


def require_sound(warehouse: Warehouse, run: Run, ledger: Ledger | None = None) -> None:
    findings = audit(warehouse, run.folder.name, ledger=ledger)
    if fault := next((finding for finding in findings if finding.fault), None):
        require_within_reach(run.folder)
        raise DamagedError(
            f"Run {run.folder.name} is damaged. {fault.subject}: {fault.what.rstrip('.')}. "
            f"`plimsoll verify {run.folder.name}` lists all the damage."
        )


def audit_warehouse(warehouse: Warehouse, ledger: Ledger) -> Iterator[Finding]:
    """What belongs to no stored run."""
    if not (warehouse.root / "FORMAT").is_file():
        yield Finding("FORMAT", "missing")
    for entry in sorted(warehouse.runs_folder.glob("*")):
        if not entry.is_dir() and not is_clutter(entry.name):
            yield Finding(f"runs/{entry.name}", "added: it belongs to no run")
    absent = ledger.digests.keys() - set(warehouse.run_ids())
    gone = warehouse.ledger().gone if absent else {}  # afresh: a prune may be under way
    for run_id in sorted(absent):
        if run_id in gone:
            if gone[run_id].event != "pruned":
                yield Finding(run_id, gone[run_id].told(), fault=False)
        elif ledger.digests[run_id]:
            yield Finding(run_id, missing(run_id))
        else:
            yield Finding(run_id, "was given its id, never ended, and is not here", fault=False)


def audit_digest(ledger: Ledger, recorded: str) -> list[Finding]:
    """An earlier digest vouches for the entries up to its own, and for the runs that they seal."""
    digests = [entry.digest for entry in ledger.entries]
    if recorded in digests:
        later = len(digests) - digests.index(recorded) - 1
        what = f"was the warehouse's before the last {later} of the ledger's {len(digests)} entries"
        return [Finding("digest", what, fault=False)] if later else []
    for run_id, digest in ledger.digests.items():
        if digest == recorded:
            return [
                Finding("digest", f"is that of {run_id}, and vouches for no other", fault=False)
            ]
    return [
        Finding("digest", f"{recorded} is not in the ledger: entries were removed or rewritten")
    ]


def _entered(run: Run, ledger: Ledger) -> Iterator[Finding]:
    yield from (Finding(MANIFEST, fault) for fault in disagreements(run, ledger))
    if gone := ledger.gone.get(run.folder.name):  # as a kill or a restored backup leaves it
        yield Finding("the ledger", here_though_gone(gone), fault=False)
    if ledger.digests.get(run.folder.name, "") is None:
        what = "had no digest of it yet. If its process died, the next writer will enter one"
        yield Finding("the ledger", what, fault=False)


def here_though_gone(gone: Entry) -> str:
    return (
        f"has it as {gone.told()}, yet its folder is here. To keep it: plimsoll moved {gone.run} "
        "--note TEXT" + f". To be rid of it: plimsoll prune {gone.run}" * (gone.event == "pruned")
    )


def _software(run: Run, warehouse: Warehouse) -> Iterator[Finding]:
    if not (file := software.wheel_of(run.manifest)):
        return
    assert run.manifest.environment
    if not (warehouse.root / file).exists():
        yield Finding(file, "missing: the code that made the run is not here", fault=False)
    elif software.source_digest(warehouse.root / file) != run.manifest.environment["source"]:
        yield Finding(file, "altered: it is not the code that made the run")


def _manifest(run: Run, recorded_elsewhere: str | None) -> Iterator[Finding]:
    content = (run.folder / MANIFEST).read_bytes()
    record = json.loads(content)
    digest = digest_of_record(record)
    if digest != run.digest or encode(record) != content:
        yield Finding(MANIFEST, "altered: it does not match its own digest")
    if recorded_elsewhere is not None and recorded_elsewhere.strip().lower() != digest:
        yield Finding("digest", f"is {digest}, not the recorded {recorded_elsewhere}")
    if run.manifest.status != "finished":
        yield Finding("the run", "did not finish; its finished stages were checked", fault=False)


def _files(run: Run) -> Iterator[Finding]:
    expected = run.manifest.files
    for stage in run.manifest.stages:
        # A process killed just after moving a stage into place has recorded its checksums.
        if not stage.done and run.path(stage.name).is_dir():
            expected |= stage.files
    for file, recorded in sorted(expected.items()):
        path = run.path(file)
        if path.is_symlink():
            yield Finding(file, "altered: it is a link to a file elsewhere")
        elif not path.is_file():
            yield Finding(file, too_long(path) or "missing")
        elif not os.access(path, os.R_OK):
            yield Finding(file, "cannot be read: permission denied")
        elif (found := checksum(path)) != recorded:
            yield Finding(file, f"altered: its checksum is {found[:16]}, not {recorded[:16]}")
    for file in sorted(_present(run.folder) - expected.keys() - {MANIFEST}):
        if not is_clutter(file):
            yield Finding(file, "added: the manifest does not list it")


def _present(folder: Path) -> set[str]:
    paths = [path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir()]
    return {path.relative_to(folder).as_posix() for path in paths}


def _lineage(run: Run) -> Iterator[Finding]:
    available = dict(run.manifest.inputs)
    for stage in run.manifest.stages:
        if not stage.done:
            if run.manifest.status == "finished":
                yield Finding(stage.name, f"lineage broken: {stage.status} in a finished run")
            continue
        if digest_of(stage.basis) != stage.key:
            yield Finding(stage.name, "lineage broken: its key is not that of its recorded basis")
        for file, recorded in stage.basis["reads"].items():
            if available.get(file) != recorded:
                yield Finding(stage.name, f"lineage broken: it was computed from another {file}")
        for key in _settings_that_differ(run, stage):
            yield Finding(stage.name, f"lineage broken: it was computed with another {key}")
        available |= stage.files


def _settings_that_differ(run: Run, stage: StageRecord) -> Iterator[str]:
    for name, used in stage.basis["settings"].items():
        if name.partition(".")[0] in run.manifest.settings:
            # A stage kept from an earlier release knows nothing of keys added since.
            changes = differences(used, run.setting(name), name)
            yield from (key for key, old, new in changes if old is not None and new is not None)


def ancestry(run: Run, warehouse: Warehouse) -> Iterator[Finding]:
    """What the run says it copied from other runs must be what those runs hold."""
    manifest = run.manifest
    claims: dict[str, dict[str, str]] = {}
    for stage in manifest.stages:
        if stage.done and stage.reused_from:
            claims.setdefault(stage.reused_from, {}).update(stage.files)
    if manifest.rerun_of:
        claims.setdefault(manifest.rerun_of, {}).update(manifest.inputs)
    if manifest.previous:
        kept = {
            file: recorded
            for file, recorded in manifest.inputs.items()
            if file.startswith(f"{PREVIOUS}/")
        }
        claims.setdefault(manifest.previous, {}).update(
            {file.removeprefix(f"{PREVIOUS}/"): recorded for file, recorded in kept.items()}
        )
    for other, files in claims.items():
        try:
            source = Run.open(warehouse.runs_folder / Path(other).name).manifest
        except DamagedError:
            yield Finding(other, "was copied from, and is not here to compare with", fault=False)
            continue
        theirs = source.files | {MANIFEST: hashlib.sha256(encode(source.record())).hexdigest()}
        for file in sorted(file for file in files if theirs.get(file) != files[file]):
            yield Finding(file, f"lineage broken: it is not the file that {other} records")
