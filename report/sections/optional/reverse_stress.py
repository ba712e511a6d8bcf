"""What would take the system, or a bank, to the minimum."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import (
    Block,
    Format,
    Grid,
    Line,
    Lines,
    Panels,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.outcome import scenario_order, system_rows
from plimsoll.report.timeline import period_length

_FOUND = {"found": "yes", "already": "without stress", "none": "no"}
_BINDING: dict[str, tuple[str, Format]] = {
    "binding": ("Ratio that binds", "text"),
    "minimum": ("Its minimum", "percent"),
    "ratio": ("Its lowest", "percent"),
}


def build(results: Results) -> Iterator[Block]:
    found = _labelled(results, "results").sort_values("path_distance", kind="stable")
    yield Paragraph(" ".join(_sentences(results, system_rows(found).iloc[0])))
    yield Grid(
        "The most plausible path to a minimum",
        found.assign(outcome=found["outcome"].map(_FOUND)),
        {
            "bank": ("Bank", "text"),
            "outcome": ("Reaches it", "text"),
            "path_distance": ("Distance", "number"),
            "year": ("In year", "count"),
            **_BINDING,
            "file": ("Scenario file", "text"),
        },
    )
    if results.has("reverse_stress/paths"):
        yield _paths(results, found.dropna(subset="file"))
    if results.has("reverse_stress/multiples"):
        rows = _labelled(results, "multiples")
        rows = rows.assign(outcome=rows["outcome"].map(_FOUND), later=rows["bank"] != SYSTEM)
        yield Grid(
            "The multiple of each scenario that reaches a minimum, up to "
            f"{results.setting('reverse_stress.most_multiple'):g} times",
            rows.sort_values(["later", "multiple", "stressed_car"], kind="stable"),
            {
                "bank": ("Bank", "text"),
                "scenario": ("Scenario", "text"),
                "outcome": ("Reaches it", "text"),
                "multiple": ("Multiple", "number"),
                "path_distance": ("Distance", "number"),
                **_BINDING,
                "file": ("Scenario file", "text"),
            },
            most=10,
        )
    damped = {"estimate.extrapolation": "damped", "estimate.method": "average"}
    beyond = results.table("reverse_stress/results")["beyond_record"].any()
    if beyond and all(results.setting(key) == value for key, value in damped.items()):
        yield Paragraph(
            "These paths go beyond the history, where the PD model damps its response. That makes "
            "the minimum look further off than it may be: run the study with "
            'estimate.extrapolation = "linear" as well.',
            "warning",
        )
    yield Paragraph(
        "Each bank is tested against every minimum that its figures allow, after income and "
        "expected losses; a bad draw of losses would reach one sooner. "
        "A distance is the Mahalanobis distance of the whole path from the "
        "history’s average one. The search leans on whatever the PD model responds to, so it "
        "shows that model’s weak spots as well as the banks’. The files are in the run’s "
        "reverse_stress folder, and serve as a study’s scenarios.",
        "note",
    )


def _labelled(results: Results, table: str) -> pd.DataFrame:
    rows = results.table(f"reverse_stress/{table}")
    if "measure" not in rows:  # up to release 0.2.0, only total capital was tested
        minimum = results.setting("capital.minimum")
        rows = rows.assign(measure="car", ratio=rows["stressed_car"], minimum=minimum)
    return rows.assign(binding=[RATIOS[measure].label for measure in rows["measure"]])


def _sentences(results: Results, system: pd.Series) -> Iterator[str]:
    ratio, minimum = system["binding"], f"{system['minimum']:g}%"
    if system["outcome"] == "found":
        yield (
            f"The most plausible macro path to a minimum takes the system’s {ratio} to {minimum} "
            f"in year {system['year']}, and lies at a distance of {system['path_distance']:.1f}."
        )
    elif system["outcome"] == "already":
        yield (
            f"The system’s {ratio} is at or below {minimum} even on the history’s average macro "
            "path."
        )
    else:
        limit = results.setting("reverse_stress.most_distance")
        yield (
            f"No macro path within a distance of {limit:g} was found to take the system to a "
            f"minimum: the worst leaves its {ratio} at {system['ratio']:.1f}%, against {minimum}."
        )
    yield f"The furthest of the study’s own scenarios lies at {system['scenario_distance']:.1f}."


def _paths(results: Results, found: pd.DataFrame) -> Panels:
    bank = SYSTEM if SYSTEM in set(found["bank"]) else found["bank"].iloc[0]
    paths, given = results.table("reverse_stress/paths"), results.table("validate/scenarios")
    named = {name: given[given["scenario"] == name] for name in scenario_order(results)[-3:]}
    named["Path to the minimum"] = paths[paths["bank"] == bank]
    step = period_length(paths["period"].iloc[0])

    def line(label: str, values: pd.Series) -> Line:
        return Line(label, [step * (at + 1) for at in range(len(values))], list(values))

    return Panels(
        f"The path that takes {'the system' if bank == SYSTEM else bank} to the minimum",
        [
            Lines(
                series,
                [
                    line(name, rows["value"][rows["variable"] == series])
                    for name, rows in named.items()
                ],
                x_label="Years ahead",
            )
            for series in paths["variable"].unique()
        ],
    )


SECTION = Section("Reverse stress test", build, needs=("reverse_stress/results",), order=625)
