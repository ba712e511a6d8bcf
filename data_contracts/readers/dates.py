"""Periods and dates as they are written, read into labels: 2020, 2020Q1, 2020M03, 2020-03-31."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from operator import itemgetter
from statistics import median_low

from plimsoll.data_contracts.periods import FREQUENCY_NAMES
from plimsoll.data_contracts.readers.grid import RAISED, TYPED
from plimsoll.data_contracts.readers.reading import Reading
from plimsoll.errors import InputError

DAILY = 365
FREQUENCIES = FREQUENCY_NAMES | {2: "half-yearly", DAILY: "daily"}

_MONTH_NAMES = (
    "january januari janvier enero janeiro gennaio jänner",
    "february februari février fevrier febrero fevereiro febbraio",
    "march märz marts mars marzo março mrz maart mrt",
    "aprile avril abril",
    "may mai maj mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "augustus augusti août aout agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre desember",
)
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_ANY_YEAR = r"(?P<year>(?:1[89]|2[01])?\d\d)"
_GAP = r"[-_ ./:,']{0,2}"
_QUARTER = r"(?:q|k|t|kv|kw|qtr|quarter|quartal|k[vw]arta+l|trim|trimestre)"
_HALF = r"(?:h|s|hy|hj|half|half.year|halbjahr|sem|semester|semestre)"
_NTH = r"(?:st|nd|rd|th|er|ere|e|ème|o|°)?"
_ROMAN = ("i", "ii", "iii", "iv")
_PARTS = (
    rf"{_QUARTER}{_GAP}0?(?P<quarter>[1-4]|i{{1,3}}|iv)",
    rf"(?P<quarter>[1-4]|i{{1,3}}|iv){_NTH}{_GAP}{_QUARTER}\.?",
    r"(?P<quarter>i{1,3}|iv)\.?",
    r"(?P<span>jan\w* ?- ?mar|apr\w* ?- ?jun|jul\w* ?- ?sep|oct\w* ?- ?dec)[a-z]*",
    rf"{_HALF}{_GAP}0?(?P<half>[12])",
    rf"(?P<half>[12]){_NTH}{_GAP}{_HALF}",
)
_NAME = r"(?P<name>[^\W\d_]{3,})"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?:\.0+|a1?| ?\[yr\d{{4}}\])?",
        *(rf"{_YEAR}{_GAP}{part}" for part in _PARTS),
        *(rf"{part}{_GAP}{_YEAR}" for part in _PARTS),
        rf"{_YEAR}(?P<gap>[-/.])(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
        rf"{_YEAR}{_GAP}m(?P<month>\d\d?)(?:d(?P<day>\d\d?))?",
        rf"{_YEAR}[-/]?(?P<month>\d\d)",
        rf"{_YEAR}[-/: ](?P<month>\d\d?)",
        rf"{_YEAR}[-/](?P<next>\d\d|\d{{4}})",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_QUARTER}(?P<quarter>[1-4]){_GAP}{_ANY_YEAR}",
        rf"(?P<quarter>[1-4]){_GAP}{_QUARTER}{_GAP}{_ANY_YEAR}",
        r"(?P<year>\d\d)q(?P<quarter>[1-4])",
        rf"(?P<half>[12])h{_GAP}{_ANY_YEAR}",
        rf"m?(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?P<month>\d\d)\.{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}(?P<day>\d\d?))?",
        rf"(?:(?P<day>\d\d?){_GAP})?{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_NAME}{_GAP}(?P<day>\d\d?),? {_YEAR}",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_ANY_YEAR}",
    )
]
_EITHER_ORDER = re.compile(rf"(\d\d?)[-/](\d\d?)[-/]{_ANY_YEAR}")
_TIME_OR_FLAG = re.compile(
    r"[t ]\d\d?:\d\d[-+:.\dz ]*(?:[ap]m|utc)?$|\s*(?:\*+|\([a-z]\)|(?:\s|(?<=^\d{4}))[epf])$"
)
_NUMBERED = re.compile(rf"{_YEAR}[-/.: ]?(?P<number>\d\d?|ii?i?|iv)(?:e\+0)?")
_MIDNIGHT = re.compile(
    r"(\d{4}-\d\d-\d\d)[T ](?:[12]\d:(?:[03]0|15)[:.0]* ?(?:Z|UTC|\+00:?0*)|2[1-3]:00[:.0]*)"
)
WHOLE_YEAR = re.compile(r"(?i)^(?:m13|q0?5|s03|a01|year|annual.*|total|average)$")
"""What stands for the year among its quarters or months."""
ORDINAL = re.compile(r"^(\d\d?)(?:\.0)?$")
_EXCEL_DAYS = range(20_600, 73_051)  # 1956 to 2099; below that, 20204 may mean 2020Q4
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


@lru_cache(maxsize=1 << 16)
def label_of(cell: str, order: str | None = None) -> str | None:
    """A cell's label, or None. Without an `order`, whichever of day and month first is a date."""
    if not 4 <= len(cell) <= 40:
        return None
    text = _tidy(cell)
    if either := _EITHER_ORDER.fullmatch(text):
        first, second, year = either.groups()
        dmy = _label({"year": year, "day": first, "month": second})
        mdy = _label({"year": year, "day": second, "month": first})
        return {"dmy": dmy, "mdy": mdy, None: dmy or mdy}[order]
    for form in _FORMS:
        if (match := form.fullmatch(text)) and (label := _label(match.groupdict())):
            return label
    return None


