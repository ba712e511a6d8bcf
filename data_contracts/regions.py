"""Inputs that name regions, restated so that every later stage takes them as it takes any other.

A region's macro series becomes one more series, `gdp @ PL`, and its default rates one more sector,
`firms @ PL`. Lending in any other region stays in its sector, and is summed over the regions.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from plimsoll.data_contracts.expectations.suites import place
from plimsoll.data_contracts.main_line import inputs
from plimsoll.data_contracts.main_line import regions as contract
from plimsoll.data_contracts.periods import to_index
from plimsoll.data_contracts.scenarios import Kinds
from plimsoll.data_contracts.schema import Table
from plimsoll.errors import InputError, few
from plimsoll.models.regions.names import AT, at_home, in_region

Tables = dict[str, pd.DataFrame]
_NAMED_BY = {"macro": "variable", "scenarios": "variable", "default_rates": "sector"}
_CELL = ["bank", "sector"]
_ALL_OR_NONE = ("lgd", "loans", "stage2", "stage3")
"""Columns of `exposures` whose blank is no zero, and so cannot be added to a figure."""


def is_regional(rows: pd.DataFrame | None) -> bool:
    return rows is not None and "region" in rows and bool(rows["region"].notna().any())


def with_regional_names(read: Mapping[str, pd.DataFrame]) -> Tables:
    """The inputs as read, with the regions' own series and sectors under their own names."""
    tables = _with_home_blank(dict(read))
    for name, column in _NAMED_BY.items():
        if is_regional(rows := tables.get(name)):
            assert rows is not None
            _refuse_odd_names(rows)
            tables[name] = rows.assign(**{column: _qualified(rows, column)})
    if is_regional(tables.get("exposures")) and is_regional(tables.get("default_rates")):
        rows, own = tables["exposures"], _qualified(tables["exposures"], "sector")
        has_rates = own.isin(tables["default_rates"]["sector"])
        tables["exposures"] = rows.assign(sector=own.where(has_rates, rows["sector"]))
    if is_regional(tables.get("scenarios")) and "macro" in tables:
        tables["macro"] = _with_borrowed_history(tables["macro"], tables["scenarios"])
    return tables


def _qualified(rows: pd.DataFrame, column: str) -> pd.Series:
    regional = rows[column].astype("str") + AT + rows["region"].astype("str")
    return rows[column].where(rows["region"].isna(), regional)


def _with_home_blank(tables: Tables) -> Tables:
    """If the macro history is all of one region, that is the home economy.

    So it is if the default rates are, and no other input names a region.
    """
    history = tables.get("macro")
    regional = [name for name in (*_NAMED_BY, "exposures") if is_regional(tables.get(name))]
    if regional == ["default_rates"] and tables[regional[0]]["region"].nunique(dropna=False) == 1:
        history = tables["default_rates"]
    if history is None or not is_regional(history) or history["region"].isna().any():
        return tables
    home, *others = sorted(history["region"].unique())
    if others:
        raise InputError(
            f"[inputs.macro] has no home economy: its rows are all of {few([home, *others])}. "
            "Leave `region` blank for the home one, in every input, or add rows for the whole area."
        )
    for name in regional:
        named = tables[name]["region"]
        tables[name] = tables[name].assign(region=named.mask(named == home))
    return tables


def _refuse_odd_names(rows: pd.DataFrame) -> None:
    if len(odd := rows[rows["region"].str.contains(AT.strip(), regex=False, na=False)]):
        raise InputError(
            f"{place(odd.iloc[0], 'region')}: '{odd['region'].iloc[0]}' has an @, which sets a "
            "region apart from its series or sector. Rename the region."
        )


def _with_borrowed_history(macro: pd.DataFrame, scenarios: pd.DataFrame) -> pd.DataFrame:
    """A regional series that only the scenarios have continues the home one's history."""
    new = scenarios[scenarios["region"].notna() & ~scenarios["variable"].isin(macro["variable"])]
    copies = [
        macro[macro["variable"] == at_home(name)].assign(variable=name, region=region)
        for name, region in new[["variable", "region"]].dropna().drop_duplicates().to_numpy()
    ]
    return pd.concat([macro, *copies], ignore_index=True) if copies else macro


def regional_series(tables: Tables, kinds: Kinds) -> dict[str, str | None]:
    """The regions' versions of the series in use, each with the home one's kind."""
    if not is_regional(macro := tables.get("macro")):
        return {}
    assert macro is not None
    names = macro.loc[macro["region"].notna(), "variable"].dropna().unique()
    return {name: kinds[at_home(name)] for name in sorted(names) if at_home(name) in kinds}


