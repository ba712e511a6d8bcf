"""What lies behind a scenario's result: its economy, what else it bears, and where capital goes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from plimsoll.data_contracts.footing import Footing
from plimsoll.data_contracts.periods import per_year, to_period
from plimsoll.models.capital.findings import ROUNDING
from plimsoll.warehouse.capital_change import in_waterfall_order
from plimsoll.warehouse.groups import opening_loans
from plimsoll.warehouse.outcomes import binding_measure
from plimsoll.warehouse.rows import Stored, bank_rows, of_scenario, system_rows
from plimsoll.warehouse.stored_capital import capital_table

_FIRST_ROLES = ("gdp", "unemployment", "house_prices", "exchange_rate", "interest_rate", "credit")


@dataclass(frozen=True)
class Move:
    """How far a scenario takes one of the study's variables from its value at the as-of date."""

    name: str
    column: str
    kind: str
    change: float
    """At its furthest: in points for a `rate`, and otherwise in % of the level."""
    reached: float
    """The series' own value then."""
    period: str
    yearly_growth: float | None = None
    """In %, over the whole scenario, of a `growth` series whose level never falls."""


def macro_moves(run: Stored, scenario: str) -> list[Move]:
    """Each variable's move, GDP first. Empty where the study gives PDs and no economy."""
    if not {"validate/scenarios", "validate/macro"} <= set(run.tables):
        return []
    ahead = _by_period(of_scenario(run.table("validate/scenarios"), scenario))
    past = _by_period(run.table("validate/macro"))
    moves = []
    for name, variable in _variables(run):
        path, history = _series(ahead, variable), _series(past, variable)
        if len(path) and len(history := history[history.index < path.index[0]]):
            moves.append(_move(name, variable, history.iloc[-1], path))
    return [move for move in moves if np.isfinite(move.change)]


def _variables(run: Stored) -> Iterator[tuple[str, dict[str, Any]]]:
    """Those of the PD models, then the two ends of the yield curve, and any spreads over it."""
    variables = run.setting("variables") or {}
    places = {role: place for place, role in enumerate(_FIRST_ROLES)}
    # By name among equals, since a stored run keeps its settings in that order.
    names = sorted(
        variables, key=lambda it: (places.get(variables[it].get("role") or it, np.inf), it)
    )
    yield from ((name, variables[name]) for name in names if not variables[name].get("volatility"))
    curve = run.setting("rates.curve") or {}
    tenors = sorted(curve, key=float)
    plain = {variable["column"] for variable in variables.values() if not variable.get("minus")}
    for tenor in dict.fromkeys(tenors[:1] + tenors[-1:]):
        years = float(tenor)
        name = f"the {12 * years:.0f}-month yield" if years < 1 else f"the {years:g}-year yield"
        if curve[tenor] not in plain:
            yield name, {"column": curve[tenor], "kind": "rate"}
    if "validate/balance_sheet" in run.tables:
        spreads = set(run.table("validate/balance_sheet")["spread"].dropna()) - plain
        yield from ((name, {"column": name, "kind": "rate"}) for name in sorted(spreads))


def _by_period(rows: pd.DataFrame) -> pd.DataFrame:
    home = rows[rows["region"].isna()] if "region" in rows else rows
    return home.pivot(index="period", columns="variable", values="value").sort_index()


def _series(values: pd.DataFrame, variable: dict[str, Any]) -> pd.Series:
    columns = [variable[key] for key in ("column", "minus", "over") if variable.get(key)]
    values = values.reindex(columns=list(dict.fromkeys(columns)))
    series = values[variable["column"]]
    if variable.get("minus"):
        series = series - values[variable["minus"]]
    if variable.get("over"):
        series = series / values[variable["over"]]
    return series.dropna()


def _move(name: str, variable: dict[str, Any], start: float, path: pd.Series) -> Move:
    kind, steps = variable["kind"], per_year(to_period(path.index[0]))
    if kind == "rate":
        change = path - start
    elif kind == "index":
        change = 100 * (path / start - 1)
    else:
        change = 100 * (((1 + path / 100) ** (1 / steps)).cumprod() - 1)
    if change.isna().all():
        return Move(name, variable["column"], kind, np.nan, np.nan, path.index[0])
    # A level whose fall does harm is told by its trough, however far it recovers afterwards.
    by_trough = kind != "rate" and variable.get("sign") != "+" and change.min() < 0
    period = change.idxmin() if by_trough else change.abs().idxmax()
    growth = None
    if kind == "growth" and change.min() >= 0:
        growth = 100 * ((1 + change.iloc[-1] / 100) ** (steps / len(path)) - 1)
    return Move(name, variable["column"], kind, change[period], path[period], period, growth)


