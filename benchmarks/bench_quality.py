"""How well the PD model forecasts, out of sample. No figure here is a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from benchmarks import evidence, federal_reserve, public_data, synthetic_economies, world
from benchmarks.harness import Figure
from plimsoll.data_contracts.editions import with_defaults
from plimsoll.data_contracts.main_line.estimate import USUAL_OUTFLOW, EstimateSettings
from plimsoll.models.backtest.engine import HORIZON, Forecaster, backtest, forecasts_from
from plimsoll.models.backtest.forecasters import copod, no_change
from plimsoll.models.backtest.scores import scores
from plimsoll.models.copod.episodes import REAL_ROLES, find_episodes
from plimsoll.models.copod.evidence import international, matched
from plimsoll.models.copod.fitting import fit
from plimsoll.models.copod.history import History
from plimsoll.models.copod.npl_flows import StockFlow
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.copod.replay import replay
from plimsoll.models.macro.variables import Variable
from plimsoll.tasks.loaders.history import as_recipe

ORIGINS = (2005, 2022)
FIRST_YEAR = 9
"""A country is forecast from this year of its ratios on."""
ROLES = ("gdp", "unemployment", "exchange_rate")
SEEDS = range(100, 104)
NEEDS_PUBLIC_DATA = True
DEFAULT = "edition 3"
Variables = dict[str, Variable]


def recipe(edition: int = 3, secured: Sequence[str] = (), **keys: object) -> Recipe:
    """That of a study with these keys under [estimate]."""
    settings = with_defaults({"edition": edition, "estimate": keys})["estimate"]
    return as_recipe(EstimateSettings(**settings), secured)


def compared(secured: Sequence[str] = ()) -> dict[str, Recipe]:
    """The default, and what it is set beside. Edition 2 is as it was released."""
    return {
        DEFAULT: recipe(3, secured),
        "edition 2": recipe(2),
        "no evidence": recipe(evidence="none"),
    }


def _cut(points: int, forecaster: Forecaster, history: History, path: pd.DataFrame) -> pd.DataFrame:
    """The macro history is cut as short as the rates. A sector without losses needs a floor."""
    rates = history.rates.iloc[-points:]
    macro = history.macro.iloc[-points:].reindex(history.macro.index[-points - 1 :])
    floor = None if (rates.max() > 0).all() else 1e-4
    return forecaster(replace(history, rates=rates, macro=macro, floor=floor), path)


def _on(variables: Variables, recipe: Recipe, history: History, path: pd.DataFrame) -> pd.DataFrame:
    return copod(recipe, replace(history, variables=variables), path)


def _methods(recipes: dict[str, Recipe], points: tuple[int, ...] = ()) -> dict[str, Forecaster]:
    """The first recipe is also tried on the last so many points alone."""
    methods: dict[str, Forecaster] = {
        name: partial(copod, settings) for name, settings in recipes.items()
    }
    first = next(iter(methods.values()))
    methods |= {f"last {point}": partial(_cut, point, first) for point in points}
    return methods | {"no_change": no_change}


def forecasts(
    history: History,
    recipes: dict[str, Recipe],
    points: tuple[int, ...] = (),
    origins: tuple[int, int] = ORIGINS,
) -> pd.DataFrame:
    first, last = (pd.Period(year=origin, freq="Y") for origin in origins)
    return backtest(history, _methods(recipes, points), first, last)


def world_forecasts(group: str, vintage: int, only_from: int | None = None) -> pd.DataFrame:
    """Each country alone, on those `ROLES` that it has, with evidence estimated without it.

    Edition 2 has the evidence that it ships, which saw `world` and not `world_more`.
    """
    frames = []
    for history in world.histories(vintage, [group]):
        years = history.rates.index
        origins = [
            year for year in years[FIRST_YEAR - 1 : -HORIZON] if only_from in (None, year.year)
        ]
        whole = history.macro.loc[years[0] :].notna().all()
        every = {
            role: variable for role, variable in world.VARIABLES.items() if whole[variable.column]
        }
        variables = {role: every[role] for role in ROLES if role in every}
        if not origins or not variables:
            continue
        used = (every, variables, {role: every[role] for role in REAL_ROLES if role in every})
        role_sets = [*{tuple(matched(variables)) for variables in used if variables}]
        unseen = replace(recipe(), evidence=evidence.estimate(role_sets, history.sectors))
        methods = _methods({DEFAULT: unseen, "edition 2": recipe(2)}, (3, 1))
        methods["every role"] = partial(_on, every, unseen)
        history = replace(history, variables=variables)
        frames += [forecasts_from(history, methods, origin) for origin in origins]
    return pd.concat(frames)


def world_scores(rows: pd.DataFrame) -> pd.DataFrame:
    """By method. The rise is over the countries whose GDP fell in 2009."""
    rows = rows.set_index(["method", "sector", "origin", "year"]).sort_index()
    errors = (
        (rows["forecast"] - rows["actual"]).abs().groupby(["method", "sector"]).mean().unstack(0)
    )
    fell = [name for name, macro in world.macro().items() if macro.at["2009", "gdp_growth"] < 0]
    sums = (
        rows[rows.index.isin(fell, level="sector")].groupby("method")[["forecast", "actual"]].sum()
    )
    rises = sums - sums.at["no_change", "forecast"]
    figures = {
        "pooled error": errors.sum() / errors["no_change"].sum(),
        "median error": errors.div(errors["no_change"], axis="index").median(),
        "coverage": rows["actual"].between(rows["low"], rows["high"]).groupby("method").mean(),
        "rise": rises["forecast"] / rises["actual"],
    }
    return pd.DataFrame(figures).drop("no_change")


def nine_quarter_losses(year: int, chosen: Recipe) -> float:
    """In the severely adverse scenario, over the Federal Reserve's."""
    past, _, severe = map(federal_reserve.table, federal_reserve.FILES[year])
    history = public_data.charge_offs()
    history = replace(history, rates=history.rates.loc[: past.index[-1]], macro=past)
    pods = fit(history, chosen).period_pods(severe)[: federal_reserve.QUARTERS]
    rates = pods.sum(axis=0) / 4 * history.rate_per_pod
    loans = federal_reserve.exposures(year).groupby("sector")["exposure"].sum()
    published = federal_reserve.results(year).at["system", "loss_total_loan_rate"]
    return 100 * (rates @ loans) / loans.sum() / published


