"""Reading just the columns that the study chooses: headers, sums, or the first that is filled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from plimsoll.data_contracts.choices import Choice, Term, as_toml, is_term, terms, to_paste
from plimsoll.data_contracts.readers import grid as cells
from plimsoll.data_contracts.readers import numbers
from plimsoll.data_contracts.readers.grid import TYPED, Cells
from plimsoll.data_contracts.readers.headers import Vocabulary, needed
from plimsoll.data_contracts.readers.items import Items, Sourced
from plimsoll.data_contracts.readers.layout import Block, with_zeros
from plimsoll.data_contracts.readers.reading import Reading, listed, shortened
from plimsoll.data_contracts.readers.shapes import bare_numbers, filter_rows
from plimsoll.data_contracts.schema import Column, Input
from plimsoll.data_contracts.sources import FileSource
from plimsoll.errors import InputError, suggest


def forms_for(forms: Sequence[Input], keys: FileSource) -> Sequence[Input]:
    """The forms in which the file may be. A name that is none of our columns is a series, or a
    value of a column such as `kind`."""
    own = {name for form in forms for name in form.column_names} | {"value"}
    if not (series := [name for name in keys.columns if name not in own]):
        return forms
    form = forms[0]
    if form.wide:
        return [form]
    amounts = [it.name for it in form.columns if it.type == "number" and not it.optional]
    for column in form.columns if len(amounts) == 1 else ():
        if column.allowed and not column.optional:
            if set(series) <= set(column.allowed):
                return [replace(form, wide=(column.name, amounts[0]))]
            own |= set(column.allowed)
    unknown = next((name for name in series if name not in own), series[0])
    raise InputError(
        f"`columns` names `{unknown}`, which this input does not have in the study's edition. Our "
        f"name stands on the left of the = sign. {suggest(unknown, own - {'value'})}"
    )


def choose(
    block: Block, forms: Sequence[Input], words: Vocabulary, keys: FileSource, reading: Reading
) -> str | None:
    """Settles the block's `places` and `series`. Returns the decimal mark, if that was needed."""
    filter_rows(block, keys.filter, reading)
    figures = {name: it for name, it in keys.columns.items() if not words.is_label(name)}
    places = _under_their_own_names(block, forms, words, keys, reading) | block.places
    if not figures:
        return None
    series = [name for name in figures if name not in words.columns and name != "value"]
    reading.layout = "wide" if series else "long"
    if series and words.wide:
        places = {name: at for name, at in places.items() if name not in words.wide}

    def declared(name: str) -> Column:
        return words.columns.get(name) or words.columns[(words.wide or ("", name))[1]]

    source: Callable[[Term, str], Sourced]
    if keys.items or block.periods_at:
        items = Items(block, forms[0], places, figures, words, keys, reading)
        source, places = items.cells_of, items.places
    else:

        def source(term: Term, name: str) -> Sourced:
            at = block.find(term, name)
            block.spent += (at,)
            bare = bare_numbers(block, at, declared(name), reading)
            return Sourced(block.headers[at] or block.grid.letter(at), bare, block.grid.rows)

    _refuse_misplaced(figures, series, words)
    found = {
        (as_toml(term), name): source(term, name)
        for name, choice in figures.items()
        for term in terms(choice)
    }
    _warn_of_columns_used_twice(figures, series, reading)
    mark = keys.decimal or numbers.find_decimal_mark(
        [it.cells for it in found.values()]
        + [block.grid.columns[at] for name, at in places.items() if not words.is_label(name)],
        [],
        reading.delimiter,
        block.grid.rows,
    )
    for name, choice in figures.items():
        own = {term: it for (term, ours), it in found.items() if ours == name}
        chosen = _Combining(own, declared(name), mark, keys, bool(words.time)).whole(choice)
        at = block.add(chosen.header, chosen.cells)
        block.cell_rows[at] = chosen.rows
        if name in series:
            block.series[at] = name
        else:
            places[name] = at
        if choice != name:
            reading.note(f"{name} from {shortened(chosen.header)}")
    block.places, block.is_chosen = places, True
    return mark


def _under_their_own_names(
    block: Block, forms: Sequence[Input], words: Vocabulary, keys: FileSource, reading: Reading
) -> dict[str, int]:
    """The columns that `columns` leaves unsaid, but that the input cannot do without."""
    said = {name for name in keys.columns if not words.is_label(name)}
    fitting = [form for form in forms if said <= set(form.column_names)] or forms[:1]
    indispensable = {name for form in fitting for name in (*needed(form), *form.key)}
    places = {}
    for name, found in words.candidates(block.headers).items():
        if name in indispensable and name not in keys.columns:
            places[name] = (
                found[0] if len(found) == 1 else block.find(block.headers[found[0]], name)
            )
        elif name not in keys.columns and words.is_label(name) and not forms[0].key:
            reading.warnings.append(
                f"the column '{block.headers[found[0]]}' is not read, so its rows are not told "
                f"apart. To read it, add `{name}` to `columns`."
            )
    if words.time and block.time_at is not None:
        block.places[words.time.name] = block.time_at
    return places


