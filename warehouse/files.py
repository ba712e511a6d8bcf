"""Checksums, and writes that survive a crash."""

import hashlib
import json
import os
import uuid
from pathlib import Path
from typing import Any


def checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def checksums(folder: Path, base: Path) -> dict[str, str]:
    """Every file below `folder`, by its path from `base`."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(base).as_posix(): checksum(file) for file in files}


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def flush(path: Path) -> None:
    """Put a file, or a folder's list of files, on the disk itself."""
    if os.name == "nt" and path.is_dir():  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def move_whole(source: Path, target: Path) -> None:
    """Make a file or folder appear at `target` whole or not at all."""
    for path in (*source.rglob("*"), source):
        flush(path)
    source.replace(target)
    flush(target.parent)


def write_whole(target: Path, content: bytes, scratch: Path) -> None:
    draft = scratch / f".{target.name}.{uuid.uuid4().hex}"
    try:
        draft.write_bytes(content)
        move_whole(draft, target)
    finally:
        draft.unlink(missing_ok=True)
