"""Which run speaks for a period: approving one, and clearing away the trials."""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from plimsoll.errors import InputError, PlimsollError
from plimsoll.warehouse.audit import ancestry, here_though_gone, require_sound
from plimsoll.warehouse.files import rename, unique_name
from plimsoll.warehouse.ledger import Entry, Ledger
from plimsoll.warehouse.runs import DamagedError, Run
from plimsoll.warehouse.store import (
    Warehouse,
    cause_and_remedy,
    entry_for,
    id_taken,
    is_full,
    is_namesake,
)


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
        if gone := ledger.gone.get(run.id):
            raise InputError(
                f"Run {run.id} cannot be approved: the ledger {here_though_gone(gone)}"
            )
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
            _require_free_ids(warehouse, run, ledger)
            entry = entry_for("added", run, note=note)
            require_sound(warehouse, run, ledger.extended([entry]))
        warehouse.append(entry)
    return entry


def _require_free_ids(warehouse: Warehouse, run: Run, ledger: Ledger) -> None:
    """Two warehouses give the same ids to their runs of one study and period."""
    if is_namesake(run, ledger):
        raise PlimsollError(
            f"{run.folder.name} cannot be entered: its digest is {run.digest[:16]}, and the ledger "
            f"has {str(ledger.digests[run.id])[:16]} for {run.id}. {id_taken(run.id)}"
        )
    if run.id not in ledger.digests:
        run.require_intact()
        for other in sorted(run.manifest.cited):
            if any(it.fault and other in it.what for it in ancestry(run, warehouse)):
                raise PlimsollError(
                    f"{run.id} cannot be entered: it draws on the {other} of its own warehouse. "
                    f"{id_taken(other)}"
                )


def _require_note(note: str) -> None:
    if not note.strip():
        raise InputError('The note is blank. Give the reason, such as --note "Committee, 3 May".')


@dataclass(frozen=True)
class Pruning:
    removed: list[str]
    kept: dict[str, str]
    """The other trials that were considered, each with the reason."""
    stuck: dict[str, str] = field(default_factory=dict)
    """Those that the ledger has as pruned, and whose folders would not go; each with the reason."""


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
        period = (run.manifest.name, run.manifest.as_of)
        if period not in ledger.official and ledger.standing(run.id) != "pruned":
            last[period] = run.id
            if run.manifest.status == "finished":
                reasons[run.id] = "its period has no official run yet"
    return dict.fromkeys(last.values(), "it is its period's last, and may be resumed") | reasons


def prune(warehouse: Warehouse, named: Collection[str] = ()) -> Pruning:
    try:
        try:
            return _prune(warehouse, named)
        except OSError as error:
            if not is_full(error):
                raise
            warehouse.reserve.unlink(missing_ok=True)
            return _prune(warehouse, named)
    except OSError as error:
        if is_full(error):
            raise PlimsollError(
                f"The disk of {warehouse.root} is full, and nothing was pruned: the ledger is "
                f"written first. Free {warehouse.room_to_prune() // 1000 + 1} kB, and prune again."
            ) from None
        raise PlimsollError(warehouse.cannot_write(error)) from None


def _prune(warehouse: Warehouse, named: Collection[str]) -> Pruning:
    with warehouse.locked() as ledger:
        plan = plan_pruning(warehouse, named)
        if named and plan.kept:
            return Pruning([], plan.kept)
        # The ledger goes first: a kill then leaves a run too many, and not one missing.
        warehouse.append(*(Entry("pruned", one) for one in plan.removed if one not in ledger.gone))
        stuck = {one: why for one in plan.removed if (why := _discard(warehouse, one))}
        warehouse.keep_reserve()
    return Pruning([one for one in plan.removed if one not in stuck], plan.kept, stuck)


def _discard(warehouse: Warehouse, run_id: str) -> str | None:
    """Remove a run's folder whole, or say why it stays."""
    discarded = warehouse.work_folder / f"draft-{unique_name()}"
    try:
        rename(warehouse.runs_folder / run_id, discarded)
    except OSError as error:
        return cause_and_remedy(error)
    shutil.rmtree(discarded, ignore_errors=True)
    return None
