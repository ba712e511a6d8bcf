"""A run's record: who, when, with what, and the checksum of every file."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from plimsoll.warehouse.files import digest_of

FORMAT = 2
MANIFEST = "manifest.json"
STUDY = "inputs/study.toml"
PREVIOUS = "inputs/previous"
Ending = Literal["finished", "stopped", "failed"]
_NULL_IN_FORMAT_1 = {
    "key",
    "seconds",
    "reused_from",
    "error",
    "as_of",
    "ended",
    "rerun_of",
    "previous",
}


def _stored(record: Any) -> dict[str, Any]:
    """A later field defaults to None and is then left out, so that old runs' digests hold."""
    fields = vars(record).items()
    return {key: value for key, value in fields if value is not None or key in _NULL_IN_FORMAT_1}


@dataclass
class StageRecord:
    name: str
    status: Literal["computed", "reused", "failed", "pending"] = "pending"
    key: str | None = None
    """The digest of `basis`."""
    basis: dict[str, Any] = field(default_factory=dict)
    """All that the result depends on: `settings`, `reads` (checksums), `code`, `libraries`, and
    the `corrections` that it was computed with."""
    files: dict[str, str] = field(default_factory=dict)
    seconds: float | None = None
    reused_from: str | None = None
    error: str | None = None

    @property
    def done(self) -> bool:
        return self.status in ("computed", "reused")

    @property
    def tables(self) -> list[str]:
        """The tables that it has stored, as `stage/table`."""
        files = self.files if self.done else {}
        return [file.removesuffix(".parquet") for file in files if file.endswith(".parquet")]


@dataclass
class Manifest:
    id: str
    name: str
    as_of: str | None
    user: str
    host: str
    started: str
    versions: dict[str, str]
    settings: dict[str, Any]
    modules: dict[str, str]
    """A short checksum of each source file behind the stages, to name what changed."""
    stages: list[StageRecord]
    inputs: dict[str, str] = field(default_factory=dict)
    """The checksum of each file under inputs/."""
    sources: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    """For each input table, its files: `origin` as in the study, and `file` in the run."""
    status: Literal["running"] | Ending = "running"
    """`stopped` is a run that was asked to go no further than some stage."""
    ended: str | None = None
    trigger: str = "manual"
    rerun_of: str | None = None
    previous: str | None = None
    """The earlier quarter's run, whose results are kept under inputs/previous."""
    comparison: dict[str, Any] | None = None
    """The earlier quarter's `run` and `as_of`, and if it is official, who `approved` it `on` what
    day. It is there even if that run could not be read."""
    headline: list[dict[str, Any]] | None = None
    """The system's figures by scenario, so that a list of runs need read no table."""
    trend: list[dict[str, Any]] | None = None
    """The `run`, `as_of` and hardest scenario of the study's earlier official runs."""
    environment: dict[str, Any] | None = None
    """Every package, the processor, the system, and the digest of Plimsoll's own `source`."""
    flow_run: str | None = None
    """Prefect's id for it."""
    what_if: dict[str, Any] | None = None
    """By dotted key, the settings that were changed from the study file's for this run alone."""
    label: str | None = None
    format: int = FORMAT
    digest: str = ""

    def stage(self, name: str) -> StageRecord | None:
        return next((stage for stage in self.stages if stage.name == name), None)

    @property
    def files(self) -> dict[str, str]:
        """The checksum of each input and of each finished stage's files."""
        done = [stage for stage in self.stages if stage.done]
        return self.inputs | {
            file: checksum for stage in done for file, checksum in stage.files.items()
        }

    @property
    def cited(self) -> set[str]:
        """The other runs that it draws on."""
        others = (self.rerun_of, self.previous, *(stage.reused_from for stage in self.stages))
        return {other for other in others if other}

    def seal(self) -> bytes:
        """The bytes to store, with the digest brought up to date."""
        record = self.record()
        record["digest"] = self.digest = digest_of_record(record)
        return encode(record)

    def record(self) -> dict[str, Any]:
        return _stored(self) | {"stages": [_stored(stage) for stage in self.stages]}

    @classmethod
    def decode(cls, content: bytes) -> Manifest:
        record = json.loads(content)
        return cls(**record | {"stages": [StageRecord(**stage) for stage in record["stages"]]})


def differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    """The dotted keys at which two nested records differ, with both values."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in sorted(old.keys() | new.keys()):
            yield from differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif old != new:
        yield key, old, new


def digest_of_record(record: dict[str, Any]) -> str:
    return digest_of({key: value for key, value in record.items() if key != "digest"})


def encode(record: dict[str, Any]) -> bytes:
    return (json.dumps(record, indent=1, sort_keys=True) + "\n").encode()
