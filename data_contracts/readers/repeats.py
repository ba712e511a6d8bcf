"""Rows that would count twice: one book at several dates, and a loan that is listed again."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from plimsoll.data_contracts.choices import to_paste
from plimsoll.data_contracts.readers import dates
from plimsoll.data_contracts.readers.grid import Cells, as_text, distinct, tidy_name
from plimsoll.data_contracts.readers.headers import (
    OTHER_EVENTS,
    TIME_WORDS,
    Vocabulary,
    folded,
    needed,
)
from plimsoll.data_contracts.readers.layout import Block
from plimsoll.data_contracts.readers.numbers import is_number
from plimsoll.data_contracts.readers.reading import Reading, listed
from plimsoll.data_contracts.readers.unused_columns import are_loose, periods_in
from plimsoll.data_contracts.schema import Input
from plimsoll.errors import InputError

_FEW_SNAPSHOTS, _MAX_SNAPSHOTS = 4, 60
_OF_THE_FILE = re.compile(r"(?i)(?!.*(matur|due|expir|loan))(.*(release|updat|publi|last)|end)")
"""Of the headings that name an event, those that may still date a snapshot."""
_LOAN_ID = re.compile(
    r"(?!.*(borrower|client|customer|obligor|bank|sector|branch|product|type))"
    r"((loan|contract|account|acct|facility|deal|credit|instrument|exposure) ?"
    r"(id|identifier|no\.?|nr\.?|num|number|ref|reference|code|key|#)|loan|contract|facility|id)"
)


def account(
    block: Block,
    form: Input,
    places: Mapping[str, int],
    spare: Sequence[int],
    words: Vocabulary,
    reading: Reading,
) -> None:
    """Refuses, leaves out or warns of the rows that an undated file would count twice."""
    if not words.time:
        _refuse_several_dates(block, form, places, spare, words, reading)
    if not form.key and not words.time and set(needed(form)) <= places.keys():
        _leave_out_copies(block, places, spare, reading)


def _refuse_several_dates(
    block: Block,
    form: Input,
    places: Mapping[str, int],
    spare: Sequence[int],
    words: Vocabulary,
    reading: Reading,
) -> None:
    """An input for one date must not hold the same banks or loans at several."""
    names = [
        at for name, at in places.items() if words.columns[name].type == "text" or name in form.key
    ]
    for at in spare if names else ():
        header = block.headers[at]
        timed = bool(TIME_WORDS.search(header))
        is_event = bool(OTHER_EVENTS.search(words.renamed(header)))
        if is_event and (words.is_renamed(header) or not _OF_THE_FILE.match(header)):
            continue
        cells = block.grid.columns[at]
        if letter := dates.letter_of(folded(header)):  # quarters or months, beside a year
            cells = pc.replace_substring_regex(as_text(cells), r"^\pL?(\d\d?)$", rf"2000{letter}\1")
        periods = periods_in(cells, _MAX_SNAPSHOTS)
        if not periods:
            _note_the_one_date(cells, header, timed, reading)
            continue
        codes, labels, texts = periods
        rows = [distinct(block.grid.columns[name])[0] for name in names]
        again = pd.Series(codes).groupby(rows).transform("nunique") > 1
        at_ends = not are_loose(labels.values())
        is_repeated = again.mean() >= 0.25 and (
            _same_loans(block, spare, codes)
            or (_step_as_a_calendar(list(labels.values())) and _same_shape(codes, rows))
        )
        if not is_event and (timed or len(texts[0]) >= 6):
            # Two of three signs make snapshots: a header that says so, periods' ends, few dates.
            signs = timed + (at_ends and (timed or not is_number(texts[0]) or len(texts[0]) == 8))
            few = len(labels) <= min(_FEW_SNAPSHOTS, len(codes) / 2)
            is_repeated |= (
                (again.mean() > 0.9 and "borrower" in places)
                or (again.mean() >= 0.25 and signs + few > 1)
                or bool(form.key and again.any())
            )
        if is_repeated:
            last = int(np.argmax(codes == max(labels, key=labels.__getitem__)))
            latest = tidy_name(as_text(block.grid.columns[at])[last].as_py())
            other_event = f' If they date the loans, add `rename = {{ "{header}" = "granted" }}`.'
            raise InputError(
                f"the column '{header}' holds {len(labels)} dates, and the same rows at several, "
                "which would be counted again. Keep one with "
                f'`filter = {{ "{header}" = "{latest}" }}`.' + other_event * (not form.key)
            )


def _note_the_one_date(cells: Cells, header: str, timed: bool, reading: Reading) -> None:
    first = as_text(cells[:1])[0].as_py() if len(cells) > 1 else ""
    label = dates.label_of(first)
    if label and (timed or len(first) >= 8) and len(pc.unique(cells)) == 1:
        reading.dated[folded(header)] = label


def _step_as_a_calendar(labels: list[str]) -> bool:
    """Whether they are evenly spaced ends of periods, unlike codes such as 2010 and 2020."""
    steps = set(np.diff(sorted(map(dates.month_of, labels))))
    return not are_loose(labels) and steps in ({1}, {3}, {6}, {12})


def _same_shape(dated: np.ndarray, names: list[np.ndarray]) -> bool:
    """Whether each date has much the same number of rows for each bank and sector."""
    counts = pd.Series(dated).groupby([*names, dated]).size().unstack(fill_value=0)
    return len(counts) > 1 and bool(counts.min(axis="columns").sum() >= 0.8 * counts.sum().max())


def _same_loans(block: Block, spare: Sequence[int], dated: np.ndarray) -> bool:
    """Whether most loans' numbers come back, once at each date."""
    for at in (at for at in spare if _LOAN_ID.fullmatch(folded(block.headers[at]))):
        rows = pd.DataFrame({"loan": distinct(block.grid.columns[at])[0], "date": dated})
        if rows["loan"].duplicated(keep=False).mean() > 0.5 > 10 * rows.duplicated().mean():
            return True
    return False


