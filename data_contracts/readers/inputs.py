"""All of a study's inputs, read to one frequency and one spelling of each name."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.readers.cells import relabelled
from plimsoll.data_contracts.readers.headers import folded
from plimsoll.data_contracts.readers.series import labels_in, usual_frequency
from plimsoll.data_contracts.readers.tables import AVERAGED, Read, read_input
from plimsoll.data_contracts.schema import Column
from plimsoll.data_contracts.sources import Source


def read_inputs(
    sources: Mapping[str, Source],
    files_of: Callable[[str], Sequence[tuple[str, Path]]],
    macro_series: Iterable[str] = (),
) -> list[Read]:
    inputs = []
    frequency: int | None = None
    for name in sorted(sources, key=lambda name: name != "default_rates"):
        target = frequency if name in AVERAGED else None
        read = read_input(catalog.inputs()[name], sources[name], files_of(name), target)
        if name == "default_rates" and not read.faults:
            frequency = usual_frequency(labels_in(read.rows["period"]))
        inputs.append(read)
    _respell_headers([read for read in inputs if not read.faults], macro_series)
    for read in inputs:
        for name, coded in read.rows.select_dtypes("category").items():
            read.rows[name] = coded.cat.categories.array.take(coded.array.codes, allow_fill=True)
    return inputs


def _respell_headers(inputs: list[Read], macro_series: Iterable[str]) -> None:
    """A name that was a header may be in any case: it takes the spelling that it has elsewhere."""
    known: dict[str, list[str]] = defaultdict(list, variable=list(macro_series))
    headed: list[tuple[Read, Column]] = []
    for read in inputs:
        is_wide = any(reading.layout == "wide" for reading in read.readings)
        for column in read.table.columns:
            if is_wide and read.table.wide and column.name == read.table.wide[0]:
                headed.append((read, column))
            elif (column.refers or column.name == "variable") and column.name in read.rows:
                known[column.refers or column.name] += labels_in(read.rows[column.name])
    for read, column in headed:
        names = known[column.refers or column.name]
        respell = _speller(labels_in(read.rows[column.name]), names)
        read.rows[column.name] = relabelled(read.rows[column.name], respell)
        for cells in read.unreadable:
            cells["series"] = cells["series"].map(respell, na_action="ignore")
        names += labels_in(read.rows[column.name])


def _speller(own: list[str], known: list[str]) -> Callable[[str], str]:
    """Gives a name's first known spelling, unless the file has that spelling too."""
    exact, taken = set(known), set(own)
    preferred = {folded(name): name for name in reversed(known) if name not in taken}
    return lambda name: name if name in exact else preferred.get(folded(name), name)