def part_of(cell: str) -> str | None:
    """`Q1`, `M03` or `H2`, if the cell names such a part of a year, and is no bare number."""
    label = label_of(f"2000 {cell}") if re.search(r"[^\W\d]", cell) else None
    return label[4:] if label and label[4:5].isalpha() else None


def whole_year(cells: Sequence[str], *, bare: bool = False) -> list[str]:
    """The cells that name all of a year's months, quarters or halves, if they are there.

    1 to 4, I to IV, or S1 and S2 may be grades or sectors, and count only if `bare`.
    """
    named = {
        cell: part_of(cell) for cell in cells if bare or not re.fullmatch(r"(?i)[iv]+|s\d", cell)
    }
    numbers = {cell: f"N{int(cell):02d}" for cell in cells if bare and re.fullmatch(r"\d\d?", cell)}
    kinds = [("M", 1, 12), ("M", 3, 12), ("Q", 1, 4), ("H", 1, 2), ("N", 1, 12), ("N", 1, 4)]
    for letter, first, last in kinds:
        parts = {
            cell: part for cell, part in (named | numbers).items() if part and part[0] == letter
        }
        if {int(part[1:]) for part in parts.values()} == set(range(first, last + 1, first)):
            refuse_fiscal_order(("", part) for part in parts)
            return list(parts)
    return []


def refuse_fiscal_order(pairs: Iterable[tuple[str, str]]) -> None:
    """A year that runs from July to June is not the calendar's. `pairs` are years and parts."""
    for _, run in groupby(pairs, itemgetter(0)):
        cells = [cell for _, cell in run if part_of(cell)]
        parts = list(dict.fromkeys(map(str, map(part_of, cells))))
        ordered = sorted(parts)
        if len(parts) in (4, 12) and any(
            parts == ordered[at:] + ordered[:at] for at in range(1, len(parts))
        ):
            raise InputError(
                f"its years start with '{cells[0]}', so they are not the calendar's. Give each "
                "value its own date."
            )


def letter_of(header: str) -> str | None:
    """What the numbers under a folded header count; "" if it says only that they are periods."""
    words = {"Q": rf"{_QUARTER}(?<!^[kt])", "M": "month|monat|mes|mês|mois|mese|maand|måned"}
    words |= {"H": rf"{_HALF}(?<!^[hs])", "": "period[eo]?"}
    return next(
        (letter for letter, pattern in words.items() if re.fullmatch(pattern, header)), None
    )


def read_labels(
    cells: Sequence[str], order: str | None, reading: Reading | None = None
) -> list[str | None]:
    """The labels of a column's distinct cells, some of which show their meaning only together."""
    reading = reading or Reading("", "")
    cells = _at_local_midnight(cells, reading)
    order = order or _find_order([cell for cell in cells if _EITHER_ORDER.fullmatch(_tidy(cell))])
    together = _numbered(cells)
    labels = [
        together[cell]
        if cell in together
        else label_of(cell, order)
        or _excel_date(cell, reading.days_from_1904)
        or _formatted_year(cell)
        for cell in cells
    ]
    for cell, label in zip(cells, labels, strict=True):
        if label and ("fy" in cell.lower() or (len(label) == 4 and re.search(r"\d[-/–]\d", cell))):
            reading.warnings.append(
                f"check that every input has the same fiscal years: '{cell}' is read as {label}."
            )
            break
    return labels


