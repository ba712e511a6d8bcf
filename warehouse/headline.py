"""A run's headline figures, as they are listed and followed from quarter to quarter."""

from __future__ import annotations

from math import fsum
from typing import TYPE_CHECKING, Any

from plimsoll.warehouse.runs import Run

if TYPE_CHECKING:
    from plimsoll.warehouse.rows import Stored

FIGURES = ("scenario", "el", "loss_rate", "start", "lowest", "lowest_cet1", "shortfall")
"""`start` and `lowest` are of total capital, which every quarter has."""


def headline_of(run: Run) -> list[dict[str, Any]]:
    """The system's `FIGURES` in each scenario, the hardest last. Empty for a part of a run."""
    if run.manifest.headline is not None or run.manifest.status != "finished":
        return run.manifest.headline or []
    return from_tables(run)


def from_tables(run: Stored) -> list[dict[str, Any]]:
    from plimsoll.warehouse.outcomes import lead_measure, outcomes

    rows = outcomes(run)
    if "car" in rows:
        cet1 = rows["lowest"] if lead_measure(run) == "cet1_ratio" else None
        rows = rows.assign(start=rows["car"], lowest=rows["stressed_car"], lowest_cet1=cet1)
    rows = rows.reindex(columns=list(FIGURES))
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


def hardest(headline: list[dict[str, Any]] | None) -> dict[str, Any]:
    return dict.fromkeys(FIGURES) | (headline[-1] if headline else {})


def hardest_of(run: Run) -> dict[str, Any]:
    """Quick enough for a list of hundreds, also of runs whose manifests hold no headline."""
    if run.manifest.format == 1 and run.manifest.status == "finished":
        return _plainly_hardest(run) or hardest(from_tables(run))
    return hardest(headline_of(run))


def _plainly_hardest(run: Run) -> dict[str, Any] | None:
    """From format 1's tables without pandas, if one scenario is the worst by every measure."""
    if "capital/ratios" not in run.tables:
        return None if "simulate/losses" in run.tables else hardest(None)
    losses = _system(run, "simulate/losses", "el", "exposure")
    ratios = _system(run, "capital/ratios", "car", "stressed_car", "shortfall")
    name = min(ratios, key=lambda name: min(ratios[name]["stressed_car"]))
    el, others = losses[name]["el"], [rows["el"] for one, rows in losses.items() if one != name]
    if any(sum(other) >= sum(el) or max(other) >= max(el) for other in others):
        return None
    return {
        "scenario": name,
        "el": fsum(el),
        "loss_rate": fsum(el) / total if (total := losses[name]["exposure"][0]) else None,
        "start": ratios[name]["car"][0],
        "lowest": min(ratios[name]["stressed_car"]),
        "lowest_cet1": None,
        "shortfall": max(ratios[name]["shortfall"]),
    }


def _system(run: Run, table: str, *columns: str) -> dict[str, dict[str, list[float]]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(run.content(f"{table}.parquet")))
    cells = file.read(["scenario", "bank", *columns], use_threads=False).to_pydict()
    found: dict[str, dict[str, list[float]]] = {}
    for row in (row for row, bank in enumerate(cells["bank"]) if bank == "system"):
        for column in columns:
            found.setdefault(cells["scenario"][row], {}).setdefault(column, []).append(
                cells[column][row]
            )
    return found
