"""Taking a request through its stages. Prefect's flows and `--direct` both come here."""

import logging
import os
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from plimsoll.data_contracts.study import Study
from plimsoll.errors import InputError, PlimsollError, TransientError, own_fault
from plimsoll.flows.engine import keys, progress, snapshot
from plimsoll.flows.engine.code import in_stage_code, stage_code
from plimsoll.flows.engine.computing import compute
from plimsoll.flows.engine.request import RunRequest, last_period, never_read
from plimsoll.tasks.pipeline import READING, for_checking
from plimsoll.tasks.stage import Context, Mapper, Stage
from plimsoll.terminal import command
from plimsoll.warehouse.files import digest_of
from plimsoll.warehouse.ledger import now, user_name
from plimsoll.warehouse.manifest import PREVIOUS, Manifest, StageRecord
from plimsoll.warehouse.runs import DamagedError, Run
from plimsoll.warehouse.store import Warehouse
from plimsoll.warehouse.writer import RunWriter

log = logging.getLogger("plimsoll")

Step = Callable[[Stage, Run, Callable[[], None]], None]
"""Calls a stage's work on the run so far: plainly, or as a Prefect task."""


def execute(
    request: RunRequest,
    warehouse: Warehouse,
    step: Step = lambda stage, run, work: work(),
    mapper: Mapper = map,
) -> Run:
    """Store a new run. If a stage fails the run is kept, and the error says how to resume it."""
    if note := request.study.edition_note:
        log.info("%s", note)
    with _drafted(request, warehouse, warehouse.runs(), mapper) as job:
        if isinstance(request.origin, Run):
            job.snapshot_inputs()
        try:
            if not isinstance(request.origin, Run):
                job.fetch_on_the_record()
            for stage in request.to_take:
                step(stage, job.run, partial(job.run_and_check, stage))
            if whole := request.to_take == request.stages:
                snapshot.keep_headline(job.run)
            job.writer.end("finished" if whole else "stopped")
        except BaseException as error:
            raise _failure(job, error) from (error if os.environ.get("PLIMSOLL_DEBUG") else None)
        return job.run


@contextmanager
def started(request: RunRequest, warehouse: Warehouse, stored: list[Run]) -> Iterator["Job"]:
    """A run with its inputs in place, which may reuse the stages of the `stored` runs."""
    with _drafted(request, warehouse, stored, map) as job:
        job.snapshot_inputs()
        yield job


@contextmanager
def _drafted(
    request: RunRequest, warehouse: Warehouse, stored: list[Run], mapper: Mapper
) -> Iterator["Job"]:
    try:
        with RunWriter.start(warehouse, _manifest(request)) as writer:
            yield Job(request, request.study, writer, stored, mapper)
    except OSError as error:
        raise PlimsollError(warehouse.cannot_write(error)) from None


