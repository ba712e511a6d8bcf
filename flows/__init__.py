"""Running a study: the stage runner, the Prefect flows, the rerun and the schedule."""

import os

# Prefect reads these when it is imported, and so must find them set by then.
_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
os.environ.update(_NO_TELEMETRY)
if not os.environ.get("PLIMSOLL_DEBUG"):
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