def _leave_out_copies(
    block: Block, places: Mapping[str, int], spare: Sequence[int], reading: Reading
) -> None:
    """In a list whose rows add up, two may be alike by right. Only a loan's number shows a copy."""
    grid = block.grid
    numbered = [at for at in spare if _LOAN_ID.fullmatch(folded(block.headers[at]))]
    if numbered:
        if len(pc.unique(grid.columns[numbered[0]])) == len(grid):
            return
        own = [numbered[0], *(at for name, at in places.items() if name in ("bank", "firm"))]
        again = _repeated(block, own)
        copies = _repeated(block, [*places.values(), *spare])
        unnumbered = np.asarray(pc.equal(as_text(grid.columns[numbered[0]]), ""))
        again, copies = again & ~unnumbered, copies & ~unnumbered
        header = block.headers[numbered[0]]
        if (again & ~copies).sum() <= 0.2 * len(grid):  # else it numbers something other than rows
            if (again & ~copies).any():
                reading.warnings.append(
                    f"check row {listed(grid.rows[again & ~copies])}: its '{header}' stands in an "
                    "earlier row too, with other figures, and both are counted."
                )
            if copies.any():
                reading.warnings.append(
                    f"row {listed(grid.rows[copies])} repeats an earlier row in every cell, its "
                    f"'{header}' too, and was left out. If it is another loan, number it anew."
                )
                block.keep(~copies)
            return
    copies = _repeated(block, [*sorted(places.values(), reverse=True), *spare])
    is_named = "borrower" in places or bool(spare)
    if copies.any() and (is_named or 2 * copies.sum() == len(grid) > 4):
        reading.warnings.append(
            f"check row {listed(grid.rows[copies])}: it repeats an earlier row in every cell, and "
            "both are counted. If they are not copies, add a column `id` that tells them apart."
        )


def _repeated(block: Block, columns: Sequence[int]) -> np.ndarray:
    """The rows that are like an earlier one in these columns. Each column narrows the search."""
    rows, alike = np.arange(len(block.grid)), np.zeros(len(block.grid), np.int64)
    for at in columns:
        if len(rows):
            codes, found = distinct(block.grid.columns[at].take(rows))
            alike = pd.factorize(alike * len(found) + codes)[0]
            shared = np.bincount(alike)[alike] > 1
            rows, alike = rows[shared], alike[shared]
    again = np.zeros(len(block.grid), bool)
    again[rows] = pd.Series(alike).duplicated()
    return again


def refuse_files_of_several_dates(
    frames: Sequence[pd.DataFrame], readings: Sequence[Reading]
) -> None:
    """Files that are stacked must not each hold the same banks at another date."""
    for at, (rows, reading) in enumerate(zip(frames, readings, strict=True)):
        for earlier, its in zip(frames[:at], readings, strict=False):
            days = [(its.dated[it], day) for it, day in reading.dated.items() if it in its.dated]
            days = [pair for pair in days if pair[0] != pair[1]]
            if days and "bank" in rows and rows["bank"].isin(earlier["bank"].unique()).mean() > 0.5:
                raise InputError(
                    f"{its.file} is of {days[0][0]} and {reading.file} of {days[0][1]}, and their "
                    f"banks would count twice. Keep one, as with {to_paste(path=reading.file)}."
                )
