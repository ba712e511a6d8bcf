"""Where a run's PDs come from. Stages, the report, `explain` and `diff` all ask here."""

from collections.abc import Callable
from enum import StrEnum


class PodOrigin(StrEnum):
    """Each by the table that shows it. The first that a run has decides."""

    GIVEN = "validate/pods"
    CHALLENGER = "challengers/chosen_pods"
    COPOD = "estimate/models"


def pod_origin(has: Callable[[str], bool]) -> PodOrigin | None:
    """From whether the run has a table. None if it has no PDs, or no model has been fitted yet."""
    return next((origin for origin in PodOrigin if has(origin.value)), None)
