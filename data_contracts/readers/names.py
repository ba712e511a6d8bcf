"""One spelling of each bank, sector, scenario and series, across all the inputs."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from plimsoll.data_contracts.readers.cells import relabelled
from plimsoll.data_contracts.readers.headers import folded, unmarked
from plimsoll.data_contracts.readers.reading import listed
from plimsoll.data_contracts.readers.series import labels_in
from plimsoll.data_contracts.readers.tables import Read

Place = tuple[Read, str]


def reconcile(inputs: Sequence[Read], macro_series: Collection[str]) -> None:
    places: dict[str, list[Place]] = defaultdict(list)
    for read in inputs:
        for column in read.table.columns:
            kind = column.refers or column.name
            shared = kind in ("bank", "sector", "scenario", "variable")
            if (shared or (kind == "region" and column.edition > 1)) and column.name in read.rows:
                places[kind].append((read, column.name))
    _turn_matrix(places)
    for kind, own in places.items():
        declared = list(macro_series) if kind == "variable" else []
        if kind != "scenario":
            _drop_marks(own, declared)
        _respell(own, declared)
        _name_the_empty(own, declared)


def _names(places: Sequence[Place]) -> list[str]:
    return [name for read, column in places for name in labels_in(read.rows[column])]


def _turn_matrix(places: Mapping[str, list[Place]]) -> None:
    """A matrix whose corner is blank shows only by its names which way round it is."""
    for read, _ in places.get("bank", ()):
        if read.table.name == "exposures" and all(
            reading.layout == "wide" for reading in read.readings
        ):
            banks, sectors = (
                set(map(folded, _names([place for place in places[kind] if place[0] is not read])))
                for kind in ("bank", "sector")
            )
            down, across = (set(map(folded, _names([(read, kind)]))) for kind in ("bank", "sector"))
            if (down & sectors or across & banks) and not (down & banks or across & sectors):
                read.rows = read.rows.rename(columns={"bank": "sector", "sector": "bank"})
                read.readings[-1].note("sectors down the side, and banks across")


def _drop_marks(places: list[Place], declared: list[str]) -> None:
    """A series called "Trade (1)" is the "Trade" of the study or of another table."""
    elsewhere = {folded(name): name for name in [*_names(places), *declared]}
    for place in places:
        names = _names([place])
        alike = Counter(folded(unmarked(name)) for name in names)
        changes = {
            name: elsewhere[bare]
            for name in names
            if (bare := folded(unmarked(name))) != folded(name)
            and bare in elsewhere
            and alike[bare] == 1
            and folded(name) not in map(folded, declared)
        }
        _relabel(place, changes, "names taken without their marks")


def _respell(places: list[Place], declared: list[str]) -> None:
    """Names that differ only in case or in what cannot be seen are one, unless a table has rows
    for both. The study's spelling comes first, then a cell's, then a header's."""

    def plain(name: str) -> str:
        return re.sub(r"^(\d+)\.0$", r"\1", folded(name))

    def is_header(place: Place) -> bool:
        wide = place[0].table.wide
        return bool(
            wide
            and wide[0] == place[1]
            and any(reading.layout == "wide" for reading in place[0].readings)
        )

    spellings = _names(sorted(places, key=is_header))
    best: dict[str, str] = {}
    for name in [*declared, *sorted(spellings, key=lambda it: not it.isprintable() or "  " in it)]:
        best.setdefault(plain(name), name)
    distinct = set(declared)
    for read, column in places:
        alike = Counter(map(plain, labels_in(read.rows[column])))
        if column in read.table.key and max(alike.values(), default=0) > 1:
            key = read.rows[list(read.table.key_in(read.rows))].drop_duplicates()
            twice = key.assign(**{column: relabelled(key[column], plain)}).duplicated(keep=False)
            distinct.update(labels_in(key.loc[twice, column]))
    for place in places:
        names = (name for name in _names([place]) if name not in distinct)
        changes = {name: best[plain(name)] for name in names if best[plain(name)] != name}
        _relabel(place, changes, "names respelled")


def _relabel(place: Place, new_names: Mapping[str, str], why: str) -> None:
    def new_name(name: str) -> str:
        return new_names.get(name, name)

    read, column = place
    if new_names:
        read.rows[column] = relabelled(read.rows[column], new_name)
        for cells in read.unreadable:
            cells["series"] = cells["series"].map(new_name, na_action="ignore")
        taken = (f"{old!r} as {new!r}" for old, new in new_names.items())
        read.readings[-1].note(f"{why}: {listed(taken)}")


def _name_the_empty(places: list[Place], declared: list[str]) -> None:
    """A column that was skipped for having no numbers is the fault, if its series is needed."""
    for read, column in places:
        name = read.table.name
        others = [place for place in places if place[0] is not read and column != "variable"]
        needed = set(map(folded, [*_names(others), *declared * (name == "macro")]))
        needed -= set(map(folded, _names([(read, column)])))
        for reading in read.readings if read.table.wide and read.table.wide[0] == column else ():
            for series, is_blank in reading.empty.items():
                if folded(series) in needed and (
                    name in ("default_rates", "macro") or not is_blank
                ):
                    what = "is wholly blank" if is_blank else "holds no number"
                    read.faults.append(
                        f"inputs.{name}, {reading.file}: the column '{series}' {what}, and the "
                        f"study needs that {column}. Fill it in."
                    )
