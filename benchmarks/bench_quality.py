"""How well the default method forecasts public data, out of sample. No figure here is a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from benchmarks import public_data
from benchmarks.harness import Figure
from plimsoll.models.backtest.engine import Forecaster, backtest
from plimsoll.models.backtest.forecasters import copod, standard_forecasters
from plimsoll.models.backtest.scores import scores
from plimsoll.models.copod.fitting import fit
from plimsoll.models.copod.history import History
from plimsoll.models.copod.recipe import Recipe

ORIGINS = (2005, 2022)
ANNUAL_POINTS = 14
SUPPORTS = ("ols", "zero", "sign")


def _from_last_points(forecaster: Forecaster, history: History, path: pd.DataFrame) -> pd.DataFrame:
    return forecaster(replace(history, rates=history.rates.iloc[-ANNUAL_POINTS:]), path)


def forecasts(
    history: History,
    origins: tuple[int, int] = ORIGINS,
    methods: Sequence[str] = ("average", "best"),
) -> pd.DataFrame:
    """A method may also name the default with other supports. Annual rates (not counts) are cut
    to their last 14 points at each origin."""
    known = standard_forecasters(Recipe())
    known |= {it: partial(copod, Recipe(supports=it)) for it in SUPPORTS}
    chosen = {name: known[name] for name in (*methods, "no_change")}
    if history.per_year == 1 and history.obligors is None:
        chosen = {name: partial(_from_last_points, it) for name, it in chosen.items()}
    return backtest(history, chosen, *(pd.Period(year=it, freq="Y") for it in origins))


def three_year_losses(scenario: str) -> pd.Series:
    """By sector, in % of loans, under one of the Federal Reserve's scenarios."""
    history = public_data.charge_offs()
    pods = fit(history).project(public_data.federal_reserve_table(f"Supervisory_{scenario}"))
    return 100 * pods[pods["year"] <= 3].groupby("sector")["pod"].sum() * history.rate_per_pod


def _listed(figures: pd.Series) -> str:
    return ", ".join(f"{name} {value:.2f}" for name, value in figures.items())


def _figures(data: str, rows: pd.DataFrame, most_error: float | None) -> Iterator[Figure]:
    """With targets for the data that the defaults were chosen on."""
    overall = scores(rows).set_index("method")
    error, coverage, bias, _ = overall.loc["average"]
    others = overall["relative_error"].drop(["average", "no_change"])
    sectors = scores(rows, ["sector"]).set_index(["method", "sector"]).loc["average"]
    beside = f"{_listed(others)}; by sector: {_listed(sectors['relative_error'])}"
    yield Figure(f"{data}: relative error", error, "", at_most=most_error, baseline=beside)
    yield Figure(f"{data}: band coverage", 100 * coverage, "%", *((80, 96) if most_error else ()))
    limits = (0.8, 1.25) if most_error else (None, None)
    yield Figure(
        f"{data}: stress bias", bias, "", *limits, baseline=_listed(sectors["stress_bias"])
    )


def measure() -> Iterator[Figure]:
    if not public_data.US.is_dir():
        return
    charge_offs, delinquency = public_data.charge_offs(), public_data.delinquency()
    for data, history in (("US charge-offs", charge_offs), ("US delinquency", delinquency)):
        yield from _figures(data, forecasts(history, methods=("average", "best", *SUPPORTS)), 0.75)
        yearly = forecasts(public_data.annual(history), methods=("average", "best", "ols"))
        yield from _figures(f"{data}, 14 annual points", yearly, 0.8)

    severe = three_year_losses("Severely_Adverse")
    yield Figure("US mortgages: three-year loss, severely adverse", severe["mortgages"], "%", 1.5)
    loans = pd.read_csv(public_data.US / "exposures.csv").groupby("sector")["exposure"].sum()
    for scenario, losses in (("baseline", three_year_losses("Baseline")), ("severe", severe)):
        yield Figure(f"US loans: three-year loss, {scenario}", losses @ loans / loans.sum(), "%")

    held_out = {
        "S&P ratings, origins 1990-1997": forecasts(public_data.ratings(), (1990, 1997)),
        "US leases": forecasts(public_data.leases()),
        "US charge-offs, origins 1996-2002": forecasts(charge_offs, (1996, 2002)),
    }
    for data, rows in held_out.items():
        yield from _figures(f"Held out, {data}", rows, None)
