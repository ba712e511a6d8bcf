"""All of a study's inputs, read to one frequency and one spelling of each name."""

from collections.abc import Callable, Collection, Mapping, Sequence

from plimsoll.data_contracts import catalog, editions
from plimsoll.data_contracts.readers.formats import Origin
from plimsoll.data_contracts.readers.frequencies import AVERAGED
from plimsoll.data_contracts.readers.misfits import refuse_misfits, warn_of_first_days
from plimsoll.data_contracts.readers.names import reconcile
from plimsoll.data_contracts.readers.series import labels_in, usual_frequency
from plimsoll.data_contracts.readers.tables import Read, read_input
from plimsoll.data_contracts.readers.totals import leave_out_totals
from plimsoll.data_contracts.readers.units import disagreement
from plimsoll.data_contracts.sources import Source

_IN_ONE_UNIT = ("banks", "balance_sheet", "exposures", "loans", "other_losses")
_PER_UNIT = {"percent": 100, "basis points": 10_000}


def read_inputs(
    sources: Mapping[str, Source],
    files_of: Callable[[str], Sequence[tuple[str, Origin]]],
    macro_series: Collection[str] = (),
    edition: int = editions.LATEST,
) -> list[Read]:
    inputs = []
    frequency: int | None = None
    for name in sorted(sources, key=lambda name: name != "default_rates"):
        target = frequency if name in AVERAGED else None
        series = macro_series if name in AVERAGED else ()
        table = catalog.inputs()[name]
        read = read_input(table.in_edition(edition), sources[name], files_of(name), target, series)
        read.table = table
        _warn_of_later_columns(read, edition)
        if name == "default_rates" and not read.faults:
            frequency = usual_frequency(labels_in(read.rows["period"]))
        inputs.append(read)
    _own_rates_to_fractions({read.table.name: read for read in inputs if not read.faults})
    sound = [read for read in inputs if not (read.faults or read.is_empty_list)]
    reconcile(sound, macro_series)
    amounts = [read for read in sound if read.table.name in _IN_ONE_UNIT]
    if fault := disagreement(reading for read in amounts for reading in read.readings):
        amounts[-1].faults.append(f"inputs.{amounts[-1].table.name}: {fault}")
    leave_out_totals(sound)
    by_name = {read.table.name: read for read in sound}
    warn_of_first_days(by_name, sources)
    refuse_misfits(by_name, sources)
    for read in inputs:
        for name, coded in read.rows.select_dtypes("category").items():
            read.rows[name] = coded.cat.categories.array.take(coded.array.codes, allow_fill=True)
    return inputs


def _warn_of_later_columns(read: Read, edition: int) -> None:
    ignored = {header.strip().lower() for reading in read.readings for header in reading.ignored}
    for column in read.table.columns:
        if column.edition > edition and column.name in ignored:
            read.warnings.append(
                f"inputs.{read.table.name}: edition {edition} ignores the column `{column.name}`. "
                f"To use it, put `edition = {column.edition}` at the top of the study."
            )


def _own_rates_to_fractions(inputs: Mapping[str, Read]) -> None:
    """The banks' own rates are in the unit of the default rates, unless they have a % sign."""
    history, lending = inputs.get("default_rates"), inputs.get("exposures")
    if not lending or "rate" not in lending.rows or not lending.rows["rate"].count():
        return
    units = {reading.unit for reading in history.readings} if history else set()
    shared = units.pop() if len(units) == 1 else None
    for file in dict.fromkeys(reading.file for reading in lending.readings):
        readings = [reading for reading in lending.readings if reading.file == file]
        unit = "percent" if any("rate" in it.in_percent for it in readings) else shared
        if unit in _PER_UNIT:
            lending.rows.loc[lending.rows["source_file"] == file, "rate"] /= _PER_UNIT[unit]
            for reading in readings:
                reading.note(
                    f"`rate` read as {unit}" + ", like the default rates" * (unit == shared)
                )
