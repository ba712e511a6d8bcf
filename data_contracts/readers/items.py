"""A return that has a row for each item, named by a code or a label."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts.choices import Choice, Term, is_term, terms, to_paste
from plimsoll.data_contracts.readers import grid as cells
from plimsoll.data_contracts.readers import unused_columns
from plimsoll.data_contracts.readers.grid import Cells, Grid
from plimsoll.data_contracts.readers.headers import Vocabulary, folded, spellings
from plimsoll.data_contracts.readers.headings import columns_headed
from plimsoll.data_contracts.readers.layout import Block
from plimsoll.data_contracts.readers.numbers import holds_numbers
from plimsoll.data_contracts.readers.reading import Reading, listed
from plimsoll.data_contracts.readers.shapes import bare_numbers
from plimsoll.data_contracts.schema import Input
from plimsoll.data_contracts.sources import FileSource
from plimsoll.errors import InputError, suggest

VALUE_HEADER = re.compile(r"(obs )?value|amount|balance|valor|saldo|betrag|wert|montant|importe?")


@dataclass(frozen=True)
class Sourced:
    """Cells, with where they stand in the file."""

    header: str
    cells: Cells
    rows: np.ndarray

    def place(self, where: np.ndarray) -> str:
        more = f" and {where.sum() - 1:,} more" * bool(where.sum() > 1)
        return f"row {self.rows[where][0]}{more}, '{self.header}'"


class Items:
    """Leaves the block with one row for each bank (or period, or whatever else names the rows),
    and gives each item as a column beside them."""

    def __init__(
        self,
        block: Block,
        form: Input,
        places: Mapping[str, int],
        figures: dict[str, Choice],
        words: Vocabulary,
        keys: FileSource,
        reading: Reading,
    ) -> None:
        value_at = _stated_value(block, form, figures)
        wanted = [term for choice in figures.values() for term in terms(choice)]
        item_at = block.find(keys.items, "items") if keys.items else _label_of(block, wanted)
        labels = {
            name: at
            for name, at in places.items()
            if (words.is_label(name) or name in form.key) and at != item_at
        }
        self._codes = _codes(block.grid.columns[item_at], wanted, block.headers[item_at])
        item = cells.distinct(block.grid.columns[item_at])[0]
        kept = np.isin(item, list(self._codes.values()))
        _warn_of_banks_without(block, labels, kept, reading)
        block.grid, item = block.grid.where(kept), item[kept]
        if block.periods_at and words.time:
            item = np.tile(item, len(block.periods_at))
            value_at = _periods_down(block, labels, words.time.name)
        spare = [at for at in range(len(block.headers)) if at not in (item_at, *labels.values())]
        if value_at is None:
            value_at = _value_column(block, [at for at in spare if at not in block.spent], keys)
        spare.remove(value_at)
        unused_columns.unit_column(block, form, spare, reading)
        unused_columns.note_units(block, spare, words, reading)
        named = [_one_spelling(block.grid.columns[at]) for at in labels.values()]
        row = pd.Series(item).groupby(named or [item * 0], sort=False).ngroup().to_numpy()
        _refuse_repeats(block, [row, item], item_at, spare)
        amount = next((it for it in form.columns if it.unit == "input currency"), form.columns[0])
        self._values = bare_numbers(block, value_at, amount, reading)
        self._item, self._row, self._file_rows = item, row, block.grid.rows
        first = np.unique(row, return_index=True)[1]
        self._first_rows = block.grid.rows[first]
        columns = [block.grid.columns[at].take(first) for at in labels.values()]
        block.grid = Grid(columns, self._first_rows)
        block.headers = [block.headers[at] for at in labels.values()]
        block.periods_at, block.spent, block.scenarios, block.around = (), (), None, []
        self.places = {name: at for at, name in enumerate(labels)}

    def cells_of(self, term: Term, name: str) -> Sourced:
        own = np.flatnonzero(self._item == self._codes[str(term)])
        at = np.full(len(self._first_rows), -1)
        at[self._row[own]] = own
        values = self._values.take(pa.array(at, mask=at < 0))
        rows = np.where(at < 0, self._first_rows, self._file_rows[at])
        return Sourced(str(term), values.fill_null("") if cells.is_text(values) else values, rows)


def _stated_value(block: Block, form: Input, figures: dict[str, Choice]) -> int | None:
    """The column that holds every item's figure, which is taken out of `figures`."""
    for name in ("value", *(form.wide or ())[1:]):
        if name in figures and len(figures) > 1 and is_term(figures[name]):
            term = next(terms(figures[name]))
            is_header = isinstance(term, dict) or columns_headed(term, block.headers, block.paths)
            if is_header or name not in form.column_names:
                del figures[name]
                return block.find(term, name)
    return None