@dataclass
class Job:
    request: RunRequest
    study: Study
    writer: RunWriter
    stored: list[Run]
    mapper: Mapper

    @property
    def run(self) -> Run:
        return self.writer.run

    def snapshot_inputs(self) -> None:
        origin = self.request.origin
        if isinstance(origin, Run):
            snapshot.copy_inputs(self.run, origin)
        else:
            snapshot.fetch_inputs(self.run, self.study, origin, self.request.scheduled)
        self.writer.record_inputs()
        if self.study.as_of:
            self._publish()

    def fetch_on_the_record(self) -> None:
        """A failure here is the first stage's, and the run keeps what had arrived."""
        try:
            with self._blaming(self.run.manifest.stages[0]):
                self.snapshot_inputs()
        except BaseException:
            with suppress(OSError):
                self.writer.record_inputs()
            raise

    def run_and_check(self, stage: Stage) -> None:
        self.run_stage(stage)
        if stage.name == READING[-1]:
            self.check_stages()

    def check_stages(self) -> None:
        """Let each planned stage refuse the validated inputs, before any of them computes."""
        for stage, record in zip(self.request.stages, self.run.manifest.stages, strict=True):
            unseen = _unseen_sections(stage, self.study)
            passed = any(_passed_checks(run, self.run, unseen) for run in self.stored)
            if passed and in_stage_code(stage.check, stage):
                continue
            with self._blaming(record), self.writer.staging(stage.name) as folder:
                stage.check(Context(for_checking(stage), self.study, self.run, folder))

    def run_stage(self, stage: Stage) -> None:
        """Reuse the stage if a stored result serves, else compute it."""
        began = time.perf_counter()
        record = self.record_of(stage)
        with self._blaming(record):
            if not self.reuse(stage, record):
                with self.writer.staging(stage.name) as folder:
                    report = progress.within(stage.name)
                    context = Context(stage, self.study, self.run, folder, self.mapper, report)
                    compute(context, self.run)
                    record.seconds = round(time.perf_counter() - began, 3)
                    self.writer.commit(record, folder, "computed")
            self.resolve_as_of()
        progress.finished(record)

    @contextmanager
    def _blaming(self, record: StageRecord) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if not record.done:
                record.status, record.error = "failed", _explain(error, self.writer.warehouse)
            raise

    def record_of(self, stage: Stage) -> StageRecord:
        """The stage's record, with the key that it has given the stages done so far."""
        record = self.run.manifest.stage(stage.name)
        assert record
        record.basis = keys.basis(stage, self.study, self.run.manifest)
        record.key = digest_of(record.basis)
        return record

    def reuse(self, stage: Stage, record: StageRecord) -> bool:
        if stage.name in self.request.forced or stage.names_run:
            return False
        for source, kept in self._candidates(record):
            with self.writer.staging(stage.name) as folder:
                try:
                    source.require_intact()
                    for file in kept.files:
                        source.copy(file, folder.parent)
                except DamagedError as error:
                    log.warning("Not reused. %s", error)
                    continue
                record.key, record.basis, record.reused_from = kept.key, kept.basis, source.id
                self.writer.commit(record, folder, "reused")
                return True
        return False

    def _candidates(self, record: StageRecord) -> Iterator[tuple[Run, StageRecord]]:
        origin = self.request.origin
        # A rerun keeps its run's own earlier stages, whatever code has changed since.
        if isinstance(origin, Run):
            kept = origin.manifest.stage(record.name)
            if kept and kept.done and self._reads_as_in(origin, kept, record):
                yield origin, kept
        # Oldest first: a run cites the one that computed a stage, so copies can be pruned.
        for run in self.stored:
            if (kept := run.manifest.stage(record.name)) and kept.done and kept.key == record.key:
                yield run, kept

    def _reads_as_in(self, origin: Run, kept: StageRecord, record: StageRecord) -> bool:
        """Whether both runs hold the same in every file that the stage read then or reads now."""
        then, here = origin.manifest.files, self.run.manifest.files
        files = kept.basis["reads"].keys() | record.basis["reads"].keys()
        return all(then.get(file) == here.get(file) for file in files)

    def resolve_as_of(self) -> None:
        """Give a study without an as-of period that of its history, once that has been read."""
        if self.writer.published:
            return
        as_of = last_period(self.run)
        self.study = self.study.model_copy(update={"as_of": as_of})
        self.run.manifest.as_of = self.run.manifest.settings["as_of"] = as_of
        self._publish()

    def _publish(self) -> None:
        is_rerun = isinstance(self.request.origin, Run)  # its inputs hold the comparison already
        if not is_rerun and (
            previous := snapshot.earlier_quarter(self.run, self.stored, self.writer.warehouse)
        ):
            if self.request.scheduled:
                snapshot.require_fresh_inputs(self.run, previous)
            snapshot.keep_previous(self.run, previous)
            self.writer.record_inputs(PREVIOUS)
        self.writer.publish()


def _unseen_sections(stage: Stage, study: Study) -> set[str]:
    """A what-if on capital need not check the PD model again."""
    declared = {key.partition(".")[0] for key in stage.needs.settings_in(study)}
    return set() if "*" in declared else {"capital", "report"} - declared


