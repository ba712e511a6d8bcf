"""What has happened to a warehouse's runs: entries that are only ever added, chained by digest."""

from __future__ import annotations

import getpass
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, Literal

from plimsoll.warehouse.files import digest_of

LEDGER = "ledger.jsonl"
Event = Literal["found", "opened", "started", "ended", "approved", "pruned", "removed", "added"]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


@dataclass(frozen=True)
class Entry:
    event: Event
    run: str | None = None
    name: str | None = None
    as_of: str | None = None
    run_digest: str | None = None
    """Blank while the run may still change."""
    note: str | None = None
    supersedes: str | None = None
    headline: list[dict[str, Any]] | None = None
    """The figures that were approved, which outlast the archiving of their run."""
    user: str | None = field(default_factory=user_name)
    time: str | None = field(default_factory=now)
    digest: str = ""
    """Of this entry and the digest of the one before it."""

    def record(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    def digest_after(self, previous: str) -> str:
        return digest_of(self.record() | {"digest": previous})

    def told(self) -> str:
        """Such as "approved by ann on 2026-05-03 (Committee)"."""
        who = f" by {self.user} on {self.time[:10]}" if self.time else ""
        return f"{self.event}{who}" + (f" ({self.note})" if self.note else "")

    def line(self) -> bytes:
        return json.dumps(self.record(), sort_keys=True).encode() + b"\n"


class Ledger:
    """The entries, and the state of affairs that they lead to."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries = tuple(entries)
        self.digests: dict[str, str | None] = {}
        """Every id ever given, with the run's digest once it has ended."""
        self.gone: dict[str, Entry] = {}
        """The runs that left on the record."""
        self.approvals: dict[str, Entry] = {}
        """By run, its latest approval."""
        self.official: dict[tuple[str | None, str | None], Entry] = {}
        """By study and as-of period, the approval in force."""
        for entry in self.entries:
            if entry.run is None:
                continue
            self.digests[entry.run] = self.digests.get(entry.run) or entry.run_digest
            if entry.event in ("pruned", "removed"):
                self.gone[entry.run] = entry
            elif entry.event in ("added", "approved"):  # 0.2.0 could approve a pruned run
                self.gone.pop(entry.run, None)
            if entry.event == "approved":
                self.approvals[entry.run] = self.official[entry.name, entry.as_of] = entry

    @classmethod
    def decode(cls, content: bytes) -> Ledger:
        """Raises ValueError, naming the first line that breaks the chain."""
        entries, previous = [], ""
        for number, line in enumerate(content.splitlines(keepends=True) or [b""], 1):
            try:
                entry = Entry(**{"user": None, "time": None} | json.loads(line))
            except (ValueError, TypeError):
                raise ValueError(f"line {number} is not an entry") from None
            if entry.digest != entry.digest_after(previous) or entry.line() != line:
                raise ValueError(f"line {number} was altered, or one before it was removed")
            entries.append(entry)
            previous = entry.digest
        return cls(entries)

    def encode(self) -> bytes:
        return b"".join(entry.line() for entry in self.entries)

    def extended(self, entries: Iterable[Entry]) -> Ledger:
        chain, previous = list(self.entries), self.digest
        for entry in entries:
            previous = entry.digest_after(previous)
            chain.append(replace(entry, digest=previous))
        return Ledger(chain)

    @property
    def digest(self) -> str:
        """One checksum that covers every entry, and through them every run that has ended."""
        return self.entries[-1].digest if self.entries else ""

    def standing(self, run_id: str) -> str:
        """`official`, `superseded`, or `trial` for a run never approved, until it is `pruned`."""
        if not (approval := self.approvals.get(run_id)):
            gone = self.gone.get(run_id)
            return "pruned" if gone and gone.event == "pruned" else "trial"
        in_force = self.official[approval.name, approval.as_of]
        return "official" if in_force.run == run_id else "superseded"
