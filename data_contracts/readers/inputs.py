"""All of a study's inputs, read to one frequency and one spelling of each name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.readers.cells import relabelled
from plimsoll.data_contracts.readers.headers import folded
from plimsoll.data_contracts.readers.series import labels_in, usual_frequency
from plimsoll.data_contracts.readers.tables import Read, read_input
from plimsoll.data_contracts.sources import Source

AVERAGED = ("macro", "scenarios")


def read_inputs(
    sources: Mapping[str, Source],
    files_of: Callable[[str], Sequence[tuple[str, Path]]],
    macro_series: Iterable[str] = (),
) -> list[Read]:
    inputs = []
    frequency = None
    for name in sorted(sources, key=lambda name: name != "default_rates"):
        table = catalog.inputs()[name]
        read = read_input(
            table, sources[name], files_of(name), frequency if name in AVERAGED else None
        )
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
    wide = [read for read in inputs if any(it.layout == "wide" for it in read.readings)]
    known: dict[str, dict[str, None]] = {"variable": dict.fromkeys(macro_series)}

    def learn(read: Read, skip: str = "") -> None:
        for column in read.table.columns:
            kind = column.refers or column.name
            wanted = column.refers or column.name == "variable"
            if wanted and column.name in read.rows and column.name != skip:
                known.setdefault(kind, {}).update(dict.fromkeys(labels_in(read.rows[column.name])))

    headed = {read.table.name: read.table.wide[0] for read in wide if read.table.wide}
    for read in inputs if wide else ():
        learn(read, skip=headed.get(read.table.name, ""))
    for read in wide:
        column = next(it for it in read.table.columns if it.name == headed[read.table.name])
        spellings = _spellings(
            labels_in(read.rows[column.name]), known.get(column.refers or column.name, {})
        )
        read.rows[column.name] = relabelled(read.rows[column.name], spellings.__getitem__)
        for cells in read.unreadable:
            cells["series"] = cells["series"].map(spellings)
        learn(read)


def _spellings(names: list[str], known: Iterable[str]) -> dict[str, str]:
    """Each name's known spelling, unless the file itself has that spelling too."""
    preferred = {folded(name): name for name in reversed(list(known))}
    taken = set(names)
    spellings = {name: preferred.get(folded(name), name) for name in names}
    return {name: name if name in known or it in taken else it for name, it in spellings.items()}
