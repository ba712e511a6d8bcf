"""How well the default method forecasts, out of sample. No figure here is a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from benchmarks import npl_ratios, public_data, synthetic_economies
from benchmarks.harness import Figure
from plimsoll.models.backtest.engine import Forecaster, backtest, forecasts_from
from plimsoll.models.backtest.forecasters import copod, standard_forecasters
from plimsoll.models.backtest.scores import scores
from plimsoll.models.copod.fitting import fit
from plimsoll.models.copod.history import History
from plimsoll.models.copod.recipe import Recipe

ORIGINS = (2005, 2022)
ANNUAL_POINTS = 14
METHODS = ("average", "best", "linear")
SUPPORTS = ("ols", "zero", "sign")
FEWEST_QUARTERS = 24
HELD_OUT_SEEDS = range(100, 108)
"""Seeds 0 to 3 were used in choosing the defaults."""

NEEDS_PUBLIC_DATA = True


def _from_last_points(forecaster: Forecaster, history: History, path: pd.DataFrame) -> pd.DataFrame:
    return forecaster(replace(history, rates=history.rates.iloc[-ANNUAL_POINTS:]), path)


def forecasts(
    history: History,
    origins: tuple[int, int] = ORIGINS,
    methods: Sequence[str] = METHODS,
) -> pd.DataFrame:
    first, last = (pd.Period(year=it, freq="Y") for it in origins)
    return backtest(history, _forecasters(history, methods), first, last)


def _forecasters(history: History, methods: Sequence[str]) -> dict[str, Forecaster]:
    """A method may also name the default with other supports, or `linear` for it undamped. Annual
    rates (not counts) are cut to their last 14 points at each origin."""
    known = standard_forecasters(Recipe())
    known |= {it: partial(copod, Recipe(supports=it)) for it in SUPPORTS}
    known["linear"] = partial(copod, Recipe(extrapolation="linear"))
    chosen = {name: known[name] for name in (*methods, "no_change")}
    if history.per_year == 1 and history.obligors is None:
        return {name: partial(_from_last_points, it) for name, it in chosen.items()}
    return chosen


def npl_forecasts(codes: Iterable[str]) -> pd.DataFrame:
    """Each country is fitted alone, and scored as a sector."""
    return pd.concat(
        forecasts(it, (it.rates.index[FEWEST_QUARTERS - 1].year, ORIGINS[1]), METHODS)
        for it in map(npl_ratios.country, codes)
    )


def synthetic_forecasts(process: str) -> pd.DataFrame:
    """From origins with 7 to 19 years of quarters or months, or about 14 annual points."""
    frames = []
    for seed in HELD_OUT_SEEDS:
        history = synthetic_economies.economy(process, seed)
        for years_left in (7, 5, 3) if history.per_year == 1 else (15, 11, 7, 3):
            origin = history.as_of - years_left * history.per_year
            rows = forecasts_from(history, _forecasters(history, ["average"]), origin)
            frames.append(rows.assign(sector=rows["sector"] + f" of {seed}"))
    return pd.concat(frames)


def three_year_losses(scenario: str) -> pd.Series:
    """By sector, in % of loans, under one of the Federal Reserve's scenarios."""
    history = public_data.charge_offs()
    pods = fit(history).project(public_data.federal_reserve_table(f"Supervisory_{scenario}"))
    return 100 * pods[pods["year"] <= 3].groupby("sector")["pod"].sum() * history.rate_per_pod


def _listed(figures: pd.Series) -> str:
    return ", ".join(f"{name} {value:.2f}" for name, value in figures.items())


def _figures(data: str, rows: pd.DataFrame, most_error: float | None) -> Iterator[Figure]:
    """With targets where `most_error` gives one."""
    overall = scores(rows).set_index("method")
    error, coverage, bias, _ = overall.loc["average"]
    other_biases = _listed(overall["stress_bias"].drop("average"))
    others = overall["relative_error"].drop(["average", "no_change"])
    sectors = scores(rows, ["sector"]).set_index(["method", "sector"]).loc["average"]
    beside = f"{_listed(others)}; by sector: {_listed(sectors['relative_error'])}"
    yield Figure(f"{data}: relative error", error, "", at_most=most_error, baseline=beside)
    yield Figure(f"{data}: band coverage", 100 * coverage, "%", *((80, 96) if most_error else ()))
    limits = (0.8, 1.25) if most_error else (None, None)
    yield Figure(
        f"{data}: stress bias",
        bias,
        "",
        *limits,
        baseline=f"{other_biases}; by sector: {_listed(sectors['stress_bias'])}",
    )


def measure() -> Iterator[Figure]:
    yield from _united_states()
    if npl_ratios.FILE:
        yield from _figures("NPL ratios", npl_forecasts(npl_ratios.DEVELOPMENT), None)
        yield from _figures("Held out, NPL ratios", npl_forecasts(npl_ratios.HELD_OUT), None)
    for process in synthetic_economies.PROCESSES:
        own = scores(synthetic_forecasts(process)).set_index("method").loc["average"]
        name, beside = f"Held out, synthetic, {process}", _listed(own[["coverage", "stress_bias"]])
        yield Figure(f"{name}: relative error", own["relative_error"], "", baseline=beside)


def _united_states() -> Iterator[Figure]:
    charge_offs, delinquency = public_data.charge_offs(), public_data.delinquency()
    for data, history in (("US charge-offs", charge_offs), ("US delinquency", delinquency)):
        yield from _figures(data, forecasts(history, methods=(*METHODS, *SUPPORTS)), 0.75)
        yearly = forecasts(public_data.annual(history), methods=(*METHODS, "ols"))
        yield from _figures(f"{data}, 14 annual points", yearly, 0.8)

    severe = three_year_losses("Severely_Adverse")
    yield Figure("US mortgages: three-year loss, severely adverse", severe["mortgages"], "%", 1.5)
    loans = pd.read_csv(public_data.US / "exposures.csv").groupby("sector")["exposure"].sum()
    for scenario, losses in (("baseline", three_year_losses("Baseline")), ("severe", severe)):
        yield Figure(f"US loans: three-year loss, {scenario}", losses @ loans / loans.sum(), "%")

    further = {
        "S&P ratings, origins 1990-1997": forecasts(public_data.ratings(), (1990, 1997)),
        "US leases": forecasts(public_data.leases()),
        "US charge-offs, origins 1996-2002": forecasts(charge_offs, (1996, 2002)),
    }
    for data, rows in further.items():
        yield from _figures(data, rows, None)
