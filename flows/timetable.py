"""When a study falls due, and which of its quarters have gone by without a run."""

import asyncio
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from prefect.server.schemas.schedules import CronSchedule

from plimsoll.data_contracts.periods import to_period
from plimsoll.errors import InputError
from plimsoll.flows.engine.request import quarter_ended
from plimsoll.warehouse.files import write_whole
from plimsoll.warehouse.official import last_month, official_runs
from plimsoll.warehouse.store import Warehouse
from plimsoll.warehouse.writer import slug


@dataclass(frozen=True)
class Timetable:
    """Read by the parser of Prefect's scheduler, so that the two cannot disagree."""

    cron: str
    timezone: str

    def __post_init__(self) -> None:
        faults = []
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            faults.append(
                f"schedule.timezone: there is no time zone '{self.timezone}'. Write it as "
                '"Europe/Copenhagen".'
            )
        try:
            CronSchedule(cron=self.cron, timezone="UTC" if faults else self.timezone)
        except ValueError:
            faults.append(
                f"'{self.cron}' is not a cron schedule that Prefect reads. Give five fields: "
                'minute, hour, day, month and weekday, such as "0 6 15 2,5,8,11 *".'
            )
        if faults:
            raise InputError("\n".join(faults))

    def due_after(self, moment: datetime) -> datetime | None:
        zone = ZoneInfo(self.timezone)
        schedule = CronSchedule(cron=self.cron, timezone=self.timezone)
        with suppress(ValueError):  # as for 30 February
            for due in asyncio.run(schedule.get_dates(1, moment + timedelta(seconds=1))):
                return datetime.fromtimestamp(due.timestamp(), zone)
        return None

    def next_due(self) -> datetime:
        if due := self.due_after(datetime.now(UTC)):
            return due
        raise InputError(f"The schedule '{self.cron}' never falls due. Correct it.")

    def quarters_due(self, since: datetime, until: datetime) -> Iterator[str]:
        """The as-of quarters of the runs that fell due between two moments."""
        while (due := self.due_after(since)) and due <= until:
            quarter = quarter_ended(due.date())
            yield quarter
            since = (to_period(quarter) + 1).end_time.floor("s").to_pydatetime()
            since = since.replace(tzinfo=due.tzinfo)


@dataclass
class Served:
    """What a warehouse remembers of a study's schedule."""

    name: str
    warehouse: Warehouse
    since: datetime
    """When the study was first served."""
    announced: list[str]
    """The missed quarters that the webhook has heard of."""

    @classmethod
    def open(cls, name: str, warehouse: Warehouse, now: datetime) -> "Served":
        served = cls(name, warehouse, now, [])
        try:
            stored = json.loads(served._file.read_bytes())
            served.since = datetime.fromisoformat(stored["since"]).astimezone(UTC)
            served.announced = list(stored.get("announced", ()))
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            served.save()
        return served

    @property
    def _file(self) -> Path:
        return self.warehouse.root / "schedules" / f"{slug(self.name)}.json"

    def save(self) -> None:
        content = json.dumps({"since": self.since.isoformat(), "announced": self.announced})
        self.warehouse.make_folder(self._file.parent)
        write_whole(self._file, content.encode(), self.warehouse.work_folder)

    def missed(self, timetable: Timetable, now: datetime) -> list[str]:
        """The quarters that fell due, and have no run that is approved, finished or under way.

        An approval outlasts the archiving of its run. A what-if is not the quarter's run.
        """
        periods = [entry.as_of for entry in official_runs(self.warehouse.ledger(), self.name)]
        periods += [
            run.manifest.as_of
            for run in self.warehouse.runs()
            if run.manifest.name == self.name
            and not run.manifest.what_if
            and self.warehouse.status(run) in ("finished", "running")
        ]
        ends = set(map(last_month, periods))
        due = timetable.quarters_due(self.since, now)
        return [quarter for quarter in due if last_month(quarter) not in ends]
