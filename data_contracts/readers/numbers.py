"""Numbers as people, spreadsheets and statistical agencies write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts.readers.grid import (
    BROKEN,
    RAISED,
    Cells,
    distinct,
    filled,
    is_text,
    mask_of,
)
from plimsoll.errors import InputError

_FLAG = (
    r"(?:\s*\*+|\s*[(\[][a-zA-Z]{1,3}[)\]]|\s(?!bn)[bcdefnprsuz]{1,3}|\s?[eprEPR]|\s[bdep]?[im])"
)
_MISSING = re.compile(
    rf"(?:\.{{0,3}}|:(?:\s?@?[a-z]+)?|-{{1,3}}|_{{1,3}}|#?n\s?[./]?\s?[ad]\.?|<na>|nan|null|none|\\n|x"
    rf"|#nv|#i/t|missing){_FLAG}?",
    re.IGNORECASE,
)
CURRENCY = (
    r"[A-Z]{0,2}[$€£¥₹₩₽₺₪₦₱฿₴₫]|EUR|USD|GBP|JPY|CHF|DKK|NOK|SEK|PLN|CZK|HUF|RON|CAD|AUD|NZD|CNY"
    r"|HKD|SGD|INR|BRL|MXN|ZAR|TRY|KRW|[Kk]r\.?|zł|Kč"
)
_WITH_A_UNIT = rf"^-?[0-9][0-9.,]*(?: \pL{{1,4}}|[kKmM]|[bm]n|mio|[bp]p)$|^(?:{BROKEN})$"
_DASHES = str.maketrans("−–—‐‑’", "-----'")
_EXPONENT = r"(?:[eE][-+]?[0-9]{1,3})"


def _digits(mark: str) -> str:
    """Digits with this decimal mark; thousands may be set off by the other, or the Indian way."""
    other = "," if mark == "." else "."
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:,[0-9]{{2}})*(?:[{other} '][0-9]{{3}})+)"
    whole = whole if mark == "." else whole.replace("(?:,[0-9]{2})*", "")
    return rf"[0-9]+[.,][0-9]+{_EXPONENT}|(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}?"


_NUMBER = {
    mark: re.compile(
        rf"(?P<before>[-+(]?) ?(?P<digits>{_digits(mark)}) ?(?P<percent>%?)(?P<after>[-)]?)"
        rf"(?P<flag>{_FLAG})?"
    )
    for mark in ".,"
}
# What only this decimal mark can explain: other than three digits after it, a start that no
# group of thousands has, or the other mark used twice or before it.
_SHOWS = {
    mark: rf"^[^0-9.,]?(?:[0-9]*[{mark}](?:[0-9]{{1,2}}|[0-9]{{4,}})"
    rf"|(?:0?|[0-9]{{4,}})[{mark}][0-9]+"
    rf"|[0-9]+(?:[^0-9{mark}][0-9]{{3}})+[{mark}][0-9]+|[0-9]+(?:[{other}][0-9]{{2,3}})+"
    rf"[{other}][0-9]{{3}})(?:$|[^0-9.,eE])"
    for mark, other in (".,", ",.")
}
_EITHER = r"^[^0-9.,]?[1-9][0-9]{0,2}[%s][0-9]{3}(?:$|[^0-9.,eE])"


@dataclass
class Numbers:
    values: np.ndarray
    """NaN where a cell is blank, marked as missing or unreadable."""
    percent: np.ndarray
    """Where a cell has a % sign."""
    unreadable: np.ndarray
    flagged: int = 0


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(_ascii(cell)) is not None


def is_number(cell: str) -> bool:
    text = re.sub(rf" ?(?:{CURRENCY}) ?(?! ?1?[',.]?000$)", "", _ascii(cell), count=1)  # not "€000"
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_figure(cell: str) -> bool:
    """A number, or a formula that should have given one."""
    return is_number(cell) or re.fullmatch(BROKEN, cell) is not None


def holds_numbers(cells: Cells) -> bool:
    if not is_text(cells):
        return bool(cells.null_count < len(cells))
    return any(map(is_number, cells[-3:].to_pylist())) or any(
        map(is_number, pc.unique(cells).to_pylist())
    )


def holds_figures(cells: Cells) -> bool:
    """Numbers, or else failed formulas or numbers with a unit typed beside each: not text."""
    if (numeric := holds_numbers(cells)) or not is_text(cells):
        return numeric
    with_unit = mask_of(pc.match_substring_regex(cells, _WITH_A_UNIT))
    return bool(2 * with_unit.sum() > filled(cells).sum())


def find_decimal_mark(
    amounts: Sequence[Cells], counts: Sequence[Cells], delimiter: str | None, rows: np.ndarray
) -> str:
    """The mark that most of a file's numbers show. Refuses a file in which none shows it."""
    texts = [cells for cells in (*amounts, *counts) if is_text(cells)]

    def count(pattern: str, columns: Sequence[Cells] = texts) -> int:
        found = (pc.match_substring_regex(column, pattern) for column in columns if is_text(column))
        return sum(pc.sum(matches).as_py() or 0 for matches in found)

    def first(pattern: str) -> str:
        found = (
            (text, pc.index(pc.match_substring_regex(text, pattern), True).as_py())
            for text in texts
        )
        return next((f"'{column[at]}' in row {rows[at]}" for column, at in found if at >= 0), "")

    remedy = 'set `decimal = "."` or `decimal = ","`.'
    commas = any(pc.any(pc.match_substring(text, ",")).as_py() for text in texts)
    if not commas and delimiter == "comma":
        return "."
    shown = {mark: count(pattern) for mark, pattern in _SHOWS.items()}
    if any(shown.values()):
        mark = max(shown, key=shown.__getitem__)
        # A slip or two do not show a mark that is unusual for the file, against many thousands.
        if (mark, delimiter == "semicolon") in ((",", False), (".", True)):
            doubtful, hundreds = count(_EITHER % mark), count(r"^-?[1-9][0-9]{2}$")
            if shown[mark] == 1 < doubtful or (hundreds and shown[mark] <= doubtful):
                raise InputError(
                    f"{first(_SHOWS[mark])} has '{mark}' as a decimal mark, where other numbers "
                    f"may have it for thousands. Correct that cell, or {remedy}"
                )
        return mark
    for mark, other in (".,", ",."):  # a count has no fraction, so its 1,024 is a thousand
        grouped = count(_EITHER % other, counts)
        if grouped > count(f"[{other}]000$", counts):
            return mark
    # Where commas are decimal marks, files have semicolons, and 1.234 may be a thousand. In
    # other files that is suspected only beside a whole number too small to have a separator.
    points = delimiter == "semicolon" or count(r"^-?[1-9][0-9]{0,2}$") > 0
    if cell := first(_EITHER % (",." if points and delimiter != "comma" else ",")):
        raise InputError(
            f"{cell} may have a decimal mark or a thousands separator, and no other number shows "
            f"which. {remedy.capitalize()}"
        )
    return "."


