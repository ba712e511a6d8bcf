"""The warehouse folder: its format, its ledger, and the runs in it."""

from __future__ import annotations

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from plimsoll.data_contracts.shares import (
    ACCESS_DENIED,
    FOLDER_TOO_DEEP,
    is_in_use,
    is_lost_share,
    too_long,
)
from plimsoll.errors import InputError, PlimsollError, suggest
from plimsoll.warehouse.files import require_short, write_whole
from plimsoll.warehouse.ledger import LEDGER, Entry, Event, Ledger
from plimsoll.warehouse.manifest import FORMAT, digest_of_record
from plimsoll.warehouse.runs import DamagedError, Run, newer_format

_decoded = lru_cache(maxsize=2)(Ledger.decode)
_ROOM_FOR_A_RUN = 80
"""The characters that a run's paths take below the warehouse, with short names."""


@dataclass(frozen=True)
class Warehouse:
    root: Path

    @classmethod
    def at(cls, folder: str | os.PathLike[str] | None = None) -> Warehouse:
        """The warehouse in `folder`, $PLIMSOLL_WAREHOUSE or the default. Writes nothing."""
        chosen = folder or os.environ.get("PLIMSOLL_WAREHOUSE") or "plimsoll-warehouse"
        warehouse = cls(Path(chosen).expanduser().absolute())
        if warehouse.root.exists() and not warehouse.root.is_dir():
            raise InputError(f"The warehouse {warehouse.root} is a file. Name a folder.")
        warehouse._format()
        return warehouse

    def _format(self) -> int:
        marker = self.root / "FORMAT"
        if not marker.exists():
            return 1
        found = marker.read_text(errors="replace").strip()
        if not found.isdecimal():
            raise DamagedError(f"{marker} should hold a format number. Restore it from a backup.")
        if int(found) > FORMAT:
            raise InputError(newer_format(self.root, found))
        return int(found)

    @property
    def runs_folder(self) -> Path:
        return self.root / "runs"

    @property
    def work_folder(self) -> Path:
        """Unfinished writes and locks. Nothing in it is part of the record."""
        return self.root / ".work"

    @property
    def reserve(self) -> Path:
        return self.work_folder / "reserve"

    def make_folder(self, folder: Path) -> None:
        """Whoever may write in the warehouse's folder may write in this one, whatever our umask."""
        if not folder.is_dir():
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(OSError):
                folder.chmod(stat.S_IMODE(self.root.stat().st_mode))

    def require_writable(self) -> None:
        try:
            require_short(self.root / ("x" * _ROOM_FOR_A_RUN))
        except OSError as error:
            raise PlimsollError(self.cannot_write(error)) from None
        with self.writing():
            for folder in (self.root, self.work_folder, self.runs_folder):
                if not os.access(folder, os.W_OK):
                    raise OSError(errno.EACCES, "it is read-only")

    def cannot_write(self, error: OSError) -> str:
        return (
            f"Cannot write to the warehouse {self.root}: {cause_and_remedy(error)}. "
            "Stored runs are unharmed."
        )

    def ledger(self) -> Ledger:
        """The ledger, with its chain checked. Empty where no release with one has yet written."""
        expected = self._format() > 1
        try:
            return _decoded((self.root / LEDGER).read_bytes())
        except FileNotFoundError:
            if not expected:
                return Ledger()
            fault = "is missing"
        except ValueError as error:
            fault = f"is damaged: {error}"
        raise DamagedError(
            f"{self.root / LEDGER} {fault}. Restore it from a backup. Failing that, move it and "
            "FORMAT away: the next run then begins a new ledger, without the approvals."
        )

    @contextmanager
    def locked(self) -> Iterator[Ledger]:
        """The sole right to append, and the ledger brought up to date."""
        self.make_folder(self.work_folder)
        self.make_folder(self.runs_folder)
        with self.lock("warehouse"):
            if self._format() < FORMAT:
                self.append(*self.unrecorded(), Entry("opened"))
                # Earlier releases would write runs behind the ledger's back: this stops them.
                write_whole(self.root / "FORMAT", f"{FORMAT}\n".encode(), self.work_folder)
            self.append(*self._ended_unrecorded())
            yield self.ledger()

    @contextmanager
    def writing(self) -> Iterator[Ledger]:
        """`locked`, with a failure to write explained."""
        try:
            with self.locked() as ledger:
                yield ledger
        except OSError as error:
            raise PlimsollError(self.cannot_write(error)) from None

    def keep_reserve(self) -> None:
        """Hold the space that `prune` needs for a new ledger, to be given up on a full disk."""
        with suppress(OSError):
            if not self.reserve.exists() or self.reserve.stat().st_size < self.room_to_prune():
                self.reserve.unlink(missing_ok=True)  # it may be a colleague's
                self.reserve.write_bytes(os.urandom(2 * self.room_to_prune()))  # incompressible

    def room_to_prune(self) -> int:
        """In bytes: a second ledger, with as many entries again."""
        ledger = self.root / LEDGER
        return 16_384 + 2 * (ledger.stat().st_size if ledger.exists() else 0)

    def append(self, *entries: Entry) -> None:
        """Only while `locked`. The file is replaced whole, so no one ever reads half a line."""
        if entries:
            content = self.ledger().extended(entries).encode()
            write_whole(self.root / LEDGER, content, self.work_folder)

    def unrecorded(self) -> list[Entry]:
        """The entries that a ledger would begin with: the same, whoever begins it and when."""
        present = self.run_ids()
        live = set(filter(self.is_held, present))  # asked first: the others' manifests are final
        known, opened = self.ledger().digests, self._opened()
        ended = {run.folder.name: run for run in opened if run.folder.name not in live}
        cited = {other for run in opened for other in run.manifest.cited}
        entries = [
            *(entry_for("found", run, user=None, time=None) for run in ended.values()),
            *(Entry("found", one, user=None, time=None) for one in present if one not in ended),
            *(
                Entry("removed", one, note="before the ledger began", user=None, time=None)
                for one in sorted(cited - set(present))
            ),
        ]
        return [entry for entry in entries if entry.run not in known]

    def _ended_unrecorded(self) -> Iterator[Entry]:
        """For the runs whose processes died before they could say so."""
        for run_id, digest in self.ledger().digests.items():
            if digest is None and not self.is_held(run_id):
                with suppress(DamagedError):
                    yield entry_for("found", Run.open(self.runs_folder / run_id))

    def run_ids(self) -> list[str]:
        if not self.runs_folder.is_dir():
            return []
        return sorted(entry.name for entry in os.scandir(self.runs_folder) if entry.is_dir())

    def _opened(self) -> list[Run]:
        runs = []
        for run_id in self.run_ids():
            with suppress(DamagedError):
                runs.append(Run.open(self.runs_folder / run_id))
        return sorted(runs, key=lambda run: (run.manifest.started, run.id))

    def runs(self) -> list[Run]:
        """The runs whose manifests are as they were written, oldest first."""
        opened, ledger, sound = self._opened(), self.ledger(), []
        for run in opened:
            with suppress(DamagedError):
                sound.append(self._checked(run, ledger))
        return sound

    def require_runs(self) -> list[str]:
        if known := self.run_ids():
            return known
        raise InputError(
            f"There are no runs in {self.root}. Start one with `plimsoll run`, or name "
            "another warehouse with --warehouse."
        )

    def resolve(self, run_id: str) -> str:
        """The folder's name for a run's id, or for `latest`."""
        if run_id in self.run_ids():
            return run_id
        if run_id == "latest":
            # A damaged newest run must not let an older one pass as the latest.
            known = self.require_runs()
            readable = [run.folder.name for run in self._opened()]
            try:
                newest = max(known, key=lambda one: (self.runs_folder / one).stat().st_mtime)
            except FileNotFoundError:  # pruned meanwhile
                return self.resolve(run_id)
            return readable[-1] if newest in readable else newest
        if gone := self.ledger().gone.get(run_id):
            raise InputError(f"Run {run_id} was {gone.told()}.")
        if self.ledger().digests.get(run_id):
            raise DamagedError(f"Run {run_id} is {missing(run_id)}")
        hint = suggest(run_id, self.require_runs())
        raise InputError(f"No run '{run_id}' in {self.root}. {hint}")

    def run(self, run_id: str) -> Run:
        """With its manifest checked, against which each file is checked when it is read."""
        return self._checked(Run.open(self.runs_folder / self.resolve(run_id)), self.ledger())

    def _checked(self, run: Run, ledger: Ledger) -> Run:
        if run.manifest.status == "running" and ledger.digests.get(run.id):
            run = Run.open(run.folder)  # it may have ended since we read it
        run.require_intact()
        if fault := next(disagreements(run, ledger), None):
            raise DamagedError(f"Run {run.folder.name}: its manifest {fault}")
        return run

    def lock(self, name: str) -> FileLock:
        # Open to all, as colleagues must open it too; the folder's permissions guard it.
        return FileLock(self.work_folder / f"{name}.lock", mode=0o666, thread_local=False)

    def is_held(self, name: str) -> bool:
        """Whether a live process holds this lock; the system frees a killed one's."""
        file = self.work_folder / f"{name}.lock"
        try:
            if not file.exists():
                return False
            if sys.platform == "win32":
                with self.lock(name).acquire(timeout=0):
                    return False
            import fcntl

            # Shared and read-only, which an account that may not write can ask for too.
            with file.open("rb") as stream:
                fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
            return False
        except FileNotFoundError:
            return False
        except (Timeout, OSError):  # held, or we cannot tell that it is not
            return True

    def status(self, run: Run) -> str:
        """`finished`, `stopped`, `failed`, `running`, or `interrupted` if its process died."""
        if run.manifest.status == "running" and not self.is_held(run.id):
            return "interrupted"
        return run.manifest.status


