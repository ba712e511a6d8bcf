"""Which macro series are interest rates, and whether the scenarios carry and move them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from plimsoll.errors import InputError
from plimsoll.models.macro.calendar import per_year
from plimsoll.tasks.loaders import balance_sheet
from plimsoll.tasks.loaders.history import load_variables, macro_history, scenario_paths
from plimsoll.tasks.stage import Context

if TYPE_CHECKING:
    from plimsoll.models.macro.calendar import Steps

NEEDS = balance_sheet.NEEDS
_NOTICEABLE = 0.25
"""Points. A smaller move in rates earns no caveat."""
_LIKE_A_RATE = re.compile(
    r"interest|yield|treasury|t.?bill|ibor|(policy|prime|mortgage|lending|short|long|repo).?rate"
    r"|^rates?$",
    re.I,
)


def interest_rate_columns(context: Context) -> list[str]:
    """Those of the curves and spreads, and of variables that are rates by role or by name."""
    columns = set(balance_sheet.load_market_series(context).yield_columns)
    for name, variable in load_variables(context).items():
        named = not variable.role and any(map(_LIKE_A_RATE.search, (name, variable.column)))
        if variable.kind == "rate" and (named or variable.role == "interest_rate"):
            columns.add(variable.column)
    return sorted(columns)


def scenarios_move_rates(context: Context) -> bool:
    if not (context.has("validate/macro") and context.has("validate/scenarios")):
        return False
    latest = macro_history(context).iloc[-1].reindex(interest_rate_columns(context))
    rows = context.table("validate/scenarios")
    return bool(((rows["value"] - rows["variable"].map(latest)).abs() >= _NOTICEABLE).any())


def require_whole_paths(context: Context, steps: Mapping[str, Steps]) -> None:
    """Given PDs bring their own years, and a challenger may be left to fill in a series."""
    series = balance_sheet.load_market_series(context)
    currency = [series.exchange_rate.column] if series.exchange_rate else []
    if not context.has("validate/scenarios"):
        return
    paths = scenario_paths(context.table("validate/scenarios"))
    for scenario, own in steps.items():
        path = paths.get(scenario)
        for column in (*series.yield_columns, *currency):
            given = 0 if path is None or column not in path else path[column].count()
            if path is None or given < own.ends[-1] * per_year(path.index) - 1e-9:
                raise InputError(
                    f"[inputs.balance_sheet] follows '{column}', so [inputs.scenarios] must give "
                    f"it for all {own.ends[-1]:g} years of '{scenario}'. Add the values."
                )
