"""Guessing what each macro series stands for, and its kind, from its name and values."""

import re
from collections.abc import Iterable

import pandas as pd

from plimsoll.data_contracts.main_line.estimate import INVERTED_QUOTE
from plimsoll.data_contracts.readers.headers import folded, says_percent

_GDP = r"gdp|gross domestic|\b(pib|bip|bnp|pil|pkb|ввп)\b|produ[ck]?to intern|inlandsprodukt"
_OVER_GDP = rf"((%|cent|pct|share) ?(of|del?|d[uo])|\bto|/) ?({_GDP})"
_UNEMPLOYMENT = (
    r"unemp|jobless|\bun?rate\b|^ur$|desempr?[el]|\bparo\b|ch[oô]mage|arbeitslos|disoccup|ledighed"
    r"|bezroboc|безработ"
)
_HOMES = (
    r"(hous(e|ing)|home|residential|dwelling).*(price|index)|\b(hpi|rppi?)\b"
    r"|habitação|vivienda|logement|hauspreis|boligpris"
)
_EXCHANGE = (
    r"per (us ?)?(usd|dollar|\$|eur)|exchange|\bfx|\bexr\b|depreciation|c[aâ]mbio|wechselkurs"
    r"|taux de change"
)
# These rise as the home currency strengthens.
_INTEREST = (
    r"interest|(policy|lending|loan|prime|short.*|bank|repo) rate|money market|3.month|ibor"
    r"|inter[eé]s\b|intérêt|juros|zins"
)
_GROWS = rf"{_GDP}|output|price|{_HOMES}"
# A variable's name, the words that give its series away, those that rule one out, and the way
# that it moves a PD.
_THEMES = (
    ("gdp", f"{_GDP}|output", f"nominal|current|deflator|gap|debt|credit|{_OVER_GDP}", "-"),
    ("unemployment", _UNEMPLOYMENT, "benefit", "+"),
    ("house_prices", _HOMES, "income|rent", "-"),
    ("property_prices", r"(property|real estate).*price", "", "-"),
    ("share_prices", r"stock|share price|equity", "", "-"),
    ("interest_rate", _INTEREST, "spread|margin", "+"),
    ("spread", r"spread", "", "+"),
    ("exchange_rate", _EXCHANGE, f"{INVERTED_QUOTE}|reserves|loans|debt", "+"),
    ("credit", r"credit|loans", "spread|rate|card", "any"),
)
_SECOND_BEST = re.compile(r"per capita|youth|foreign|world|global|euro area|partner|\bfemale")


def themes(names: Iterable[str]) -> dict[str, tuple[str, str]]:
    """By series, a variable's name and its sign. Each name goes to one series."""
    names = sorted(names, key=lambda name: bool(_SECOND_BEST.search(folded(name))))
    chosen: dict[str, tuple[str, str]] = {}
    for variable, words, unless, sign in _THEMES:
        for name in names:
            ruled_out = name in chosen or (unless and re.search(unless, folded(name)))
            if not ruled_out and re.search(words, folded(name)):
                chosen[name] = variable, sign
                break
    return chosen


def kind(name: str, values: pd.Series) -> str:
    words, positive = folded(name), values.min() > 0
    exchange = re.search(f"{_EXCHANGE}|{INVERTED_QUOTE}", words) and not re.search(_INTEREST, words)
    if re.search(r"growth|(?<!de )\bchange|inflation|yoy|qoq|preciation|crecimiento", words):
        return "growth"
    if exchange:
        return "index" if positive and not says_percent(name) else "growth"
    if re.search(rf"rate|yield|spread|ratio|{_INTEREST}|{_UNEMPLOYMENT}|{_OVER_GDP}", words):
        return "rate"
    grows = re.search(_GROWS, words)
    if not says_percent(name) and positive and (values.median() > 30 or not grows):
        return "index"
    return "growth" if grows else "rate"