def read_numbers(cells: Cells, mark: str, *, flags: bool) -> Numbers:
    """`flags` allows the letters that agencies put after a series' values."""
    size = len(cells)
    found = Numbers(np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, bool))
    if not is_text(cells):
        found.values[:] = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    else:
        plain = pc.match_substring_regex(cells, rf"^-?[0-9]+(?:[{mark}][0-9]+)?{_EXPONENT}?$")
        simple = cells if pc.all(plain).as_py() else cells.filter(plain)
        simple = pc.replace_substring(simple, ",", ".") if mark == "," else simple
        found.values[mask_of(plain)] = simple.cast(pa.float64()).to_numpy(zero_copy_only=False)
        if (rest := filled(cells) & ~mask_of(plain)).any():
            codes, texts = distinct(cells.filter(pa.array(rest)))
            read = np.array([_read_one(text, mark, flags) for text in texts.to_pylist()])[codes]
            found.values[rest], found.percent[rest], found.unreadable[rest] = read.T[:3]
            found.flagged = int(read[:, 3].sum())
    found.unreadable |= np.isinf(found.values)
    found.values[found.unreadable] = np.nan
    return found


def may_be_thousands(cells: Cells, mark: str) -> np.ndarray:
    """Where a number has one separator, which the other convention would read as its mark."""
    return mask_of(pc.match_substring_regex(cells, _EITHER % ("," if mark == "." else ".")))


def hundredths(values: np.ndarray) -> np.ndarray:
    """Percentages as fractions, by moving the point: 1.1% is 0.011 to the last bit."""
    text = pa.array(values).cast(pa.string())
    plain = pc.match_substring_regex(text, r"^-?[0-9.]+$")
    shifted = pc.binary_join_element_wise(text.filter(plain), "e-2", "").cast(pa.float64())
    fractions = values / 100
    fractions[mask_of(plain)] = shifted.to_numpy()
    return fractions


def _ascii(cell: str) -> str:
    if cell.isascii():
        return cell
    # A raised digit points to a footnote, and must not become part of the number.
    cell = re.sub(RAISED, "*", cell)
    return unicodedata.normalize("NFKC", cell).translate(_DASHES)


def _read_one(cell: str, mark: str, flags: bool) -> tuple[float, bool, bool, bool]:
    """The value, and whether it is a percentage, unreadable or flagged."""
    match = _NUMBER[mark].fullmatch(_ascii(cell))
    if not match:
        return math.nan, False, not is_missing(cell), False
    signs = match["before"] + match["after"]
    # 5² and 10³ may be powers.
    is_footnoted = re.fullmatch(rf"(?!(?:[0-9]|10){RAISED})[^*a-zA-Z]*{RAISED}", cell)
    if signs not in ("", "+", "-", "()") or (match["flag"] and not flags and not is_footnoted):
        return math.nan, False, True, False
    digits = match["digits"]
    if not re.fullmatch(rf"[0-9]+[.,][0-9]+{_EXPONENT}", digits):
        digits = re.sub(rf"[^-+0-9eE{mark}]", "", digits)
    value = float(digits.replace(",", "."))
    return (
        -value if signs in ("-", "()") else value,
        bool(match["percent"]),
        False,
        bool(match["flag"]),
    )
