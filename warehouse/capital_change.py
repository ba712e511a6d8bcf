"""How the lowest capital ratios differ between two runs: for `diff` and the report alike."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.findings import lowest_points
from plimsoll.models.capital.lines import BARS
from plimsoll.warehouse.rows import system_rows

Tables = Callable[[str], pd.DataFrame | None]
"""A run's table by its name, or None."""
KEPT = ("capital/paths", "capital/waterfall")
"""What a run keeps of the previous quarter's for this, beside `capital/ratios`."""
ITEMS = {"start": "Ratio at the start", **BARS, "rwa": "Risk-weighted assets"}
"""The parts of a risk-based ratio's lowest point, with their labels."""


@dataclass(frozen=True)
class CapitalChange:
    measure: str
    """CET1 if both runs have it for every bank; else total capital."""
    lows: pd.DataFrame
    """By `scenario` and `bank`: `before`, `after`, `change`, `period_before`, `period_after`."""
    parts: pd.DataFrame
    """By `scenario` and `item`, for the system: `before`, `after` and `change`, which add up to
    its `lows`. Empty if either run has only year ends."""
    note: str = ""


def capital_change(before: Tables, after: Tables) -> CapitalChange:
    runs = (before, after)
    paths = [rows for tables in runs if (rows := tables("capital/paths")) is not None]
    if len(paths) < len(runs):
        lows = side_by_side(*(_year_end_lows(tables("capital/ratios")) for tables in runs))
        no_parts = pd.DataFrame(columns=["scenario", "item", "before", "after", "change"])
        lows = lows.assign(period_before=None, period_after=None)
        note = "The lowest ratios are those at year ends, since not both runs have a capital path."
        return CapitalChange("car", lows, no_parts, note)
    measure = "cet1_ratio" if all(rows["cet1_ratio"].notna().all() for rows in paths) else "car"
    # From the paths and not `capital/summary`, since merged banks have no stored lowest point.
    old, new = (lowest_points(rows, measure) for rows in paths)
    lows = side_by_side(old[measure], new[measure]).set_index(["scenario", "bank"])
    lows = lows.assign(period_before=old["period"], period_after=new["period"]).reset_index()
    points = [_waterfall(before, old, measure), _waterfall(after, new, measure)]
    # An item that only one run has is zero in the other.
    items = in_waterfall_order(points[0].columns.union(points[1].columns))
    parts = side_by_side(*(one.reindex(columns=items, fill_value=0.0).stack() for one in points))
    return CapitalChange(measure, lows, parts.dropna())


def in_waterfall_order(items: Collection[str]) -> list[str]:
    """Those that only a later release knows come last."""
    return [item for item in dict.fromkeys([*ITEMS, *items]) if item in items]


def side_by_side(before: pd.Series, after: pd.Series) -> pd.DataFrame:
    rows = pd.concat({"before": before, "after": after}, axis="columns", sort=False)
    change = rows["after"] - rows["before"]
    # Sums in another order, as after a merger, differ in their last digits.
    noise = change.abs() < 1e-12 * rows["before"].abs()
    return rows.assign(change=change.mask(noise, 0.0)).reset_index()


def _year_end_lows(ratios: pd.DataFrame | None) -> pd.Series:
    if ratios is None:
        ratios = pd.DataFrame(columns=["scenario", "bank", "stressed_car"])
    return ratios.groupby(["scenario", "bank"])["stressed_car"].min().astype(float)


def _waterfall(tables: Tables, troughs: pd.DataFrame, measure: str) -> pd.DataFrame:
    rows = tables("capital/waterfall")
    assert rows is not None
    rows = system_rows(rows[rows["measure"] == measure])
    points = rows.pivot(index="scenario", columns="item", values="points").fillna(0.0)
    start = troughs[measure].xs(SYSTEM, level="bank") - points.sum(axis="columns")
    return points.assign(start=start)
