"""The study's `[scenarios]`, added to the validated inputs as if the files had held them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.expectations.overrides import years_of_scenarios
from plimsoll.data_contracts.inheritance import INHERITED, inherited_rows, parents_first
from plimsoll.data_contracts.main_line.designs import (
    DESIGNS,
    STEADY_BASELINE,
    STEADY_YEARS,
    Design,
)
from plimsoll.data_contracts.periods import to_label
from plimsoll.data_contracts.scenarios import BASELINE, Kinds, find_baseline
from plimsoll.data_contracts.schema import Table
from plimsoll.errors import InputError, few, suggest
from plimsoll.tasks.loaders.history import as_variables, by_period, scenario_paths
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.tasks.loaders.design_paths import Changes, Designer

Tables = dict[str, pd.DataFrame]
NEEDS = Needs(
    settings=("scenarios", BASELINE),
    settings_of=lambda study: ("variables", "has_paths") if study.has("scenarios") else (),
)
CODE = ("plimsoll.models.design",)
"""For `Stage.code`: the crises are a table, which no import names."""
_LAST_SOUND_QUANTILE = 0.95


def designed_names(context: Context, tables: Tables) -> frozenset[str]:
    """The scenarios that other inputs may name, though no file defines them."""
    if (designs := context.setting("scenarios")) is None:
        return frozenset()
    return frozenset([*designs, *([] if _given(tables) else [STEADY_BASELINE])])


def add_designed(context: Context, tables: Tables, kinds: Kinds) -> dict[Table, pd.DataFrame]:
    """Add the designed scenarios to `tables`, and return the record of how they were made."""
    if (designs := context.setting("scenarios")) is None:
        return {}
    given = _given(tables) or {STEADY_BASELINE}
    baseline = find_baseline(given, context.setting(BASELINE))
    parents = parents_first(designs, baseline)
    _require_parents(context, parents, given, baseline)

    record = {}
    if context.setting("has_paths"):
        record[DESIGNS] = _add_paths(
            context, tables, _designer(context, tables, kinds), parents, baseline
        )
    if "pods" in tables:
        _add_pods(context, tables, parents)
    for name in INHERITED.keys() & tables.keys():
        rows = inherited_rows(tables[name], parents, INHERITED[name])
        if name == "overrides":
            rows = _inherited_overrides(context, tables, rows)
        tables[name] = rows
    return record


def _given(tables: Tables) -> set[str]:
    named = (tables[name]["scenario"] for name in ("scenarios", "pods") if name in tables)
    return {scenario for column in named for scenario in column.dropna().unique()}


def _require_parents(
    context: Context, parents: Mapping[str, str | None], given: set[str], baseline: str | None
) -> None:
    known = given | parents.keys()
    for name, parent in parents.items():
        if parent is None and name != baseline:
            raise InputError(
                f"[scenarios.{name}] needs `from`, since no one scenario is named as the baseline. "
                f"Choose from: {', '.join(sorted(given - {name}))}."
            )
        if parent is not None and parent not in known:
            raise InputError(
                f"[scenarios.{name}]: `from` names no scenario '{parent}'. "
                f"{suggest(parent, known - {name})}"
            )
        if (
            name not in given
            and find_baseline([*given, name], context.setting(BASELINE)) != baseline
        ):
            raise InputError(
                f"[scenarios.{name}]: the baseline is known by that word in its name, so this name "
                "would leave it in doubt. Choose another."
            )


def _add_paths(
    context: Context,
    tables: Tables,
    designer: Designer,
    parents: Mapping[str, str | None],
    baseline: str | None,
) -> pd.DataFrame:
    designs: Mapping[str, Design] = context.setting("scenarios")
    from_file = scenario_paths(tables["scenarios"]) if "scenarios" in tables else {}
    paths = dict(from_file)
    changes: dict[str, Changes] = {}
    if not from_file:
        years = tables["pods"]["year"].max() if "pods" in tables else STEADY_YEARS
        start = baseline or STEADY_BASELINE
        paths[start], changes[start] = designer.steady(years)
    for name, parent in parents.items():
        design = designs[name]
        if name in from_file and design.moves:
            raise InputError(
                f"[scenarios.{name}]: [inputs.scenarios] has a scenario of that name already. Give "
                f'this one another, with from = "{name}".'
            )
        if name in from_file or ((parent or name) not in paths and not design.moves):
            continue
        if (parent or name) not in paths:
            raise InputError(
                f"[scenarios.{name}]: '{parent}' has PDs, but no macro paths to move. Give them in "
                f"[inputs.scenarios], or design them under [scenarios.{parent}]."
            )
        try:
            paths[name], changed = designer.apply(design, paths[parent or name])
        except InputError as error:
            raise InputError(f"[scenarios.{name}]: {error}") from None
        steady = changes.get(name, {})
        changes[name] = steady | changed
        changes[name] |= {one: f"{steady[one]}; {changed[one]}" for one in steady.keys() & changed}
        # A shock on top of a stress is meant to leave the rest of that stress as it is.
        if design.moves and (design.replay or parent in (None, baseline or STEADY_BASELINE)):
            _warn_of_unmoved(context, name, design, parent, paths[name].columns.drop(list(changed)))
        _warn_of_sizes(context, name, design, paths[name], changed, designer)

    made = [
        paths[name]
        .assign(scenario=name, period=paths[name].index.map(to_label))
        .melt(["scenario", "period"], var_name="variable")
        for name in changes
    ]
    tables["scenarios"] = pd.concat([tables.get("scenarios"), *made], ignore_index=True)
    rows = [
        (name, column, parents.get(name), changed.get(column))
        for name, changed in sorted(changes.items())
        for column in paths[name]
    ]
    return pd.DataFrame(rows, columns=DESIGNS.column_names)


def _designer(context: Context, tables: Tables, kinds: Kinds) -> Designer:
    from plimsoll.tasks.loaders.design_paths import Designer

    if not len(tables.get("macro", ())):
        raise InputError(
            "[scenarios] are designed from the history of the macro series. Add [inputs.macro], "
            "and name the series in [variables]."
        )
    if unknown := [column for column, kind in kinds.items() if kind is None]:
        raise InputError(
            f"[scenarios] cannot be designed without knowing the kind of {few(unknown)}. Declare "
            "it in [variables]."
        )
    history = by_period(tables["macro"], "variable", "value")
    return Designer(
        history,
        {column: str(kind) for column, kind in kinds.items()},
        as_variables(context.setting("variables")),
    )


def _warn_of_unmoved(
    context: Context, name: str, design: Design, parent: str | None, unmoved: pd.Index
) -> None:
    if left := list(unmoved):
        cause = "Its span is outside their history" if design.replay else "No series moves another"
        start = f"'{parent}'" if parent else "the steady economy"
        context.warn(f"Check that '{name}' should leave {few(left, 8)} as in {start}. {cause}.")


def _warn_of_sizes(
    context: Context,
    name: str,
    design: Design,
    path: pd.DataFrame,
    changed: Changes,
    designer: Designer,
) -> None:
    if not np.isfinite(path.to_numpy(float)).all():
        raise InputError(f"[scenarios.{name}]: a shock is too large to compute. Check its unit.")
    for column in changed:
        if path[column].min() < 0 <= designer.history[column].min() and (
            designer.kinds[column] == "rate"
        ):
            context.warn(
                f"Check '{column}' in '{name}': it falls to {path[column].min():.3g}, and has "
                "never been negative. No floor is applied."
            )
    if (design.crisis or 0) > _LAST_SOUND_QUANTILE:
        context.warn(
            f"Read '{name}' with care. A `crisis` above {_LAST_SOUND_QUANTILE} rests on the one to "
            "three worst cases of each series."
        )


def _add_pods(context: Context, tables: Tables, parents: Mapping[str, str | None]) -> None:
    given = set(tables["pods"]["scenario"])
    tables["pods"] = inherited_rows(tables["pods"], parents)
    for name, design in sorted(context.setting("scenarios").items()):
        if design.moves and name not in given:
            context.warn(
                f"Give '{name}' its own rows in [inputs.pods]. It has the PDs of "
                f"'{parents[name]}', since macro paths do not move PDs that are given."
            )


def _inherited_overrides(context: Context, tables: Tables, rows: pd.DataFrame) -> pd.DataFrame:
    """Without those that are inherited for a year which the scenario lacks."""
    if "pods" in tables:
        years = tables["pods"].groupby("scenario")["year"].max()
    else:
        years = years_of_scenarios(tables["scenarios"])
    inherited = np.arange(len(rows)) >= len(tables["overrides"])
    kept = ~inherited | (rows["year"] <= rows["scenario"].map(years))
    fixed = rows[inherited & kept].reindex(columns=["scenario", "pod"]).dropna()
    for name, count in fixed.groupby("scenario").size().items():
        context.warn(
            f"Check the overrides of '{name}'. It inherits {count} that fix a `pod`, which its own "
            "paths then do not move. A `factor` would follow them."
        )
    return rows[kept]
