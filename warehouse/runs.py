"""Reading a stored run."""

from __future__ import annotations

import hashlib
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plimsoll.data_contracts.shares import too_long
from plimsoll.errors import InputError, PlimsollError, suggest
from plimsoll.warehouse.files import checksum
from plimsoll.warehouse.ledger import LEDGER, Ledger
from plimsoll.warehouse.manifest import FORMAT, MANIFEST, PREVIOUS, Manifest, digest_of_record

if TYPE_CHECKING:
    import pandas as pd


class DamagedError(PlimsollError):
    """A stored file is not what its run recorded."""


@dataclass(repr=False)
class Run:
    """A stored run. `plimsoll.Run` names the members that are public."""

    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: Path) -> Run:
        try:
            manifest = Manifest.decode((folder / MANIFEST).read_bytes())
        except (OSError, ValueError, TypeError, KeyError) as error:
            require_within_reach(folder, MANIFEST)
            raise DamagedError(
                f"{folder / MANIFEST} is missing or damaged ({error}). Restore it from a backup."
            ) from None
        if manifest.format not in range(1, FORMAT + 1):
            raise InputError(newer_format(folder, manifest.format))
        return cls(folder, manifest)

    def __repr__(self) -> str:
        return f"<Run {self.id}>"

    @property
    def id(self) -> str:
        return self.manifest.id

    @property
    def digest(self) -> str:
        """One checksum that covers every file of the run."""
        return self.manifest.digest

    @property
    def report(self) -> Path:
        return self.folder / "report" / "report.html"

    @property
    def tables(self) -> list[str]:
        """The names of the stored tables, as `stage/table`."""
        return [table for stage in self.manifest.stages for table in stage.tables]

    def table(self, name: str) -> pd.DataFrame:
        """A stored table, after checking it against its checksum."""
        if name not in self.tables:
            raise InputError(f"Run {self.id} has no table '{name}'. {suggest(name, self.tables)}")
        return self._frame(f"{name}.parquet")

    def previous_table(self, name: str) -> pd.DataFrame | None:
        """A table of the earlier quarter's run, if this run keeps it."""
        file = f"{PREVIOUS}/{name}.parquet"
        return self._frame(file) if file in self.manifest.inputs else None

    @property
    def previous(self) -> Run | None:
        """The earlier quarter's run, if this run keeps its manifest. Only kept tables read."""
        file = f"{PREVIOUS}/{MANIFEST}"
        if file not in self.manifest.inputs:
            return None
        return Run(self.folder / PREVIOUS, Manifest.decode(self.content(file)))

    def setting(self, key: str) -> Any:
        """A dotted study key as it was resolved: plain values and dicts, or None."""
        value: Any = self.manifest.settings
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        return value

    def input_files(self, table: str) -> list[tuple[str, Path]]:
        sources = self.manifest.sources.get(table, [])
        return [(source["origin"], self.folder / source["file"]) for source in sources]

    def content(self, file: str) -> bytes:
        """A stored file's bytes, after checking them against their checksum."""
        try:
            content = self.path(file).read_bytes()
        except OSError as error:
            raise self._damaged(file, f"cannot be read ({error.strerror})") from None
        if hashlib.sha256(content).hexdigest() != self.manifest.files[file]:
            raise self._damaged(file, "is not as it was written")
        return content

    def copy(self, file: str, folder: Path) -> None:
        """Copy a stored file to the same place under `folder`, if it matches its checksum."""
        if not (self.path(file).is_file() and os.access(self.path(file), os.R_OK)):
            raise self._damaged(file, "cannot be read")
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        try:
            shutil.copyfile(self.path(file), folder / file)
        except OSError:
            require_within_reach(self.folder, file)
            raise
        if checksum(folder / file) != self.manifest.files[file]:
            raise self._damaged(file, "is not as it was written")

    def require_intact(self) -> None:
        if digest_of_record(self.manifest.record()) != self.digest:
            raise self._damaged(MANIFEST, "is not as it was written")

    def path(self, file: str) -> Path:
        """Where a file that the manifest names is; a manifest cannot point outside its run."""
        if Path(file).anchor or ".." in Path(file).parts:
            raise self._damaged(file, "lies outside the run")
        return self.folder / file

    def _frame(self, file: str) -> pd.DataFrame:
        from plimsoll.warehouse import parquet

        return parquet.read(self.content(file))

    def _damaged(self, file: str, how: str) -> DamagedError:
        require_within_reach(self.folder, file)
        return DamagedError(
            f"Run {self.id}: {file} {how}. `plimsoll verify {self.id}` lists all the damage. "
            "Restore the file from a backup, or run the study again."
        )


def require_within_reach(folder: Path, file: str = MANIFEST) -> None:
    """Before a run is called damaged: it may just have been pruned, or lie too deep for Windows."""
    if length := too_long(folder / file):
        raise DamagedError(f"Run {folder.name}: {file} cannot be read, since {length}.")
    if not folder.exists():
        with suppress(OSError, ValueError):
            ledger = Ledger.decode((folder.parent.parent / LEDGER).read_bytes())
            if gone := ledger.gone.get(folder.name):
                raise DamagedError(f"Run {folder.name} was {gone.told()} while it was being read.")


def newer_format(where: Path, found: object) -> str:
    return (
        f"{where} has warehouse format {found}, and this release of Plimsoll reads formats "
        f"up to {FORMAT}. Upgrade Plimsoll to open it; nothing was changed."
    )
