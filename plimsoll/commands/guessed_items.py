"""Guessing, from its name, which of a return's items is each of our columns."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from plimsoll.data_contracts.readers.headers import OF_WHICH, folded, unmarked
from plimsoll.data_contracts.readers.totals import is_total

_TIER = r"(tier|n[ií]vel) ?"
_CET1 = r"\bcet ?1\b|common (equity|tier)|core equity|capital principal|hartes kernkapital"
_TIER1 = rf"{_TIER}(1|i)\b|\bt1\b|core capital|kernkapital"
_TIER2 = rf"{_TIER}(2|ii)\b|\bt2\b|supplementary capital|ergänzungskapital"
_A_PART = r"paid|share|issued|additional|\bat1\b|deduct|instrument|reserve|surplus|buffer|minim"
_A_RISK = (
    r"credit|cr[eé]dito|market|mercado|operat|operac|counterpart|\bcva\b|securiti|balance sheet"
)

# Our column: the patterns that give it away, the surest first, and what rules a name out. The
# codes are those of the US Call Report and of the FDIC.
_ITEMS = {
    "cet1": ((rf"{_CET1}|^(rc[of][aw]p859|rbct1c)$",), _A_PART + "|before|adjust"),
    "tier1": ((rf"{_TIER1}|^(rc[of][adn]8274|rbct1j?)$",), rf"{_A_PART}|{_CET1}|{_TIER2}"),
    "tier2": ((_TIER2,), rf"{_A_PART}|{_TIER1}"),
    "capital": (
        (
            r"total (\w+ ){0,2}capital|capital total|own funds|regulatory capital|capital funds?\b"
            r"|capital base|eligible capital|eigenmittel|fonds propres|fundos próprios|fondi propri"
            r"|fondos propios|patrim[oô]nio (de refer|efectivo|t[eé]cnico)|^(rc[of][adn]3792|rbc)$",
            r"^[ck]apital$",
        ),
        rf"{_A_PART}|{_CET1}|{_TIER1}|{_TIER2}|equity|liabilit",
    ),
    "rwa": (
        (
            r"\b(rwas?|t?rea|apr)\b|risk (weight|exposure)|weighted (assets|risk)|ponderad"
            r"|pond[eé]r[eé]s|risikogewicht|^(rc[of][adn]a223|rwajt?)$",
        ),
        _A_RISK,
    ),
    "income": (
        (
            r"pre ?(provision|impairment)|\bpp[no][rp]\b|before (provision|impairment|loan loss)",
            r"operating (profit|result|earnings)|betriebsergebnis|resultado operacional",
            r"^(income|earnings|profit)$",
        ),
        "after",
    ),
    "assets": (
        (
            r"leverage exposure|total exposure measure",
            r"^(total assets?|assets?( total)?|a[ck]?tivos? total|total (do |de l')?a[c]?ti[vf]o?"
            r"|bilanzsumme|rc(fd|on)2170)$",
        ),
        "average",
    ),
    "allowance": ((r"allowance|loan loss reserve|^(rc(fd|on)3123|lnatres)$",), "provision for"),
}
_RELATED = {
    "capital": r"[ck]apital|equity|funds|patrim",
    "rwa": r"\brwa|risk (weight|exposure)|ponderad",
    "income": r"profit|earnings|income|lucro|result",
}
_RATIO = re.compile(
    r"ratio|%|per ?cent|quote|requirement|\bcr?ar\b|índice|adequacy|growth|\brate\b"
)
_LENDING = re.compile(
    r"loan|lending|advances|cr[eé]dit|mortgage|household|\bhomes?\b|housing|residential|estate"
    r"|corporat|\bfirms?\b|business|\bsmes?\b|retail|consum|personal|agri|agro|farm|fish|mining"
    r"|industr|manufact|construc|trade|commerc|comérc|servi[cç]|transport|touris|hotel|energy"
    r"|government|sovereign|institutions|\bcards?\b|empresa|fam[ií]lia|hogares|habita|vivienda"
)
_NOT_LENDING = re.compile(
    r"total|\bnpl|\bnpa|non.?perf|past due|overdue|provision|allowance|impair|loss|charge|income"
    r"|interest|deposit|risk|\brwa|capital|stage|default|non credit|number|\bnet\b|liabilit"
    r"|^(gross )?(loans?|lending|advances|credit)( and \w+)?( \d+)?$|\b(\d+[my]|over)$"
)


@dataclass
class Guessed:
    names: list[str]
    """The file's names for it: none if it is unknown, and several if they are to be added."""
    remark: str = ""
    alike: list[str] = field(default_factory=list)
    """Other names that fit as well."""


