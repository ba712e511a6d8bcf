"""Grids and heatmaps as cells of text."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.report.blocks import Format, Grid, Heatmap
from plimsoll.report.formats import formatter

MAX_ROWS = 1000
"""A page is no place for more; it says how many it leaves to the stored tables."""
_SHADES = 6
_LONGEST_WHOLE_WORD = 24
_MAX_ROOMY_COLUMNS = 6
_MAX_UPRIGHT_HEADINGS = 8
_MAX_WRITTEN_COLUMNS = 21


@dataclass(frozen=True)
class Cell:
    text: str
    style: str = ""


@dataclass(frozen=True)
class Cells:
    title: str
    style: str
    headings: list[Cell]
    rows: list[tuple[Cell, ...]]
    most: int
    left_out: int
    kind: str = "cells"


def wide_grid(caption: str, ratios: pd.DataFrame, minimum: float) -> Grid:
    """Capital ratios with a row for each `bank` or `group`, as the index is named."""
    # Numbered, since a scenario may have any name, "bank" too.
    keys, first = [str(at) for at in range(ratios.shape[1])], str(ratios.index.name)
    columns: dict[str, tuple[str, Format]] = {first: (first.capitalize(), "text")}
    columns |= {key: (name, "percent") for key, name in zip(keys, ratios.columns, strict=True)}
    rows = ratios.set_axis(keys, axis="columns").reset_index()
    return Grid(caption, rows, columns, most=10, floors=dict.fromkeys(keys, minimum))


def grid_text(grid: Grid) -> pd.DataFrame:
    """The values as shown, under their headings."""
    columns = [
        grid.rows[name].map(formatter(grid.rows[name], format)).rename(heading)
        for name, (heading, format) in grid.columns.items()
    ]
    return pd.concat(columns, axis=1)


def grid_cells(grid: Grid) -> Cells:
    rows = grid.rows.head(MAX_ROWS)
    headings, columns = [], []
    for name, (heading, format) in grid.columns.items():
        values = rows[name].tolist()
        show = formatter(values, format)
        texts = [show(value) for value in values]
        style = _style("text", texts) if format == "text" else "figure"
        floor = grid.floors.get(name)
        marked = [floor is not None and value < floor for value in values]
        # 7.97 against a floor of 8 would read as a marked "8.0".
        at_floor = show(floor)
        texts = [
            f"<{text}" if below and text == at_floor else text
            for text, below in zip(texts, marked, strict=True)
        ]
        headings.append(Cell(heading, _style(style, [heading])))
        columns.append(
            [
                Cell(text, f"{style} below" if below else style)
                for text, below in zip(texts, marked, strict=True)
            ]
        )
    style = "grid dense" if len(columns) > 8 else "grid"
    cells = list(zip(*columns, strict=True))
    return Cells(grid.caption, style, headings, cells, grid.most, len(grid.rows) - len(rows))


def heatmap_cells(chart: Heatmap) -> Cells:
    frame = chart.values.head(MAX_ROWS)
    values = frame.to_numpy(dtype=float)
    show = formatter(values.ravel(), chart.format)
    sizes = np.abs(np.where(np.isfinite(values), values, 0))
    shades = np.rint(_SHADES * sizes / (sizes.max(initial=0) or 1)).astype(int)
    rows = [
        (
            Cell(str(label), _style("text", [str(label)])),
            *(
                Cell(show(value), f"figure {'minus' if value < 0 else 'plus'}{shade}")
                for value, shade in zip(values[row], shades[row], strict=True)
            ),
        )
        for row, label in enumerate(frame.index)
    ]
    width = len(frame.columns)
    style = "heatmap"
    style += " dense" if _MAX_ROOMY_COLUMNS < width <= _MAX_UPRIGHT_HEADINGS else ""
    style += " turned" if width > _MAX_UPRIGHT_HEADINGS else ""
    style += " unwritten" if width > _MAX_WRITTEN_COLUMNS else ""
    headings = [Cell(str(frame.index.name or "").capitalize(), "text")]
    headings += [Cell(str(label), _style("figure", [str(label)])) for label in frame.columns]
    return Cells(chart.title, style, headings, rows, 25, len(chart.values) - len(rows))


def _style(style: str, texts: list[str]) -> str:
    """A column breaks inside its words only if one of them would otherwise widen the table."""
    longest = max((len(word) for text in texts for word in text.split()), default=0)
    return f"{style} long" if longest > _LONGEST_WHOLE_WORD else style
