"""The units that amounts are said to be in. They must agree, once `scale` is applied."""

import re
from collections.abc import Iterable

import pyarrow.compute as pc

from plimsoll.data_contracts.readers.grid import Cells, is_text
from plimsoll.data_contracts.readers.numbers import CURRENCY
from plimsoll.data_contracts.readers.reading import Reading

_SCALES = {
    1e9: r"billions?|bn|bln|mia|mrd|mdr|milliards?",
    1e6: r"millions?|millones|mn|mln|mm|(?-i:m)|mio|mill?",
    1e3: r"thousands?|(?-i:k)|th|tsd|ths|1?[',. ]?000s?",
}
_CODES = {"€": "EUR", "£": "GBP", "US$": "USD", "$": "USD"}


def money_unit(text: str) -> tuple[float | None, str | None]:
    """The scale and the currency that the text names: "EUR m" is (1e6, "EUR")."""
    currency = re.search(rf"(?:\b[kmKMT]?|(?<!\w))({CURRENCY})(?:m|bn|k)?(?![a-z])", text)
    rest = text.replace(currency[1], " ").lower() if currency else text
    scales = (
        scale for scale, words in _SCALES.items() if re.search(rf"(?i)(?<!\w)({words})\b", rest)
    )
    code = _CODES.get(currency[1], currency[1]) if currency else None
    return next(scales, None), code if code and re.fullmatch("[A-Z]{3}", code) else None


def without_currency(cells: Cells) -> tuple[Cells, str]:
    """The cells without their currency sign, and that sign, if all the amounts bear the same."""
    if not is_text(cells):
        return cells, ""
    signs = (re.search(CURRENCY, cell) for cell in cells[:200].to_pylist() + cells[-1:].to_pylist())
    if not (sign := next((sign[0] for sign in signs if sign), "")):
        return cells, ""
    bare = pc.filter(cells, pc.invert(pc.match_substring(cells, sign)))
    if pc.any(pc.match_substring_regex(bare, "[1-9]")).as_py():
        return cells, ""
    return pc.replace_substring_regex(cells, rf"\pZ*{re.escape(sign)}\pZ*", ""), sign


def disagreement(readings: Iterable[Reading]) -> str | None:
    """What is wrong, if the amounts in these files are said to be in different units."""
    stated = [(reading.file, *unit) for reading in readings for unit in reading.money.values()]
    for at in (2, 3):
        units = {unit[at]: f"{unit[1]} in {unit[0]}" for unit in reversed(stated) if unit[at]}
        if len(units) > 1:
            said = f"the amounts are in different units: {' but '.join(reversed(units.values()))}."
            if at == 3:
                return f"{said} Give them all in one currency, or the exchange rate as `scale`."
            last, first = (float(size or 1) for size in list(units)[:2])
            if len({unit[0] for unit in stated if unit[at] in (first, last)}) == 1:
                return (
                    f"{said} Convert one column, as with `scale = {{ name = {last / first:g} }}`."
                )
            return f"{said} To convert the last, give its file `scale = {last / first:g}`."
    return None