def _numbered(cells: Sequence[str]) -> dict[str, str | None]:
    """2011-12 is a month, but among 2010-11 and 2012-13 a year; 201904 may be a quarter."""
    found = {cell: match for cell in cells if (match := _NUMBERED.fullmatch(_tidy(cell)))}
    pairs = {cell: (int(match["year"]), _number(match["number"])) for cell, match in found.items()}
    fiscal = {cell: str(year + 1) for cell, (year, n) in pairs.items() if n == (year + 1) % 100}
    numbers, years = {n for _, n in pairs.values()}, {year for year, _ in pairs.values()}
    if len(fiscal) > max(1, 0.9 * len(pairs)):
        return {**fiscal}
    if 2 * len(pairs) > len(cells) and len(numbers) > 1 and numbers <= {1, 2, 3, 4}:
        unpadded = not any(match["number"].startswith("0") for match in found.values())
        if numbers == {1, 2} and len(pairs) > (2 if unpadded else 5):
            return {cell: f"{year}H{n}" for cell, (year, n) in pairs.items()}
        if unpadded or (len(numbers) == 4 and len(years) > 1):
            return {cell: f"{year}Q{n}" for cell, (year, n) in pairs.items()}
    if all(re.fullmatch(r"\d{4}\.\d\d", cell.removesuffix(TYPED)) for cell in pairs):
        return {cell: label_of(cell[:7].replace(".", "-")) for cell in pairs}
    return {cell: None for cell in fiscal if pairs[cell][1] > 12 and len(pairs) > 1}


def _at_local_midnight(cells: Sequence[str], reading: Reading) -> Sequence[str]:
    """East of Greenwich, a day that is stored in UTC starts on the evening before."""
    eves = {
        cell: match[1] for cell in cells if (match := _MIDNIGHT.fullmatch(cell)) and label_of(cell)
    }
    days = {
        cell: datetime.date.fromisoformat(eve) + datetime.timedelta(1) for cell, eve in eves.items()
    }
    weekdays = {day.weekday() for day in days.values()}
    if not days or not (all(day.day == 1 for day in days.values()) or weekdays == {0, 1, 2, 3, 4}):
        return cells
    first = next(iter(days))
    reading.warnings.append(
        f"'{first}' is taken for local midnight on {days[first]}, written in UTC. If it is not, "
        "give dates without a time."
    )
    return [str(days.get(cell, cell)) for cell in cells]


def header_labels(cells: Sequence[str]) -> list[str | None]:
    """The labels of a row's cells. Excel's day numbers count if they step as a calendar does."""
    days = [int(cell) for cell in cells if re.fullmatch(r"\d{5}", cell)]
    steps = [abs(later - earlier) for earlier, later in pairwise(days)]
    regular = len(steps) > 2 and any(
        all(step in usual for step in steps) for usual in (range(28, 32), range(90, 93), (365, 366))
    )
    return [label_of(cell) or (_excel_date(cell) if regular else None) for cell in cells]


def day_before(label: str) -> str:
    """A label that is no date stays as it is."""
    if frequency_of(label) != DAILY:
        return label
    return str(datetime.date.fromisoformat(label) - datetime.timedelta(1))


def frequency_of(label: str) -> int:
    """Periods a year."""
    return {"": 1, "H": 2, "Q": 4, "M": 12, "-": DAILY}[label[4:5]]


def month_of(label: str) -> int:
    """The label's first month, counted from January of year 0."""
    months = 12 * int(label[:4])
    if len(label) == 4:
        return months
    return months + (int(label[5:7]) - 1) * {"H": 6, "Q": 3}.get(label[4], 1)


def label_at(month: int, frequency: int) -> str:
    year, within = divmod(month, 12)
    number = within * frequency // 12 + 1
    return f"{year}" + {1: "", 2: f"H{number}", 4: f"Q{number}", 12: f"M{number:02d}"}[frequency]


