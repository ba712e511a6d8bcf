"""The liquidity tests of a balance sheet: at the as-of date, and along each scenario."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.optional import runs as contract
from plimsoll.data_contracts.optional.liquidity import LiquiditySettings
from plimsoll.data_contracts.schema import Table
from plimsoll.errors import InputError, require_known, suggest
from plimsoll.models.liquidity.rules import BUCKETS, HAIRCUTS, INFLOWS, OUTFLOWS, Rules
from plimsoll.models.rates.kinds import ASSETS, LIABILITIES
from plimsoll.tasks.loaders import balance_sheet, calendar
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.loaders.origins import origin_of
from plimsoll.tasks.stage import Context, Needs, Outputs

if TYPE_CHECKING:
    from plimsoll.models.liquidity.ladder import Ladder
    from plimsoll.models.rates.values import Values

NEEDS = (
    balance_sheet.NEEDS
    | calendar.NEEDS
    | Needs(may_read=("rates/paths", "capital/shortfalls"), settings=("capital.leverage_minimum",))
)
_DAYS = np.array([round(365 * years) for years in BUCKETS.values()])
_Parts = Iterator[tuple[Table, pd.DataFrame]]


@dataclass(frozen=True, eq=False)
class _Dates:
    """The banks at the end of each of a scenario's steps, or at the as-of date."""

    scenario: str
    periods: list[str]
    values: Values
    tier1: np.ndarray
    """[date, bank]."""


def check(context: Context) -> None:
    if (rows := context.table_or_none(balance_sheet.TABLE)) is None:
        return

    from plimsoll.models.liquidity.ladder import class_names

    for table in filter(context.has, ("validate/scenarios", "validate/pods")):
        if (context.table(table)["scenario"] == contract.NO_SCENARIO).any():
            raise InputError(
                f"The liquidity tables call the as-of date '{contract.NO_SCENARIO}'. Give the "
                "scenario of that name another."
            )
    rules = _rules(context)
    given = rows.dropna(subset="liquidity_class").drop_duplicates(["kind", "liquidity_class"])
    names = class_names(given["liquidity_class"], rules)
    for kind, typed, name in zip(given["kind"], given["liquidity_class"], names, strict=True):
        if name not in (known := rules.classes_of(kind)):
            where = origin_of(
                context, "balance_sheet", "liquidity_class", kind=kind, liquidity_class=typed
            )
            raise InputError(
                f"{where}: '{typed}' is not a liquidity class of a `{kind}` row. "
                f"{suggest(name, known)}"
            )
    items = rows.loc[rows["kind"] == "security", "item"].dropna().unique()
    require_known(rules.depth, items, "`liquidity.depth` names no `item` of securities")


def tables(context: Context) -> Outputs:
    from plimsoll.models.liquidity.ladder import Ladder

    sheet = balance_sheet.load_balance_sheet(context)
    assert sheet is not None
    ladder = Ladder(sheet, _rules(context))
    banks = balance_sheet.bank_columns(context, "assets")["assets"]
    parts: dict[Table, list[pd.DataFrame]] = {}
    for dates in _dates(context, ladder):
        runs = _runs(ladder, dates, banks)
        worst = int(dates.values.marked_capital(dates.tier1).sum(axis=1).argmin())
        for table, rows in (
            (contract.RUNS, runs),
            (contract.STANDING, _standing(context, runs, dates.scenario)),
            *_at_one_date(ladder, dates, worst, banks.index),
        ):
            parts.setdefault(table, []).append(rows.assign(scenario=dates.scenario))
    parts[contract.ASSUMPTIONS] = [
        pd.DataFrame({"bank": banks.index, "assumption": words, "amount": amounts})[amounts > 0]
        for words, amounts in ladder.assumptions()
    ]
    _warn(context, ladder)
    return {
        table: pd.concat(rows, ignore_index=True)[table.column_names]
        for table, rows in parts.items()
    }


def _rules(context: Context) -> Rules:
    settings = context.section(LiquiditySettings)
    return Rules(
        HAIRCUTS | settings.haircuts,
        INFLOWS | settings.inflows,
        OUTFLOWS | settings.outflows,
        dict(sorted(settings.runs.items())),
        settings.level2_cap,
        settings.level2b_cap,
        settings.inflow_cap,
        settings.taint,
        settings.loan_discount,
        dict(sorted(settings.depth.items())),
    )


def _dates(context: Context, ladder: Ladder) -> Iterator[_Dates]:
    from plimsoll.models.rates.values import values_after, values_along

    series, today = balance_sheet.load_market_series(context), context.setting("as_of") or "start"
    values = values_after(ladder.sheet, series.along(None))
    yield _Dates(contract.NO_SCENARIO, [today], values, balance_sheet.opening_tier1(context)[None])
    if (stored := context.table_or_none("rates/paths")) is None:
        return
    dates, banks = calendar.load_calendar(context), context.table("validate/banks")["bank"]
    scenarios = context.table_or_none("validate/scenarios")
    paths = {} if scenarios is None else scenario_paths(scenarios)
    for scenario, rows in stored.groupby("scenario"):
        tier1 = rows.pivot(index="elapsed", columns="bank", values="tier1")[banks].to_numpy()
        values = values_along(
            ladder.sheet, series.along(paths.get(scenario)), dates.steps[scenario]
        )
        yield _Dates(scenario, dates.labels(scenario), values, tier1)