def synthetic_forecasts(process: str) -> pd.DataFrame:
    """From origins with 7 to 19 years of history."""
    frames, methods = [], _methods(compared())
    for seed in SEEDS:
        history = synthetic_economies.economy(process, seed)
        for years_left in (7, 5, 3) if history.per_year == 1 else (15, 11, 7, 3):
            rows = forecasts_from(history, methods, history.as_of - years_left * history.per_year)
            frames.append(rows.assign(sector=rows["sector"] + f" of {seed}"))
    return pd.concat(frames)


def _figure(name: str, by_method: pd.Series, *target: float | None) -> Figure:
    others = by_method.drop([DEFAULT, "no_change"], errors="ignore")
    beside = ", ".join(f"{method} {value:.2f}" for method, value in others.items())
    low, high = target or (None, None)
    return Figure(name, by_method[DEFAULT], "", low, high, beside)


def _figures(
    data: str, rows: pd.DataFrame, **targets: tuple[float | None, ...]
) -> Iterator[Figure]:
    table = scores(rows).set_index("method").drop(columns="forecasts")
    table["lowest_sector_bias"] = scores(rows, ["sector"]).groupby("method")["stress_bias"].min()
    for score, by_method in table.items():
        name = f"{data}: {score.replace('_', ' ')}"
        yield _figure(name, by_method, *targets.get(score, ()))


def measure() -> Iterator[Figure]:
    yield from of_the_world()
    yield from of_episodes()
    yield from of_the_united_states()
    yield from of_the_replay()
    yield from of_npl_flows()
    yield from of_other_data()


def of_the_world() -> Iterator[Figure]:
    for group, most in (("world_more", 0.95), ("world", 0.8)):
        rows = world_forecasts(group, 2026)
        yield from _world_figures(group, rows, {"pooled error": (None, most), "median error": ()})
        rows = world_forecasts(group, 2013, only_from=2008)
        targets = {"pooled error": (None, 0.8), "rise": (0.7, 1.3)}
        yield from _world_figures(f"{group} from 2008", rows, targets)