def is_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT)


def cause_and_remedy(error: OSError) -> str:
    """Of a failure to write."""
    cause = str(error.strerror or error).rstrip(".")
    # Of a rename's two ends, the one that was there to be opened.
    ends = [Path(str(end)) for end in (error.filename2, error.filename) if end]
    held = next((end.name for end in ends if os.path.lexists(end)), "a file")
    if length := next(filter(None, map(too_long, ends)), None):
        return length
    if error.errno == errno.ENAMETOOLONG or getattr(error, "winerror", None) == FOLDER_TOO_DEEP:
        return f"{cause}. Use a folder with a shorter path"
    if is_in_use(error):
        return f"another program has {held} open. Close it there, and try again"
    if getattr(error, "winerror", None) == ACCESS_DENIED and error.filename2:
        return f"{cause}. Close any program that has {held} open, or else allow writing"
    if is_lost_share(error):
        return f"{cause}. Its file share does not answer: try again when it is back"
    if is_full(error):
        return f"{cause}. Free some space, as with `plimsoll prune`, or name another folder"
    return f"{cause}. Allow writing, or name another folder"


def entry_for(event: Event, run: Run, **more: Any) -> Entry:
    manifest = run.manifest
    return Entry(event, run.folder.name, manifest.name, manifest.as_of, run.digest, **more)


