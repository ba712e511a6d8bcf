"""Inputs that keep their contracts, but suggest a mistake of unit, kind or form.

These expectations have the severity `warning`: the run goes on.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.expectations.balance_sheet import (
    balance_sheet_mistakes,
    yield_mistakes,
)
from plimsoll.data_contracts.expectations.proportions import proportion_checks
from plimsoll.data_contracts.expectations.suites import Check, Suite, holds
from plimsoll.data_contracts.periods import per_year, to_index

Tables = Mapping[str, pd.DataFrame]
Kinds = Mapping[str, str | None]

_TINY_RATE = 0.001
_TINY_SHARE = 0.001
_HIGHEST_GROWTH = 60
_FEWEST_VALUES = 8
_LEAP = 2
"""A first step this many times history's largest, to beyond its range, is suspect."""


def likely_mistakes(tables: Tables, kinds: Kinds, curves: Collection[str] = ()) -> Iterator[Suite]:
    """`tables` keep their contracts, and the scenarios are values. `curves` hold yields."""
    for name, rows in tables.items():
        checks = [*proportion_checks(name, tables), *_of_whole_input(name, tables, kinds)]
        if name in ("macro", "scenarios") and "balance_sheet" in tables:
            checks += yield_mistakes(rows, tables, curves)
        warnings = [replace(check, severity="warning") for check in checks]
        wide = catalog.inputs()[name].wide
        yield Suite(name, rows, warnings, wide[1] if wide else None, "likely-mistakes")


def _of_whole_input(name: str, tables: Tables, kinds: Kinds) -> Iterator[Check]:
    rows = tables[name]
    match name:
        case "default_rates":
            yield _tiny_rates(name, rows, "rate", "default rates")
            yield _year_to_date(name, rows, "sector", "rate")
        case "pods":
            yield _tiny_rates(name, rows, "pod", "PDs")
        case "income_history":
            yield _year_to_date(name, rows, "bank", "income")
        case "exposures":
            yield from _of_exposures(rows)
        case "banks":
            yield from _of_banks(rows)
        case "balance_sheet":
            yield from balance_sheet_mistakes(tables)
        case "other_losses":
            yield _all_gains(rows)
        case "macro":
            yield from _of_series(rows, kinds)
        case "scenarios" if "macro" in tables:
            yield _first_steps(tables["macro"], rows, kinds)


def _unless(suspect: bool, rows: pd.DataFrame, column: str, expected: str, advice: str) -> Check:
    """For a fault of a whole column, which is reported once."""
    sound = pd.Series(np.arange(len(rows)) > 0, rows.index) | (not suspect)
    return holds(column, expected, sound, lambda row: advice)


def _first_of(suspect: pd.Series, series: pd.Series) -> pd.Series:
    """False at the first suspect row of each series, and true elsewhere."""
    return ~(suspect & (suspect.groupby(series, dropna=False).cumsum() == 1))


def _tiny_rates(name: str, rows: pd.DataFrame, column: str, what: str) -> Check:
    high = rows[column].quantile(0.75)
    return _unless(
        0 < high < _TINY_RATE,
        rows,
        column,
        "not fractions read as percent",
        f'Set unit = "fraction" in [inputs.{name}] if the file holds fractions: three quarters of '
        f"the {what} are below {100 * high:.2g}% a year.",
    )


def _year_to_date(name: str, rows: pd.DataFrame, series: str, column: str) -> Check:
    names = rows[series].fillna("") if series in rows else pd.Series("", rows.index)
    suspects = []
    if rows["period"].str.len().nunique() == 1:
        values = rows[column].set_axis(to_index(rows["period"])).groupby(names.to_numpy())
        suspects = [own for own, amounts in values if _is_cumulative(amounts)]
    return holds(
        column,
        "not year to date",
        _first_of(names.isin(suspects), names),
        lambda row: (
            f"Set cumulative = true in [inputs.{name}] if the figures are year to date: they rise "
            "through each year, and fall back as the next begins."
        ),
    )


def _is_cumulative(values: pd.Series) -> bool:
    """Whether most years, from whichever period they start, climb to a multiple of their start."""
    frequency = per_year(values.index)
    if frequency == 1 or len(values) < 2 * frequency or values.index.has_duplicates:
        return False
    whole = values.reindex(pd.period_range(values.index.min(), values.index.max())).to_numpy()
    for start in range(frequency):
        count = (len(whole) - start) // frequency
        years = whole[start : start + count * frequency].reshape(count, frequency)
        climbs = (np.diff(years) > 0).mean(axis=1) > 0.8
        climbs &= (years[:, 0] > 0) & (years[:, -1] > 0.6 * frequency * years[:, 0])
        falls_back = years[1:, 0] < 0.6 * years[:-1, -1]
        if count >= 2 and climbs.mean() >= 0.6 and falls_back.mean() >= 0.6:
            return True
    return False


