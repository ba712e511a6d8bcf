"""A scenario in words: its economy, and what else it bears."""

from collections.abc import Iterator, Sequence

from plimsoll.data_contracts.footing import Footing
from plimsoll.report.blocks import Results
from plimsoll.report.formats import capitalised, in_points, listed, shown
from plimsoll.report.outcome import baseline, horizon, scenario_order
from plimsoll.warehouse.drivers import Move, footing, macro_moves, peak_pod

_MAX_MOVES = 5
_UNSEEN = 0.005
"""In points or in %: a smaller move would be shown as none."""


def scenario_in_words(results: Results, scenario: str) -> str:
    """Such as "Over 3 years: GDP down 4.0%; unemployment up 5.1 points, to 9.9." """
    text = f"Over {horizon(results, scenario)}: {_economy(results, scenario)}."
    if bears := footing_in_words(footing(results, scenario)):
        text += f" It also has {bears}."
    return text


def telling_moves(results: Results, scenario: str) -> list[Move]:
    """The moves that set the scenario apart from the baseline, and then the others."""
    calm = _baseline_moves(results, scenario)
    moves = macro_moves(results, scenario)
    return sorted(moves, key=lambda move: abs(move.change) < _UNSEEN or move == calm.get(move.name))


def _baseline_moves(results: Results, scenario: str) -> dict[str, Move]:
    base = baseline(results, scenario_order(results))
    moves = [] if base is None or base == scenario else macro_moves(results, base)
    return {move.name: move for move in moves}


def _economy(results: Results, scenario: str) -> str:
    calm = _baseline_moves(results, scenario)
    if moves := telling_moves(results, scenario)[:_MAX_MOVES]:
        return "; ".join(_move(move, calm.get(move.name)) for move in moves)
    if pods := peak_pod(results, scenario):
        peak, mean = (shown(pod, "fraction") for pod in pods)
        return f"the study gives the PDs, which reach {peak} a year, against {mean} in the long run"
    return "the economy follows the study’s paths"


def in_words(name: str) -> str:
    """A variable's or a series' name: `real_gdp` is “real GDP”."""
    words = name.replace("_", " ").split()
    return " ".join(word.upper() if word in ("gdp", "cpi", "fx") else word for word in words)


def _move(move: Move, calm: Move | None) -> str:
    name = in_words(move.name)
    if move.yearly_growth is not None:
        text = f"{name} up {move.yearly_growth:.1f}% a year"
        if calm and calm.yearly_growth is not None and calm != move:
            text += f" (baseline {calm.yearly_growth:.1f}%)"
        return text
    if abs(move.change) < _UNSEEN:
        return f"{name} unchanged"
    direction = "up" if move.change > 0 else "down"
    if move.kind == "rate":
        reached = f"{move.reached:z,.{2 if abs(move.reached) < 1 else 1}f}"
        return f"{name} {direction} {in_points(move.change)}, to {reached}"
    return f"{name} {direction} {abs(move.change):,.{int(abs(move.change) < 9.95)}f}%"


def footing_in_words(bears: Footing) -> str:
    """Empty for a scenario that is only an economy."""
    parts = [f"the market shock “{bears.market_shock}”"] * bool(bears.market_shock)
    parts += ["other losses"] * bears.other_losses + ["overridden PDs"] * bears.overrides
    return listed(parts)


def footing_marks(results: Results, scenarios: Sequence[str]) -> list[str] | None:
    """For each scenario what it bears beside its economy, or None if that is alike in all."""
    marks = [footing_in_words(footing(results, scenario)) for scenario in scenarios]
    if len(set(marks)) < 2:
        return None
    return [capitalised(mark.removeprefix("the ")) or "Nothing" for mark in marks]


def unlike_footings(results: Results, scenarios: Sequence[str]) -> Iterator[str]:
    """A sentence if the stresses differ in footing. A baseline is expected to bear nothing."""
    base = baseline(results, scenarios)
    by_footing: dict[str, list[str]] = {}
    for scenario in reversed(scenarios):
        if (bears := footing_in_words(footing(results, scenario))) or scenario != base:
            by_footing.setdefault(bears, []).append(f"“{scenario}”")
    if len(by_footing) < 2:
        return
    clauses = []
    for bears, names in sorted(by_footing.items(), key=lambda item: not item[0]):
        has, its = ("has", "its") if len(names) == 1 else ("have", "their")
        clauses.append(f"{listed(names, most=3)} {has} {bears or f'{its} economy alone'}")
    yield f"The scenarios stand on different footings: {'; '.join(clauses)}."
