"""What a study's author may not have meant: stages left out, a unit error, stale inputs."""

from collections.abc import Iterator

from plimsoll.data_contracts.main_line import MAIN_LINE
from plimsoll.report.formats import listed
from plimsoll.warehouse.manifest import Manifest
from plimsoll.warehouse.runs import Run

_FOR_PODS = ("default_rates", "macro", "scenarios")
_RWA_OVER_GDP = (0.005, 50)
_OF_ONE_QUARTER = ("pods", "exposures", "loans", "banks", "overrides")


def study_checks(manifest: Manifest) -> Iterator[str]:
    stages = {stage.name for stage in manifest.stages}
    given = {name for name, source in manifest.settings["inputs"].items() if source}
    given |= {"exposures"} if "loans" in given else set()
    given |= {"scenarios"} if manifest.settings.get("scenarios") is not None else set()
    # A study of an optional stage may well need only some of the main line's inputs.
    meant_whole = stages <= set(MAIN_LINE) or {"default_rates", "exposures"} <= given
    if "capital" not in stages and meant_whole:
        yield _stops_short(stages, given)
    if "capital" in stages and 0 < (minimum := manifest.settings["capital"]["minimum"]) < 1:
        yield (
            f"capital.minimum is in percent, so the banks are held to {minimum:g}%. For "
            f"{100 * minimum:g}%, write {100 * minimum:g}."
        )


def gdp_check(run: Run) -> Iterator[str]:
    """Banks are neither a few thousandths of their economy nor fifty times it."""
    if (gdp := run.setting("report.gdp")) and "validate/banks" in run.tables:
        multiple = run.table("validate/banks")["rwa"].sum() / gdp
        if not _RWA_OVER_GDP[0] < multiple < _RWA_OVER_GDP[1]:
            yield (
                "Check that report.gdp is in the unit of the banks' amounts: their risk-weighted "
                f"assets are {multiple:.3g} times it."
            )


def unchanged_inputs(run: Run) -> Iterator[str]:
    """Undated inputs cannot be seen to be late, but they can be seen not to have changed."""
    if not (previous := run.previous):
        return
    now, then = run.manifest.files, previous.manifest.files

    def is_unchanged(name: str) -> bool:
        files = [
            [checksums[source["file"]] for source in one.manifest.sources.get(name, [])]
            for one, checksums in ((run, now), (previous, then))
        ]
        rows = f"validate/{name}.parquet"
        return bool(files[0]) and (files[0] == files[1] or now[rows] == then.get(rows))

    if same := list(filter(is_unchanged, _OF_ONE_QUARTER)):
        yield (
            f"Check that these inputs are for {run.manifest.as_of}. Unchanged since {previous.id}: "
            f"{', '.join(same)}."
        )


def _stops_short(stages: set[str], given: set[str]) -> str:
    needed = (*(() if "pods" in given else _FOR_PODS), "exposures", "banks")
    lacking = listed([f"[inputs.{name}]" for name in needed if name not in given], most=5)
    results = {
        "project": "projected PDs",
        "simulate": "credit losses",
        "capital": "capital ratios",
    }
    absent = listed([result for stage, result in results.items() if stage not in stages])
    own = "" if given & {"pods", "default_rates"} else " [inputs.pods] can give the PDs instead."
    return f"This is not a whole stress test: for {absent}, add {lacking}.{own}"
