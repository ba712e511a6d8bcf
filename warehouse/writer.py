"""Writing a run so that a crash at any point loses nothing that was finished."""

from __future__ import annotations

import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal

from plimsoll.errors import PlimsollError
from plimsoll.warehouse import software
from plimsoll.warehouse.files import checksums, move_whole, unique_name, write_whole
from plimsoll.warehouse.ledger import Entry, now
from plimsoll.warehouse.manifest import MANIFEST, Ending, Manifest, StageRecord
from plimsoll.warehouse.runs import Run
from plimsoll.warehouse.store import Warehouse, entry_for


def slug(name: str) -> str:
    """A study's name as part of a file name."""
    encoding = sys.getfilesystemencoding()  # an ASCII locale cannot name a file with an accent
    name = name.encode(encoding, "replace").decode(encoding)
    return re.sub(r"[^\w.-]+", "-", name).strip("-.")[:50] or "study"


class RunWriter:
    """A run in the making. It is a draft until `publish` gives it an id and a place in runs/."""

    def __init__(
        self, warehouse: Warehouse, manifest: Manifest, scratch: Path, locks: ExitStack
    ) -> None:
        self.warehouse = warehouse
        self.run = Run(scratch / "run", manifest)
        self.published = self._sealed = False
        self._scratch = scratch
        self._locks = locks
        (self.run.folder / "inputs").mkdir(parents=True)

    @classmethod
    @contextmanager
    def start(cls, warehouse: Warehouse, manifest: Manifest) -> Iterator[RunWriter]:
        manifest.environment = software.environment()
        scratch = warehouse.work_folder / f"draft-{unique_name()}"
        with ExitStack() as locks:
            with warehouse.locked():
                _sweep(warehouse)
                warehouse.keep_reserve()
                locks.enter_context(warehouse.lock(scratch.name))
            try:
                yield cls(warehouse, manifest, scratch, locks)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)

    def record_inputs(self, folder: str = "inputs") -> None:
        self.run.manifest.inputs |= checksums(self.run.folder / folder, self.run.folder)

    def publish(self) -> None:
        manifest = self.run.manifest
        prefix = f"{slug(manifest.name)}-{manifest.as_of or 'undated'}-"
        with self.warehouse.locked() as ledger:
            # Folded, since two ids that differ in case are one folder on some systems.
            numbered = re.compile(re.escape(prefix) + r"(\d+)", re.IGNORECASE)
            given = (*ledger.digests, *self.warehouse.run_ids())
            taken = [int(match[1]) for match in map(numbered.fullmatch, given) if match]
            manifest.id = f"{prefix}{max(taken, default=0) + 1:03d}"
            self._locks.enter_context(self.warehouse.lock(manifest.id))
            self.save()
            self._keep_source()
            self.warehouse.append(Entry("started", manifest.id, manifest.name, manifest.as_of))
            move_whole(self.run.folder, self.warehouse.runs_folder / manifest.id)
            self.run.folder = self.warehouse.runs_folder / manifest.id
            self.published = True

    def _keep_source(self) -> None:
        file = self.warehouse.root / str(software.wheel_of(self.run.manifest))
        if not file.exists():
            self.warehouse.make_folder(file.parent.parent)
            self.warehouse.make_folder(file.parent)
            write_whole(file, software.wheel(), self._scratch)

    @contextmanager
    def staging(self, stage: str) -> Iterator[Path]:
        """An empty folder for a stage's files, outside the run until `commit`."""
        folder = self._scratch / stage
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def commit(
        self, record: StageRecord, folder: Path, status: Literal["computed", "reused"]
    ) -> None:
        # Checksums go first: if the process dies after the move, the files are accounted for.
        record.files = checksums(folder, folder.parent)
        self.save()
        move_whole(folder, self.run.folder / record.name)
        record.status = status
        self.save()

    def end(self, status: Ending) -> None:
        if self._sealed:
            return
        self.run.manifest.status = status
        self.run.manifest.ended = now()
        if self.published:
            self.save()
        else:
            self.publish()
        self._sealed = True
        # The run is stored. If this fails, the next writer enters it.
        with suppress(PlimsollError, OSError), self.warehouse.locked():
            self.warehouse.append(entry_for("ended", self.run))

    def save(self) -> None:
        write_whole(self.run.folder / MANIFEST, self.run.manifest.seal(), self._scratch)


def _sweep(warehouse: Warehouse) -> None:
    """Remove the drafts and locks of processes that have ended."""
    for path in warehouse.work_folder.glob("draft-*"):
        if path.is_dir() and not warehouse.is_held(path.name):
            shutil.rmtree(path, ignore_errors=True)
    for path in warehouse.work_folder.glob("*.lock"):
        if path.stem != "warehouse" and not warehouse.is_held(path.stem):
            with suppress(OSError):  # a colleague's, in a sticky folder
                path.unlink()
