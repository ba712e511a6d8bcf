"""What takes the system's ratio down, in words and in charts."""

from collections.abc import Iterator

from plimsoll.report.blocks import Line, Lines, Results, Waterfall
from plimsoll.report.formats import capitalised, in_points, listed, shown
from plimsoll.report.timeline import in_years
from plimsoll.warehouse import drivers
from plimsoll.warehouse.capital_change import ITEMS
from plimsoll.warehouse.outcomes import binding_measure, scenario_order, system_troughs

_LABELS = ITEMS | {"assets": "Leverage exposure"}
_MAX_CAUSES = 3
_WORTH_NAMING = 0.1
"""A cause's least size beside the largest."""
_YEARS_OF_HISTORY = 15


def largest_causes(results: Results, scenario: str) -> Iterator[str]:
    """From the start to the lowest point of the ratio that binds, as in the waterfall."""
    points = drivers.ratio_causes(results, scenario)
    costs = -points[points < 0].sort_values(kind="stable").head(_MAX_CAUSES)
    costs = costs[costs >= _WORTH_NAMING * costs.max()]
    if costs.empty:
        return
    parts = [
        f"{_name(item, cost)}, {in_points(cost)}{_detail(results, scenario, item)}"
        for item, cost in ((item, -cost) for item, cost in costs.items())
    ]
    yield f"{capitalised('; '.join(parts))}."
    if points.max() >= _WORTH_NAMING * costs.max():
        gain = points.max()
        yield f"Against that, {in_points(gain)} come from {_name(points.idxmax(), gain)}."


def _name(item: str, points: float) -> str:
    label = _LABELS.get(item, item)
    label = label if label[:2].isupper() else label[:1].lower() + label[1:]
    if item in ("rwa", "assets"):
        return f"the change in {label}"
    return "a fall in the allowance" if item == "allowance" and points > 0 else label


def _detail(results: Results, scenario: str, item: str) -> str:
    if item == "credit_losses" and len(sectors := drivers.sector_losses(results, scenario)) > 1:
        return f" (most on {', then '.join(sectors.index[: 1 + (len(sectors) > 2)])})"
    if item == "rwa" and _swollen(results, scenario):
        return " (loans in foreign currency swell)"
    if item == "other_losses":
        shock = drivers.footing(results, scenario).market_shock
        names = [f"the market shock “{shock}”"] * bool(shock)
        names += drivers.other_loss_items(results, scenario)
        return f" ({listed(names, most=3)})" if names else ""
    return ""


def _swollen(results: Results, scenario: str) -> bool:
    """Whether the exchange rate raises the risk-weighted assets at the ratio's lowest point."""
    if not results.has("capital/currency"):
        return False
    period = system_troughs(results, binding_measure(results)).at[scenario, "period"]
    rows = results.table("capital/currency")
    then = (rows["scenario"] == scenario) & (rows["period"] == period)
    return bool(rows.loc[then, "rwa_rise"].sum() > 0)


def waterfall(results: Results, scenario: str) -> Waterfall:
    trough = system_troughs(results, binding_measure(results)).loc[scenario]
    return Waterfall.of(
        f"To the lowest point of “{scenario}”, in points",
        ("At the start", trough["start"]),
        drivers.ratio_causes(results, scenario).rename(_LABELS).to_dict(),
        f"In {trough['period']}",
    )


def npl_sentence(results: Results, scenario: str) -> Iterator[str]:
    if (ratios := drivers.system_npl_ratios(results)) is None:
        return
    history, path = ratios[0], ratios[1][scenario]
    start, peak = (shown(ratio, "fraction") for ratio in (history.iloc[-1], path.max()))
    note = _unhedged_note(results)
    if path.max() <= history.iloc[-1] or start == peak:
        yield f"The NPL ratio does not rise above its starting {start}{note}."
    else:
        yield f"The NPL ratio rises from {start} to {peak} in {path.idxmax()}{note}."


def _unhedged_note(results: Results) -> str:
    """NPL ratios come from the sectors' equations, while the losses have these defaults too."""
    return ", before the extra defaults of unhedged borrowers" * drivers.has_unhedged(results)


def npl_chart(results: Results) -> Iterator[Lines]:
    """The system's, if the history is of NPL ratios."""
    if (ratios := drivers.system_npl_ratios(results)) is None:
        return
    history, paths = ratios
    years = in_years(history.index)
    recent = years >= years[-1] - _YEARS_OF_HISTORY
    lines = [Line("History", list(years[recent]), list(history[recent]))]
    for scenario in scenario_order(results):
        path = paths[scenario]
        lines.append(Line(scenario, [years[-1], *in_years(path.index)], [history.iloc[-1], *path]))
    title = f"The NPL ratio, with the sectors weighted by today’s loans{_unhedged_note(results)}"
    yield Lines(title, lines, "fraction")