def _runs(ladder: Ladder, dates: _Dates, given_assets: pd.Series) -> pd.DataFrame:
    from plimsoll.models.capital.frames import step_rows
    from plimsoll.models.liquidity.breaking_run import Seller

    sheet, values, held = ladder.sheet, dates.values, ladder.sheet.is_kind(*ASSETS)
    outflow = np.array(
        [
            Seller.of(ladder, amount, gain, tier1).breaking_outflow()
            for amount, gain, tier1 in zip(values.amount, values.gain, dates.tier1, strict=True)
        ]
    )
    uninsured = sheet.by_bank(values.amount * ladder.uninsured_share)
    opening = sheet.by_bank(sheet.amount, held)
    assets = np.where(given_assets.isna(), opening, given_assets)
    assets = assets + sheet.by_bank(values.amount, held) - opening
    has_sheet = opening > 0
    reasons = {
        contract.NO_SHEET: ~has_sheet,
        contract.NO_FIGURE: ~ladder.gives_uninsured,
        contract.NONE_UNINSURED: uninsured[0] == 0,
    }
    untested = np.select(list(reasons.values()), list(reasons), "")
    figures = {
        "breaking_run": outflow / np.where(untested == "", uninsured, np.nan),
        "breaking_outflow": np.where(has_sheet, outflow, np.nan),
        "uninsured": np.where(ladder.gives_uninsured, uninsured, np.nan),
        "marked_ratio": 100
        * values.marked_capital(dates.tier1)
        / np.where(has_sheet, assets, np.nan),
        "untested": untested,
    }
    rows = step_rows(figures, dates.periods, list(given_assets.index))
    return rows.assign(untested=rows["untested"].mask(rows["untested"] == ""))


def _standing(context: Context, runs: pd.DataFrame, scenario: str) -> pd.DataFrame:
    rows = runs.sort_values("breaking_run", kind="stable").drop_duplicates("bank").set_index("bank")
    rows["period"] = rows["period"].where(rows["untested"].isna())
    rows["marked_ratio"] = runs.groupby("bank")["marked_ratio"].min()
    weak = rows["marked_ratio"] < context.setting("capital.leverage_minimum")
    if (minima := context.table_or_none("capital/shortfalls")) is not None:
        below = minima.loc[(minima["scenario"] == scenario) & (minima["below"] > 0), "bank"]
        weak |= rows.index.isin(below)
    return rows.assign(weak_capital=weak, weak_liquidity=rows["breaking_run"] <= 1).reset_index()


def _at_one_date(ladder: Ladder, dates: _Dates, date: int, banks: pd.Index) -> _Parts:
    """The coverage ratio and the cash-flow test. The system is the banks that owe the currency."""
    from plimsoll.models.liquidity.cash_flows import cash_flows
    from plimsoll.models.liquidity.coverage import coverage

    sheet, values, names = ladder.sheet, dates.values, [*banks, SYSTEM]
    currencies = {
        contract.ALL: (values.amount[date], values.gain[date]),
        contract.FOREIGN: (values.foreign_amount[date], values.foreign_gain[date]),
    }
    prices: dict[str, np.ndarray] = {}
    for currency, (amount, gain) in currencies.items():
        owes = sheet.by_bank(amount, sheet.is_kind(*LIABILITIES)) > 0
        if currency == contract.FOREIGN and not owes.any():
            return
        amount, value = (part * owes[sheet.bank] for part in (amount, (amount + gain).clip(min=0)))
        kept, keys = np.append(owes, True), {"period": dates.periods[date], "currency": currency}
        rows = pd.DataFrame(coverage(ladder, amount, value)).assign(bank=names, **keys)
        yield contract.COVERAGE, rows[kept]
        for name, run in ladder.rules.runs.items():
            flows = cash_flows(ladder, amount, value, run, prices.get(name))
            rows = _ladder_rows(flows.figures(), names).assign(run=name, **keys)
            yield contract.CASH_FLOWS, rows[np.tile(kept, len(BUCKETS))]
            if name not in prices:
                for market, item in enumerate(ladder.rules.depth, 1):
                    sold = {"sales": flows.sales[:, market], "price": flows.prices[:, market]}
                    rows = pd.DataFrame(sold).assign(days=_DAYS, item=item, run=name, **keys)
                    yield contract.FIRE_SALES, rows
            prices[name] = flows.prices


def _ladder_rows(figures: dict[str, np.ndarray], names: list[str]) -> pd.DataFrame:
    from plimsoll.models.capital.frames import step_rows
    from plimsoll.models.liquidity.cash_flows import first_failure

    first = first_failure(figures["shortfall"])
    horizon = {"days": _DAYS[:, None], "survival_days": np.append(0, _DAYS)[first]}
    rows = step_rows(figures | horizon, list(BUCKETS), names).rename(columns={"period": "bucket"})
    labels = pd.array([*BUCKETS, None], dtype="str")
    return rows.assign(fails_in=labels.take(np.tile(first, len(BUCKETS))))


def _warn(context: Context, ladder: Ladder) -> None:
    for name in context.section(LiquiditySettings).outflows:
        if name not in OUTFLOWS and not ladder.is_class(name).any():
            context.warn(
                f"Check `liquidity.outflows`: '{name}' is not one of Basel's classes, and no row "
                f"of the balance sheet has it. {suggest(name, OUTFLOWS)}"
            )
