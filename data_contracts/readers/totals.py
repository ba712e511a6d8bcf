"""Totals that stand among the banks or sectors, and would count everything twice."""

import re
from collections.abc import Sequence

import pandas as pd

from plimsoll.data_contracts.readers.headers import folded, unmarked
from plimsoll.data_contracts.readers.reading import listed
from plimsoll.data_contracts.readers.series import labels_in
from plimsoll.data_contracts.readers.tables import Read

_TOTAL = re.compile(
    r"(?:(?:grand |sub ?)?total(?:s|e|t)?|totaal|sum|summe|gesamt|insgesamt|i alt|yhteensä|ogółem"
    r"|razem|celkem|всего|итого|all|(?:all|total) (?:sectors|banks|loans|industries)):?"
)


def leave_out_totals(inputs: Sequence[Read]) -> None:
    by_name = {read.table.name: read for read in inputs}
    for name in ("exposures", "banks"):
        if read := by_name.get(name):
            _leave_out(read, "bank", _beside_parts(read.rows["bank"]))
    if read := by_name.get("exposures"):
        # A bank that gives nothing but its total lends to a sector of that name.
        _leave_out(read, "sector", _beside_parts(read.rows["sector"], read.rows["bank"]))
    if read := by_name.get("default_rates"):
        others = (it.rows for it in inputs if it is not read)
        used = [name for rows in others if "sector" in rows for name in labels_in(rows["sector"])]
        sectors = read.rows["sector"]
        _leave_out(read, "sector", _beside_parts(sectors) & ~sectors.isin(used))


def is_total(name: str) -> bool:
    return _TOTAL.fullmatch(folded(unmarked(name))) is not None


def _beside_parts(names: pd.Series, within: pd.Series | None = None) -> pd.Series:
    totals = names.isin([name for name in labels_in(names) if is_total(name)])
    parts = ~totals & names.notna()
    return totals & (parts.any() if within is None else within.isin(within[parts]))


def _leave_out(read: Read, column: str, totals: pd.Series) -> None:
    if not totals.any():
        return
    names = labels_in(read.rows.loc[totals, column])
    read.rows = read.rows[~totals].reset_index(drop=True)
    if gone := set(names).difference(labels_in(read.rows[column])):
        read.unreadable = [cells[~cells["series"].isin(gone)] for cells in read.unreadable]
    read.warnings.append(
        f"inputs.{read.table.name}: the {column} {listed(map(repr, names))} is taken for a total, "
        f"and was left out. If it is a {column} like the others, give it another name."
    )
