"""Bringing an input's bytes into a run: from a file, a server or a database."""

import logging
import os
import re
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from plimsoll.data_contracts import limits
from plimsoll.data_contracts.credentials import Environment
from plimsoll.data_contracts.main_line.schedule import ScheduleSettings
from plimsoll.data_contracts.shares import is_in_use, is_lost_share, too_long
from plimsoll.data_contracts.sources import FileSource, Source
from plimsoll.errors import InputError, TransientError

log = logging.getLogger("plimsoll")

_BLOCK = 1 << 20


@dataclass(frozen=True)
class Fetched:
    origin: str
    """The path, URL or query as the study gives it, never with a credential."""
    file: Path


def fetch(
    table: str, source: Source, study_folder: Path, into: Path, as_of: str | None
) -> list[Fetched]:
    """Store each of the source's files, byte for byte, in the new folder `into`.

    Raises TransientError where trying again may help, and InputError where it cannot. An
    OSError is the destination's: a full disk, say.
    """
    into.mkdir(parents=True)
    fetched, faults = [], []
    for position, keys in enumerate(source.files, 1):
        given = keys.query or keys.url or keys.path or ""
        text = given.replace("{as_of}", as_of) if as_of else given
        origin = " ".join(text.split()) if keys.query else text
        file = into / f"{position}-{'query.parquet' if keys.query else _file_name(origin)}"
        where = f"inputs.{table}" if keys.query else f"inputs.{table}, {origin}"
        try:
            _store(text, keys, study_folder, file)
        except InputError as error:
            faults.append(f"{where}: {error}")
        except TransientError as error:
            raise TransientError(f"{where}: {error}", error.retry_after) from None
        fetched.append(Fetched(origin, file))
    if faults:
        raise InputError("\n".join(faults))
    return fetched


def with_retries(
    attempt: Callable[[], list[Fetched]], into: Path, schedule: ScheduleSettings, scheduled: bool
) -> list[Fetched]:
    """A scheduled run has all day, and so is more patient than a person at the prompt."""
    retries, longest_pause = (11, 3600) if scheduled else (3, 120)
    for tries in range(retries if schedule.retries is None else schedule.retries):
        try:
            return attempt()
        except TransientError as error:
            if error.retry_after > longest_pause:
                raise TransientError(
                    f"{error} It asks for a pause of {error.retry_after / 60:,.0f} minutes. Run "
                    "again after that."
                ) from None
            wait = max(schedule.retry_seconds * 2**tries, error.retry_after)
            log.warning("%s\nTrying again in %.4g s.", error, wait)
            shutil.rmtree(into, ignore_errors=True)
            time.sleep(wait)
    return attempt()


def _file_name(origin: str) -> str:
    """A name that any file system can hold."""
    last = re.split(r"[/\\]", origin.partition("?")[0].rstrip("/"))[-1]
    return re.sub(r"[^A-Za-z0-9._-]+", "_", last)[-100:].rstrip(".") or "file"


def _store(text: str, keys: FileSource, study_folder: Path, file: Path) -> None:
    if "{as_of}" in text:
        raise InputError("{as_of} needs an as-of period. Set `as_of`, or give --as-of.")
    environment = Environment()
    if keys.query:
        from plimsoll.data_contracts.databases import store_query

        return store_query(text, keys, study_folder, file, environment)
    address = environment.expand_address(text)
    if keys.url or re.match(r"(?i)https?://", address):
        from plimsoll.data_contracts.downloads import download

        return download(address, keys, file, environment)
    with file.open("wb") as stream:
        for block in _blocks(_located(address, study_folder)):
            stream.write(block)
    return None


def _located(address: str, study_folder: Path) -> Path:
    """A path written on Windows is followed anywhere; only a ~ that names a home is expanded."""
    as_written, with_slashes = (
        study_folder / os.path.expanduser(spelling)  # noqa: PTH111 (Path's raises on ~name)
        for spelling in (address, address.replace("\\", "/"))
    )
    return as_written if os.path.exists(as_written) else with_slashes  # noqa: PTH110


def _blocks(path: Path) -> Iterator[bytes]:
    with _explained(path):
        before = path.stat()
        if not stat.S_ISREG(before.st_mode):
            raise InputError("this is not a file. Name a file, or list several.")
        limits.check_file_size(before.st_size, "the file")
        with path.open("rb") as stream:
            while block := stream.read(_BLOCK):
                yield block
        after = path.stat()
    if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
        raise TransientError("the file changed while it was being read.")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None)
        if is_in_use(error):
            raise TransientError("another program has the file open. Close it there.") from None
        if length := too_long(path):
            raise InputError(f"{length}.") from None
        if is_lost_share(error):
            raise TransientError(f"the file cannot be read just now: {cause}.") from None
        if not isinstance(error, FileNotFoundError | NotADirectoryError | ValueError):
            raise InputError(f"the file cannot be read: {cause}.") from None
        beside = [sibling.name for sibling in path.parent.glob("*") if sibling.is_file()]
        near = get_close_matches(path.name, beside, n=1, cutoff=0.7)  # all end in .csv
        hint = f"Did you mean '{near[0]}'?" if near else "Paths are relative to the study."
        raise InputError(f"there is no such file. {hint}") from None
