"""Bringing an input's bytes into a run."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from plimsoll.data_contracts.sources import Source
from plimsoll.models.errors import InputError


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
    fetched = []
    paths = [source.path] if isinstance(source.path, str) else source.path or []
    for position, path in enumerate(paths, 1):
        origin = path.replace("{as_of}", as_of) if as_of else path
        if not (study_folder / origin).is_file():
            raise InputError(f"inputs.{table}: there is no file {origin}. Correct the path.")
        file = into / f"{position}-{Path(origin).name}"
        shutil.copyfile(study_folder / origin, file)
        fetched.append(Fetched(origin, file))
    return fetched