def _of_exposures(rows: pd.DataFrame) -> Iterator[Check]:
    exposure = rows["exposure"]
    yield _unless(
        not exposure.any(),
        rows,
        "exposure",
        "not all zero",
        "Check [inputs.exposures]: every exposure is zero, so there can be no losses.",
    )
    for part, other in (("bank", "sector"), ("sector", "bank")):
        yield _no_total(rows, part, other)
    for column in ("stage2", "stage3", "irb_rwa", "foreign"):
        if column in rows and rows[column].any():
            yield _unless(
                rows[column].max() <= 100 and rows[column].sum() < _TINY_SHARE * exposure.sum(),
                rows,
                column,
                "an amount, not a share",
                f"Give `{column}` as an amount in the unit of `exposure`, if it is a share: it is "
                f"at most {rows[column].max():g}, and under {_TINY_SHARE:.1%} of the lending.",
            )


def _no_total(rows: pd.DataFrame, part: str, other: str) -> Check:
    whole = rows.groupby(part)["exposure"].sum()
    largest = rows[part] == whole.idxmax()
    own, rest = (rows[which].groupby(other)["exposure"].sum() for which in (largest, ~largest))
    equal = (own.sub(rest, fill_value=0).abs() <= 1e-3 * own.sum()).all()
    return holds(
        part,
        "not the total of the others",
        _first_of(largest & bool(len(whole) > 3 and own.any() and equal), rows[part]),
        lambda row: (
            f"Leave the {part} '{row[part]}' out of [inputs.exposures] if it is a total. It "
            "equals all the others together, and would double the losses."
        ),
    )


def _of_banks(rows: pd.DataFrame) -> Iterator[Check]:
    if "buffer" in rows and rows["buffer"].any():
        yield holds(
            "buffer",
            "in per cent, not a fraction",
            ~rows["buffer"].between(0, 0.2, "neither"),
            lambda row: (
                f"Write the buffer in % of risk-weighted assets: {row['buffer']:g} is read as "
                f"{row['buffer']:g}%, and not as {100 * row['buffer']:g}%."
            ),
        )
    for column in ("income", "allowance", "interest_income", "interest_expense"):
        if column in rows and rows[column].any():
            share = (rows[column].abs() / rows["rwa"]).max()
            yield _unless(
                share < _TINY_SHARE / 2,
                rows,
                column,
                "an amount in the unit of rwa",
                f"Check that `{column}` is an amount, in the unit of `rwa`: at no bank is it above "
                f"{100 * share:.2g}% of that. It may be a ratio, or in another scale.",
            )


def _all_gains(rows: pd.DataFrame) -> Check:
    amounts = rows["amount"].groupby(rows["scenario"])
    gains = (amounts.transform("max") <= 0) & (amounts.transform("min") < 0)
    return holds(
        "amount",
        "not all gains",
        _first_of(gains, rows["scenario"]),
        lambda row: (
            f"Write losses as positive amounts: all the other losses of '{row['scenario']}' are "
            "negative, or in brackets, and so are gains that add to capital."
        ),
    )


def _of_series(rows: pd.DataFrame, kinds: Kinds) -> Iterator[Check]:
    names, values = rows["variable"], rows["value"].groupby(rows["variable"])
    low, median = values.transform("min"), values.transform("median")
    still = (low == values.transform("max")) & (values.transform("size") > 1)
    yield holds(
        "value",
        "moves",
        _first_of(still, names),
        lambda row: (
            f"Check or drop '{row['variable']}': it is {row['value']:g} throughout its history, so "
            "it explains nothing."
        ),
    )
    level = (names.map(kinds) == "growth") & (low > 0) & (median > _HIGHEST_GROWTH) & ~still
    medians = values.median()
    yield holds(
        "value",
        "growth, not a level",
        _first_of(level, names),
        lambda row: (
            f"Declare kind = \"index\" for a level. '{row['variable']}' is read as growth of "
            f"typically {medians[row['variable']]:,.0f}% a year."
        ),
    )


def _first_steps(macro: pd.DataFrame, scenarios: pd.DataFrame, kinds: Kinds) -> Check:
    """A crisis may leap, but not in every scenario, and not to another order of magnitude."""
    history = dict(list(macro.sort_values("period").groupby("variable")["value"]))
    rows = scenarios.reset_index(drop=True)
    firsts = rows.sort_values("period").drop_duplicates(["scenario", "variable"])
    sound = np.ones(len(rows), bool)
    for name, first in firsts.groupby("variable")["value"]:
        if (past := history.get(name, pd.Series())).nunique() < _FEWEST_VALUES:
            continue
        last = past.iloc[-1]
        leaps = (first - last).abs() > _LEAP * past.diff().abs().max()
        leaps &= ~first.between(past.min(), past.max())
        rescaled = (kinds.get(name) != "growth") & (past.min() > 0) & (first < last / 10)
        if leaps.all() or (leaps & rescaled).any():
            sound[leaps.idxmax()] = False
    return holds(
        "value",
        "no leap at the start",
        pd.Series(sound, scenarios.index),
        lambda row: (
            "Check the scenarios' unit and base year, and whether they need "
            f"form = \"deviations\". '{row['variable']}' leaps from "
            f"{history[row['variable']].iloc[-1]:,.4g} to {row['value']:,.4g} as a scenario "
            "starts, far more than it ever moved."
        ),
    )
