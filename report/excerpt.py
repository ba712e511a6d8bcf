"""Some of the report's blocks for a notebook: as HTML inside another's page, or as text."""

import re
import textwrap
from collections.abc import Iterable

import pandas as pd

from plimsoll.report import page
from plimsoll.report.blocks import Bars, Block, Grid, Heading, Heatmap, Paragraph, Results
from plimsoll.report.charts.colours import Palette
from plimsoll.report.formats import formatter
from plimsoll.report.labels import Labels
from plimsoll.report.outcome import scenario_order
from plimsoll.report.tables import grid_text

_WIDTH = 100
_MAX_ROWS = 40
# The id is never used: it gives our rules more weight than the notebook's own for tables.
_SCOPED = """:is(.plimsoll-excerpt, #plimsoll-excerpt) {{
:where(table, thead, tbody, tr, th, td, p, h3, figure, dl, dt, dd, ul) {{ all: revert; }}
{}
& {{ max-width: 940px; padding: 1px 14px; }}
h3:first-child {{ margin-top: 12px; }}
}}"""


def as_html(results: Results, blocks: Iterable[Block]) -> str:
    """With the report's styles, which are nested so that they leave the notebook alone."""
    palette = Palette(scenario_order(results))
    labels = Labels(results)
    on_screen = re.split(r"^@page", page.style(), maxsplit=1, flags=re.MULTILINE)[0]
    return page.template("excerpt.html").render(
        blocks=[page.laid_out(labels.on(block), palette) for block in blocks],
        synthetic=bool(results.setting("synthetic")),
        style=_SCOPED.format(on_screen.replace(":root", "&")),
    )


def as_text(blocks: Iterable[Block]) -> str:
    """Line charts are left out."""
    return "\n\n".join(filter(None, map(_text, blocks)))


def _text(block: Block) -> str:
    match block:
        case Heading(text):
            return f"{text}\n{'=' * len(text)}"
        case Paragraph(text):
            return textwrap.fill(text, _WIDTH)
        case Grid():
            return _table(block.caption, grid_text(block), index=False)
        case Bars():
            return _text(
                Heatmap(block.title, pd.DataFrame(block.series, block.labels), block.format)
            )
        case Heatmap(title, values, format):
            shown = values.map(formatter(values.to_numpy().ravel(), format))
            return _table(title, shown.rename_axis(index=None, columns=None), index=True)
    return ""


def _table(caption: str, cells: pd.DataFrame, *, index: bool) -> str:
    return f"{caption}\n{cells.to_string(index=index, max_rows=_MAX_ROWS)}"
