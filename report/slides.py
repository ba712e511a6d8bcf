"""A run as a PowerPoint briefing, whose text, tables and charts can all be edited."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from pptx import Presentation
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.util import Inches, Pt

from plimsoll.report.blocks import Grid, Point
from plimsoll.report.finding import page_one
from plimsoll.report.formats import counted
from plimsoll.report.office.plots import Plot
from plimsoll.report.office.slide_charts import add_chart, rgb
from plimsoll.report.office.text import (
    ACCENT,
    ALERT,
    AMBER,
    INK,
    SOFT,
    TYPEFACE,
    WASH,
    caption_tag,
    notices,
    origin,
    storable,
    title_of,
)
from plimsoll.report.office.topics import Topic, topics
from plimsoll.report.results import RunResults
from plimsoll.report.stored import stored_warnings
from plimsoll.report.tables import grid_cells
from plimsoll.warehouse.runs import Run

# Lengths are in inches.
_SLIDE_WIDTH, _SLIDE_HEIGHT = 13.333, 7.5
_LEFT, _WIDTH, _TOP, _BOTTOM = 0.6, 12.13, 1.3, 6.85
_LABEL_WIDTH, _GAP, _CELL_MARGINS = 2.2, 0.3, 0.1
_BOLD = 0.82
"""The share of a line that plain text fills if the same in bold fills it all."""
_TITLE_ONLY = 5
"""The layout's place in the library's template."""
_NO_TABLE_STYLE = "{2D5ABB26-0587-4C30-8999-92F81FD0307C}"
_MAX_EXHIBITS = 4
_MAX_NARROW_COLUMNS = 5
_MAX_ROWS_UNDER = 5
_MAX_WARNINGS = 4
_LONGEST_CELL, _LONGEST_POINT = 100, 1200
_Box = tuple[float, float, float, float]
"""The left, top, width and height."""


def write_slides(run: Run, path: Path) -> None:
    """Write the briefing to `path`. An anonymous run's has codes, and not their key."""
    results = RunResults(run)
    with Path(path).open("wb") as stream:
        deck, found = _Deck(results), page_one(results)
        deck.cover()
        deck.points(found.verdict, found.points)
        for topic in topics(results, found):
            deck.topic(topic)
        deck.points("What these figures rest on", list(_basis(results)))
        deck.file.save(stream)


def _basis(results: RunResults) -> Iterator[Point]:
    manifest, warnings = results.manifest, list(stored_warnings(results).get("message", ()))
    version = manifest.versions.get("plimsoll", "")
    yield Point("The run", f"{manifest.id}, made on {manifest.started[:10]} by Plimsoll {version}.")
    yield Point("Its digest", manifest.digest)
    yield Point(
        "To trace a figure",
        "The run’s report has the method and the inputs’ checksums. “plimsoll explain” takes a "
        "ratio back to the inputs, and “plimsoll verify” checks the run against this digest.",
    )
    yield from (Point("Warning", message) for message in warnings[:_MAX_WARNINGS])
    if (more := len(warnings) - _MAX_WARNINGS) > 0:
        yield Point("Warning", f"The report lists {counted(more, 'more warning')}.")