def disagreements(run: Run, ledger: Ledger) -> Iterator[str]:
    """How a manifest differs from what its folder's name and the ledger say it is."""
    name = run.folder.name
    if (run.id != name or name in ledger.gone) and is_namesake(run, ledger):
        yield f"is not that of this warehouse's {run.id}. {id_taken(run.id)}"
    elif run.id != name:
        yield f"is that of {run.id}: the folder was renamed or copied. Give it back its name."
    elif ledger.entries and name not in ledger.digests:
        yield (
            "is not in the ledger. If you brought the run from another warehouse, say so: "
            f"plimsoll moved {name} --note TEXT"
        )
    elif (recorded := ledger.digests.get(name)) and recorded != run.digest:
        yield (
            f"was altered: its digest is {run.digest[:16]}, and the ledger has {recorded[:16]}. "
            "Restore the run from a backup."
        )


def is_namesake(run: Run, ledger: Ledger) -> bool:
    """Whether the run is whole in itself, and the ledger has given its id to another."""
    given = ledger.digests.get(run.id) not in (None, run.digest)
    return given and digest_of_record(run.manifest.record()) == run.digest


def id_taken(run_id: str) -> str:
    return (
        f"The id {run_id} is taken here by another run, and a run cannot be renamed, since its "
        "digest covers its id. Take the folder out again. Keep a colleague's run in its own "
        "warehouse or as a bundle, or run their study and files here to get a run with a free id."
    )


def missing(run_id: str) -> str:
    return (
        "missing, though the ledger lists it. Restore it, or if you archived it, say so: "
        f"plimsoll moved {run_id} --note TEXT"
    )
