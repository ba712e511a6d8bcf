"""The result in sentences. Each is computed from the figures that it speaks of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital import findings
from plimsoll.report.blocks import Results
from plimsoll.report.day_one import day_one_sentence
from plimsoll.report.formats import capitalised, counted, listed, mean_count, shown
from plimsoll.report.outcome import (
    bank_rows,
    baseline,
    horizon,
    lead_measure,
    of_scenario,
    on_paths,
    system_rows,
    tail_event,
    tail_odds,
)
from plimsoll.report.study_checks import study_checks
from plimsoll.warehouse.outcomes import tail_ratios
from plimsoll.warehouse.stored_capital import capital_table

_MAX_SHOCKS = 3
_NO_LOANS = "The banks have no loans, and so no credit losses."


def finding_sentences(results: Results, rows: pd.DataFrame) -> list[str]:
    """From the run's `outcomes`."""
    if rows.empty:
        return [_without_losses(results), *study_checks(results.manifest)]
    if not results.has("capital/ratios"):
        opening = _scenario(results, rows)
        return [f"{opening}, {_losses(results, rows)}." if _has_loans(rows) else _NO_LOANS]
    hardest, summary = rows.iloc[-1], bank_rows(capital_table(results, "summary"))
    return [
        f"{_scenario(results, rows)}, {_system(results, hardest)}.",
        *_banks(results, hardest, of_scenario(summary, hardest["scenario"])),
        *_over_the_paths(results, hardest),
        *day_one_sentence(results, if_material=True),
        f"{capitalised(_losses(results, rows))}." if _has_loans(rows) else _NO_LOANS,
        *_other_scenarios(rows, summary),
        *_market_shocks(results),
        *_better_than_baseline(results, rows),
        *_judgement(results),
    ]


def tied_shocks(results: Results) -> dict[str, str]:
    """By scenario, the market shock that the study ties to it and the capital path leaves out."""
    left_out = results.has("market_risk/ratios") and not results.setting("capital.market_shocks")
    return (left_out and results.setting("market_risk.stress")) or {}


def _has_loans(rows: pd.DataFrame) -> bool:
    return bool(rows["loss_rate"].notna().all())


def _all_alike(results: Results, rows: pd.DataFrame) -> bool:
    figures = rows.filter(["el", "stressed_car", "tail_car"]).to_numpy(float)
    as_long = horizon(results) == horizon(results, rows["scenario"].iloc[-1])
    return as_long and np.allclose(figures, figures[0], rtol=1e-9, atol=0)


def _scenario(results: Results, rows: pd.DataFrame) -> str:
    hardest = rows.iloc[-1]
    if len(rows) == 1:
        return f"In the scenario “{hardest['scenario']}”"
    if _all_alike(results, rows):
        return "The scenarios make no difference: in each"
    lowest = (
        "stressed_car" not in rows
        or hardest["stressed_car"] < rows["stressed_car"].min() + findings.ROUNDING
    )
    return f"In the hardest {'scenario' if lowest else 'stress'}, “{hardest['scenario']}”"


def _losses(results: Results, rows: pd.DataFrame) -> str:
    mildest, hardest = rows.iloc[0], rows.iloc[-1]
    years = horizon(results, hardest["scenario"])
    losses = (
        f"expected credit losses come to {shown(hardest['loss_rate'], 'fraction')} of loans "
        f"over {years}"
    )
    if _all_alike(results, rows):
        return losses
    against = shown(mildest["loss_rate"], "fraction")
    if (other_years := horizon(results, mildest["scenario"])) != years:
        against += f" over {other_years}"
    return f"{losses}, against {against} in “{mildest['scenario']}”"


def _system(results: Results, hardest: pd.Series) -> str:
    start, lowest, total, tail = (
        shown(hardest[ratio], "percent")
        for ratio in ("start", "lowest", "stressed_car", "tail_car")
    )
    paths = of_scenario(capital_table(results, "paths"), hardest["scenario"])
    if lowest == start:
        path = f"stays at about {start} at its lowest{_shrinking(results, paths)}"
    elif hardest["lowest"] < hardest["start"]:
        path = f"falls from {start} to {lowest} at its lowest, in {hardest['period']}"
    else:
        path = f"holds above its starting {start}{_shrinking(results, paths) or _income(paths)}"
    bad_year = f"a {tail_event(results)} would leave {tail}"
    if lead_measure(results) == "car":
        return f"the system’s capital ratio {path}; {bad_year}"
    return f"the system’s CET1 ratio {path}. Total capital is {total} at its lowest; {bad_year}"


def _shrinking(results: Results, paths: pd.DataFrame) -> str:
    """A clause, if the system loses capital and only smaller risk-weighted assets hide it."""
    opening = results.table("validate/banks")[["capital", "rwa"]].sum()
    if (low := findings.shrunken_low(system_rows(paths), opening)) is None:
        return ""
    capital, rwa = (
        [shown(amount, "amount") for amount in (opening[name], low[name])] for name in opening.index
    )
    if len(set(capital)) == 1 or len(set(rwa)) == 1:
        return ""
    return (
        f" only because risk-weighted assets shrink from {rwa[0]} to {rwa[1]}, while capital "
        f"falls from {capital[0]} to {capital[1]}"
    )


def _income(paths: pd.DataFrame) -> str:
    """A clause on whether each year's income covers that year's provisions and other losses."""
    losing = findings.loss_making_years(paths)
    if years := len(system_rows(losing)):
        span = paths["year"].nunique()
        return f", though losses exceed pre-provision profit in {years} of the {span} years"
    text = ", as pre-provision profit covers the losses"
    if banks := losing["bank"].nunique():
        text += f" in total, though not in every year at {counted(banks, 'bank')}"
    return text


