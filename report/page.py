"""The report as one HTML page that needs no network and no script."""

import base64
import hashlib
from collections.abc import Iterable
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from plimsoll.errors import InputError
from plimsoll.report.blocks import Block, Heading, KeyFigures, Paragraph, Points, Results, Section
from plimsoll.report.charts.colours import Palette
from plimsoll.report.contents import sections_of
from plimsoll.report.figures import figure
from plimsoll.report.labels import Labels
from plimsoll.report.outcome import scenario_order
from plimsoll.warehouse.changes import what_if_note
from plimsoll.warehouse.runs import Run

_TEMPLATES = Path(__file__).parent / "templates"


def render(results: Results, chosen: Iterable[Section] | None = None) -> str:
    """The page, with each section that the run has the tables for and that has something to say."""
    palette = Palette(scenario_order(results))
    labels = Labels(results)
    parts = []
    for section in sections_of(results) if chosen is None else chosen:
        try:
            blocks = [laid_out(labels.on(block), palette) for block in section.build(results)]
        except Exception as error:
            error.add_note(f"while writing the report's section '{section.title}'")
            raise
        if blocks:
            parts.append({"title": section.title, "blocks": blocks})
    css = style()
    return template("page.html").render(
        sections=parts,
        manifest=results.manifest,
        synthetic=bool(results.setting("synthetic")),
        what_if=what_if_note(results.manifest),
        anonymous=bool(results.setting("report.anonymous")),
        unit=labels.unit,
        style=css,
        style_checksum=base64.b64encode(hashlib.sha256(css.encode()).digest()).decode(),
    )


def with_digest(run: Run) -> bytes:
    """The stored page with the run's digest at its foot: that covers the page, so is not in it."""
    if "report/report.html" not in run.manifest.files:
        raise InputError(f"Run {run.id} has no report, since it ended before that stage.")
    page, end, rest = run.content("report/report.html").rpartition(b"</footer>")
    return page + f" Digest {escape(run.digest)}.".encode() + end + rest


def laid_out(block: Block, palette: Palette) -> Any:
    if isinstance(block, Paragraph | Heading | KeyFigures | Points):
        return {"kind": type(block).__name__.lower(), **vars(block)}
    return figure(block, palette)


def style() -> str:
    return (_TEMPLATES / "report.css").read_text(encoding="utf-8")


def template(name: str) -> Template:
    return _environment().get_template(name)


@cache
def _environment() -> Environment:
    return Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