def _world_figures(
    data: str, rows: pd.DataFrame, targets: Mapping[str, tuple[float | None, ...]]
) -> Iterator[Figure]:
    table, countries = world_scores(rows), rows["sector"].nunique()
    for score, target in {**targets, "coverage": (0.82, 0.96)}.items():
        yield _figure(f"{data}, {countries} countries: {score}", table[score], *target)


def of_episodes() -> Iterator[Figure]:
    found = pd.concat(find_episodes(history, international(3)) for history in world.histories(2026))
    pandemic = sum(row.first.year <= 2020 <= row.last.year for row in found.itertuples())
    yield Figure("World: episodes that hold 2020", pandemic, "", baseline=f"of {len(found)} found")


def of_the_united_states() -> Iterator[Figure]:
    recipes = compared(federal_reserve.SECURED) | {"no property": recipe()}
    windows = (40, 12, 1)
    responsive = {"stress_bias": (0.9, 1.2), "lowest_sector_bias": (0.75, None)}
    rows = forecasts(public_data.charge_offs(), recipes, windows)
    yield from _figures("US charge-offs", rows, relative_error=(None, 0.56), **responsive)
    rows = forecasts(public_data.delinquency(), recipes, windows)
    yield from _figures("US delinquency", rows, relative_error=(None, 0.72))
    for year in federal_reserve.FILES:
        shares = pd.Series(
            {name: nine_quarter_losses(year, settings) for name, settings in recipes.items()}
        )
        yield _figure(f"Losses over the Federal Reserve's, {year}", shares, 0.65, 1.2)


def of_the_replay() -> Iterator[Figure]:
    """The worst three years of the US charge-offs, from their eve and from 2025."""
    chosen = recipe(3, federal_reserve.SECURED)
    for row in replay(fit(public_data.charge_offs(), chosen), None).itertuples():
        name = f"Replay of {row.first} to {row.last} from 2025, over actual: {row.sector}"
        then = f"from their eve {row.model_then / row.actual:.2f}"
        yield Figure(name, row.model_today / row.actual, "", baseline=then)


def of_npl_flows() -> Iterator[Figure]:
    """Severely adverse PDs of 2026 from delinquency ratios, over those from charge-offs."""
    stocks, severe = (
        public_data.delinquency(),
        federal_reserve.table(federal_reserve.FILES[2026][2]),
    )
    flows = public_data.charge_offs().of(stocks.sectors)
    chosen = recipe(3, federal_reserve.SECURED)
    projected, wanted = (fit(history, chosen).period_pods(severe) for history in (stocks, flows))
    written_off = flows.pods[stocks.pods.notna()].mean() / stocks.pods.mean()
    pods = {
        DEFAULT: StockFlow.of(stocks, written_off.to_dict(), 0).along(projected),
        "default outflow": StockFlow.of(stocks, USUAL_OUTFLOW, 0).along(projected),
        "stock as PD": projected,
    }
    ratios = {
        name: projected.mean(axis=0) / wanted.mean(axis=0) for name, projected in pods.items()
    }
    for sector, row in pd.DataFrame(ratios, stocks.sectors).iterrows():
        yield _figure(f"NPL flows, {sector}, with an outflow of {written_off[sector]:.2f}", row)


def of_other_data() -> Iterator[Figure]:
    """These have no targets. They show what the evidence costs where it does not fit."""
    for data, history, origins in (
        ("US charge-offs, annual", public_data.annual(public_data.charge_offs()), ORIGINS),
        ("US charge-offs, origins 1996-2002", public_data.charge_offs(), (1996, 2002)),
        ("US leases", public_data.leases(), ORIGINS),
        ("S&P ratings, origins 1990-1997", public_data.ratings(), (1990, 1997)),
    ):
        yield from _figures(
            data, forecasts(history, compared(federal_reserve.SECURED), origins=origins)
        )
    for process in synthetic_economies.PROCESSES:
        table = scores(synthetic_forecasts(process)).set_index("method")
        for score in ("relative_error", "coverage"):
            yield _figure(f"Synthetic, {process}: {score.replace('_', ' ')}", table[score])