def _banks(results: Results, hardest: pd.Series, summary: pd.DataFrame) -> Iterator[str]:
    """`summary` has the banks' rows for the hardest scenario."""
    standing, minimum = findings.standing(summary), results.setting("capital.minimum")
    limit = "a minimum" if standing.measures > 1 else f"the {minimum:g}% minimum"
    count = standing.banks
    # Beside the paths' mean, "expected" must say which of the two it is.
    after = " after expected losses" if on_paths(results) else ""
    if below := standing.below:
        everyone = "The bank" if count == 1 else f"Each of the {count:,} banks"
        who = everyone if below == count else f"Of the {count:,} banks, {below:,}"
        verb = ("is" if below in (1, count) else "are") + ("" if after else " expected to be")
        sentence = f"{who} {verb} below {limit}{after}"
        if already := standing.below_from_start:
            sentence += f" ({already:,} from the start)"
        total, shortfall = "total " * (below > 1), shown(hardest["shortfall"], "amount")
        yield f"{sentence}, with a {total}capital shortfall of {shortfall}."
    else:
        who = "The bank is not" if count == 1 else f"None of the {count:,} banks is"
        sentence = f"{who} {'' if after else 'expected to fall '}below {limit}{after}"
        tails = bank_rows(of_scenario(tail_ratios(results), hardest["scenario"]))["tail_car"]
        if in_tail := not after and (tails < minimum).sum():
            who, own = "it" if count == 1 else f"{in_tail:,}", "its" if in_tail == 1 else "their"
            sentence += f", though {who} would in a {tail_odds(results)} year of {own} own"
        yield f"{sentence}."
    if recovering := standing.recovering:
        verbs = "starts below it and is" if recovering == 1 else "start below it and are"
        yield f"{counted(recovering, 'bank')} {verbs} above it by the first step’s end."
    if using := standing.in_buffer:
        more, verb = "more " * bool(below), "goes into its" if using == 1 else "go into their"
        yield f"{counted(using, f'{more}bank')} {verb} buffer, where payouts are limited."


def _over_the_paths(results: Results, hardest: pd.Series) -> Iterator[str]:
    """Expected losses alone are false comfort: banks breach when they do worse than expected."""
    if not on_paths(results):
        return
    scenario = hardest["scenario"]
    outcomes = of_scenario(results.table("capital/outcomes"), scenario).set_index("figure")
    count, needed = outcomes.loc["banks_in_breach"], outcomes.loc["capital_needed"]
    if count["mean"] >= 1 and count["p95"] > count["p05"]:
        mean = mean_count(count["mean"])
        why = "some banks lose far more than expected"
        if count["mean"] < hardest["below"]:
            why = "losses often come out lower than expected"
        yield (
            f"Over the simulated paths, on which {why}, the mean number that breach at some time "
            f"is {mean} (90% band: {count['p05']:,.0f} to {count['p95']:,.0f}), and the mean "
            f"capital needed {shown(needed['mean'], 'amount')}."
        )
    elif count["mean"] < 1:
        chance = system_rows(of_scenario(results.table("capital/breaches"), scenario))
        who = "it" if len(results.table("validate/banks")) == 1 else "any bank"
        yield (
            f"Over the simulated paths, the chance that {who} breaches at some time is "
            f"{shown(chance['breach_probability'].iloc[0], 'chance')}."
        )


def _other_scenarios(rows: pd.DataFrame, summary: pd.DataFrame) -> Iterator[str]:
    """A milder scenario for the system may be the harder one for some banks, or in the tail."""
    hardest = rows.iloc[-1]
    counts = findings.breaching_only_elsewhere(summary, hardest["scenario"])
    if len(counts):
        yield (
            f"“{counts.idxmax()}” takes {counted(int(counts.max()), 'bank')} below the minimum "
            f"that “{hardest['scenario']}” does not."
        )
    deepest = rows.loc[rows["shortfall"].idxmax()]
    if (shortfall := shown(deepest["shortfall"], "amount")) != shown(
        hardest["shortfall"], "amount"
    ):
        yield f"The shortfall is largest in “{deepest['scenario']}”: {shortfall}."
    for column, name in (("stressed_car", "system’s ratio"), ("tail_car", "tail ratio")):
        lowest = rows.loc[rows[column].idxmin()]
        if (ratio := shown(lowest[column], "percent")) != shown(hardest[column], "percent"):
            yield f"The {name} is lowest in “{lowest['scenario']}”: {ratio}."


def _market_shocks(results: Results) -> Iterator[str]:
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
                f"{shown(row['shortfall'], 'amount')}"
            )
        yield (
            f"These figures leave out the market shock “{tied[scenario]}” that is tied to "
            f"“{scenario}”. With it the system’s lowest ratio there is "
            f"{shown(row['stressed_car'], 'percent')}, with {banks}."
        )
    if len(rows) > _MAX_SHOCKS:
        more = counted(len(rows) - _MAX_SHOCKS, "more scenario")
        yield f"They also leave out the shocks of {more}."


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


def _judgement(results: Results) -> Iterator[str]:
    if results.has("project/overrides"):
        count = len(results.table("project/overrides"))
        yield f"{counted(count, 'PD')} {'is' if count == 1 else 'are'} overridden by judgement."


def _without_losses(results: Results) -> str:
    routine = ("ingest", "validate", "report")
    ran = [stage.name for stage in results.manifest.stages if stage.done]
    names = listed([name.replace("_", " ") for name in ran if name not in routine], most=12)
    return "This run simulates no bank credit losses." + (f" It covers: {names}." if names else "")
