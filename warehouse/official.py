"""Which run speaks for a period: approving one, and clearing away the trials."""

import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from plimsoll.errors import InputError
from plimsoll.warehouse.audit import require_sound
from plimsoll.warehouse.files import rename
from plimsoll.warehouse.ledger import Entry, Ledger
from plimsoll.warehouse.runs import DamagedError, Run
from plimsoll.warehouse.store import Warehouse, entry_for


def last_month(as_of: str | None) -> int:
    """Where a period ends, in months, which orders years, quarters and months together."""
    if as_of is None:
        return 0
    months = {"Q": 3, "M": 1}.get(as_of[4:5])
    return 12 * int(as_of[:4]) + (months * int(as_of[5:]) if months else 12)


def official_runs(ledger: Ledger, name: str) -> list[Entry]:
    """The approvals in force for a study, by period."""
    approvals = [entry for entry in ledger.official.values() if entry.name == name]
    return sorted(approvals, key=lambda entry: last_month(entry.as_of))


def previous_quarter(run: Run, stored: Iterable[Run], ledger: Ledger) -> Entry | Run | None:
    """For the study's latest earlier period, the approval in force, else its latest whole run.

    A what-if counts only once it is approved.
    """
    name, end = run.manifest.name, last_month(run.manifest.as_of)
    whole = [
        (last_month(other.manifest.as_of), other)
        for other in stored
        if other.manifest.name == name
        and other.manifest.status == "finished"
        and not other.manifest.what_if
    ]
    approved = [(last_month(entry.as_of), entry) for entry in official_runs(ledger, name)]
    both: list[tuple[int, Entry | Run]] = [*whole, *approved]
    earlier = [pair for pair in both if 0 < pair[0] < end]
    return max(reversed(earlier), key=lambda pair: pair[0])[1] if earlier else None


def approve(warehouse: Warehouse, run: Run, note: str, headline: list[dict[str, Any]]) -> Entry:
    _require_note(note)
    if (status := warehouse.status(run)) != "finished":
        raise InputError(
            f"Only a finished run can be approved, and the status of {run.id} is '{status}'. "
            "`plimsoll runs --status finished` lists those that can."
        )
    require_sound(warehouse, run)
    with warehouse.writing() as ledger:
        warehouse.run(run.id)  # it may have been pruned while we waited
        before = ledger.official.get((run.manifest.name, run.manifest.as_of))
        if before and before.run == run.id:
            raise InputError(f"Run {run.id} is official already: it was {before.told()}.")
        superseded = before.run if before else None
        entry = entry_for("approved", run, note=note, supersedes=superseded, headline=headline)
        warehouse.append(entry)
    return entry


def outdated_comparisons(warehouse: Warehouse, approved: Run) -> Iterator[tuple[Run, str]]:
    """This run, or an official one after it, if what it was compared with is not now official."""
    ledger, stored = warehouse.ledger(), warehouse.runs()
    for run in stored:
        if ledger.standing(run.id) == "official" and run.manifest.name == approved.manifest.name:
            due = previous_quarter(run, stored, ledger)
            official = due.run if isinstance(due, Entry) else None
            if official not in (None, run.manifest.previous) and approved.id in (run.id, official):
                yield run, run.manifest.previous or "no earlier run"


def record_move(warehouse: Warehouse, run_id: str, note: str) -> Entry:
    """Enter that a run's folder was taken out of the warehouse, or brought into it."""
    _require_note(note)
    if run_id not in warehouse.ledger().digests:
        run_id = warehouse.resolve(run_id)
    with warehouse.writing() as ledger:
        listed = run_id in ledger.digests and run_id not in ledger.gone
        if listed == (run_id in warehouse.run_ids()):
            raise InputError(
                f"Run {run_id} is {'here' if listed else 'gone'}, as the ledger says. Move its "
                f"folder {'out of' if listed else 'into'} {warehouse.runs_folder} first."
            )
        if listed:
            entry = Entry("removed", run_id, note=note)
        else:
            run = Run.open(warehouse.runs_folder / run_id)
            entry = entry_for("added", run, note=note)
            require_sound(warehouse, run, ledger.extended([entry]))
        warehouse.append(entry)
    return entry


def _require_note(note: str) -> None:
    if not note.strip():
        raise InputError('The note is blank. Give the reason, such as --note "Committee, 3 May".')


@dataclass(frozen=True)
class Pruning:
    removed: list[str]
    kept: dict[str, str]
    """The other trials that were considered, each with the reason."""


def plan_pruning(warehouse: Warehouse, named: Collection[str] = ()) -> Pruning:
    """Of the `named` runs, or else of all trials, those that can go."""
    runs = {run.id: run for run in warehouse.runs()}
    ledger = warehouse.ledger()
    if damaged := [one for one in warehouse.run_ids() if one not in runs and one not in named]:
        raise DamagedError(
            f"Nothing was pruned, since there is no telling which runs {damaged[0]} cites: its "
            f"manifest fails its check. `plimsoll verify {damaged[0]}` says why."
        )
    considered = list(named) or [one for one in runs if one not in ledger.approvals]
    reasons = {} if named else _still_open(runs.values(), ledger)
    for one in considered:
        if one in ledger.approvals:
            reasons[one] = f"it is {ledger.standing(one)}"
        elif warehouse.is_held(one):
            reasons[one] = "it is running"
        elif not os.access(warehouse.runs_folder / one, os.W_OK):
            reasons[one] = "this account may not remove it"
    staying = [one for one in runs if one in reasons or one not in considered]
    for one in staying:  # grows as it is read: what a cited run cites stays too
        for cited in sorted(runs[one].manifest.cited if one in runs else ()):
            if cited in considered and cited not in reasons:
                reasons[cited] = f"{one} cites it"
                staying.append(cited)
    kept = {one: reasons[one] for one in considered if one in reasons}
    return Pruning([one for one in considered if one not in kept], kept)


def _still_open(runs: Iterable[Run], ledger: Ledger) -> dict[str, str]:
    """Until a period has an official run, any whole one may become it, and its last be resumed."""
    reasons, last = {}, {}
    for run in runs:
        if (period := (run.manifest.name, run.manifest.as_of)) not in ledger.official:
            last[period] = run.id
            if run.manifest.status == "finished":
                reasons[run.id] = "its period has no official run yet"
    return dict.fromkeys(last.values(), "it is its period's last, and may be resumed") | reasons


def prune(warehouse: Warehouse, named: Collection[str] = ()) -> Pruning:
    with warehouse.writing():
        plan = plan_pruning(warehouse, named)
        if named and plan.kept:
            return Pruning([], plan.kept)
        # The ledger goes first: a kill then leaves a run too many, and not one missing.
        warehouse.append(*(Entry("pruned", one) for one in plan.removed))
        for one in plan.removed:
            discarded = warehouse.work_folder / f"draft-{uuid.uuid4().hex}"
            rename(warehouse.runs_folder / one, discarded)
            shutil.rmtree(discarded, ignore_errors=True)
    return plan
