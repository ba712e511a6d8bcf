"""Recover the sectors' joint distribution of defaults in each scenario and year."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line import cimdo as tables
from plimsoll.errors import InputError, ModelError, suggest
from plimsoll.tasks.loaders.pod_scope import load_sectors
from plimsoll.tasks.loaders.prior import stored_prior
from plimsoll.tasks.pipeline import all_stages
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.data_contracts.schema import Table
    from plimsoll.models.cimdo import Prior

ASSUMED_CORRELATION = 0.5
_ROUGH = 0.01


def cimdo(context: Context) -> Outputs:
    pods = context.table("project/pods").sort_values(["scenario", "year", "sector"])
    prior, correlations = _prior(context, sorted(pods["sector"].unique()))
    years = context.map(
        partial(_recover, prior), [rows for _, rows in pods.groupby(["scenario", "year"])]
    )
    outputs = {table: pd.concat(year[table] for year in years) for table in years[0]}
    if (error := outputs[tables.STABILITY]["integration_error"].max()) > _ROUGH:
        context.warn(
            "Read the joint distress measures as rough, or give lower correlations or a single "
            f"one. CIMDO's integration error reaches {error:.1%} of a PD."
        )
    return outputs | {tables.PRIOR: correlations}


def _check(context: Context) -> None:
    _prior(context, load_sectors(context))


def _prior(context: Context, sectors: list[str]) -> tuple[Prior, pd.DataFrame]:
    matrix, source = _correlations(context, sectors)
    correlations = _by_pair(sectors, "correlation", matrix).assign(source=source)
    return stored_prior(context, correlations), correlations


def _recover(prior: Prior, pods: pd.DataFrame) -> dict[Table, pd.DataFrame]:
    from plimsoll.models.cimdo import solve, stability

    scenario, year = pods[["scenario", "year"]].iloc[0]
    try:
        solution = solve(prior, pods["pod"], pods["mean_pod"])
    except (InputError, ModelError) as error:
        raise type(error)(f"Scenario '{scenario}', year {year}: {error}") from None
    measures = stability(solution)
    by_sector = pods[["sector", "pod"]].assign(
        threshold=solution.thresholds,
        multiplier=solution.multipliers,
        marginal=solution.marginals,
        pao=measures.pao,
    )
    overall = {
        "mu": solution.mu,
        "jpod": measures.jpod,
        "bsi": measures.bsi,
        "residual": solution.residual,
        "integration_error": solution.integration_error,
        "points": solution.points,
    }
    at_least = {"defaults": range(1, len(pods) + 1), "probability": measures.at_least}
    outputs = {
        tables.MULTIPLIERS: by_sector,
        tables.STABILITY: pd.DataFrame([overall]),
        tables.DEPENDENCE: _by_pair(list(pods["sector"]), "probability", measures.dependence),
        tables.AT_LEAST: pd.DataFrame(at_least),
    }
    return {table: rows.assign(scenario=scenario, year=year) for table, rows in outputs.items()}


def _by_pair(sectors: list[str], column: str, matrix: np.ndarray) -> pd.DataFrame:
    pairs = pd.MultiIndex.from_product([sectors, sectors], names=["sector", "other_sector"])
    return pairs.to_frame(index=False).assign(**{column: matrix.ravel()})


def _correlations(context: Context, sectors: list[str]) -> tuple[np.ndarray, str]:
    settings = context.section(tables.CimdoSettings)
    wanted, identity = settings.correlation, np.eye(len(sectors))
    independent = settings.prior == "independent"
    table = context.table_or_none("validate/correlations")
    if table is not None and not independent and wanted in ("table", "estimated"):
        if wanted == "estimated":
            context.warn(
                'Set `correlation = "table"` under [cimdo], or drop the `correlations` input. The '
                "prior takes its correlations from that input: they are not estimated."
            )
        pairs = {(first, second): value for first, second, value in table.to_numpy()}
        return _given(pairs, sectors, "The `correlations` input"), "given"
    if table is not None:
        context.warn(
            "Drop the `correlations` input, or the keys under [cimdo] that overrule it. The input "
            "is not used."
        )
    if independent or len(sectors) == 1:
        return identity, "independent"
    if wanted == "table":
        raise InputError('cimdo.correlation is "table", but there is no [inputs.correlations].')
    if isinstance(wanted, Mapping):
        pairs = {(one, other): row[other] for one, row in wanted.items() for other in row}
        return _given(pairs, sectors, "cimdo.correlation"), "given"
    if wanted != "estimated":
        return np.where(identity, 1, wanted), "given"
    if (estimated := _estimated(context, sectors)) is not None:
        return estimated, "estimated"
    context.warn(
        "Set `correlation` under [cimdo]. With no history from which to estimate it, "
        f"{ASSUMED_CORRELATION} is assumed for every pair of sectors."
    )
    return np.where(identity, 1, ASSUMED_CORRELATION), "assumed"


def _estimated(context: Context, sectors: list[str]) -> np.ndarray | None:
    from scipy.special import ndtri

    from plimsoll.models.cimdo import shrunk_correlation

    history = context.table_or_none("estimate/history")
    if history is None:
        return None
    pods = history[~history["excluded"]].pivot(index="period", columns="sector", values="pod")
    estimated = shrunk_correlation(ndtri(pods.reindex(columns=sectors)))
    return None if estimated is None else estimated.to_numpy()


def _given(pairs: dict[tuple[str, str], float], sectors: list[str], origin: str) -> np.ndarray:
    """The matrix from its pairs, of which either triangle is enough."""
    if name := min({sector for pair in pairs for sector in pair} - set(sectors), default=None):
        raise InputError(f"{origin} names '{name}', which is no sector. {suggest(name, sectors)}")
    matrix = np.eye(len(sectors))
    for row, column in zip(*np.triu_indices(len(sectors)), strict=True):
        pair = sectors[row], sectors[column]
        values = [pairs[order] for order in (pair, pair[::-1]) if order in pairs]
        if row == column:
            values.append(1.0)
        named = f"'{pair[0]}' with '{pair[1]}'"
        if not values:
            raise InputError(f"{origin} lacks the correlation of {named}. Give every pair.")
        if max(values) - min(values) > 1e-9:
            raise InputError(
                f"{origin} makes the correlation of {named} both {min(values):g} and "
                f"{max(values):g}. The matrix must be symmetric, with ones on its diagonal."
            )
        matrix[row, column] = matrix[column, row] = values[-1]
    return matrix


STAGE = Stage(
    "cimdo",
    "Recover the joint distribution of the sectors' defaults",
    cimdo,
    writes=(
        tables.MULTIPLIERS,
        tables.STABILITY,
        tables.PRIOR,
        tables.DEPENDENCE,
        tables.AT_LEAST,
    ),
    needs=Needs(
        reads=("project/pods",),
        may_read=("estimate/history", "validate/correlations"),
        settings=("cimdo",),
    ),
    when=lambda study: all_stages()["project"].when(study),
    check=_check,
)
