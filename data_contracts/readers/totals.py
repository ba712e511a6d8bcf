"""Totals, subtotals and "of which" rows among the banks or sectors, which would count twice."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from plimsoll.data_contracts.readers.bank_groups import groups_of_banks
from plimsoll.data_contracts.readers.headers import OF_WHICH, folded, unmarked
from plimsoll.data_contracts.readers.reading import listed
from plimsoll.data_contracts.readers.series import labels_in
from plimsoll.data_contracts.readers.tables import Read

_TOTAL = re.compile(
    r"(?:(?:grand |sub ?)?total(?:s|e|t)?|totaal|sum|summe|gesamt|insgesamt|i alt|yhteensä|ogółem"
    r"|razem|celkem|всего|итого|all|(?:all|total) (?:sectors|banks|loans|industries)):?"
)
_SUBTOTAL = re.compile(
    r"(?!.*\bother)(?:all |banking system"
    r"|.*\b(?:(?:sub ?)?total[est]?|totaal|sum|\w*summe|\w*gesamt|i alt)\b)"
)
_AMOUNTS = {
    "exposures": ("exposure", "bank", "sector", "region"),
    "loans": ("exposure", "bank", "sector"),
    "banks": ("rwa", "bank"),
    "other_losses": ("amount", "bank", "item"),
}
"""The inputs whose rows add up: the amount, and the names among which a total may stand."""
_MAX_NAMES = 100


def leave_out_totals(inputs: Sequence[Read]) -> None:
    by_name = {read.table.name: read for read in inputs}
    gone, kept = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for name, (amount, *columns) in _AMOUNTS.items():
        for column in columns:
            if (read := by_name.get(name)) and column in read.rows:
                # A bank that gives nothing but its total lends to a sector of that name.
                within = None if column == "bank" else read.rows["bank"]
                gone[column] |= _counted_twice(read, column, amount, kept[column])
                _leave_out(read, column, _beside_parts(read.rows[column], within, gone[column]))
                kept[column].update(labels_in(read.rows[column]))
    gone["bank"] |= groups_of_banks(inputs)
    for read in inputs:
        if any(it.name == it.refers == "bank" for it in read.table.columns) and "bank" in read.rows:
            _leave_out(read, "bank", _beside_parts(read.rows["bank"], None, gone["bank"]))
    if (read := by_name.get("loans")) and "borrower" in read.rows:
        _leave_out(read, "borrower", _sums_of_loans(read.rows))
    if read := by_name.get("default_rates"):
        others = (other.rows for other in inputs if other is not read)
        used = [name for rows in others if "sector" in rows for name in labels_in(rows["sector"])]
        sectors = read.rows["sector"]
        _leave_out(
            read, "sector", _beside_parts(sectors, None, gone["sector"]) & ~sectors.isin(used)
        )
    for read in inputs:
        read.warnings += [
            f"inputs.{read.table.name}: the {column} {listed(map(repr, names))} is taken for a "
            "total or for part of another, and was left out. If it is neither, give it another "
            "name."
            for column, names in read.left_out.items()
        ]


def _sums_of_loans(rows: pd.DataFrame) -> pd.Series:
    """A borrower may be called Total, so such a row must be the sum of its neighbours too."""
    called = rows["borrower"].str.contains("total", case=False, na=False)
    totals = labels_in(rows.loc[called, "borrower"])
    sums = pd.Series(False, rows.index)
    for key in (["bank", "sector"], ["bank"]) if called.any() else ():
        rest = rows["exposure"].mask(called).groupby([rows[name] for name in key])
        plain = rows["borrower"].isin([*filter(is_total, totals)]) | (rest.transform("count") > 1)
        sums |= called & plain & np.isclose(rows["exposure"], rest.transform("sum"), rtol=1e-3)
    return sums


def _counted_twice(read: Read, column: str, amount: str, settled: set[str]) -> set[str]:
    """The "of which" rows, and those that are the sum of some others."""
    rows, where = read.rows, f"inputs.{read.table.name}: the {column}"
    names = [name for name in labels_in(rows[column]) if not is_total(name)]
    parts = {name: match for name in names if (match := OF_WHICH.search(folded(name)))}
    for name, match in parts.items():
        if not re.search(r"\w", match.string[match.end() :]):
            read.faults.append(
                f"{where} '{name}' is followed by its parts, and nothing shows where they end. "
                "Begin each part's name with 'of which', or leave them out."
            )
    found, names = set(parts), [name for name in names if name not in parts]
    called = [name for name in names if _SUBTOTAL.match(folded(name)) and name not in settled]
    if not called and (read.table.name != "exposures" or len(names) > _MAX_NAMES):
        return found
    other = rows.get("sector" if column == "bank" else "bank", pd.Series("", rows.index))
    sums = rows[amount].groupby([rows[column].astype("str"), other.astype("str").fillna("")]).sum()
    table = sums.unstack(fill_value=0).reindex(names).fillna(0)
    plain = table.drop(index=called)
    for name in names if len(names) <= _MAX_NAMES else called:
        summed = _summed(
            table.loc[name].to_numpy(), plain.drop(index=name, errors="ignore"), name in called
        )
        # A subtotal's row may leave the other name blank.
        if name in called and (summed or other[rows[column] == name].isna().all()):
            found.add(name)
        elif name in called and len(plain):
            read.warnings.append(
                f"{where} '{name}' is counted like any other, since it is not the sum of some. "
                "If it includes others, leave it out."
            )
        elif len(summed) > 1 and table.loc[name].nunique() > 2:
            # Where the banks all lend in the same proportions, 20% and 30% make 50% by chance.
            if (table.loc[summed] / table.loc[name]).std(axis="columns").max() > 0.01:
                found.add(name)
            elif len(summed) < len(names) - 1:  # `validate` warns of the sum of all
                read.warnings.append(
                    f"{where} '{name}' equals {listed(summed)} together. If it is their total, "
                    "leave it out: it is counted twice."
                )
    return found


def _summed(total: np.ndarray, parts: pd.DataFrame, any_order: bool) -> list[str]:
    """The neighbouring rows, or any of a few, that add up to the total but for rounding."""
    values, size = parts.to_numpy(), len(parts)
    running = np.r_[0, values.sum(axis=1).cumsum()]
    near = np.isclose(running[None, :] - running[:, None], total.sum(), rtol=5e-3, atol=0)
    groups = [list(range(start, stop)) for start, stop in np.argwhere(near) if stop > start]
    # Of very many sums, one would fit by chance.
    if any_order and size <= min(12, 4 * len(total)):
        groups += [list(subset) for n in range(2, size) for subset in combinations(range(size), n)]
    whole = (values == values.round()).all() and any_order
    for group in groups:
        slack = np.minimum(len(group) / 2, 0.02 * np.abs(total)) * whole
        if total.any() and np.allclose(values[group].sum(axis=0), total, rtol=1e-3, atol=slack):
            return list(parts.index[group])
    return []


def is_total(name: str) -> bool:
    return _TOTAL.fullmatch(folded(unmarked(name))) is not None


def _beside_parts(names: pd.Series, within: pd.Series | None, extra: set[str]) -> pd.Series:
    totals = names.isin([*filter(is_total, labels_in(names)), *extra])
    parts = ~totals & names.notna()
    return totals & (parts.any() if within is None else within.isin(within[parts]))


def _leave_out(read: Read, column: str, totals: pd.Series) -> None:
    if not totals.any():
        return
    names = labels_in(read.rows.loc[totals, column])
    read.rows = read.rows[~totals].reset_index(drop=True)
    if gone := set(names).difference(labels_in(read.rows[column])):
        read.unreadable = [cells[~cells["series"].isin(gone)] for cells in read.unreadable]
    read.left_out.setdefault(column, []).extend(names)
