"""Read the firms' joint distress from CDS spreads and share prices, through time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.main_line.cimdo import CimdoSettings
from plimsoll.data_contracts.optional import distress as contract
from plimsoll.data_contracts.schema import Table
from plimsoll.tasks.market_data import MAY_READ, Markets, load_markets
from plimsoll.tasks.stage import Context, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.distress.panel import Snapshot
    from plimsoll.models.distress.reading import Reading

QUARTERS = tuple(quarter / 4 for quarter in range(1, 21))


@dataclass(frozen=True)
class _Day:
    reading: Reading
    held: Reading
    """The date at which the newest of its firms entered."""
    in_full: bool = False


def distress(context: Context) -> Outputs:
    settings = context.setting("distress") or contract.DistressSettings()
    markets, snapshots, asked = load_markets(context, settings)
    readings = context.map(partial(_read, markets, settings), snapshots)
    cimdo = CimdoSettings(prior=context.setting("cimdo.prior"), df=context.setting("cimdo.df"))
    measure = partial(_measure, settings, cimdo)

    days = {day.reading.snapshot.date: day for day in _with_held_loadings(readings)}
    results = dict(zip(days, context.map(measure, days.values()), strict=True))
    worst = min(results, key=lambda date: results[date][contract.SYSTEM]["no_default"].iloc[0])
    in_full = sorted({*asked, worst, max(days)})
    again = [_Day(days[date].reading, days[date].held, in_full=True) for date in in_full]
    results |= zip(in_full, context.map(measure, again), strict=True)

    tables = {
        table: pd.concat(
            [
                it[table].assign(date=f"{date:%Y-%m-%d}")
                for date, it in results.items()
                if table in it
            ],
            ignore_index=True,
        )
        for table in results[worst]
    }
    _warn(context, tables[contract.SYSTEM], tables[contract.FIRMS])
    return {**tables, contract.STRESSES: _summary(tables[contract.BASKETS], settings.tail)}


def _read(markets: Markets, settings: contract.DistressSettings, snapshot: Snapshot) -> Reading:
    from plimsoll.models.distress.reading import Reading, factor_model

    lgds = markets.lgds[snapshot.firms].to_numpy()
    if markets.loadings is not None:
        return Reading(snapshot, markets.loadings.loc[snapshot.firms], lgds)
    factors = None if settings.factors == "tested" else settings.factors
    loadings, p_value = factor_model(snapshot, settings.window, factors, markets.members)
    return Reading(snapshot, loadings, lgds, p_value)


def _with_held_loadings(readings: Sequence[Reading]) -> Iterable[_Day]:
    held = readings[0]
    for reading in readings:
        if not set(reading.snapshot.firms) <= set(held.snapshot.firms):
            held = reading
        yield _Day(reading, held)


def _measure(
    settings: contract.DistressSettings, cimdo: CimdoSettings, day: _Day
) -> Mapping[Table, pd.DataFrame]:
    from plimsoll.models.distress.basket import Law
    from plimsoll.models.distress.reading import joint_distress

    reading, law = day.reading, Law(settings.df)
    horizons = [settings.horizon]
    horizons += [it for it in QUARTERS if day.in_full and it != settings.horizon]
    baskets = list(reading.baskets(horizons, law, settings.tail, each_factor=day.in_full))
    df = cimdo.df if cimdo.prior == "t" else None
    joint = joint_distress(reading, cimdo.prior == "independent", df)
    shares = (reading.loadings**2).mean()
    system = {
        "firms": len(reading.loadings),
        "factors": len(shares),
        "explained": shares.sum(),
        "p_value": reading.p_value,
        "no_default": baskets[0]["exactly"].iloc[0],
        "no_default_held": reading.no_default(day.held.loadings, law, settings.horizon),
        "held_since": f"{day.held.snapshot.date:%Y-%m-%d}",
        **joint.system,
    }
    tables = {
        contract.SYSTEM: pd.DataFrame([system]),
        contract.BASKETS: pd.concat(baskets),
        contract.FIRMS: joint.firms.assign(spread=reading.snapshot.spreads.to_numpy()),
    }
    if day.in_full:
        loadings = _long(reading.loadings, "factor", "loading")
        tables[contract.LOADINGS] = loadings.assign(variance_share=loadings["factor"].map(shares))
        tables[contract.DEPENDENCE] = _long(joint.dependence, "given_firm", "probability")
    return tables


def _long(by_firm: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    return by_firm.rename_axis(index="firm", columns=name).stack().rename(value).reset_index()


def _summary(baskets: pd.DataFrame, tail: float) -> pd.DataFrame:
    parts = baskets.assign(
        no_default=baskets["exactly"].where(baskets["defaults"] == 0, 0),
        expected_defaults=baskets["exactly"] * baskets["defaults"],
    )
    sums = parts.groupby(list(contract.STRESSES.key))[["no_default", "expected_defaults"]].sum()
    return sums.reset_index().assign(tail=tail)


def _warn(context: Context, system: pd.DataFrame, firms: pd.DataFrame) -> None:
    from plimsoll.models.distress.factors import TEST_LEVEL
    from plimsoll.models.distress.reading import CIMDO_TOLERANCE

    spans = firms.groupby("firm")["date"].agg(["min", "max"])
    first, last = system["date"].iloc[[0, -1]]
    moves = [f"'{firm}' enters on {it}" for firm, it in spans["min"].items() if it > first]
    moves += [f"'{firm}' is last read on {it}" for firm, it in spans["max"].items() if it < last]
    if moves:
        context.warn(f"The basket changes, and its measures jump with it: {'; '.join(moves)}.")
    if rejected := (system["p_value"] < TEST_LEVEL).sum():
        context.warn(
            f"On {rejected} of {len(system)} dates a test at 5% finds more in the share returns' "
            "correlations than the factors hold."
        )
    if rough := (system["integration_error"] > CIMDO_TOLERANCE).sum():
        context.warn(
            f"On {rough} of {len(system)} dates CIMDO's integration is off by more than "
            f"{CIMDO_TOLERANCE:.0%}: see `integration_error`. Fewer `distress.factors` help."
        )


STAGE = Stage(
    "distress",
    "Read joint distress from CDS spreads and share prices",
    distress,
    writes=(
        contract.SYSTEM,
        contract.STRESSES,
        contract.BASKETS,
        contract.FIRMS,
        contract.DEPENDENCE,
        contract.LOADINGS,
    ),
    reads=("validate/cds",),
    may_read=MAY_READ,
    settings=("distress", "as_of", "cimdo.prior", "cimdo.df"),
    when=lambda study: any(map(study.has, ("distress", "inputs.cds", "inputs.share_prices"))),
)