def coarsened(frequency: int) -> Callable[[str], str]:
    """Gives the period of this frequency in which a finer label lies; any other stays."""
    return lambda it: label_at(month_of(it), frequency) if frequency_of(it) > frequency else it


def spacing_of(dates: Iterable[str]) -> int:
    """The frequency that dates stand for, from their usual distance."""
    days = set(dates)
    months = sorted({month_of(day) for day in days})
    at_edge = all(day[8:] == "01" or day[8:] >= "26" for day in days)
    if len(days) > 1.5 * len(months) and not (at_edge and len(days) <= 2 * len(months)):
        return DAILY
    # A first day and a last day spell the same period, so a last day counts as its first.
    for frequency in (1, 4):
        step = 12 // frequency
        ends = (month_of(day) + (day[8:] != "01") for day in days)
        if at_edge and all(end % step == 0 for end in ends) and (len(days) > 1 or frequency == 4):
            several = len({month // step for month in months}) > 1
            if several or frequency == 4:
                return frequency
    gap = median_low([later - earlier for earlier, later in pairwise(months)] or [1])
    return 1 if gap >= 12 else 4 if gap >= 3 else 12


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub(RAISED, "", cell)).lower().replace("–", "-")
    text = re.sub(r"fy ?(?=\d{4})| de(?= )", "", re.sub(r"fy ?(?=\d\d\b)", "20", text))
    return _TIME_OR_FLAG.sub("", " ".join(text.split()))


def _label(parts: dict[str, str | None]) -> str | None:
    year = int(parts["year"] or 0)
    if year < 100:
        year += 1900 if year >= 69 else 2000
    if quarter := parts.get("quarter"):
        return f"{year}Q{_number(quarter)}"
    if span := parts.get("span"):
        return label_at(12 * year + _month_named(span[:3]), 4)
    if half := parts.get("half"):
        return f"{year}H{half}"
    if following := parts.get("next"):  # a fiscal year is named after the year in which it ends
        return str(year + 1) if str(year + 1).endswith(following) else None
    month = _month_named(name) if (name := parts.get("name")) else parts.get("month")
    if month is None:
        return str(year)
    try:
        date = datetime.date(year, int(month), int(parts.get("day") or 1))
    except ValueError:
        return None
    return date.isoformat() if parts.get("day") else f"{year}M{date.month:02d}"


def _number(text: str) -> int:
    return _ROMAN.index(text) + 1 if text in _ROMAN else int(text)


def _month_named(name: str) -> int:
    """The month's number; 0 if the name fits none, or several."""
    fitting = [at for at, names in enumerate(_MONTH_NAMES, 1) if f" {name}" in f" {names}"]
    return fitting[0] if len(fitting) == 1 else 0


def _excel_date(cell: str, from_1904: bool = False) -> str | None:
    match = re.fullmatch(r"(\d{5})(?:[.,]\d+)?", cell.removesuffix(TYPED))
    if match and int(match[1]) in _EXCEL_DAYS:
        return (_EXCEL_EPOCH + datetime.timedelta(int(match[1]) + 1462 * from_1904)).isoformat()
    return None


def _formatted_year(cell: str) -> str | None:
    """A year that a spreadsheet wrote as it writes any number: 2,020."""
    return label_of(cell[0] + cell[2:]) if re.fullmatch(r"[12][,.\s]\d{3}", cell) else None


def _find_order(cells: list[str]) -> str:
    """Day or month first: whichever makes dates of more cells, or alone makes a calendar."""
    dates = {order: [label_of(cell, order) for cell in cells] for order in ("dmy", "mdy")}
    failures = {order: labels.count(None) for order, labels in dates.items()}
    if dates["dmy"] == dates["mdy"] or failures["dmy"] != failures["mdy"]:
        return min(failures, key=failures.__getitem__)
    for order, labels in dates.items():
        # The first of each month, year after year, read the other way is 12 days of each January.
        days = [label for label in labels if label]
        years, months = {day[:4] for day in days}, {day[5:7] for day in days}
        if all(day[8:] == "01" for day in days) and len(years) > 1 and len(months) > 2:
            return order
    example = next(cell for cell in cells if label_of(cell, "dmy") != label_of(cell, "mdy"))
    raise InputError(
        f"'{example}' may have the day or the month first, and no other date shows which. "
        'Set `date_order = "dmy"` or `date_order = "mdy"`.'
    )
