"""Project each sector's PoD under each scenario."""

from plimsoll.data_contracts.main_line.project import PODS
from plimsoll.data_contracts.study import Study
from plimsoll.tasks import pod_model
from plimsoll.tasks.stage import Context, Outputs, Stage


def project(context: Context) -> Outputs:
    if (given := context.table_or_none("validate/pods")) is not None:
        return {PODS: given.assign(low=given["pod"], high=given["pod"], length=1.0)}
    if (chosen := context.table_or_none("challengers/chosen_pods")) is not None:
        return {PODS: chosen}
    return {PODS: pod_model.load_pod_model(context).pods(context.table("validate/scenarios"))}


def _has_pods(study: Study) -> bool:
    estimated = all(study.has(f"inputs.{it}") for it in ("default_rates", "macro", "scenarios"))
    return estimated or study.has("inputs.pods")


STAGE = Stage(
    "project",
    "Project each sector's PoD under each scenario",
    project,
    writes=(PODS,),
    may_read=("validate/pods", "validate/scenarios", "challengers/chosen_pods", *pod_model.READS),
    settings=pod_model.SETTINGS,
    when=_has_pods,
)