def complete_paths(tables: Tables, kinds: Kinds) -> Iterator[str]:
    """Give every scenario a path for each regional series. Yields what that assumes."""
    from plimsoll.models.regions.economy import following_home

    if "scenarios" not in tables or not (series := regional_series(tables, kinds)):
        return
    rows, made = tables["scenarios"], []
    lacking: dict[str, list[str]] = {}
    macro = tables["macro"].pivot(index="period", columns="variable", values="value")
    macro.index = to_index(macro.index)
    home = rows[~rows["variable"].isin(list(series))].sort_values("period")
    given = set(zip(rows["scenario"], rows["variable"], strict=True))
    for (scenario, base), path in home.groupby(["scenario", "variable"]):
        for name in (name for name in series if at_home(name) == base):
            if (scenario, name) not in given:
                kind = series[name] or "rate"
                values = following_home(path["value"], macro[base], macro[name], kind)
                made.append(path.assign(variable=name, value=values))
                lacking.setdefault(scenario, []).append(name)
    if lacking:
        tables["scenarios"] = pd.concat([rows, *made], ignore_index=True)
        names = sorted({name for names in lacking.values() for name in names})
        yield (
            f"Give {few(names)} a path in {few(sorted(lacking))}, if it should differ. Without "
            "one, a region's series makes the home one's moves, about its own level and trend."
        )


def sum_over_regions(tables: Tables) -> dict[Table, pd.DataFrame]:
    """Make `exposures` a row a bank and sector, and return the record of what is regional."""
    parts = [
        tables[table].rename(columns={_NAMED_BY[table]: "name"}).assign(kind=kind)
        for table, kind in (("macro", "series"), ("default_rates", "sector"))
        if is_regional(tables.get(table))
    ]
    record = {}
    if parts:
        own = pd.concat(part[contract.OWN.column_names].dropna() for part in parts)
        record[contract.OWN] = own.drop_duplicates().sort_values(["kind", "name"])
    if is_regional(tables.get("exposures")):
        rows = tables["exposures"].sort_values([*_CELL, "region"])
        _refuse_unplaced_loans(rows, tables.get("loans"))
        record[contract.EXPOSURES] = rows.reindex(columns=contract.EXPOSURES.column_names)
        tables["exposures"] = _summed(rows)
    return record


def _summed(rows: pd.DataFrame) -> pd.DataFrame:
    """Amounts and counts add up, and any other column is its mean by exposure."""
    shared = rows.duplicated(_CELL, keep=False)
    parts, cells = rows[shared], [rows.loc[shared, name] for name in _CELL]
    sums = parts.drop_duplicates(_CELL).set_index(_CELL)
    for column in inputs.EXPOSURES.columns:
        if column.type == "text" or column.name not in parts:
            continue
        values = parts[column.name]
        odd = values.isna() & values.notna().groupby(cells).transform("any")
        if column.name in _ALL_OR_NONE and odd.any():
            row = parts[odd].iloc[0]
            raise InputError(
                f"{place(row, column.name)}: the cell is blank, but '{row['bank']}' gives it for "
                f"'{row['sector']}' in another region. Give it in all of them, or in none."
            )
        if column.unit in ("input currency", "count"):
            sums[column.name] = values.groupby(cells).sum(min_count=1)
        else:
            weights = parts["exposure"].where(values.notna())
            means = (values * weights).groupby(cells).sum() / weights.groupby(cells).sum()
            sums[column.name] = means.replace(np.inf, np.nan).fillna(values.groupby(cells).mean())
    return pd.concat([rows[~shared], sums.reset_index()], ignore_index=True)


def _refuse_unplaced_loans(exposures: pd.DataFrame, loans: pd.DataFrame | None) -> None:
    """Listed loans name no region, so in the home sector they would come on top of those abroad."""
    if loans is None:
        return
    listed = loans.drop_duplicates(_CELL)
    listed = listed.merge(exposures[_CELL].drop_duplicates(), "left", indicator=True)
    abroad = exposures[["bank", "region"]].assign(sector=exposures["sector"].map(at_home))
    if len(unplaced := listed[listed["_merge"] == "left_only"].merge(abroad, on=_CELL)):
        row = unplaced.iloc[0]
        raise InputError(
            f"{place(row, 'sector')}: '{row['bank']}' lends to '{row['sector']}' only in regions "
            f"with their own default rates. Name the loan's, as in "
            f"'{in_region(row['sector'], row['region'])}'."
        )


def regional_warnings(tables: Tables) -> Iterator[str]:
    """Where a region's name is in one input and not in another, which may be a slip."""
    lent, with_series, with_rates = (
        set(tables[name]["region"].dropna()) if is_regional(tables.get(name)) else set()
        for name in ("exposures", "macro", "default_rates")
    )
    if with_series and "pods" in tables:
        yield "The regions' macro series move no PD: those of [inputs.pods] are used as given."
        return
    if (with_series or with_rates) and (plain := lent - with_series - with_rates):
        yield (
            f"Give {few(sorted(plain))} macro series or default rates, or check the spelling. "
            "Without either, lending there has the home economy's PDs."
        )
    if "exposures" in tables and (idle := with_series - lent - with_rates):
        yield f"Check `region` in [inputs.exposures]. No bank lends in {few(sorted(idle))}."
    if with_rates:
        macro = tables.get("macro", pd.DataFrame(columns=["variable"]))
        series = set(macro["variable"])
        lacking = sorted(
            in_region(name, region)
            for region in with_rates
            for name in series
            if AT not in name and in_region(name, region) not in series
        )
        if lacking:
            yield (
                f"Add {few(lacking)} to [inputs.macro], if the region has its own. Its PD model "
                "takes the home economy's series in its place."
            )