def footing(run: Stored, scenario: str) -> Footing:
    """What the scenario's capital path bore beside its economy."""
    charged = run.setting("capital.market_shocks") and "validate/market_positions" in run.tables
    tied = (charged and run.setting("market_risk.stress")) or {}
    other_losses, overrides = (
        run.table(name) if name in run.tables else None
        for name in ("validate/other_losses", "project/overrides")
    )
    return Footing.of(scenario, tied, other_losses, overrides)


def other_loss_items(run: Stored, scenario: str) -> list[str]:
    """The names that the study gives to a scenario's other losses, the largest first."""
    amounts = _given_losses(run, scenario).groupby("item")["amount"].sum()
    return list(amounts[amounts > 0].sort_values(ascending=False, kind="stable").index)


def _given_losses(run: Stored, scenario: str) -> pd.DataFrame:
    if "validate/other_losses" not in run.tables:
        return pd.DataFrame(columns=["item", "amount"])
    return of_scenario(run.table("validate/other_losses"), scenario)


def ratio_causes(run: Stored, scenario: str) -> pd.Series:
    """By item of the waterfall, the points that it adds to the system's `binding_measure`."""
    rows = of_scenario(system_rows(capital_table(run, "waterfall")), scenario)
    points = rows[rows["measure"] == binding_measure(run)].set_index("item")["points"]
    return points[in_waterfall_order(points.index[points.abs() > ROUNDING])]


def sector_losses(run: Stored, scenario: str) -> pd.DataFrame:
    """By sector, the largest first: opening `loans`, their expected loss `el`, and both shares."""
    losses = pd.Series(dtype=float)
    if "simulate/book" in run.tables:
        book = bank_rows(of_scenario(run.table("simulate/book"), scenario))
        losses = book.groupby("sector")["el"].sum()
    rows = pd.DataFrame({"loans": opening_loans(run, "sector"), "el": losses})
    rows = rows.assign(
        loss_rate=rows["el"] / rows["loans"],
        loan_share=rows["loans"] / rows["loans"].sum(),
        loss_share=rows["el"] / rows["el"].sum(),
    )
    return rows[rows["el"] > 0].sort_values("el", ascending=False, kind="stable")


def peak_pod(run: Stored, scenario: str) -> tuple[float, float] | None:
    """The sectors' PD in its highest year, and its long-run mean; both weighted by loans."""
    loans = opening_loans(run, "sector")
    if "project/pods" not in run.tables or not loans.sum():
        return None
    pods = of_scenario(run.table("project/pods"), scenario)
    yearly, means = (_weighted(pods, column, ["year"], loans) for column in ("pod", "mean_pod"))
    return yearly.max(), means.mean()


def npl_ratios(run: Stored) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Each sector's `npl_ratio` by `period`: in the history, and then by `scenario`.

    None unless the PD model's history is of NPL ratios. These are the model's ratios, which a PD
    that is overridden does not move.
    """
    needed = {"estimate/history", "project/paths"}
    if run.setting("inputs.default_rates.measure") != "npl_ratio" or needed - set(run.tables):
        return None
    history, paths = run.table("estimate/history"), run.table("project/paths")
    if "rate" not in history:
        return None
    # Where no flow is worked out from them, the projected ratios stand as the PDs.
    if "npl_ratio" not in paths or paths["npl_ratio"].isna().all():
        paths = paths.assign(npl_ratio=paths["pod"])
    return history.assign(npl_ratio=history["rate"]), paths


def system_npl_ratios(run: Stored) -> tuple[pd.Series, pd.Series] | None:
    """The `npl_ratios`, weighted by the sectors' opening loans: by period, and by scenario too."""
    loans, ratios = opening_loans(run, "sector"), npl_ratios(run)
    if ratios is None or not loans.sum():
        return None
    history, paths = ratios
    past = _weighted(history, "npl_ratio", ["period"], loans)
    ahead = _weighted(paths, "npl_ratio", ["scenario", "period"], loans)
    return (past, ahead) if len(past) and len(ahead) else None


def has_unhedged(run: Stored) -> bool:
    """Whether any borrower owes foreign currency, and has no income or hedge in it."""
    lending = run.table("validate/exposures") if "validate/exposures" in run.tables else {}
    return "unhedged" in lending and bool(lending["unhedged"].any())


def _weighted(rows: pd.DataFrame, column: str, by: list[str], loans: pd.Series) -> pd.Series:
    """Only where every sector with loans has a value, so that the mix of sectors is constant."""
    wide = rows.pivot_table(column, by, "sector")
    weights = loans[(loans > 0) & loans.index.isin(wide.columns)]
    return wide[weights.index].dropna() @ weights / weights.sum()
