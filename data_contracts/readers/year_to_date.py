"""Figures that add up through the year, turned into each period's own."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import pandas as pd

from plimsoll.data_contracts.choices import to_paste
from plimsoll.data_contracts.readers import dates
from plimsoll.data_contracts.readers.parts import UNREAD, Part
from plimsoll.data_contracts.sources import Month
from plimsoll.errors import InputError

_MONTHS = get_args(Month)


def take_differences(parts: Sequence[Part]) -> None:
    """The files that are `cumulative` count together, since each may hold one period."""
    alike: dict[tuple[object, ...], list[Part]] = {}
    for part in (part for part in parts if part.keys.cumulative):
        stated = part.keys.cumulative
        starts = [0] if isinstance(stated, bool) else sorted(map(_MONTHS.index, stated))
        alike.setdefault((part.form, *starts), []).append(part)
    for (_, *months), own in alike.items():
        _difference(own, np.array(months))


def _difference(parts: list[Part], starts: np.ndarray) -> None:
    form = parts[0].form
    rows = pd.concat([part.rows for part in parts], keys=range(len(parts)))
    flows = [it for it in form.columns if it.flow and it.name in rows]
    if form.wide and not flows:
        flows = [it for it in form.columns if it.name == form.wide[1]]
    if "period" not in rows or not flows:
        raise InputError(
            "`cumulative` is for flows by period, and this input has none. To make a year of a "
            f"half-year's figure, use `scale`, such as {to_paste(scale={'income': 2})}."
        )
    rows = rows[rows["period"].notna()]
    periods = rows["period"].astype("str")
    frequency = periods.map(dates.frequency_of)
    if (frequency == dates.DAILY).any():
        raise InputError("`cumulative` needs months, quarters or half-years, and these are days.")
    month, step = periods.map(dates.month_of), 12 // frequency
    elapsed = pd.Series(((month.to_numpy()[:, None] - starts) % 12).min(axis=1), rows.index)
    names = [
        rows[it.name].astype("str").fillna("")
        for it in form.columns
        if it.type == "text" and it.name in rows
    ]
    here, before = (pd.MultiIndex.from_arrays([*names, step, at]) for at in (month, month - step))
    if here.duplicated().any():
        raise InputError(
            f"{_place(rows[here.duplicated()])}: the period is given twice, so `cumulative` cannot "
            "tell what came before the next. Keep one row."
        )
    opens = (elapsed < step).to_numpy()
    series = [*names, step]
    lacking = np.zeros(len(rows), bool)
    for column in flows:
        values = rows[column.name]
        earlier = values.set_axis(here).reindex(before).set_axis(rows.index)
        own = values - earlier.mask(opens, 0)
        if column.unit.startswith("fraction"):
            own = _yearly_rates(values, earlier.mask(opens, 0), elapsed // step, frequency, parts)
        else:
            _refuse_other_years(values, earlier, month % 12, opens)
        lacking |= (own.isna() & values.notna()).to_numpy()
        rows = rows.assign(**{column.name: own.map(lambda value: float(f"{value:.12g}"))})
    given = rows[[column.name for column in flows]].notna().any(axis="columns")
    leading = lacking & ~(month > month.where(given).groupby(series).transform("min")).to_numpy()
    if (lacking & ~leading).any() and not form.wide:
        raise InputError(
            f"{_place(rows[lacking & ~leading])}: the period before it is missing, so its own "
            "figure cannot be told from the year's. Add that period."
        )
    for number, part in enumerate(parts):
        own = rows[rows.index.get_level_values(0) == number].droplevel(0)
        first = own.index[leading[rows.index.get_level_values(0) == number]]
        for column in (column for column in flows if column.name in part.rows):
            part.rows.loc[own.index, column.name] = own[column.name]
            part.reading.note(f"`{column.name}` is year to date, so differences were taken")
        if len(first):
            part.rows = part.rows.drop(first[~own.loc[first, UNREAD]])
            part.reading.note("a series' first period is left out, where it does not open a year")


def _place(rows: pd.DataFrame) -> str:
    return "{source_file}, row {source_row} ({period})".format_map(rows.iloc[0].to_dict())


def _yearly_rates(
    rates: pd.Series, earlier: pd.Series, done: pd.Series, frequency: pd.Series, parts: list[Part]
) -> pd.Series:
    """Rates to date either grow through the year, or are each annualised and so stay level."""
    second = (rates / earlier)[(done == 1) & (earlier > 0)]
    grows = bool(second.median() > np.sqrt(2))
    parts[0].reading.warnings.append(
        "check that the rates to date are "
        + ("not annualised: they grow" if grows else "each annualised: they do not grow")
        + " through the year, and were read so."
    )
    return (rates - earlier) * frequency if grows else rates * (done + 1) - earlier * done


def _refuse_other_years(
    values: pd.Series, earlier: pd.Series, month: pd.Series, opens: np.ndarray
) -> None:
    """Figures that nearly always fall back in some month start anew there."""
    known = (values > 0) & (earlier > 0)
    falls = (values < 0.75 * earlier)[known].groupby(month[known]).agg(["mean", "size"])
    anew = falls.index[(falls["mean"] > 0.75) & (falls["size"] > 1)]
    if len(anew.difference(month[opens])):
        months = [_MONTHS[at] for at in anew]
        raise InputError(
            f"the figures fall back each {' and '.join(months).title()}, so they are not counted "
            f"from where `cumulative` says. Set {to_paste(cumulative=months)}."
        )