class _Deck:
    def __init__(self, results: RunResults) -> None:
        self._results, self.file = results, Presentation()
        self._tag = caption_tag(results)
        self.file.slide_width, self.file.slide_height = Inches(_SLIDE_WIDTH), Inches(_SLIDE_HEIGHT)
        # The template is for a narrower slide.
        for layout in (self.file.slide_master, *self.file.slide_layouts):
            for shape in layout.placeholders:
                if shape.element.xpath("p:spPr/a:xfrm"):
                    shape.left, shape.width = shape.left * 4 // 3, shape.width * 4 // 3
        about = self.file.core_properties
        about.title = storable(title_of(results))[:255]
        about.comments = storable(origin(results))[:255]
        about.author = about.last_modified_by = "Plimsoll"
        about.created = about.modified = datetime.fromisoformat(results.manifest.started)

    def cover(self) -> None:
        slide = self._slide(title_of(self._results), (_LEFT, 2.2, _WIDTH, 1.6), size=38)
        unit = self._results.setting("report.unit")
        text = f"Amounts are in {unit or 'the unit of the input files'}."
        _text(slide, text, (_LEFT, 4, _WIDTH, 0.5), 18, SOFT)
        if said := notices(self._results):
            _text(slide, " ".join(said), (_LEFT, 4.6, _WIDTH, 0.5), 18, AMBER)

    def points(self, title: str, points: Sequence[Point]) -> None:
        """In the largest type that fits one slide, or else on several."""
        width, space = _WIDTH - _LABEL_WIDTH, _BOTTOM - _TOP
        texts = [_cut(point.text, _LONGEST_POINT) for point in points]
        for size in (16, 15, 14, 13, 12):
            heights = [
                max(_height(text, width, size), _height(point.label, _LABEL_WIDTH, size))
                for point, text in zip(points, texts, strict=True)
            ]
            if sum(heights) <= space:
                break
        pages: list[list[int]] = [[]]
        for at, height in enumerate(heights):
            if pages[-1] and height + sum(heights[row] for row in pages[-1]) > space:
                pages.append([])
            pages[-1].append(at)
        for page in pages:
            slide = self._slide(title if page is pages[0] else "Continued")
            if not page:
                continue
            table = _table(slide, _LEFT, _TOP, [_LABEL_WIDTH, width], [heights[at] for at in page])
            for row, at in enumerate(page):
                _cell(table.cell(row, 0), points[at].label, size, ACCENT, row % 2 == 0, bold=True)
                _cell(table.cell(row, 1), texts[at], size, INK, row % 2 == 0)

    def topic(self, topic: Topic) -> None:
        slide, top = self._slide(topic.title), _TOP - 0.15
        if text := _cut(topic.text, _LONGEST_POINT // 2):
            size = 16 if len(text) < 260 else 13
            _text(slide, text, (_LEFT, top, _WIDTH, height := _height(text, _WIDTH, size)), size)
            top += height + 0.1
        for at, (meaning, figure) in enumerate(topic.figures.items()):
            width = _WIDTH / len(topic.figures)
            _text(slide, figure, (_LEFT + at * width, top, width, 0.6), 28, ACCENT, bold=True)
            _text(slide, meaning, (_LEFT + at * width, top + 0.55, width - _GAP, 0.6), 13, SOFT)
        top += 1.25 * bool(topic.figures)
        grids = [grid for grid in topic.grids if _has_room(grid, topic.plots)]
        exhibits: list[Plot | Grid] = [*topic.plots, *grids]
        del exhibits[_MAX_EXHIBITS:]
        if not exhibits:
            return
        for exhibit, box in zip(exhibits, _boxes(exhibits, top), strict=True):
            if isinstance(exhibit, Grid):
                _grid(slide, exhibit, box, self._tag)
            else:
                add_chart(slide, exhibit, tuple(map(Inches, box)), self._tag)

    def _slide(self, title: str, box: _Box = (_LEFT, 0.3, _WIDTH, 0.9), size: int = 26) -> Any:
        """A slide with its title, and at its foot the run that it is of."""
        slide = self.file.slides.add_slide(self.file.slide_layouts[_TITLE_ONLY])
        shape, title = slide.shapes.title, _cut(title, 400)
        shape.left, shape.top, shape.width, shape.height = map(Inches, box)
        fitting = (it for it in range(size, 12, -2) if _height(title, _BOLD * box[2], it) <= box[3])
        _write(shape.text_frame, title, next(fitting, 12), ACCENT, bold=True)
        foot = f"{len(self.file.slides)}    {origin(self._results)}"
        _text(slide, foot, (_LEFT, 7.1, _WIDTH, 0.3), 9, SOFT)
        if said := notices(self._results):
            _text(slide, _cut(" ".join(said), 165), (_LEFT, 6.9, _WIDTH, 0.3), 10, AMBER, bold=True)
        return slide


def _is_wide(grid: Grid) -> bool:
    return len(grid.columns) > _MAX_NARROW_COLUMNS


def _has_room(grid: Grid, plots: Sequence[Plot]) -> bool:
    """A wide table goes under one row of charts, if it is short. The workbook has it anyway."""
    if not (plots and _is_wide(grid)):
        return True
    needs_height = len(plots) > 2 or any(plot.kind == "scatter" for plot in plots)
    return not needs_height and len(grid.rows) <= _MAX_ROWS_UNDER


def _boxes(exhibits: Sequence[Plot | Grid], top: float, bottom: float = _BOTTOM) -> list[_Box]:
    """Side by side, or two by two. A last table of many columns goes under the others."""
    *others, last = exhibits
    if others and isinstance(last, Grid) and _is_wide(last):
        height = min(1.2 + 0.3 * len(last.rows), 0.55 * (bottom - top))
        return [*_boxes(others, top, bottom - height), (_LEFT, bottom - height, _WIDTH, height)]
    across = len(exhibits) if len(exhibits) < 4 else 2
    width = (_WIDTH - _GAP * (across - 1)) / across
    height = (bottom - top) / math.ceil(len(exhibits) / across)
    places = (divmod(at, across) for at in range(len(exhibits)))
    return [(_LEFT + x * (width + _GAP), top + y * height, width, height) for y, x in places]


def _grid(slide: Any, grid: Grid, box: _Box, tag: str) -> None:
    """As many rows as fit. The caption says if there are more."""
    left, top, width, height = box
    cells = grid_cells(grid)
    lines = [[cell.text for cell in row] for row in (cells.headings, *cells.rows[:30])]
    lines[1:] = [[_cut(text, _LONGEST_CELL) for text in row] for row in lines[1:]]
    needs = [
        4 + max(*(1.3 * len(word) for word in heading.split()), min(max(map(len, texts)), 40), 6)
        for heading, *texts in zip(*lines, strict=True)
    ]
    largest = 14 if len(cells.rows) <= 8 and height > 4 else 12
    size = max(8, min(largest, int(72 * width / (0.52 * sum(needs)))))
    widths = [width * need / sum(needs) for need in needs]
    heights = [max(map(_height, line, widths, [size] * len(line))) for line in lines]
    while len(heights) > 2 and sum(heights) > height - 0.5:
        heights.pop()
    shown = len(heights) - 1
    more = f": the first {shown} of {len(grid.rows):,}" * (shown < len(grid.rows))
    caption = _cut(grid.caption, 200) + more + tag
    _text(
        slide,
        caption,
        (left, top, width, above := _height(caption, _BOLD * width, 13)),
        13,
        bold=True,
    )
    table = _table(slide, left, top + above, widths, heights)
    for row, own in enumerate([cells.headings, *cells.rows[:shown]]):
        for column, cell in enumerate(own):
            below, target = "below" in cell.style, table.cell(row, column)
            colour = "#ffffff" if not row else ALERT if below else INK
            _cell(target, lines[row][column], size, colour, row % 2 == 0, bold=below or not row)
            if not row:
                target.fill.fore_color.rgb, target.vertical_anchor = rgb(ACCENT), MSO_ANCHOR.BOTTOM
            if "figure" in cell.style:
                target.text_frame.paragraphs[0].alignment = PP_ALIGN.RIGHT


def _table(slide: Any, left: float, top: float, widths: list[float], heights: list[float]) -> Any:
    box = map(Inches, (left, top, sum(widths), sum(heights)))
    table = slide.shapes.add_table(len(heights), len(widths), *box).table
    table._tbl.tblPr[0].text = _NO_TABLE_STYLE
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Inches(width)
    for row, height in zip(table.rows, heights, strict=True):
        row.height = Inches(height)
    return table


def _cell(cell: Any, text: str, size: int, colour: str, shaded: bool, bold: bool = False) -> None:
    _write(cell.text_frame, text, size, colour, bold)
    if shaded:
        cell.fill.solid()
        cell.fill.fore_color.rgb = rgb(WASH)


def _text(
    slide: Any, text: str, box: _Box, size: int, colour: str = INK, bold: bool = False
) -> None:
    frame = slide.shapes.add_textbox(*map(Inches, box)).text_frame
    frame.word_wrap = True
    _write(frame, text, size, colour, bold)


def _write(frame: Any, text: str, size: int, colour: str, bold: bool) -> None:
    paragraph = frame.paragraphs[0]
    paragraph.alignment, paragraph.font.size = PP_ALIGN.LEFT, Pt(size)
    run = paragraph.add_run()
    run.text = storable(" ".join(text.split("\n")))
    run.font.name = TYPEFACE
    run.font.size, run.font.bold, run.font.color.rgb = Pt(size), bold, rgb(colour)


def _height(text: str, width: float, size: int) -> float:
    """What wrapped text needs. A letter is about half as wide as it is high."""
    letters = (width - 2 * _CELL_MARGINS) * 72 / (0.5 * size)
    return max(1, math.ceil(len(text) / max(letters, 1))) * 1.2 * size / 72 + _CELL_MARGINS


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
