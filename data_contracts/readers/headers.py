"""Matching a file's headers to an input's columns."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

from plimsoll.data_contracts.schema import Column, Input

# In order of preference, since a file may have several of them.
TIME_HEADERS = (
    "period", "time period", "quarter", "month", "date", "observation date", "time", "tid",
    "dato", "datum", "data", "fecha", "day", "year", "år", "jahr",
)  # fmt: skip
TIME_WORDS = re.compile(
    rf"(?i)(?<![^\W_])({'|'.join(TIME_HEADERS)}|dates|yr|as.?(of|at)|snapshot|stichtag)(?![^\W\d_])"
    r"|(?-i:[a-z](Date|Period))$"
)
OTHER_EVENTS = re.compile(
    r"(?i)release|updat|publi|vintage|revis|realtime|matur|origin|start|open|issu|due|expir|grant"
    r"|birth|cohort|default|disburs|next|last|approv|contract|sign|found|^end|loan end"
)
"""What a column of dates may be about, other than the date that the figures are for."""
UNIT = re.compile(
    r"(?i).*(%|per ?cent|pct|\b(units?|index|fraction|[mb]illions?|[mb]n|thousands?|eur|usd)\b).*"
    r"|[(\[].*[)\]]|[-=]+"
)
OF_WHICH = re.compile(
    r"(?:\b(?:of wh?ich|o/w|thereof|davon|darunter|heraf|varav|hvorav|waarvan|di cui|de l[oa]s "
    r"cuales|d[oa]s quais|w tym)|^\W*(?:dont|o\.w|incl|including|memo(?=:| item)))\b"
)
_OTHER_NAMES = {
    "scenario": ("scenario name",),
    "bank": ("bank name",),
    "variable": ("series",),
    "rate": ("default rate", "npl ratio", "loss rate"),
}
AGENCY_VALUE = "obs value"
"""The value's header in SDMX files, whose other columns describe the series."""
_UNIT = re.compile(r"\s*(?:[(\[][^()\[\]]*[)\]]|,? ?%)$")
_MARK = re.compile(
    r"(?<=\S)(?:\s*(?:\*+|[¹²³⁰⁴-⁹]+⁾?|[(\[](?:\d|[a-z]|%|(?:in )?(?:bps?|basis points))[)\]])"
    r"|\s\d[)/]|,? ?%)+$"
)
_BASIS_POINTS = re.compile(
    r"(?<![^\W_])(?:bps?|BPS|b\.p\.?)(?![^\W_])|‱|(?i:[(\[]bp[)\]]|basis.?p(?:oi|u)n|points de base"
    r"|p[ou]ntos.b[aá]s|punti base)"
)
DIFFERENCE = re.compile(
    r"(?i)(?<!standard )(?<!first )(?<!log )\b(?:diff(?:erences?)?|dev(?:iations?)?)\b"
    r"(?!.*\b(?:previous|year|quarter|month|trend|potential|target|mean|average|between)\b)"
    r"|\b(?:from|vs|versus|to)\.? (?:the )?base ?line"
)
"""A unit that makes a scenario's values deviations from a baseline."""
_UNSEEN = str.maketrans(
    "’‘´`ʼ‐‑", "'''''--", "\xad\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u2060\ufeff"
)


@lru_cache(maxsize=1 << 16)
def folded(name: str) -> str:
    """A name without what tells spellings apart: case, and what stands between its words."""
    lower = unicodedata.normalize("NFKC", name.translate(_UNSEEN)).casefold()
    lower = lower.replace("_x000d_", " ")  # as a study may name a workbook's carriage return
    return " ".join(re.sub(r"_|(?<=\w) ?[-–] ?(?=\w)", " ", lower).split())


def unmarked(name: str) -> str:
    """A name without the footnote mark or % sign that follows it in a published table."""
    return _MARK.sub("", name)


def says_percent(header: str) -> bool:
    unit = _UNIT.search(header)
    return bool(unit and re.search(r"%|per ?cent|pct", unit[0].lower()))


def says_basis_points(text: str) -> bool:
    return _BASIS_POINTS.search(text) is not None


def spellings(text: str) -> set[str]:
    """A name folded; and each half of one such as `GEO:Area`, which is a code and its label."""
    return {folded(part) for part in (text, *text.split(":", 1))}


def needed(form: Input) -> list[str]:
    """The columns that a file in this form must have."""
    return [column.name for column in form.columns if not column.optional]


def time_column(columns: Iterable[Column]) -> Column | None:
    """The column that dates the rows, if just one does."""
    timed = {column.name: column for column in columns if column.type in ("period", "date")}
    return timed.get("period") or (next(iter(timed.values())) if len(timed) == 1 else None)


class Vocabulary:
    """The names under which an input's columns may appear, with the study's `rename`."""

    def __init__(
        self, forms: Sequence[Input], rename: Mapping[str, str], series: Collection[str] = ()
    ) -> None:
        self.columns = {column.name: column for form in forms for column in form.columns}
        self.wide = next((form.wide for form in forms if form.wide), None)
        self.time = time_column(self.columns.values())
        self._exact = dict(rename)
        self._sources = {folded(source): source for source in rename}
        self._own = {folded(name): name for name in self.columns}
        self._series = set(map(folded, series))
        self.renames_used: set[str] = set()

    def is_renamed(self, name: str) -> bool:
        return folded(name) in self._sources

    def is_label(self, name: str) -> bool:
        """Whether it is one of our columns that name or date the rows."""
        return name in self.columns and self.columns[name].type in ("text", "period", "date")

    def adopt(self, header: str, name: str) -> None:
        """From now on the header stands for our column, as if the study had renamed it."""
        self._exact[header] = name
        self._sources[folded(header)] = header

    def is_wanted(self, name: str) -> bool:
        """Whether the study renames it, or uses a series of that name."""
        return self.is_renamed(name) or folded(name) in self._series

    def renamed(self, name: str) -> str:
        source = name if name in self._exact else self._sources.get(folded(name))
        if source is None:
            return name
        self.renames_used.add(source)
        return self._exact[source]

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """For each of our columns, the headers that name it best."""
        names = [folded(self.renamed(header)) for header in headers]
        found: dict[str, list[int]] = {}
        for own, column in self._own.items():
            places = [at for at, name in enumerate(names) if name == own]
            renamed = [at for at in places if self.is_renamed(headers[at])]
            if places:
                found[column] = renamed or places
        bare = [_UNIT.sub("", name) if name not in self._own else "" for name in names]
        for own, column in self._own.items():
            for other in (own, *self._other_names(column, found)):
                places = [at for at, name in enumerate(bare) if name == other]
                if places and column not in found:
                    found[column] = places
        if self.wide and self.wide[0] not in found:
            # Without a column of names, "rate (%)" or "loss rate" is one series among others.
            found.pop(self.wide[1], None)
        return found

    def _other_names(self, column: str, found: Mapping[str, object]) -> tuple[str, ...]:
        if self.time and column == self.time.name:
            return TIME_HEADERS
        others = _OTHER_NAMES.get(column, ())
        if self.wide and column == self.wide[1] and self.wide[0] in found:
            return (*others, "value", AGENCY_VALUE)
        return others
