"""Rows for groups of banks, such as "State banks", which stand among their own members.

Such a row equals its members' sum in every amount of every input. A bank could do so by chance,
so a row is taken for a group only if its name is a group's, or if that chance is remote.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from plimsoll.data_contracts.readers.headers import folded, unmarked
from plimsoll.data_contracts.readers.reading import listed
from plimsoll.data_contracts.readers.tables import Read

_A_GROUPS_NAME = re.compile(
    r"(?!.*\b(other|rest|remaining))(.*\b(banks|lenders|institutions|sector|system|cooperatives"
    r"|unions|societies|companies|branches|subsidiaries|bancos|banques|banche|banken|banker"
    r"|sparkassen|cajas|sistema|[a-z]+sibs)\b|(group|grupo|gruppe|groupe|tier|category) \w{1,3}$)"
)
_REMOTE, _UNLIKELY = 1e-4, 0.02
_FEW_BANKS = 12
_USUAL_SPREAD = 0.1
"""How far, as a share, a bank's amount strays from what its size alone would give."""


def groups_of_banks(inputs: Sequence[Read]) -> set[str]:
    """The names that stand for groups. Warns of those that only may."""
    books = [read for read in inputs if read.table.name in ("banks", "exposures")]
    tables = [(read, _amounts(read)) for read in books]
    groups: set[str] = set()
    doubts: dict[str, tuple[Read, str]] = {}
    while True:  # a group of groups adjoins its banks only once the smaller groups are gone
        rest = [(read, table.drop(index=list(groups), errors="ignore")) for read, table in tables]
        found: set[str] = set()
        fitting = {}
        for read, table in rest:
            for name, members in _candidates(table):
                chance = _chance(name, members, [table for _, table in rest])
                if chance is None:
                    continue
                if chance < _REMOTE or (_is_a_groups_name(name) and not found & {*members}):
                    found.add(name)
                elif chance < _UNLIKELY and len(members) < len(table) - 1:
                    fitting[name] = chance
                    doubts.setdefault(name, (read, f"equals {listed(members)} together"))
        if groups or found or len(fitting) > 1:  # a table with one subtotal has others
            found |= {name for name, chance in fitting.items() if chance < _UNLIKELY / 4}
        found = found or {name for _, table in rest for name in _groups_of_all(table)}
        if not found:
            break
        groups |= found
    _warn(rest, {name: doubt for name, doubt in doubts.items() if name not in groups})
    return groups


def _warn(tables: list[tuple[Read, pd.DataFrame]], doubts: dict[str, tuple[Read, str]]) -> None:
    for read, table in tables:
        named = [name for name in table.index if re.search(r"(?i)\b(banks|bancos|banques)$", name)]
        for name in named if 2 * len(named) < len(table) else ():
            if _is_a_groups_name(name):
                doubts.setdefault(name, (read, "is named like a group, but is not the sum of some"))
    for name, (read, why) in doubts.items():
        read.warnings.append(
            f"inputs.{read.table.name}: the bank '{name}' {why}. If it includes other banks, "
            "leave it out: they are counted twice."
        )


def _is_a_groups_name(name: str) -> bool:
    return _A_GROUPS_NAME.match(folded(unmarked(name))) is not None


def _amounts(read: Read) -> pd.DataFrame:
    """A row a bank, in the file's order, and a column for each amount; the surest size is first."""
    rows = read.rows[read.rows["bank"].notna()]
    banks = rows["bank"].astype("str")
    if read.table.wide:
        sectors = rows[read.table.wide[0]].astype("str")
        sums = rows[read.table.wide[1]].groupby([banks, sectors]).sum(min_count=1).unstack()
        table = sums.reindex(banks.unique())
    else:
        names = [it.name for it in read.table.columns if it.unit == "input currency"]
        table = rows[[name for name in names if name in rows]].groupby(banks, sort=False).first()
    return table[table.abs().sum().sort_values(ascending=False, kind="stable").index]


