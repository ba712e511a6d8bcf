"""Running a study: the stage runner, the Prefect flow, the rerun and the schedule."""
