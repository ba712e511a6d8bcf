"""Great Expectations' pages, reduced to markup that loads nothing and runs nothing.

As generated they take styles, scripts and a logo from other hosts, and their index needs those.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from html.parser import HTMLParser
from pathlib import Path

_KEPT = {"div", "span", "p", "h4", "h5", "h6", "strong", "ul", "li", "br"}
_KEPT |= {"table", "thead", "tbody", "tr", "th", "td", "i"}
_DROPPED_WHOLE = {"head", "script", "style", "nav", "footer", "button", "label", "svg"}
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto }}
table {{ border-collapse: collapse; width: 100% }}
td, th {{ border-bottom: 1px solid #ddd; padding: .3rem .6rem; text-align: left }}
h5 {{ font-size: 1.1rem; margin: 1.6rem 0 .3rem }}
.sticky, .collapse, .col-lg-2 {{ display: none }}
.badge {{ background: #eef1f5; border-radius: 3px; padding: 0 .3em }}
.text-success::before {{ content: "✓"; color: #17803d }}
i.text-danger::before {{ content: "✗"; color: #b42318 }}
</style></head><body><h1>{title}</h1>
{body}
</body></html>
"""


class _Plain(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._dropping: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _DROPPED_WHOLE:
            self._dropping.append(tag)
        elif tag in _KEPT and not self._dropping:
            self.parts.append(f'<{tag} class="{escape(dict(attrs).get("class") or "")}">')

    def handle_endtag(self, tag: str) -> None:
        if self._dropping and tag == self._dropping[-1]:
            self._dropping.pop()
        elif tag in _KEPT and not self._dropping:
            self.parts.append(f"</{tag}>")

    def handle_data(self, data: str) -> None:
        if not self._dropping and data.strip() != "Show more info...":
            self.parts.append(escape(re.sub(r"\s+", " ", data).translate(_RESTORED)))


# Private-use characters stand in for those that Great Expectations would take for markup.
_MARKUP = "<>&$\"'{}*_`[]"
_MASKED = {ord(mark): 0xF8E0 + at for at, mark in enumerate(_MARKUP)}
_RESTORED = {mask: mark for mark, mask in _MASKED.items()}


def masked(text: str) -> str:
    """Users' text in a form that passes through the templates; `write_site` restores it."""
    return text.translate(_MASKED)


def write_site(
    title: str,
    pages: Mapping[str, Iterable[Path]],
    checks: Mapping[str, Sequence[tuple[str, str, str]]],
    folder: Path,
) -> None:
    """An index, and a page for each suite from the generated pages of its results.

    `checks` has each suite's columns, expectations and severities.
    """
    folder.mkdir()
    rows = []
    for name, sources in pages.items():
        parser = _Plain()
        for source in sources:
            parser.feed(source.read_text(encoding="utf-8"))
        body = "".join(parser.parts)
        milder = [check for check in checks[name] if check[2] != "critical"]
        back = '<a href="index.html">All tables</a>'
        _write(folder / f"{name}.html", name, back + _severities(milder) + body)
        status = "✓ Succeeded"
        if "fa-times text-danger" in body:
            status = "! Warning" if len(milder) == len(checks[name]) else "✗ Failed"
        rows.append(f'<tr><td><a href="{name}.html">{name}</a></td><td>{status}</td></tr>')
    _write(folder / "index.html", title, f"<table>{''.join(rows)}</table>")


def _severities(milder: Sequence[tuple[str, str, str]]) -> str:
    if not milder:
        return ""
    rows = "".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in check)}</tr>" for check in milder
    )
    heading = "<tr><th>Column</th><th>Expected</th><th>Severity</th></tr>"
    return f"<p>A breach of these does not stop the run.</p><table>{heading}{rows}</table>"


def _write(file: Path, title: str, body: str) -> None:
    file.write_text(_PAGE.format(title=escape(title), body=body), encoding="utf-8")
