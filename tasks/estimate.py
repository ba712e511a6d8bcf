"""Tie each sector's default rate to the macro series."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line import estimate as tables
from plimsoll.data_contracts.periods import to_label
from plimsoll.errors import few, require_known
from plimsoll.models.regions.names import with_home_names
from plimsoll.tasks.loaders import regions
from plimsoll.tasks.loaders.history import (
    NEEDS,
    RECIPE,
    RECIPE_CODE,
    load_history,
    load_recipe,
    load_stock_flow,
)
from plimsoll.tasks.stage import Context, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.copod.history import History
    from plimsoll.models.copod.npl_flows import StockFlow
    from plimsoll.models.regions.fitting import Economy


def estimate(context: Context) -> Outputs:
    from plimsoll.models.copod import fitting
    from plimsoll.models.regions.fitting import joined

    history, fits, rows, collapsed = load_history(context), [], [], []
    stock_flow, episodes = None, pd.DataFrame(columns=tables.EPISODES.column_names)
    for economy in _economies(context, history):
        own, found = fitting.without_episodes(economy.history, economy.recipe)
        fit = economy.named(fitting.estimate(own, economy.recipe, mapper=context.map))
        stock_flow = _stock_flow_of(context, history, own)
        rows.append(_history_rows(own, fit.sectors.set_index("sector")["seasonal"], stock_flow))
        flows = (stock_flow.outflow, stock_flow.growth) if stock_flow else (np.nan, np.nan)
        fits.append(
            replace(fit, sectors=fit.sectors.assign(npl_outflow=flows[0], loan_growth=flows[1]))
        )
        if economy.region is None:
            episodes = found
        elif len(found):
            collapsed.append(economy.region)
    episodes[["first", "last"]] = episodes[["first", "last"]].map(to_label)
    fitted, pods = joined(fits), pd.concat(rows).sort_values("sector", kind="stable")
    if collapsed:
        context.warn(
            f"Check the periods that estimate/history marks as excluded in {few(collapsed)}: the "
            "economy collapsed there and the rates did not follow, so they are left out of the fit."
        )
    sectors = fitted.sectors.assign(first_period=fitted.sectors["first_period"].map(to_label))
    if history.stock and not stock_flow:
        context.warn(
            'Set `estimate.npl = "flow"`. NPL ratios are a stock, used here as if they were a '
            "yearly PD: too high where loans stay non-performing for years, and too low where "
            "they are written off within one."
        )
    if stock_flow and context.section(tables.EstimateSettings).npl_outflow is None:
        context.warn(
            "Set `estimate.npl_outflow`: a year's cures, sales and write-offs over the stock of "
            f"NPLs. {tables.USUAL_OUTFLOW} is assumed, and losses depend on it almost in "
            "proportion. project/outflows shows half and twice that."
        )
    for message in (
        *_floor_warnings(pods),
        *fitted.notes,
        *_evidence_warnings(fitted.evidence, episodes, to_label(history.as_of)),
        *_fit_warnings(sectors, fitted.inclusion, fitted.evidence),
    ):
        context.warn(message)
    used = {tables.EVIDENCE: fitted.evidence, tables.EPISODES: episodes}
    return {
        tables.MODELS: fitted.models,
        tables.COEFFICIENTS: fitted.coefficients,
        tables.HISTORY: pods,
        tables.SECTORS: sectors,
        tables.ERRORS: fitted.errors,
        tables.INCLUSION: fitted.inclusion,
        **{table: rows for table, rows in used.items() if len(rows)},
    }


def check(context: Context) -> None:
    from plimsoll.models.copod.fitting import require_fittable

    history = load_history(context)
    require_known(
        load_recipe(context).secured, with_home_names(history.sectors), "[sectors] names no sector"
    )
    for economy in _economies(context, history):
        require_fittable(economy.history, economy.recipe)
    load_stock_flow(context, history)


def _economies(context: Context, history: History) -> list[Economy]:
    from plimsoll.models.regions.fitting import economies

    return economies(history, load_recipe(context), regions.load_own(context, "sector"))


def _stock_flow_of(context: Context, whole: History, part: History) -> StockFlow | None:
    """For some of the sectors, from settings that name them all."""
    if (stock_flow := load_stock_flow(context, whole)) is None:
        return None
    own = pd.Index(whole.sectors).get_indexer(part.sectors)
    return replace(stock_flow, history=part, outflow=stock_flow.outflow[own])


def _history_rows(
    history: History, seasonal: pd.Series, stock_flow: StockFlow | None
) -> pd.DataFrame:
    periods, sectors = history.rates.shape
    rows = pd.DataFrame(
        {
            "sector": np.repeat(history.sectors, periods),
            "period": [to_label(period) for period in history.rates.index] * sectors,
            "pod": history.pods.to_numpy().T.ravel(),
            "floored": history.floored.to_numpy().T.ravel(),
            "excluded": np.tile(history.excluded, sectors),
            "rate": history.rates.to_numpy().T.ravel(),
            "season": np.concatenate(
                [history.seasons(sector) * seasonal[sector] for sector in history.sectors]
            ),
            "flow": stock_flow.past.to_numpy().T.ravel() if stock_flow else np.nan,
        }
    )
    return rows.dropna(subset="rate")


def _floor_warnings(pods: pd.DataFrame) -> Iterator[str]:
    for side, message in (
        (
            pods["pod"] <= 0.5,
            "Set `estimate.floor` if the default does not suit: {} rates near or below zero were "
            "raised to a floor, in {}.",
        ),
        (
            pods["pod"] > 0.5,
            "Check the rates' unit and the LGD: {} PDs near or above 1 were lowered, in {}.",
        ),
    ):
        if len(moved := pods.loc[pods["floored"] & side, "sector"]):
            said = message.format(f"{len(moved):,} of {len(pods):,}", few(moved.unique()))
            yield f"{said} estimate/history marks them."


def _evidence_warnings(evidence: pd.DataFrame, episodes: pd.DataFrame, as_of: str) -> Iterator[str]:
    if len(evidence) and len(short := evidence[evidence["years"] < tables.ALMOST_NO_HISTORY]):
        yield (
            f"Read the PDs of {few(short['sector'])} with their bands: with almost no "
            "history, they rest on the international evidence. They show how other countries' "
            "loans have responded, from your latest rate."
        )
    if as_of in set(episodes["last"]):
        yield (
            f"Check that support explains why the rates have not followed the economy's fall of "
            f"{episodes['first'].iloc[-1]}. The periods since are left out of the fit, and no "
            'support is assumed ahead. `estimate.episodes = "kept"` takes them as they are.'
        )


def _fit_warnings(
    sectors: pd.DataFrame, inclusion: pd.DataFrame, evidence: pd.DataFrame
) -> Iterator[str]:
    if len(evidence):  # a search that has little weight does little harm
        sectors = sectors[~sectors["sector"].isin(evidence.loc[evidence["weight"] > 0.5, "sector"])]
    p_value, names = sectors["search_p_value"], sectors["sector"]
    linked = names.isin(inclusion.loc[inclusion["weight"] > 0, "sector"])
    for chosen, message in (
        (
            ~linked,
            "Check the signs under [variables]. The PD of {} does not respond to the scenarios: "
            "no macro term is in use.",
        ),
        (
            linked & (p_value > tables.DOUBTFUL_P_VALUE),
            "Backtest before you rely on the PDs of {}. Their link to the economy may be chance: "
            "the same search fits more than one in ten placebo series as well.",
        ),
        (
            p_value.isna() & (sectors["specifications"] > 0),
            "Lower `estimate.regressors` to get a p-value for {}. The search is too large to "
            "repeat on placebos, so its fit cannot be told from chance.",
        ),
    ):
        if chosen.any():
            yield message.format(few(names[chosen]))


STAGE = Stage(
    "estimate",
    "Fit CoPoD models of each sector's PD",
    estimate,
    writes=(
        tables.MODELS,
        tables.COEFFICIENTS,
        tables.HISTORY,
        tables.SECTORS,
        tables.ERRORS,
        tables.INCLUSION,
        tables.EVIDENCE,
        tables.EPISODES,
    ),
    needs=NEEDS | RECIPE,
    check=check,
    code=RECIPE_CODE,
    when=lambda study: study.has("inputs.default_rates"),
)
