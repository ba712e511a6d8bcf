"""Move each sector's loss given default with the scenario."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.expectations.overrides import years_of_scenarios
from plimsoll.data_contracts.main_line.estimate import DOUBTFUL_P_VALUE, EstimateSettings
from plimsoll.data_contracts.optional.lgd import COEFFICIENTS, MODELS, PATHS
from plimsoll.data_contracts.periods import to_label
from plimsoll.data_contracts.schema import Table
from plimsoll.errors import InputError, few, suggest
from plimsoll.tasks.loaders import history, moving_lgd, pod_scope
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.lgd.history import LgdModel

ERASED = 0.5
"""An LGD that a scenario takes below this share of its base gets a warning."""


def lgd(context: Context) -> Outputs:
    moving = moving_lgd.load_moving_lgd(context)
    if context.setting(history.MEASURE) == "loss_rate":
        _warn_of_loss_rates(context, moving)
    outputs = _describe_fit(context, moving.from_history) if moving.from_history else {}
    paths = history.scenario_paths(context.table("validate/scenarios"))
    parts = [moving.rows(path, scenario) for scenario, path in paths.items()]
    key = list(PATHS.key)
    rows = context.table("project/pods")[key].merge(pd.concat(parts), on=key)
    _warn_of_erased_lgds(context, rows)
    return outputs | {PATHS: rows.reindex(columns=PATHS.column_names).sort_values(key)}


def check(context: Context) -> None:
    from plimsoll.models.lgd.history import require_fittable_lgd

    collateral, recorded = moving_lgd.load_collateral(context), history.load_lgd_history(context)
    known = set(pod_scope.load_sectors(context))
    _check_sectors(collateral, set(recorded.sectors if recorded else ()), known)
    moving_lgd.load_collateral_bases(context, recorded)
    if recorded:
        require_fittable_lgd(recorded, moving_lgd.load_lgd_recipe(context))
    history.require_paths(context)
    _check_years(pod_scope.load_stress_years(context), context.table("validate/scenarios"))


def _check_sectors(collateral: Mapping[str, str], recorded: set[str], known: set[str]) -> None:
    if not collateral and not recorded:
        raise InputError("[lgd] moves nothing. Set `collateral`, or give [inputs.lgd_history].")
    if sector := min(collateral.keys() - known, default=None):
        raise InputError(f"`lgd.collateral` names no sector '{sector}'. {suggest(sector, known)}")
    if sector := min(collateral.keys() & recorded, default=None):
        raise InputError(
            f"Sector '{sector}' has both an LGD history and an entry in `lgd.collateral`. Keep one."
        )


def _check_years(pods: pd.DataFrame, scenarios: pd.DataFrame) -> None:
    beyond = pods[pods["year"] > pods["scenario"].map(years_of_scenarios(scenarios)).fillna(0)]
    if len(beyond):
        scenario, year = beyond[["scenario", "year"]].iloc[0]
        raise InputError(
            f"The PDs have a year {year} of '{scenario}', but [inputs.scenarios] has not, so "
            "nothing moves its LGD. Extend the scenario."
        )


def _warn_of_loss_rates(context: Context, moving: moving_lgd.MovingLgd) -> None:
    """Loss rates that were divided by each period's own LGD no longer contain its rise."""
    sectors = list(moving.collateral)
    if moving.from_history and context.section(EstimateSettings).historical_lgd is not None:
        sectors += moving.from_history.history.sectors
    if sectors:
        context.warn(
            "The history is of loss rates, which already rise with LGD in bad years. Moving the "
            f"LGD of {', '.join(sorted(sectors))} as well counts that rise twice."
        )


def _warn_of_erased_lgds(context: Context, rows: pd.DataFrame) -> None:
    for source, low in rows[rows["lgd"] < ERASED * rows["base_lgd"]].groupby("source"):
        lowest = low.loc[low["lgd"].idxmin()]
        remedy = (
            "Set `lgd.gains = false`, or deflate the collateral's price with `over`"
            if source == "collateral"
            else "Check lgd/coefficients, and deflate any nominal variable with `over`"
        )
        context.warn(
            f"{remedy}. The LGD of {few(low['sector'].unique())} loses over half of its base, and "
            f"so do the losses: in year {lowest['year']} of '{lowest['scenario']}' it is "
            f"{lowest['lgd']:.2g}, from {lowest['base_lgd']:.2g}."
        )


def _describe_fit(context: Context, model: LgdModel) -> dict[Table, pd.DataFrame]:
    if model.history.as_of.end_time < model.macro.index[-1].end_time:
        context.warn(
            f"The LGD history is used up to {to_label(model.history.as_of)}. From there to the "
            "as-of date the LGD is projected along the macro history."
        )
    if (fitted := model.estimates) is None:
        return {}
    for note in fitted.notes:
        context.warn(f"LGD: {note}")
    doubtful = fitted.sectors.loc[fitted.sectors["search_p_value"] > DOUBTFUL_P_VALUE, "sector"]
    if len(doubtful):
        context.warn(f"The LGD's link to the economy may be chance for {', '.join(doubtful)}.")
    return {MODELS: fitted.models, COEFFICIENTS: fitted.coefficients}


STAGE = Stage(
    "lgd",
    "Move each sector's loss given default with the scenario",
    lgd,
    writes=(PATHS, MODELS, COEFFICIENTS),
    needs=moving_lgd.NEEDS
    | Needs(
        reads=("project/pods", "validate/macro", "validate/scenarios"),
        settings=(history.MEASURE, "estimate.historical_lgd"),
    ),
    check=check,
    when=lambda study: study.has("lgd") or study.has("inputs.lgd_history"),
)