def _candidates(table: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Each row, with the runs of rows whose size is its own: those just above and below it, or,
    if it is named like a group, any."""
    if table.empty:
        return
    names, size = list(table.index), table.iloc[:, 0].fillna(0).clip(lower=0).to_numpy()
    running = np.r_[0, size.cumsum()]

    def end_of(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Where a run from each start comes nearest to that length; -1 if it is not near."""
        target = running[starts] + lengths
        after = np.searchsorted(running, target).clip(1, len(size))
        ends = after - (target - running[after - 1] < running[after] - target)
        slack = np.minimum(
            0.02 * abs(lengths), _step(size, finest=True) * (abs(ends - starts) + 1) / 2
        )
        return np.where(abs(running[ends] - target) <= slack + 1e-9 * abs(lengths), ends, -1)

    every = np.arange(len(size))
    above, below = end_of(every, -size), end_of(every + 1, size)
    plain = [at for at, name in enumerate(names) if not _is_a_groups_name(name)]
    for at in np.flatnonzero(size > 0):
        runs: list[Sequence[int]] = []
        runs += [range(above[at], at)] * bool(above[at] >= 0) + [range(at + 1, below[at])]
        if not _is_a_groups_name(names[at]):
            yield from ((names[at], [names[it] for it in run]) for run in runs if len(run) > 1)
            continue
        ends = end_of(every, np.full(len(size), size[at]))
        runs += [range(start, end) for start, end in enumerate(ends) if end > start + 1]
        if len(plain) <= _FEW_BANKS:
            subsets = (it for n in range(2, len(plain)) for it in combinations(plain, n))
            runs += [it for it in subsets if abs(size[list(it)].sum() / size[at] - 1) < 1e-3]
        for run in runs:
            # Where the "banks" are themselves groups, two of them may make a third by chance.
            has_banks = any(it in plain for it in run)
            if has_banks and at not in run and (len(run) > 1 or table.shape[1] > 1):
                yield names[at], [names[it] for it in run]


def _groups_of_all(table: pd.DataFrame) -> set[str]:
    """Groups whose members are scattered still add up to all the banks together."""
    named = np.array([_is_a_groups_name(name) for name in table.index], bool)
    if named.sum() < 2 or (~named).sum() <= named.sum():
        return set()
    sums = table[named].sum(), table[~named].sum()
    return set(table.index[named]) if np.allclose(*sums, rtol=1e-3) else set()


def _step(values: np.ndarray, *, finest: bool = False) -> float:
    """The largest number of which all are multiples; with `finest`, the last digit's worth."""
    for digits in range(7):
        whole = np.round(values * 10**digits)
        if np.allclose(values * 10**digits, whole, rtol=1e-12, atol=1e-6):
            return (
                float(1 if finest else max(np.gcd.reduce(whole.astype(np.int64)), 1)) / 10**digits
            )
    return 1e-7


def _chance(name: str, members: list[str], tables: list[pd.DataFrame]) -> float | None:
    """Roughly how likely a real bank is to fit its neighbours' sum so well; None if it does not."""
    chances, shares = [], []
    for table in (table for table in tables if name in table.index):
        parts = table.reindex(members)
        for total, own in zip(table.loc[name], parts.to_numpy().T, strict=True):
            if np.isnan(total) or not total or np.isnan(own).all():
                continue
            values = np.nan_to_num(np.r_[own, total])
            miss, rounding = abs(values[:-1].sum() - total), _step(values, finest=True)
            if miss > min(rounding * len(values) / 2, 0.02 * abs(total)) + 1e-9 * abs(total):
                return None
            chances.append(min(max(_step(values), 2 * miss) / (_USUAL_SPREAD * abs(total)), 1))
            shares.append(values[:-1] / total)
    if not chances:
        return None
    # Banks that differ only in size fit in every column if they fit in one.
    is_varied = np.ptp(shares, axis=0).max() > 0.005
    tries = 2 * max(map(len, tables))
    return float(tries * np.prod(chances)) if is_varied else max(tries * min(chances), _REMOTE)