def _refuse_misplaced(figures: dict[str, Choice], series: list[str], words: Vocabulary) -> None:
    if "value" in figures and "value" not in words.columns:
        raise InputError("`value` in `columns` is for a file of `items`. Give our column's name.")
    for name in (name for name in figures if series and name not in series):
        if words.columns[name].unit in ("input currency", "count") or name in (words.wide or ()):
            raise InputError(
                f"`columns` gives one `{name}` for all of {listed(series)}, and it would count "
                "for each. Leave it out, or give a file with a row for each of them."
            )


def _warn_of_columns_used_twice(
    figures: dict[str, Choice], series: list[str], reading: Reading
) -> None:
    used = [as_toml(term) for name in series for term in terms(figures[name])]
    subtracts = "{ minus = " in as_toml(figures)
    if reading.money and not subtracts and (twice := {it for it in used if used.count(it) > 1}):
        reading.warnings.append(f"`columns` counts {listed(sorted(twice))} more than once.")


@dataclass
class _Combining:
    """Works out one of our columns, as text that reads back to the same number."""

    found: dict[str, Sourced]
    column: Column
    mark: str
    keys: FileSource
    is_dated: bool

    def whole(self, choice: Choice) -> Sourced:
        combined = self._part(choice, self.keys.nil)
        if self.keys.items and not self.is_dated and self.column.type != "flag":
            self._read(combined)  # later messages know only a bank's first row
        return combined

    def _part(self, choice: Choice, nil: Sequence[str]) -> Sourced:
        if is_term(choice):
            part = self.found[as_toml(choice)]
            return replace(part, cells=with_zeros(part.cells, nil, self.column))
        if isinstance(choice, list):
            return self._sum([self._part(it, nil) for it in choice], 1)
        assert isinstance(choice, dict)
        if "minus" in choice:
            return self._sum([self._part(choice["minus"], nil)], -1)
        *earlier, last = choice["first"]
        parts = [self._if_filled(it, nil) for it in earlier]
        return self._first([*parts, self._part(last, nil)])

    def _if_filled(self, choice: Choice, nil: Sequence[str]) -> Sourced:
        """Blank where all of its cells are blank or nil, so that the next choice is taken."""
        whole = self._part(choice, nil)
        empty = pa.array(["", *nil, *"–—−‐"])
        raw = (cells.as_text(self.found[as_toml(term)].cells) for term in terms(choice))
        unfilled = np.all([cells.mask_of(pc.is_in(text, empty)) for text in raw], axis=0)
        return replace(whole, cells=pc.if_else(unfilled, "", cells.as_typed_text(whole.cells)))

    def _read(self, part: Sourced) -> numbers.Numbers:
        found = numbers.read_numbers(part.cells, self.mark, flags=self.is_dated)
        if found.unreadable.any() and not self.is_dated:
            cell = cells.tidy_name(
                cells.as_text(part.cells)[int(found.unreadable.argmax())].as_py()
            )
            raise InputError(
                f"{part.place(found.unreadable)}: '{shortened(cell)}' is not a number. Correct it, "
                "or list the mark in `missing` or `nil`."
            )
        return found

    def _first(self, parts: list[Sourced]) -> Sourced:
        text, rows = cells.as_typed_text(parts[-1].cells), parts[-1].rows
        for part in parts[-2::-1]:
            found = numbers.read_numbers(part.cells, self.mark, flags=self.is_dated)
            given = ~np.isnan(found.values) | found.unreadable
            text = pc.if_else(given, cells.as_typed_text(part.cells), text)
            rows = np.where(given, part.rows, rows)
        return Sourced(" or ".join(part.header for part in parts), text, rows)

    def _sum(self, parts: list[Sourced], sign: int) -> Sourced:
        read = [self._read(part) for part in parts]
        blank = np.array([np.isnan(found.values) for found in read])
        for part, own in zip(parts, blank & ~blank.all(axis=0), strict=True):
            if own.any() and not self.is_dated:
                marks = pc.unique(cells.as_text(part.cells).filter(pa.array(own))).to_pylist()
                raise InputError(
                    f"{part.place(own)}: a part of a sum has no number, and a blank is never "
                    f"taken as zero. If it is zero, set {to_paste(nil=[*self.keys.nil, *marks])}."
                )
        total = sign * np.sum([found.values for found in read], axis=0)
        percent = np.any([found.percent for found in read], axis=0)
        # Fifteen digits, so that 0.1 and 0.2 make 0.3.
        spelled = [
            "" if np.isnan(value) else _typed(float(f"{value:.15g}")) + "%" * bool(has_sign)
            for value, has_sign in zip(total, percent, strict=True)
        ]
        text: Cells = pa.chunked_array([spelled], pa.string())
        for part, found in zip(parts, read, strict=True):
            text = pc.if_else(found.unreadable, cells.as_typed_text(part.cells), text)
        header = " + ".join(part.header for part in parts).replace("+ - ", "- ")
        return Sourced("- " * (sign < 0) + header, text, parts[0].rows)


def _typed(value: float) -> str:
    return np.format_float_positional(value + 0.0, trim="0") + TYPED