def _passed_checks(stored: Run, run: Run, unseen: set[str]) -> bool:
    """Whether `stored` got past the stages' checks, with all that they would see in `run`."""

    def seen(of: Manifest) -> list[object]:
        read = [record.files for record in of.stages[: len(READING)]]
        settings = {key: value for key, value in of.settings.items() if key not in unseen}
        return [settings, of.modules, of.versions, read]

    went_on = any(record.done for record in stored.manifest.stages[len(READING) :])
    return went_on and seen(stored.manifest) == seen(run.manifest)


def _manifest(request: RunRequest) -> Manifest:
    return Manifest(
        id="",
        name=request.study.name,
        as_of=request.study.as_of,
        user=user_name(),
        host=platform.node(),
        started=now(),
        versions=keys.versions(),
        settings=request.study.model_dump(mode="json", by_alias=True),
        modules={
            file: checksum
            for stage in request.stages
            for file, checksum in stage_code(stage).items()
        },
        stages=[StageRecord(stage.name) for stage in request.stages],
        trigger=request.trigger,
        flow_run=request.flow_run,
        what_if=request.what_if or None,
        label=request.label,
    )


def _failure(job: Job, error: BaseException) -> BaseException:
    """End the run as failed, and give the error to raise: its last line resumes the run."""
    if job.writer.published or not isinstance(error, OSError):
        with suppress(OSError):  # on a full disk the run stays as it was last saved
            job.writer.end("failed")
    warehouse, origin, run = job.writer.warehouse, job.request.origin, job.run
    records = run.manifest.stages
    blamed = [record for record in records if record.error] or [
        record for record in records if not record.done
    ]
    stage = blamed[0].name if blamed else records[-1].name
    lines = [f"Stage {stage} failed. {_explain(error, warehouse)}", ""]
    again = run_command(job.request, run, warehouse, job.request.until)
    if not job.writer.published or isinstance(error, InputError) or never_read(run):
        lines += ["Correct that, and run again; what is unchanged is reused:", again]
    elif job.request.until and not isinstance(origin, Run):
        lines += [f"Run {run.id} keeps its finished stages. To go on from them:", again]
    else:
        if isinstance(error, PlimsollError):
            lines += [f"If a setting or a file must change, change it and use: {again}"]
        rerun = command("rerun", run.id, *_where(job.request, warehouse))
        lines += [f"Run {run.id} keeps its finished stages. To resume it:", rerun]
    if not isinstance(error, Exception):
        log.warning("\n".join(lines))
        return error
    kind = type(error) if isinstance(error, InputError | TransientError) else PlimsollError
    failure = kind("\n".join(lines))
    failure.run_id = run.id if job.writer.published else None
    failure.summary = f"Stage {stage} failed. {getattr(error, 'summary', '')}".strip()
    return failure


def run_command(
    request: RunRequest, run: Run, warehouse: Warehouse, until: str | None = None
) -> str:
    """The command that runs the study's files, as they are by then."""
    if isinstance(request.origin, Run):
        as_of = run.manifest.as_of
        study = ["YOUR-STUDY.toml", *(["--as-of", as_of] if as_of else [])]
    else:
        study = [_short(request.origin.path), *request.options]
    study += request.what_if_options
    return command(
        "run", *study, *(["--until", until] if until else []), *_where(request, warehouse)
    )


def _where(request: RunRequest, warehouse: Warehouse) -> list[str]:
    named = [] if warehouse == Warehouse.at() else ["--warehouse", str(warehouse.root)]
    return named + ["--direct"] * request.direct


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _explain(error: BaseException, warehouse: Warehouse) -> str:
    if isinstance(error, PlimsollError):
        return str(error)
    if isinstance(error, OSError):
        return warehouse.cannot_write(error)
    if isinstance(error, MemoryError):
        return "It ran out of memory. Ask for fewer draws, or use a larger machine."
    if not isinstance(error, Exception):
        return "It was interrupted."
    return own_fault(error)
