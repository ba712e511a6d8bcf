"""The files and rows behind a figure."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.main_line.designs import DESIGNS
from plimsoll.data_contracts.scenarios import require_baseline
from plimsoll.models.regions.names import with_home_names
from plimsoll.report.formats import listed
from plimsoll.tracing.steps import Step, Subject

_BRIEF_ROWS = 12
_MAX_LISTED = 10_000


def row_step(subject: Subject, name: str, sectors: list[str]) -> Step:
    """An input's rows one by one, the largest first."""
    table = catalog.inputs()[name]
    rows = _of_sectors(subject.rows(table.ingested.name), sectors)
    rows = rows.dropna(axis="columns", how="all")
    if size := next((column for column in ("exposure", "rwa") if column in rows), None):
        rows = rows.sort_values(size, ascending=False, kind="stable")
    rule = "Rows are counted from 1, with the heading."
    if len(rows) > _MAX_LISTED:
        rule += f" These are the largest {_MAX_LISTED:,} of {len(rows):,}."
    title, kept = f"Rows of [inputs.{name}]", rows.head(_MAX_LISTED)
    gist = f"{len(rows):,} from {', '.join(rows['source_file'].unique())}" if len(rows) else "none"
    return Step(title, rule, (table.ingested.name,), kept, brief=rows.head(_BRIEF_ROWS), gist=gist)


def design_steps(subject: Subject) -> Iterator[Step]:
    """For a scenario that the study designs: how it, and each that it is made from, was made."""
    if not subject.has(DESIGNS.name):
        return
    for scenario in _lineage(subject):
        if len(rows := replace(subject, scenario=scenario).rows(DESIGNS.name)):
            parent = rows["parent"].fillna("the steady economy").iloc[0]
            moves = [
                f"{row.variable} {row.change}" for row in rows.dropna(subset="change").itertuples()
            ]
            rule = f"The study makes it from {parent}. A series with no `change` is left as it was."
            gist = "; ".join([f"from {parent}", *moves])
            yield Step(f"Scenario {scenario}", rule, (DESIGNS.name,), rows, gist=gist)


def _lineage(subject: Subject) -> list[str]:
    """The scenario, and then each one whose macro paths the one before is made from."""
    names = [subject.scenario]
    if subject.has(DESIGNS.name):
        parents = subject.run.table(DESIGNS.name).groupby("scenario")["parent"].first().dropna()
        while names[-1] in parents:
            names.append(parents[names[-1]])
    return names


def file_step(subject: Subject, names: list[str], sectors: list[str]) -> Step:
    """For each input, its files, the rows of them that count, and the run's stored copy."""
    names = [*names, "overrides"] if "pods" in names or "scenarios" in names else names
    names = [name for name in names if subject.has(f"ingest/{name}")]
    records = [record for name in names for record in _files(subject, name, sectors)]
    return Step(
        "Input files",
        f"The stored copies are under {subject.run.folder}.",
        tuple(f"ingest/{name}" for name in names),
        rows := pd.DataFrame(records),
        brief=rows.drop(columns="sha256"),
        gist=listed(list(rows["source_file"].unique()), most=8),
    )


def _files(subject: Subject, name: str, sectors: list[str]) -> Iterator[dict[str, str]]:
    if name == "scenarios":
        subject = replace(subject, scenario=_lineage(subject)[-1])
    rows = _of_sectors(subject.rows(f"ingest/{name}"), sectors)
    if name in ("default_rates", "macro", "scenarios"):
        rows = _used(rows, subject.rows(f"validate/{name}"), whole=name == "scenarios")
    if name == "scenarios" and subject.run.setting("inputs.scenarios.form") == "deviations":
        rows = pd.concat([rows, _baseline_rows(subject)])
    manifest = subject.run.manifest
    stored = {source["origin"]: source["file"] for source in manifest.sources[name]}
    for origin, part in rows.groupby("source_file"):
        file = stored.get(origin, "")
        yield {
            "input": name,
            "source_file": origin,
            "source_rows": _ranges(part["source_row"]),
            "stored_as": file,
            "sha256": manifest.inputs.get(file, ""),
        }


def _baseline_rows(subject: Subject) -> pd.DataFrame:
    rows = subject.run.table("ingest/scenarios")
    named = subject.run.setting("inputs.scenarios.baseline")
    return rows[rows["scenario"] == require_baseline(sorted(set(rows["scenario"])), named)]


def _used(read: pd.DataFrame, validated: pd.DataFrame, whole: bool) -> pd.DataFrame:
    """Without the series that the study ignores, and history after the as-of period."""
    if "variable" in read:
        read = read[read["variable"].isin(validated["variable"])]
    return read if whole else read[read["period"] <= validated["period"].max()]


def _of_sectors(rows: pd.DataFrame, sectors: list[str]) -> pd.DataFrame:
    return (
        rows[rows["sector"].isin(with_home_names(sectors))]
        if sectors and "sector" in rows
        else rows
    )


def _ranges(numbers: pd.Series) -> str:
    """2, 3, 4 and 9 as "2-4, 9"; scattered rows by their span."""
    rows = np.unique(numbers.dropna().to_numpy(dtype=int))
    if not rows.size:
        return "all"
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    if len(runs) > 6:
        return f"{len(rows):,} within {rows[0]}-{rows[-1]}"
    return ", ".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in runs)
