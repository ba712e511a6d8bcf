"""What page one says of the scenarios other than the hardest, and of shocks that it leaves out."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital import findings
from plimsoll.report.blocks import Results
from plimsoll.report.formats import counted, listed, shown, with_unit
from plimsoll.warehouse.outcomes import baseline, binding_measure, system_troughs
from plimsoll.warehouse.rows import bank_rows, of_scenario, system_rows
from plimsoll.warehouse.stored_capital import capital_table

_MAX_SHOCKS = 3


def other_scenarios(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """Whatever a reader of the hardest scenario alone would miss. `rows` are the `outcomes`."""
    yield from _harder_elsewhere(results, rows)
    yield from _better_than_baseline(results, rows)


def tied_shocks(results: Results) -> dict[str, str]:
    """By scenario, the market shock that the study ties to it and the capital path leaves out."""
    left_out = results.has("market_risk/ratios") and not results.setting("capital.market_shocks")
    return (left_out and results.setting("market_risk.stress")) or {}


def shocks_left_out(results: Results) -> Iterator[str]:
    if not (tied := tied_shocks(results)):
        return
    worst = findings.worst_under_shocks(results.table("market_risk/ratios"), tied)
    rows = system_rows(worst).set_index("scenario").sort_values("stressed_car")
    below = bank_rows(worst[worst["shortfall"] > 0]).groupby("scenario").size()
    for scenario, row in rows.head(_MAX_SHOCKS).iterrows():
        banks = "no bank below the minimum"
        if scenario in below:
            banks = (
                f"{counted(below[scenario], 'bank')} below the minimum and a shortfall of "
                f"{with_unit(row['shortfall'], results.setting('report.unit'))}"
            )
        yield (
            f"These figures leave out the market shock “{tied[scenario]}” that is tied to "
            f"“{scenario}”. With it the system’s lowest ratio there is "
            f"{shown(row['stressed_car'], 'percent')}, with {banks}."
        )
    if len(rows) > _MAX_SHOCKS:
        more = counted(len(rows) - _MAX_SHOCKS, "more scenario")
        yield f"They also leave out the shocks of {more}."


def _harder_elsewhere(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """A milder scenario for the system may be the harder one for some banks."""
    hardest = rows.iloc[-1]
    summary = bank_rows(capital_table(results, "summary"))
    counts = findings.breaching_only_elsewhere(summary, hardest["scenario"])
    if len(counts):
        yield (
            f"“{counts.idxmax()}” takes {counted(int(counts.max()), 'bank')} below the minimum "
            f"that “{hardest['scenario']}” does not."
        )
    deepest = rows.loc[rows["shortfall"].idxmax()]
    if shown(deepest["shortfall"], "amount") != shown(hardest["shortfall"], "amount"):
        shortfall = with_unit(deepest["shortfall"], results.setting("report.unit"))
        yield f"The shortfall is largest in “{deepest['scenario']}”: {shortfall}."
    lows = system_troughs(results, binding_measure(results))["lowest"]
    if (ratio := shown(lows.min(), "percent")) != shown(lows[hardest["scenario"]], "percent"):
        yield f"The system’s ratio is lowest in “{lows.idxmin()}”: {ratio}."


def _better_than_baseline(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """Compares lowest ratios over the steps that a scenario shares with the baseline."""
    if (base := baseline(results, rows["scenario"])) is None:
        return
    better = findings.better_than_baseline(capital_table(results, "paths"), base)
    scenarios = [name for name in rows["scenario"][::-1] if name in set(better["scenario"])]
    if not scenarios:
        return
    first, *more = scenarios
    gaining = of_scenario(better, first).set_index("bank")
    count = len(results.table("validate/banks"))
    who = [f"{len(gaining.index.difference([SYSTEM]))} of the {count} banks"] * (count > 1)
    figures = ""
    if SYSTEM in gaining.index:
        who.insert(0, "the system")
        stressed, calm = (
            shown(ratio, "percent") for ratio in gaining.loc[SYSTEM, ["lowest", "baseline"]]
        )
        if stressed != calm:
            figures = f": in the same years, the system’s low is {stressed} against {calm}"
    yield f"“{first}” leaves {listed(who)} better off than “{base}” does{figures}."
    if more:
        yield f"Some banks are also better off in {listed([f'“{name}”' for name in more])}."
