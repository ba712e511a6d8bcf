"""Page one in words: a verdict, then a few short lines, each computed from what it speaks of.

The page, the terminal, the workbook and the slides all say this.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd

from plimsoll.models.capital import findings
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import Point, Results
from plimsoll.report.causes import largest_causes, npl_sentence
from plimsoll.report.contents import sections_of
from plimsoll.report.day_one import day_one_sentence
from plimsoll.report.formats import (
    bank_name,
    counted,
    formatter,
    listed,
    mean_count,
    shown,
    with_unit,
)
from plimsoll.report.omissions import omissions
from plimsoll.report.other_scenarios import other_scenarios, shocks_left_out, tied_shocks
from plimsoll.report.outcome import horizon, tail_event, tail_odds
from plimsoll.report.scenario_words import scenario_in_words, unlike_footings
from plimsoll.report.study_checks import study_checks
from plimsoll.warehouse.groups import group_outcomes
from plimsoll.warehouse.outcomes import (
    binding_measure,
    in_gdp,
    on_paths,
    outcomes,
    system_troughs,
    tail_ratios,
    without_credit,
)
from plimsoll.warehouse.rows import bank_rows, of_scenario, system_rows
from plimsoll.warehouse.stored_capital import capital_table

SIMULATED = "If losses differ from those expected"
_MAX_NAMED = 4
_NO_LOANS = "The banks have no loans, and so no credit losses."


@dataclass(frozen=True)
class Finding:
    verdict: str
    """One sentence."""
    points: list[Point]
    """After expected losses."""
    simulated: dict[str, str] = field(default_factory=dict)
    """What each simulated figure of the hardest scenario is, and the figure as text."""

    def text(self, label: str) -> str:
        """The line with that label; empty if the finding has none."""
        return next((point.text for point in self.points if point.label == label), "")


def page_one(results: Results) -> Finding:
    rows = outcomes(results)
    if rows.empty:
        checks = [Point("Not covered", text) for text in study_checks(results.manifest)]
        return Finding(_without_losses(results), [*_of_sections(results), *checks])
    hardest = rows.iloc[-1]
    label = "The scenario, at home" if results.has("validate/regions") else "The scenario"
    scenario = Point(label, scenario_in_words(results, hardest["scenario"]))
    if not results.has("capital/ratios"):
        losses = f"{_scenario(results, rows)}, expected credit losses {_losses(results, rows)}."
        points = [scenario, *_points({"Bad loans": npl_sentence(results, hardest["scenario"])})]
        return Finding(losses if _has_loans(rows) else _NO_LOANS, points + _of_sections(results))
    summary = bank_rows(of_scenario(capital_table(results, "summary"), hardest["scenario"]))
    standing = findings.standing(summary)
    result = {
        "The ratio that binds": _binding(results, hardest["scenario"]),
        "By group": _groups(results, hardest["scenario"]),
        "Who falls short": chain(
            _short(results, hardest["scenario"], standing), _false_comfort(hardest)
        ),
        "Largest causes": largest_causes(results, hardest["scenario"]),
        "Credit losses": _credit_losses(results, rows),
        "Day one": day_one_sentence(results, if_material=True),
    }
    caveats = {
        "Other scenarios": other_scenarios(results, rows),
        "Not comparable": unlike_footings(results, list(rows["scenario"])),
        "Judgement": _judgement(results),
        "Left out": iter([*shocks_left_out(results), omissions(results)]),
    }
    return Finding(
        _verdict(results, rows, standing),
        [scenario, *_points(result), *_of_sections(results), *_points(caveats)],
        dict(_simulated(results, hardest, standing)),
    )


def _points(sentences: dict[str, Iterator[str]]) -> list[Point]:
    texts = {label: " ".join(own) for label, own in sentences.items()}
    return [Point(label, text) for label, text in texts.items() if text]


def _of_sections(results: Results) -> list[Point]:
    texts = {it.title: it.finding(results) for it in sections_of(results) if it.finding}
    return [Point(title, text) for title, text in texts.items() if text]


def _verdict(results: Results, rows: pd.DataFrame, standing: findings.Standing) -> str:
    hardest, count, below = rows.iloc[-1], standing.banks, standing.below
    limit = "a capital minimum"
    if standing.measures < 2:
        limit = f"the {results.setting('capital.minimum'):g}% capital minimum"
    basis = "after expected losses" if _has_loans(rows) else "before any credit losses"
    if hardest["scenario"] in tied_shocks(results):
        basis += " and before the market shock"
    if not below:
        who = "the bank does not fall" if count == 1 else f"none of the {count:,} banks falls"
        verdict = f"{_scenario(results, rows)}, {who} below {limit} {basis}"
        if (worst := rows.loc[rows["below"].idxmax()])["below"]:
            verdict += (
                f", but {counted(int(worst['below']), 'bank')} would in “{worst['scenario']}”"
            )
        return f"{verdict}."
    who = "the bank" if count == 1 else f"{below:,} of the {count:,} banks"
    if below == count > 1:
        who = "both banks" if count == 2 else f"all {count:,} banks"
    return (
        f"{_scenario(results, rows)}, {who} {'falls' if below == 1 else 'fall'} below {limit} "
        f"{basis}, with a shortfall of {_shortfall(results, hardest['shortfall'])}."
    )


def _shortfall(results: Results, amount: float) -> str:
    text = with_unit(amount, results.setting("report.unit"))
    share = in_gdp(results, amount)
    if np.isnan(share):
        return text
    return f"{text} ({'under 0.01%' if share < 0.01 else shown(share, 'percent')} of GDP)"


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
    losses = f"come to {shown(hardest['loss_rate'], 'fraction')} of loans over {years}"
    if _all_alike(results, rows):
        return losses
    against = shown(mildest["loss_rate"], "fraction")
    if (other_years := horizon(results, mildest["scenario"])) != years:
        against += f" over {other_years}"
    return f"{losses}, against {against} in “{mildest['scenario']}”"


def _credit_losses(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    if without_credit(results):
        yield "The study gives no loans with default rates or PDs, and so has no credit losses."
        return
    yield f"They {_losses(results, rows)}." if _has_loans(rows) else _NO_LOANS
    yield from npl_sentence(results, rows["scenario"].iloc[-1])


def _binding(results: Results, scenario: str) -> Iterator[str]:
    measure = binding_measure(results)
    trough = system_troughs(results, measure).loc[scenario]
    start, lowest = (shown(trough[ratio], "percent") for ratio in ("start", "lowest"))
    paths = of_scenario(capital_table(results, "paths"), scenario)
    if lowest == start:
        path = f"stays at about {start} at its lowest{_shrinking(results, paths)}"
    elif trough["lowest"] < trough["start"]:
        path = f"falls from {start} to {lowest} at its lowest, in {trough['period']}"
    else:
        path = f"holds above its starting {start}{_shrinking(results, paths) or _income(paths)}"
    yield f"The system’s {RATIOS[measure].label} {path}; the minimum is {trough['minimum']:g}%."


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


def _groups(results: Results, scenario: str) -> Iterator[str]:
    if not results.has("capital/groups"):
        return
    rows = group_outcomes(results, scenario)
    show = formatter(rows["lowest"], "percent")
    lows = [f"{row.group} {show(row.lowest)}" for row in rows.itertuples()]
    if len(lows) > _MAX_NAMED:
        yield f"At their lowest, the {len(lows):,} groups range from {lows[0]} to {lows[-1]}."
    elif len(lows) > 1:
        yield f"At their lowest: {', '.join(lows)}."


def _short(results: Results, scenario: str, standing: findings.Standing) -> Iterator[str]:
    """The verdict has the number of banks and their total; this names them."""
    below, unit = standing.below, results.setting("report.unit")
    needs = of_scenario(capital_table(results, "shortfalls"), scenario)
    if below and standing.banks > 1:
        largest = bank_rows(needs).nlargest(below, "shortfall")
        named = largest.head(_MAX_NAMED - (below > _MAX_NAMED))
        parts = [
            f"{bank_name(it.bank)} by {with_unit(it.shortfall, unit)}" for it in named.itertuples()
        ]
        if len(rest := largest[len(named) :]):
            parts.append(f"{len(rest):,} more by {with_unit(rest['shortfall'].sum(), unit)} in all")
        yield f"{listed(parts)}."
    if not below and (standing.recovering or standing.in_buffer):
        yield "No bank, in this scenario."
    if already := standing.below_from_start:
        who = "It is" if below == 1 else f"{already:,} of them {'is' if already == 1 else 'are'}"
        yield f"{'The bank is' if standing.banks == 1 else who} below a minimum from the start."
    if recovering := standing.recovering:
        verbs = "starts below one and is" if recovering == 1 else "start below one and are"
        verbs = verbs if already else verbs.replace("one", "a minimum")
        yield f"{counted(recovering, 'bank')} {verbs} above it by the first step’s end."
    if using := standing.in_buffer:
        more, verb = "more " * bool(below), "goes into its" if using == 1 else "go into their"
        yield f"{counted(using, f'{more}bank')} {verb} buffer, where payouts are limited."


def _false_comfort(hardest: pd.Series) -> Iterator[str]:
    """For the reader who would stop before the simulated figures."""
    if hardest.get("breaching", 0) >= max(2 * hardest["below"], 1):
        yield "The verdict understates the risk: on the average simulated path, more banks breach."


def _simulated(
    results: Results, hardest: pd.Series, standing: findings.Standing
) -> Iterator[tuple[str, str]]:
    """Expected losses alone are false comfort: banks breach when they do worse than expected."""
    if not hardest["el"]:
        return
    scenario, tail = hardest["scenario"], tail_event(results)
    if on_paths(results):
        figures = of_scenario(results.table("capital/outcomes"), scenario).set_index("figure")
        count, needed = figures.loc["banks_in_breach"], figures.loc["capital_needed"]
        if count["mean"] >= 1 and standing.banks > 1:
            band = f"90% of paths: {count['p05']:,.0f} to {count['p95']:,.0f}"
            yield f"banks in breach on the average path ({band})", mean_count(count["mean"])
        else:
            chances = system_rows(of_scenario(results.table("capital/breaches"), scenario))
            who = "the bank" if standing.banks == 1 else "any bank"
            chance = shown(chances["breach_probability"].iloc[0], "chance")
            yield f"chance that {who} breaches a minimum at some time", chance
        if needed["mean"]:
            amount = with_unit(needed["mean"], results.setting("report.unit"))
            yield "new capital needed on the average path", amount
    elif standing.banks > 1:
        tails = bank_rows(of_scenario(tail_ratios(results), scenario))["tail_car"]
        in_tail = (tails < results.setting("capital.minimum")).sum()
        yield f"banks below the minimum in a {tail_odds(results)} year of their own", f"{in_tail:,}"
    ratio = shown(hardest["tail_car"], "percent")
    yield f"the system’s lowest total capital ratio after a {tail}", ratio


def _judgement(results: Results) -> Iterator[str]:
    if results.has("project/overrides"):
        count = len(results.table("project/overrides"))
        yield f"{counted(count, 'PD')} {'is' if count == 1 else 'are'} overridden by judgement."


def _without_losses(results: Results) -> str:
    routine = ("ingest", "validate", "report")
    ran = [stage.name for stage in results.manifest.stages if stage.done]
    names = listed([name.replace("_", " ") for name in ran if name not in routine], most=12)
    return "This run simulates no bank credit losses." + (f" It covers: {names}." if names else "")
