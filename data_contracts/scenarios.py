"""Turning the scenarios as given into values that start just after the as-of period."""

from collections.abc import Iterable, Mapping

import pandas as pd

from plimsoll.data_contracts.expectations.calendar import Calendar
from plimsoll.data_contracts.periods import per_year
from plimsoll.errors import InputError, suggest
from plimsoll.models.scenarios import from_deviations, rebased

Kinds = Mapping[str, str | None]
BASELINE = "inputs.scenarios.baseline"


def find_baseline(scenarios: Iterable[str], named: str | None) -> str | None:
    """The scenario that the study calls its baseline, or the only one with that in its name."""
    found = [name for name in scenarios if "baseline" in name.casefold()]
    return named or (found[0] if len(found) == 1 else None)


def require_baseline(scenarios: list[str], named: str | None) -> str:
    if named is not None and named not in scenarios:
        raise InputError(
            f"inputs.scenarios.baseline: there is no scenario '{named}'. "
            f"{suggest(named, scenarios)}"
        )
    if (baseline := find_baseline(scenarios, named)) is None:
        raise InputError(
            'inputs.scenarios: form = "deviations" needs one baseline, given as values. Add its '
            f"rows, or name it with the key `baseline`. The scenarios: {', '.join(scenarios)}."
        )
    return baseline


def without_copies(rows: pd.DataFrame) -> pd.DataFrame:
    """Keeps one of the values that several files repeat, such as a baseline that each carries."""
    key = ["scenario", "period", "variable", "value"]
    alike = rows.assign(value=rows["value"].round(12))
    return rows[~alike.duplicated(key) | alike.duplicated([*key, "source_file"])]


def as_values(rows: pd.DataFrame, baseline: str, kinds: Kinds, calendar: Calendar) -> pd.DataFrame:
    rows = rows.sort_values("period")
    base = rows[rows["scenario"] == baseline].set_index(["variable", "period"])["value"]
    values = rows["value"].copy()
    for (scenario, variable), path in rows.groupby(["scenario", "variable"]):
        kind = _kind(variable, kinds)
        if scenario == baseline:
            if kind == "index" and (path["value"] <= 0).any():
                raise InputError(
                    f"{path['source_file'].iloc[0]}: the baseline of '{variable}' must be given "
                    "as positive levels, like the macro table's."
                )
            continue
        beside = base.reindex(pd.MultiIndex.from_frame(path[["variable", "period"]]))
        if beside.isna().any():
            raise InputError(
                f"{path['source_file'].iloc[0]}: '{scenario}' deviates from a baseline that has no "
                f"'{variable}' in {beside.index[beside.isna()][0][1]}. Extend '{baseline}'."
            )
        values[path.index] = from_deviations(
            beside.set_axis(path.index), path["value"], kind, per_year(calendar.last)
        )
    return rows.assign(value=values)


def moved_to_as_of(
    rows: pd.DataFrame, macro: pd.DataFrame, kinds: Kinds, calendar: Calendar
) -> pd.DataFrame:
    """Each scenario from the period after the as-of date, making its moves from that date's levels.

    `macro` may run past the as-of date: a scenario's moves are measured from its own eve.
    """
    history = macro.dropna(subset="value").groupby(["variable", "period"])["value"].first()
    steps = calendar.steps(rows["period"])
    eves = steps.groupby(rows["scenario"]).transform("min") - 1
    values = rows["value"].copy()
    for (scenario, variable), path in rows[eves != 0].groupby(["scenario", "variable"]):
        if (kind := _kind(variable, kinds)) == "growth":
            continue
        eve = calendar.label(eves[path.index[0]])
        if (variable, eve) not in history:
            raise InputError(
                f"'{scenario}' cannot be moved to the as-of date: [inputs.macro] has no "
                f"'{variable}' for {eve}, the period before the scenario starts. Add it."
            )
        start = history[variable, calendar.label(0)]
        values[path.index] = rebased(path["value"], history[variable, eve], start, kind)
    return rows.assign(value=values, period=(steps - eves).map(calendar.label))


def _kind(variable: str, kinds: Kinds) -> str:
    if (kind := kinds.get(variable)) is None:
        raise InputError(
            f"The scenarios of '{variable}' cannot be converted without knowing its kind. "
            "Declare it in [variables], or give the scenarios as dated values."
        )
    return kind
