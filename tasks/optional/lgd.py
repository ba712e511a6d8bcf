"""Move each sector's loss given default with the scenario."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from plimsoll.data_contracts.optional.lgd import COEFFICIENTS, MODELS, PATHS
from plimsoll.data_contracts.periods import per_year, to_label, to_period
from plimsoll.data_contracts.schema import Table
from plimsoll.models.errors import InputError, suggest
from plimsoll.tasks import history
from plimsoll.tasks.estimate import DOUBTFUL_P_VALUE
from plimsoll.tasks.optional.shared import lending
from plimsoll.tasks.optional.shared.challenger_options import load_collateral
from plimsoll.tasks.stage import Context, Outputs, Stage

Paths = Mapping[str, pd.DataFrame]


def lgd(context: Context) -> Outputs:
    pods, collateral = context.table("project/pods"), load_collateral(context)
    lgds = context.table_or_none("validate/lgd_history")
    _check_sectors(collateral, set() if lgds is None else set(lgds["sector"]), set(pods["sector"]))
    macro = history.by_period(context.table("validate/macro"), "variable", "value")
    paths = history.scenario_paths(context.table("validate/scenarios"))
    if context.setting(history.MEASURE) == "loss_rate":
        context.warn(
            "The history is of loss rates, which already rise with LGD in bad years. Moving the "
            "LGD as well counts that twice, and overstates stressed losses."
        )

    outputs = {} if lgds is None else _from_history(context, lgds, macro, paths)
    parts = [*_from_collateral(context, collateral, macro, paths), outputs.get(PATHS)]
    key = list(PATHS.key)
    rows = pods[key].merge(pd.concat(parts), on=key)
    needed, found = (set(zip(it["scenario"], it["year"], strict=True)) for it in (pods, rows))
    for scenario, year in sorted(needed - found):
        raise InputError(
            f"The PoDs have a year {year} of '{scenario}', but [inputs.scenarios] has not, so "
            "nothing moves its LGD. Extend the scenario."
        )
    return outputs | {PATHS: rows.reindex(columns=PATHS.column_names).sort_values(key)}


def _check_sectors(collateral: Mapping[str, str], recorded: set[str], known: set[str]) -> None:
    if not collateral and not recorded:
        raise InputError("[lgd] moves nothing. Set `collateral`, or give [inputs.lgd_history].")
    for sector in sorted(collateral.keys() - known):
        raise InputError(f"`lgd.collateral` names no sector '{sector}'. {suggest(sector, known)}")
    for sector in sorted(collateral.keys() & recorded):
        raise InputError(
            f"Sector '{sector}' has both an LGD history and an entry in `lgd.collateral`. Keep one."
        )


def _from_history(
    context: Context, rows: pd.DataFrame, macro: pd.DataFrame, paths: Paths
) -> dict[Table, pd.DataFrame]:
    from plimsoll.models.copod.recipe import Recipe
    from plimsoll.models.lgd.history import fit_lgd

    if rows["period"].str.len().nunique() > 1:
        raise InputError("`lgd_history` mixes years, quarters or months. Give one frequency.")
    model = fit_lgd(
        history.by_period(rows, "sector", "lgd"),
        macro,
        history.as_variables(context.setting("variables")),
        Recipe(context.setting("estimate.method")),
        _excluded(context),
    )
    if model.history.as_of.end_time < macro.index[-1].end_time:
        context.warn(
            f"The LGD history is used up to {to_label(model.history.as_of)}. From there to the "
            "as-of date the LGD is projected along the macro history."
        )
    projected = pd.concat(model.project(it).assign(scenario=name) for name, it in paths.items())
    outputs = {PATHS: projected.assign(source="history")}
    if fitted := model.estimates:
        outputs |= {MODELS: fitted.models, COEFFICIENTS: fitted.coefficients}
        for note in fitted.notes:
            context.warn(f"LGD: {note}")
        doubtful = fitted.sectors.loc[fitted.sectors["search_p_value"] > DOUBTFUL_P_VALUE, "sector"]
        if len(doubtful):
            context.warn(f"The LGD's link to the economy may be chance for {', '.join(doubtful)}.")
    return outputs


def _excluded(context: Context) -> list[pd.Period]:
    """The periods that were left out of the PoDs' fit."""
    rows = context.table_or_none("estimate/history")
    return (
        []
        if rows is None
        else [to_period(it) for it in rows.loc[rows["excluded"], "period"].unique()]
    )


def _from_collateral(
    context: Context, collateral: Mapping[str, str], macro: pd.DataFrame, paths: Paths
) -> Iterator[pd.DataFrame]:
    from plimsoll.models.lgd.collateral import collateral_lgd, price_rises, year_ends

    variables = history.as_variables(context.setting("variables"))
    for sector, base in _base_lgds(context, list(collateral)).items():
        name = collateral[sector]
        for scenario, path in paths.items():
            rises = pd.Series(price_rises(macro, path, name, variables[name]))
            if rises.isna().any():  # the scenario leaves the price to the HKMA system
                implied = context.table("challengers/macro_paths").set_index(
                    ["scenario", "variable"]
                )
                rises = implied.loc[[(scenario, name)], "change"]
            closing = year_ends(rises.to_numpy(), per_year(path.index))
            yield pd.DataFrame(
                {
                    "scenario": scenario,
                    "year": range(1, len(closing) + 1),
                    "sector": sector,
                    "lgd": collateral_lgd(base, closing, context.setting("lgd.elasticity")),
                    "base_lgd": base,
                    "source": "collateral",
                }
            )


def _base_lgds(context: Context, sectors: list[str]) -> pd.Series:
    """`simulate.lgd`, or for a sector that it leaves out, the mean of the lending's own."""
    bases = lending.given_lgds(context, pd.Series(sectors, sectors))
    if bases.isna().any() and context.has("validate/exposures"):
        totals = lending.load_lending(context).groupby("sector")[["exposure", "at_risk"]].sum()
        bases = bases.fillna(totals["at_risk"] / totals["exposure"])
    for sector in bases.index[~(bases > 0)]:
        raise InputError(
            f"Sector '{sector}' has no LGD above zero for its collateral to move. Give it one in "
            "`simulate.lgd`."
        )
    return bases


STAGE = Stage(
    "lgd",
    "Move each sector's loss given default with the scenario",
    lgd,
    writes=(PATHS, MODELS, COEFFICIENTS),
    reads=("project/pods", "validate/macro", "validate/scenarios"),
    may_read=(
        "validate/lgd_history",
        "estimate/history",
        "challengers/macro_paths",
        *lending.MAY_READ,
    ),
    settings=(
        "lgd",
        "variables",
        "estimate.method",
        history.MEASURE,
        *lending.SETTINGS,
    ),
    when=lambda study: study.has("lgd") or study.has("inputs.lgd_history"),
)
