"""Banks' own stress-test results, beside ours."""

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.optional.bottom_up import COMPARISON, MEASURES, SHOCK_COMPARISON
from plimsoll.data_contracts.optional.market_risk import COMBINED, MarketRiskSettings
from plimsoll.errors import InputError, suggest
from plimsoll.tasks.loaders.pod_scope import load_stress_years
from plimsoll.tasks.pipeline import all_stages
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

_KEY = ["scenario", "year", "bank"]


def bottom_up(context: Context) -> Outputs:
    from plimsoll.models.market.bottom_up import compare

    rwa = context.table("validate/banks").set_index("bank")["rwa"]
    tables = {}
    if context.has("validate/bottom_up"):
        rows = _under_scenarios(context, rwa)
        tables[COMPARISON] = compare(rows, ["scenario", "year", "measure"], rwa, SYSTEM)
    if context.has("validate/bottom_up_shocks"):
        tables[SHOCK_COMPARISON] = compare(_under_shocks(context), ["shock"], rwa, SYSTEM)
    return tables


def _check(context: Context) -> None:
    if (rows := context.table_or_none("validate/bottom_up")) is not None:
        if not context.plans(all_stages()["capital"]):
            raise InputError(
                "[inputs.bottom_up] has no top-down results to stand beside. Add the exposures, "
                "and either PDs or the history and scenarios to project them from."
            )
        _refuse_unmatched(rows, load_stress_years(context), "bottom_up")
    if (rows := context.table_or_none("validate/bottom_up_shocks")) is not None:
        if not context.plans(all_stages()["market_risk"]):
            raise InputError(
                "[inputs.bottom_up_shocks] has no top-down results to stand beside. "
                "Add [inputs.market_positions]."
            )
        shocks = [*context.section(MarketRiskSettings).shocks, COMBINED]
        _refuse_unmatched(rows, pd.DataFrame({"shock": shocks}), "bottom_up_shocks")


def _refuse_unmatched(theirs: pd.DataFrame, ours: pd.DataFrame, name: str) -> None:
    """Names the first part of the key, the columns of `ours`, for which the study has no result."""
    key = list(ours.columns)
    unmatched = theirs[~theirs.set_index(key).index.isin(ours.set_index(key).index)]
    for column in key if len(unmatched) else ():
        value = unmatched[column].iloc[0]
        if value not in set(ours[column]):
            raise InputError(
                f"{name} has results for {column} '{value}', and this study has none. "
                + suggest(str(value), ours[column].astype(str))
            )
        ours = ours[ours[column] == value]


def _under_scenarios(context: Context, rwa: pd.Series) -> pd.DataFrame:
    def long(rows: pd.DataFrame, side: str) -> pd.DataFrame:
        in_percent = rows.assign(el=100 * rows["el"] / rows["bank"].map(rwa))
        return in_percent.melt(_KEY, list(MEASURES), "measure", side).dropna()

    charged = context.table("capital/paths").groupby(_KEY)["credit_losses"].sum()
    ours = context.table("capital/ratios").join(charged.rename("el"), on=_KEY)
    theirs = long(context.table("validate/bottom_up"), "bottom_up")
    return _matched(theirs, long(ours, "top_down"), "bottom_up")


def _under_shocks(context: Context) -> pd.DataFrame:
    theirs = context.table("validate/bottom_up_shocks").rename(columns={"shocked_car": "bottom_up"})
    ours = context.table("market_risk/shocks").rename(columns={"shocked_car": "top_down"})
    return _matched(theirs, ours[["shock", "bank", "top_down"]], "bottom_up_shocks")


def _matched(theirs: pd.DataFrame, ours: pd.DataFrame, name: str) -> pd.DataFrame:
    key = [column for column in theirs if column != "bottom_up"]
    ours = ours[ours["bank"] != SYSTEM]
    _refuse_unmatched(theirs, ours[key], name)
    return theirs.merge(ours, on=key, how="left", validate="1:1")


STAGE = Stage(
    "bottom_up",
    "Set banks' own results beside ours",
    bottom_up,
    writes=(COMPARISON, SHOCK_COMPARISON),
    needs=Needs(
        reads=("validate/banks",),
        may_read=(
            "validate/bottom_up",
            "validate/bottom_up_shocks",
            "capital/paths",
            "capital/ratios",
            "market_risk/shocks",
        ),
    ),
    when=lambda study: study.has("inputs.bottom_up") or study.has("inputs.bottom_up_shocks"),
    check=_check,
)