def _plain(name: str) -> str:
    """Without a unit in brackets, or the number of its line in the return."""
    return re.sub(r"^\d[\d.]*[.)]? | ?[(\[][^()\[\]]*[)\]]$", "", folded(name))


def is_an_amount(name: str) -> bool:
    return not (_RATIO.search(folded(name)) or OF_WHICH.search(folded(name)))


def may_be_a_sector(name: str) -> bool:
    """Whether nothing in it speaks of another item of the accounts, or of a code."""
    other = _NOT_LENDING.search(folded(name)) or re.search(r"asset|equity|\d", folded(name))
    return is_total(name) or (is_an_amount(name) and not other)


def capital_items(names: Sequence[str]) -> dict[str, Guessed]:
    """The columns of `banks`; empty if no name is that of regulatory capital or of its base."""
    names = list(filter(is_an_amount, names))
    found = {}
    for ours, (patterns, excluded) in _ITEMS.items():
        for pattern in patterns:
            fitting = [
                name
                for name in names
                if (re.search(pattern, _plain(name)) or re.search(pattern, folded(name)))
                and not re.search(excluded, _plain(name))
            ]
            fitting.sort(key=lambda name: ("total" not in folded(name), len(_plain(name))))
            if fitting and ours not in found:
                found[ours] = Guessed(fitting[:1], alike=fitting[1:])
    if not found.keys() & {"capital", "rwa", "cet1", "tier1"}:
        return {}
    taken = {name for guessed in found.values() for name in guessed.names + guessed.alike}
    tier2 = found.pop("tier2", None)
    for ours, pattern in _RELATED.items():
        near = [name for name in names if name not in taken and re.search(pattern, folded(name))]
        if ours == "capital" and ours not in found:
            found[ours] = _capital_from_its_tiers(found, tier2, near)
        elif ours in found or near or ours == "rwa":
            found.setdefault(ours, Guessed([])).alike += near
    return {ours: found[ours] for ours in dict.fromkeys([*_RELATED, *found]) if ours in found}


def _capital_from_its_tiers(
    found: dict[str, Guessed], tier2: Guessed | None, near: list[str]
) -> Guessed:
    if tier2 and "tier1" in found:
        return Guessed(found["tier1"].names + tier2.names, "the two tiers, added")
    best = found.get("tier1") or found.get("cet1")
    if best and not near and not tier2:
        return Guessed(
            best.names,
            "NOT total capital, which the file lacks. This part stands in, so the total ratio is "
            "too low: add the rest, or lower capital.minimum",
        )
    return Guessed([], alike=near)


def lending_items(names: Sequence[str], sectors: Collection[str]) -> list[str]:
    """The names of lending by sector. `sectors` are those of the other files, folded."""
    names = list(filter(is_an_amount, names))
    plain = [name for name in names if not _NOT_LENDING.search(folded(name))]
    known = [name for name in names if folded(unmarked(name)) in sectors]
    worded = [name for name in plain if _LENDING.search(folded(name)) or name in known]
    others = [name for name in names if name not in plain and "total" not in folded(name)]
    if not others and 2 * len(worded) >= len(plain) > 0 and not capital_items(names):
        return plain  # a table of lending and nothing else
    if known and set(sectors) <= {folded(unmarked(name)) for name in known}:
        return known
    return worded if len(worded) > 1 else known
