"""Checksums, and writes that survive a crash."""

import errno
import hashlib
import json
import os
import time
import uuid
from pathlib import Path
from typing import Any

from plimsoll.data_contracts.shares import too_long

_CLUTTER = (".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", ".localized")
_WAITS = (0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 4)
"""Seconds between tries at a rename."""


def checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def checksums(folder: Path, base: Path) -> dict[str, str]:
    """Every file below `folder`, by its path from `base`."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(base).as_posix(): checksum(file) for file in files}


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def is_clutter(file: str) -> bool:
    """Whether a file manager leaves such a file in the folders that it shows."""
    name = file.rpartition("/")[2]
    return name.lower() in _CLUTTER or name.startswith("._")


def flush(path: Path) -> None:
    """Put a file, or a folder's list of files, on the disk itself."""
    if os.name == "nt" and path.is_dir():  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        # Nor can some network file systems flush one.
        if not (path.is_dir() and error.errno in (errno.EINVAL, errno.ENOTSUP, errno.EBADF)):
            raise
    finally:
        os.close(descriptor)


def rename(source: Path, target: Path) -> None:
    """On Windows and its shares, a virus scanner or a reader blocks a rename for a moment."""
    for wait in _WAITS:
        try:
            source.replace(target)
            return
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EBUSY):
                raise
            time.sleep(wait)
    source.replace(target)


def require_short(path: Path) -> None:
    if too_long(path):
        raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG), str(path))


def unique_name() -> str:
    """For a draft: short, since Windows limits the length of a path."""
    return uuid.uuid4().hex[:12]


def move_whole(source: Path, target: Path) -> None:
    """Make a file or folder appear at `target` whole or not at all."""
    for path in (*source.rglob("*"), source):
        # Windows would move a folder, and then not find the files whose paths have grown too long.
        require_short(target / path.relative_to(source))
        flush(path)
    rename(source, target)
    flush(target.parent)


def write_whole(target: Path, content: bytes, scratch: Path) -> None:
    draft = scratch / f".{target.name[:13]}.{unique_name()}"
    try:
        draft.write_bytes(content)
        move_whole(draft, target)
    finally:
        draft.unlink(missing_ok=True)
