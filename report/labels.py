"""Adds the banks' groups and the amounts' unit to any section's tables and charts."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from plimsoll.report.blocks import (
    Bars,
    Grid,
    Heatmap,
    Histogram,
    Lines,
    Panels,
    Results,
    Waterfall,
)
from plimsoll.report.charts.rows import UNFOLDED
from plimsoll.warehouse.groups import bank_groups


class Labels:
    def __init__(self, results: Results) -> None:
        self.unit: str | None = results.setting("report.unit")
        groups = bank_groups(results)
        self._groups: dict[str, str] = {} if groups is None else groups.to_dict()

    def on(self, block: Any) -> Any:
        """The block, or a block of the same kind with the labels."""
        match block:
            case Panels():
                return replace(block, charts=[self.on(chart) for chart in block.charts])
            case Grid():
                return self._on_grid(block)
            case Lines():
                return replace(block, title=self._title(block.title, [block.y_format]))
            case Bars() | Heatmap() | Histogram():
                titled = replace(block, title=self._title(block.title, [block.format]))
                return self._by_group(titled)
        return block

    def _title(self, title: str, formats: Iterable[str]) -> str:
        if title in self._groups:
            title = self._named(title)
        return f"{title} ({self.unit})" if self.unit and "amount" in formats else title

    def _named(self, bank: str) -> str:
        return f"{bank} · {self._groups[bank]}"

    def _on_grid(self, grid: Grid) -> Grid:
        if self.unit and any(format == "amount" for _, format in grid.columns.values()):
            grid = replace(grid, caption=f"{grid.caption} (amounts in {self.unit})")
        if not self._groups or "bank" not in grid.columns or "group" in grid.columns:
            return grid
        groups = grid.rows["bank"].map(self._groups)
        if groups.isna().all():
            return grid
        columns = list(grid.columns.items())
        columns.insert(list(grid.columns).index("bank") + 1, ("group", ("Group", "text")))
        return replace(grid, rows=grid.rows.assign(group=groups), columns=dict(columns))

    def _by_group(self, chart: Any) -> Any:
        """A chart of banks keeps each group's together, but moves no bank past the fold."""
        if isinstance(chart, Heatmap) and self._are_banks(chart.values.index):
            return replace(chart, values=chart.values.rename(index=self._named))
        if not isinstance(chart, Bars) or isinstance(chart, Waterfall):
            return chart
        if not self._are_banks(banks := list(chart.labels)):
            return chart
        groups = [self._groups[bank] for bank in banks]
        order = sorted(
            range(len(banks)), key=lambda row: (row >= UNFOLDED, groups.index(groups[row]))
        )
        series = {name: list(values) for name, values in chart.series.items()}
        return replace(
            chart,
            labels=[self._named(banks[row]) for row in order],
            series={name: [values[row] for row in order] for name, values in series.items()},
        )

    def _are_banks(self, labels: Iterable[str]) -> bool:
        return bool(self._groups) and all(label in self._groups for label in labels)
