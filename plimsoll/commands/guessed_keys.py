"""Guessing the reading keys that a file leaves open, for a draft that marks each as a guess."""

import json
import re
from collections.abc import Iterator, Sequence

import pandas as pd

from plimsoll.data_contracts.readers.grid import Line
from plimsoll.data_contracts.readers.headers import Vocabulary, folded
from plimsoll.data_contracts.readers.numbers import is_number
from plimsoll.data_contracts.scenarios import find_baseline
from plimsoll.data_contracts.schema import Input

Guess = tuple[str, object, str]
"""A key, its value, and the reason."""

# Our column, and the words that give its header away. The readers themselves never guess.
_HEADER_WORDS = {
    "scenario": r"^(scenari|sc[eé]nario|szenario|escenario|cenário)",
    "variable": r"^(vari[aá]|indicat|indikat|indicad)",
}


def header_renames(headers: Line, table: Input) -> dict[str, str]:
    """For each column that the headers lack, the first header that looks like it."""
    found = Vocabulary([table], {}).candidates(headers)
    taken = {at for places in found.values() for at in places}
    spare = [
        header
        for at, header in enumerate(headers)
        if header and at not in taken and not is_number(header)
    ]
    renames = {}
    for column, words in _HEADER_WORDS.items():
        if column not in table.column_names or column in found:
            continue
        for header in (header for header in spare if header not in renames):
            if re.search(words, folded(header)):
                renames[header] = column
                break
    return renames


def open_keys(
    messages: Sequence[str], delimiter: str | None, encoding: str | None
) -> Iterator[Guess]:
    """Guesses at what a reading's faults and warnings ask about."""
    said = " ".join(messages)
    if "Set `encoding` to confirm" in said and encoding:
        yield "encoding", encoding, "Western European; `check` shows the names"
    if (nil := re.search(r"`nil = (\[.*?\])`", said)) and '""' not in nil[1]:
        yield "nil", json.loads(nil[1]), "a dash means zero"
    elif nil and "a part of a sum" in said:
        yield "nil", json.loads(nil[1]), "a part that is not given is zero"
    if "Set `decimal" in said and delimiter == "semicolon":
        yield "decimal", ",", "as is usual between semicolons"


def look_like_deviations(scenarios: pd.DataFrame) -> bool:
    """Whether the other scenarios seldom start near the baseline, where that is positive."""
    if scenarios.empty:
        return False
    baseline = find_baseline(scenarios["scenario"].dropna().unique(), None)
    starts = scenarios.sort_values("period").groupby(["variable", "scenario"])["value"].first()
    starts = starts.unstack()
    if baseline not in starts or len(starts.columns) < 2:
        return False
    shares = starts.drop(columns=baseline).div(starts[baseline], axis="index")[starts[baseline] > 0]
    return bool(shares.size) and bool(shares.stack().between(0.6, 1.7).mean() < 0.2)
