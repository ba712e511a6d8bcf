"""Reading a column of cells as its declared type."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts.readers import dates
from plimsoll.data_contracts.readers.grid import BROKEN, TYPED, Cells, distinct, mask_of, tidy_name
from plimsoll.data_contracts.readers.headers import folded
from plimsoll.data_contracts.readers.numbers import is_missing
from plimsoll.data_contracts.readers.reading import Reading, shortened
from plimsoll.data_contracts.schema import Column
from plimsoll.data_contracts.sources import FileSource
from plimsoll.errors import InputError

TRUTHS = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "0", "0.0"), False
)
_NULL = r"(?i)^(null|[(<\[](null|blank)[)>\]]|nan|#?n/a|n\.a\.|<na>|\\n)$"
_NO_BORROWER = r"(?i)^(none|na|unknown|missing|[-.?]+)$"
FAULTS = {
    "text": (
        "a spreadsheet has rounded this code, so that it may stand for several",
        "Export the column as text",
    ),
    "number": (
        "it is not a number",
        "Write the number alone, with the file's decimal mark, or list the mark in `missing`",
    ),
    "integer": ("it is not a whole number", "Write a whole number"),
    "period": ("it is not a period", "Write it as 2025, 2025Q4, 2025M12 or 2025-12-31"),
    "date": ("it is not a date", "Write it as 2025-12-31"),
    "flag": ("it is neither true nor false", "Write true or false, yes or no, 1 or 0"),
}


@dataclass
class Typed:
    values: np.ndarray | pd.api.extensions.ExtensionArray
    unreadable: np.ndarray


def categorical(codes: np.ndarray, names: Sequence[str | None] | pa.Array) -> pd.Categorical:
    """`names[codes]`, where names may repeat or be None, without spelling out each row's."""
    encoded = (
        names if isinstance(names, pa.Array) else pa.array(names, pa.string())
    ).dictionary_encode()
    recoded = encoded.indices.fill_null(-1).to_numpy()[codes]
    categories = pd.Index(encoded.dictionary.to_pandas(), dtype="str")
    return pd.Categorical.from_codes(recoded, categories, validate=False)


def relabelled(labels: pd.Series, change: Callable[[str], str | None]) -> pd.Categorical:
    """`change` applied once to each distinct label."""
    known = pd.Categorical(labels)
    return categorical(known.codes, [*map(change, known.categories), None])


def read_names(cells: Cells, column: Column, rename: Callable[[str], str] | None) -> Typed:
    codes, names = distinct(cells)
    faulty = f"^(?:{BROKEN})$" + r"|^\d[.,]\d+E\+\d\d$" * (column.name == "borrower")
    unreadable = mask_of(pc.match_substring_regex(names, faulty))
    if column.name in ("borrower", "status"):
        names = _as_codes(names, column)
    untidy = pc.or_(pc.invert(pc.string_is_ascii(names)), pc.ends_with(names, TYPED))
    if mask_of(untidy).any():
        tidied = [tidy_name(name) for name in names.filter(untidy).to_pylist()]
        names = pc.replace_with_mask(names, untidy, pa.array(tidied, pa.string()))
    if rename:
        names = pa.array([rename(name) for name in names.to_pylist()], pa.string())
    if allowed := {folded(name): name for name in column.allowed}:
        names = pa.array(
            [allowed.get(folded(name), name) for name in names.to_pylist()], pa.string()
        )
    names = pc.if_else(mask_of(pc.equal(names, "")) | unreadable, None, names)
    if column.name == "borrower" and column.optional:  # nearly all differ, so categories only cost
        return Typed(pd.array(names.take(codes), dtype="str"), unreadable[codes])
    return Typed(categorical(codes, names), unreadable[codes])


def _as_codes(names: pa.Array, column: Column) -> pa.Array:
    """A database's NULL is no one's code, and 3.0 beside 3 is the same code."""
    nulls = _NULL + f"|{_NO_BORROWER}" * (column.name == "borrower")
    names = pc.if_else(pc.match_substring_regex(names, nulls), "", names)
    if not pc.any(pc.match_substring_regex(names, r"[.,]0+$")).as_py():
        return names
    whole = pc.replace_substring_regex(names, r"^(\d+)[.,]0+$", r"\1")
    return pc.if_else(pc.is_in(whole, names), whole, names)


def read_times(cells: Cells, column: Column, keys: FileSource, reading: Reading) -> Typed:
    codes, names = distinct(cells)
    texts = names.to_pylist()
    labels = dates.read_labels(texts, keys.date_order, reading)
    days = [label for label in labels if label and dates.frequency_of(label) == dates.DAILY]
    if keys.day_after:
        if not days:
            raise InputError(f"`day_after` needs dates, such as 2024-01-01, as the {column.name}.")
        labels = [label and dates.day_before(label) for label in labels]
        reading.note("each date stands for the day before")
    elif keys.day_after is None and days and all(day.endswith("-01") for day in days):
        reading.first_days = texts[labels.index(max(days))]
    if column.type == "date":
        labels = [
            label if label and dates.frequency_of(label) == dates.DAILY else None
            for label in labels
        ]
    unread = _unread(texts, labels)
    if unread.sum() > 2 and not any(labels):  # one form is one fault, however many rows have it
        raise InputError(
            f"no {column.name} can be read, from '{shortened(texts[unread.argmax()])}' on. "
            f"{FAULTS[column.type][1]}."
        )
    return Typed(categorical(codes, labels), unread[codes])


def read_flags(cells: Cells) -> Typed:
    codes, names = distinct(cells)
    texts = names.to_pylist()
    truths = [TRUTHS.get(text.lower()) for text in texts]
    return Typed(pd.array(truths, dtype="boolean")[codes], _unread(texts, truths)[codes])


def _unread(texts: list[str], values: Sequence[object]) -> np.ndarray:
    pairs = zip(texts, values, strict=True)
    return np.array([value is None and not is_missing(text) for text, value in pairs], bool)
