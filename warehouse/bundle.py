"""An audit bundle: one run as a zipped warehouse."""

import hashlib
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from plimsoll.errors import InputError
from plimsoll.warehouse import software
from plimsoll.warehouse.audit import Finding
from plimsoll.warehouse.files import checksum, checksums, is_clutter
from plimsoll.warehouse.ledger import LEDGER, Entry, Ledger
from plimsoll.warehouse.manifest import FORMAT, MANIFEST
from plimsoll.warehouse.runs import DamagedError, Run, require_within_reach
from plimsoll.warehouse.store import Warehouse, entry_for

REQUIREMENTS = "requirements.txt"
_README = """\
Plimsoll run {id}
Digest {digest}
{standing}

To check it:                 plimsoll verify BUNDLE.zip --recompute --digest RECORDED_DIGEST
Without Plimsoll, unzipped:  sha256sum -c SHA256SUMS
On Windows, for each file:   certutil -hashfile FILE SHA256, and compare with SHA256SUMS

Unzipped, this is a warehouse: give its folder to any command as --warehouse.

{software}
"""
_REBUILD = """\
It was made with Python {python} on {system}; {processor}.
To rebuild the software and recompute, in the unzipped folder. On Windows (Plimsoll is tested
under Wine, not on Windows itself):

py -m venv ..\\audit
..\\audit\\Scripts\\python -m pip install --no-deps -r requirements.txt {wheel}
..\\audit\\Scripts\\plimsoll verify --recompute --warehouse .

A run made on another system lists that system's packages. If pip refuses one, delete its line;
if Plimsoll then misses one, install the same again without --no-deps. On Linux or macOS:

python -m venv ../audit
../audit/bin/python -m pip install --no-deps -r requirements.txt {wheel}
../audit/bin/plimsoll verify --recompute --warehouse ."""
_NO_CODE = """\
It was made with Plimsoll {plimsoll} on Python {python}. The warehouse did not hold that code.
requirements.txt lists the packages that the run records."""


def write_bundle(warehouse: Warehouse, run: Run, target: Path) -> None:
    """Of a run that has been found sound."""
    if warehouse.status(run) == "running":
        raise InputError(f"Run {run.id} is still being written. Export it when it has ended.")
    manifest, ledger = run.manifest, warehouse.ledger()
    files = _files(warehouse, run)
    how = _NO_CODE.format(**manifest.versions)
    if (wheel := software.wheel_of(manifest)) and (warehouse.root / wheel).exists():
        files[wheel] = checksum(warehouse.root / wheel)
        how = _REBUILD.format(**manifest.versions, **manifest.environment or {}, wheel=wheel)
    # The warehouse's own ledger tells of other runs, so the bundle gets a chain of its own.
    own = [entry for entry in ledger.entries if run.id in (entry.run, entry.supersedes)]
    approvals = [entry for entry in own if entry.event == "approved"]
    others = sorted({str(entry.run) for entry in approvals} - {run.id})
    extract = Ledger().extended(
        [
            entry_for("found", run, note=f"exported from a warehouse {ledger.digest}".strip()),
            *(one if one.run == run.id else replace(one, headline=None) for one in approvals),
            *(Entry("removed", other, note="not in this bundle") for other in others),
        ]
    )
    standing = f"Standing: {ledger.standing(run.id)}"
    if approval := ledger.approvals.get(run.id):
        standing += f", {approval.told()}"
    readme = _README.format(id=run.id, digest=run.digest, standing=standing, software=how)
    written = {
        "README.txt": readme.encode(),
        "FORMAT": f"{FORMAT}\n".encode(),
        LEDGER: extract.encode(),
        REQUIREMENTS: software.requirements(manifest).encode(),
    }
    sums = files | {file: hashlib.sha256(content).hexdigest() for file, content in written.items()}
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
        for file, content in written.items():
            bundle.writestr(file, content)
        bundle.writestr("SHA256SUMS", "".join(f"{sums[file]}  {file}\n" for file in sums))
        for file in files:
            bundle.write(warehouse.root / file, file)


def _files(warehouse: Warehouse, run: Run) -> dict[str, str]:
    """The checksums of the run's files, with all that its manifest lists among them."""
    listed = {f"runs/{run.id}/{file}": recorded for file, recorded in run.manifest.files.items()}
    found = checksums(run.folder, warehouse.root)
    if f"runs/{run.id}/{MANIFEST}" not in found or not listed.items() <= found.items():
        require_within_reach(run.folder)
        raise DamagedError(
            f"Run {run.id} changed during the export. `plimsoll verify {run.id}` says how."
        )
    return {file: found[file] for file in found if file in listed or not is_clutter(file)}


def audit_requirements(warehouse: Warehouse) -> Iterator[Finding]:
    """A bundle's list of packages must be the one that its run's digest covers."""
    file = warehouse.root / REQUIREMENTS
    if file.is_file() and (warehouse.root / "SHA256SUMS").is_file():
        listed = file.read_text(encoding="utf-8", errors="replace")
        if all(listed != software.requirements(run.manifest) for run in warehouse.runs()):
            yield Finding(REQUIREMENTS, "altered: it does not list the packages of the manifest")


@contextmanager
def unpacked(file: Path) -> Iterator[Warehouse]:
    with tempfile.TemporaryDirectory(prefix="plimsoll-") as folder:
        try:
            with zipfile.ZipFile(file) as bundle:
                if (
                    sum(member.file_size for member in bundle.infolist())
                    > shutil.disk_usage(folder).free
                ):
                    raise InputError(f"{file} is too large to unpack here. Set TMPDIR elsewhere.")
                bundle.extractall(folder)
        except (zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError) as error:
            raise DamagedError(f"{file} is not a whole bundle ({error}). Copy it again.") from None
        warehouse = Warehouse.at(folder)
        if not warehouse.run_ids():
            raise InputError(f"{file} holds no run. Make one with `plimsoll export RUN -o X.zip`.")
        yield warehouse
