"""What drives a projection, and where it should be doubted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr

from plimsoll.models.copod.npl_flows import StockFlow
from plimsoll.models.copod.projection import PodModel, SectorModel
from plimsoll.models.macro.calendar import yearly_means
from plimsoll.models.macro.shocks import SHOCKS
from plimsoll.models.macro.terms import regressors
from plimsoll.models.macro.variables import levels, splice

NEGLIGIBLE = 0.01
"""A PD that is lower by less than this share of itself is not reported as lower."""


def drivers(
    model: PodModel,
    path: pd.DataFrame,
    reference: pd.DataFrame | None,
    stock_flow: StockFlow | None = None,
) -> pd.DataFrame:
    """Split the PD's rise over a reference path among the variables, by stress year and sector.

    The probit is a sum over the terms, so its rise splits exactly, and each period's rise in PD is
    shared out in the same proportions. Without a reference, each term stays at its historical mean.
    """
    values = model.values_along(path)
    per_year = model.history.per_year
    if reference is None:
        historical_means = np.nanmean(_past_values(model), axis=0)
        calm = np.vstack([values[0], *[historical_means] * len(path)])
    else:
        calm = model.values_along(reference)
    if len(calm) != len(values):  # only the whole years that both paths cover compare
        shared = 1 + (min(len(calm), len(values)) - 1) // per_year * per_year
        values, calm = values[:shared], calm[:shared]
    owners = np.array([term.variable for term in model.terms], dtype=str)
    variables = sorted(set(owners.tolist()))
    if len(values) == 1 or not variables:
        return pd.DataFrame(columns=["year", "sector", "variable", "rise", "share"])
    moved = [np.where(owners == name, values, calm) for name in variables]
    rises = np.stack(
        [_rises(fitted, values, calm, moved, per_year) for fitted in model.sectors.values()], 1
    )
    if stock_flow:
        rises = _as_flows(rises, model, values, calm, stock_flow)
    rises = yearly_means(rises, per_year)
    totals = rises.sum(axis=2, keepdims=True)
    shares = np.divide(rises, totals, out=np.full_like(rises, np.nan), where=totals > 1e-12)
    keys = [range(1, len(rises) + 1), list(model.sectors), variables]
    index = pd.MultiIndex.from_product(keys, names=["year", "sector", "variable"])
    return pd.DataFrame({"rise": rises.ravel(), "share": shares.ravel()}, index).reset_index()


def _rises(
    sector: SectorModel,
    values: np.ndarray,
    calm: np.ndarray,
    moved: list[np.ndarray],
    per_year: int,
) -> np.ndarray:
    """Return [period, variable]: each variable's rise in the probit, times the slope of Φ.

    The slope is that of the chord from the `calm` probit to the stressed one. Each array in `moved`
    has one variable's terms at their stressed values, and the others at their calm ones.
    """
    scale = sector.mean_scale(len(values) - 1, per_year)
    start, end = sector.probits(calm) / scale, sector.probits(values) / scale
    density = np.exp(-(start**2) / 2) / np.sqrt(2 * np.pi)
    slope = np.divide(ndtr(end) - ndtr(start), end - start, density, where=abs(end - start) > 1e-8)
    parts = [(slope * (sector.probits(one) / scale - start)) @ sector.weights for one in moved]
    return np.column_stack(parts)


def _as_flows(
    rises: np.ndarray, model: PodModel, values: np.ndarray, calm: np.ndarray, stock_flow: StockFlow
) -> np.ndarray:
    """Turn rises in NPL ratios, [period, sector, variable], into rises in the flow of defaults.

    What the flow's floor and denominator add is shared among the variables by size.
    """
    stocks = np.moveaxis(rises, 2, 0)
    previous_stocks = np.pad(stocks, ((0, 0), (1, 0), (0, 0)))[:, :-1]
    parts = stock_flow.inflows(previous_stocks, stocks)
    whole = stock_flow.along(model.pods_at(values)) - stock_flow.along(model.pods_at(calm))
    sizes = np.abs(parts) / np.maximum(np.abs(parts).sum(axis=0), np.finfo(float).tiny)
    return np.moveaxis(parts + sizes * (whole - parts.sum(axis=0)), 0, 2)


def extrapolations(model: PodModel, path: pd.DataFrame) -> pd.DataFrame:
    """List, by sector, the transformed variables that the path takes outside their history.

    `excess` is how far, in standard deviations of that history. Lags are not told apart. The
    evidence's terms were measured on other histories, and are left out.
    """
    history = model.history
    forms = sorted({term._replace(lag=0) for term in model.terms if term.transform not in SHOCKS})
    both = regressors(splice(history.macro_throughout, path), history.variables, forms)
    past = both[-len(path) - len(history.rates) : -len(path)]
    ahead = both[-len(path) :]
    rows = []
    for sector, fitted in model.sectors.items():
        in_use = (fitted.slopes != 0).any(axis=1)
        used = {term._replace(lag=0) for term, use in zip(model.terms, in_use, strict=True) if use}
        seen = past[history.usable[sector].to_numpy()]
        for at, form in enumerate(forms):
            if form not in used or not np.nanstd(seen[:, at]) > 0:
                continue
            low, high = np.nanmin(seen[:, at]), np.nanmax(seen[:, at])
            outside = np.maximum(low - ahead[:, at], ahead[:, at] - high) / np.nanstd(seen[:, at])
            if outside.max() > 1e-9:
                shown = np.array([low, high, ahead[outside.argmax(), at]])
                if form.transform != "level" and not history.variables[form.variable].is_rate:
                    shown = 100 * np.expm1(shown / 100)  # from points of the logarithm to %
                rows.append((sector, form.variable, form.transform, *shown, outside.max()))
    columns = ["sector", "variable", "transform", "low", "high", "value", "excess"]
    return pd.DataFrame(rows, columns=columns)


def reversals(
    model: PodModel, paths: Mapping[str, pd.DataFrame], pods: pd.DataFrame, baseline: str | None
) -> pd.DataFrame:
    """List where a harsher scenario gives a lower mean PD from the as-of date to a year's end.

    Variables with a sign vote on which of two scenarios is harsher. Against the baseline a majority
    decides; two stresses may just be of different kinds, so there it takes over three in four.
    `pods` has the columns scenario, year, sector and pod.
    """
    names = list(paths)
    by_year = pods.pivot(index=["scenario", "year"], columns="sector")["pod"]
    yearly = _padded([by_year.loc[name].to_numpy() for name in names])
    means = yearly.cumsum(axis=1) / np.arange(1, yearly.shape[1] + 1)[:, None]
    adversity = _padded([_adversity(model, path) for path in paths.values()])
    odds = np.array([1 if name == baseline else 3 for name in names])[:, None]
    found = []
    for one, own in enumerate(means):  # against all the others at once
        so_far = _gaps_so_far(adversity[one] - adversity, model.history.per_year)
        harsher = (so_far > 0).sum(axis=2) > odds * (so_far < 0).sum(axis=2)
        places = np.argwhere(harsher[..., None] & (own < (1 - NEGLIGIBLE) * means))
        found.append(np.insert(places, 0, one, axis=1))
    harsh, mild, year, sector = np.concatenate(found).T
    return pd.DataFrame(
        {
            "scenario": pd.Index(names)[harsh],
            "milder": pd.Index(names)[mild],
            "year": year + 1,
            "sector": by_year.columns[sector],
            "pod": means[harsh, year, sector],
            "milder_pod": means[mild, year, sector],
        }
    )


def _adversity(model: PodModel, path: pd.DataFrame) -> np.ndarray:
    """Return the variables' levels, [period, variable], signed so that a higher one is harsher."""
    history = model.history
    signs = np.array([variable.sign_at(0) for variable in history.variables.values()])
    return signs * levels(splice(history.macro, path), history.variables).to_numpy()[-len(path) :]


def _gaps_so_far(gaps: np.ndarray, per_year: int) -> np.ndarray:
    """Cumulate the yearly means of `gaps` over their known periods: [scenario, year, variable]."""
    starts = np.arange(0, gaps.shape[1], per_year)
    known = ~np.isnan(gaps)
    sums = np.add.reduceat(np.nan_to_num(gaps), starts, axis=1)
    counts = np.add.reduceat(known, starts, axis=1)
    return (sums / np.where(counts, counts, np.nan)).cumsum(axis=1).round(9)


def _padded(arrays: list[np.ndarray]) -> np.ndarray:
    """Stack the arrays, with NaN after the end of the shorter ones."""
    stacked = np.full((len(arrays), max(map(len, arrays)), arrays[0].shape[1]), np.nan)
    for row, values in zip(stacked, arrays, strict=True):
        row[: len(values)] = values
    return stacked


def _past_values(model: PodModel) -> np.ndarray:
    return model.history.values_of(model.terms)[~model.history.excluded]