def _value_column(block: Block, spare: list[int], keys: FileSource) -> int:
    numeric = [
        at
        for at in spare
        if block.headers[at] not in keys.filter and holds_numbers(block.grid.columns[at])
    ]
    named = [at for at in numeric if VALUE_HEADER.match(folded(block.headers[at]))]
    if len(named or numeric) == 1:
        return (named or numeric)[0]
    headers = [block.headers[at] for at in named or numeric or spare] or ["its header"]
    raise InputError(
        f"the items' figures could be in any of {listed(headers)}. Say which in `columns`, such "
        f"as {to_paste(value=headers[-1])}."
    )


def _one_spelling(column: Cells) -> np.ndarray:
    """A code for each cell, shared by names that differ only in case or spacing."""
    codes, names = cells.distinct(column)
    return np.asarray(pd.factorize(np.array(list(map(folded, names.to_pylist()))))[0][codes])


def _plain(code: str) -> str:
    """A spreadsheet writes the code 0010 as 10, and a database 10 as 10.0."""
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", folded(code))


def _codes(column: Cells, wanted: list[Term], header: str) -> dict[str, int]:
    """Each wanted item's position among the column's distinct cells."""
    texts = [cells.tidy_name(text) for text in cells.distinct(column)[1].to_pylist()]
    codes = {}
    for term in wanted:
        if not isinstance(term, str):
            raise InputError("with `items`, give an item's code or label in `columns`, not `at`.")
        found = (
            [at for at, text in enumerate(texts) if _plain(text) == _plain(term)]
            if texts.count(term) != 1 or not term.isdigit()
            else [texts.index(term)]
        ) or [at for at, text in enumerate(texts) if folded(term) in spellings(text)]
        if not found:
            raise InputError(
                f"no row has the item '{term}' under '{header}'. {suggest(term, texts)}"
            )
        if len(found) > 1:
            alike = listed(repr(texts[at]) for at in found)
            raise InputError(f"the item '{term}' could be {alike}. Spell each item in one way.")
        codes[term] = found[0]
    return codes


def _label_of(block: Block, wanted: list[Term]) -> int:
    """Where the periods run across, the series can only be rows."""

    def fits(at: int) -> int:
        texts = cells.distinct(block.grid.columns[at])[1].to_pylist()
        known = {spelling for text in texts for spelling in spellings(text)}
        return sum(folded(str(term)) in known for term in wanted)

    return max(range(max(block.periods_at[0], 1)), key=fits)


def _periods_down(block: Block, labels: dict[str, int], time: str) -> int:
    """Gives each value a row of its own. Returns the column of values."""
    grid, across = block.grid, block.periods_at
    again = np.tile(np.arange(len(grid)), len(across))
    which = np.repeat(np.arange(len(across)), len(grid))
    values = [chunk for at in across for chunk in cells.as_typed_text(grid.columns[at]).chunks]
    blank = pa.chunked_array([pa.repeat("", len(again))])
    columns = [blank if at in across else it.take(again) for at, it in enumerate(grid.columns)]
    block.grid = Grid(columns, grid.rows[again], places=grid.places)
    for name, texts in ((time, block.headers), ("scenario", block.scenarios)):
        if texts:
            own = pa.array([texts[at] for at in across], pa.string()).take(which)
            labels[name] = block.add(name, pa.chunked_array([own]))
    return block.add("", pa.chunked_array(values, pa.string()))


def _warn_of_banks_without(
    block: Block, labels: Mapping[str, int], kept: np.ndarray, reading: Reading
) -> None:
    if "bank" in labels:
        codes, names = cells.distinct(block.grid.columns[labels["bank"]])
        # A note under the table stands in one row, and a bank in several.
        lacking = np.setdiff1d(np.flatnonzero(np.bincount(codes) > 1), codes[kept])
        absent = names.take(lacking)
        if absent := absent.filter(pc.not_equal(absent, "")).to_pylist():
            reading.warnings.append(
                f"left out, for having none of the items in `columns`: {listed(absent)}."
            )


def _refuse_repeats(block: Block, key: list[np.ndarray], item_at: int, spare: list[int]) -> None:
    again = pd.DataFrame(dict(enumerate(key))).duplicated().to_numpy()
    if again.any():
        at = int(again.argmax())
        first = int(np.argmax(np.all([codes == codes[at] for codes in key], axis=0)))
        item = cells.as_text(block.grid.columns[item_at])[at].as_py()
        raise InputError(
            f"rows {block.grid.rows[first]} and {block.grid.rows[at]} both give the item '{item}' "
            f"for the same names. {unused_columns.telling_apart(block, key, spare) or 'Keep one.'}"
        )
