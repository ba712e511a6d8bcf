"""A study's deployment in Prefect, which anyone who reaches the server can pause or change."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect.client.orchestration import get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from plimsoll.flows.engine.request import quarter_ended
from plimsoll.flows.stress_test import quarterly
from plimsoll.flows.timetable import Timetable

Condition = Literal["in order", "paused", "deleted", "changed"]


@dataclass
class Deployment:
    runner: Runner
    name: str
    timetable: Timetable
    parameters: dict[str, Any]
    id: UUID = field(init=False)

    def apply(self) -> None:
        """Create it, or put it back as we would have it."""
        self.id = self.runner.add_flow(  # type: ignore[assignment]
            quarterly,
            name=self.name,
            schedule=Cron(self.timetable.cron, timezone=self.timetable.timezone, active=True),
            paused=False,
            parameters=self.parameters,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )

    def condition(self) -> Condition:
        try:
            with get_client(sync_client=True) as client:
                found = client.read_deployment(self.id)
        except ObjectNotFound:
            return "deleted"
        active = [one.schedule for one in found.schedules if one.active]
        if found.paused or not active:
            return "paused"
        times = [(getattr(one, "cron", None), getattr(one, "timezone", None)) for one in active]
        same = (
            (self.timetable.cron, self.timetable.timezone) in times
            and all(found.parameters.get(key) == value for key, value in self.parameters.items())
            and not found.parameters.get("as_of")
            and not found.work_pool_name
        )
        return "in order" if same else "changed"

    def pause(self) -> None:
        """Unless it has become another's, whose schedule must not stop with ours."""
        if self.condition() == "in order":
            with get_client(sync_client=True) as client:
                client.pause_deployment(self.id)

    def overdue(self) -> set[str]:
        """The quarters of the runs queued for our warehouse, which Prefect will now start."""
        queued = filters.FlowRunFilter(
            state=filters.FlowRunFilterState(
                type=filters.FlowRunFilterStateType(any_=[StateType.SCHEDULED])
            ),
            deployment_id=filters.FlowRunFilterDeploymentId(any_=[self.id]),
        )
        with get_client(sync_client=True) as client:
            runs = client.read_flow_runs(flow_run_filter=queued)
        zone = ZoneInfo(self.timetable.timezone)
        return {
            run.parameters.get("as_of") or quarter_ended(due.astimezone(zone).date())
            for run in runs
            if (due := run.expected_start_time)
            and due <= datetime.now(UTC)
            and run.parameters.get("warehouse") == self.parameters["warehouse"]
        }
