"""Text and numbers as Office files hold them. A user's text is never a formula or markup."""

import re
from collections.abc import Iterable
from typing import Any

from plimsoll.report.blocks import Format, Results
from plimsoll.report.formats import decimals_for
from plimsoll.warehouse.changes import what_if_note

SYNTHETIC = "Synthetic data: these results describe no real institution."
TYPEFACE = "Arial"
"""Every system has it, or one of the same widths, so that text wraps alike everywhere."""
FORMULA_STARTS = tuple("=+-@#")
INK, SOFT, ACCENT, ALERT = "#1c2733", "#566372", "#1d4e74", "#a8321d"
RULE, WASH, AMBER = "#dfe4ea", "#f4f6f9", "#75520a"
"""The page's colours."""
_LONGEST_TEXT = 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def storable(text: str) -> str:
    """With the characters that XML forbids spelled out, and cut to what a cell can hold."""
    text = _NOT_IN_XML.sub(lambda match: f"\\x{ord(match[0]):02x}", text)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 6] + " [cut]"


def write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """Write to an XlsxWriter sheet, which would take `<r>…</r>` for its own markup."""
    text = storable(text)
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, "<", "r", text[2:], *filter(None, [style]))
    else:
        sheet.write_string(row, column, text, style)


def number_format(values: Iterable[Any], format: Format) -> str:
    """Excel's code for showing these values as the page does."""
    if format == "text":
        return "General"
    decimals = 2 if format == "chance" else decimals_for(values, format)
    digits = f"#,##0.{'0' * decimals}".rstrip(".")
    if format == "points":
        return f"+{digits};-{digits};{digits}"
    return digits + {"fraction": "%", "chance": "%", "percent": '"%"'}.get(format, "")


def title_of(results: Results) -> str:
    manifest = results.manifest
    return f"Stress test: {manifest.name}" + (f", as of {manifest.as_of}" if manifest.as_of else "")


def notices(results: Results) -> list[str]:
    """What every sheet and slide must say, since each may be passed on alone."""
    coded = ["Names are replaced by codes."] * bool(results.setting("report.anonymous"))
    what_if = [f"{note}."] if (note := what_if_note(results.manifest)) else []
    return [SYNTHETIC] * bool(results.setting("synthetic")) + coded + what_if


def caption_tag(results: Results) -> str:
    """Follows the title of a chart or table, which may be copied out of its file."""
    return " (synthetic)" * bool(results.setting("synthetic"))


def origin(results: Results) -> str:
    return f"Run {results.manifest.id}. Digest {results.manifest.digest}"
