"""Each sector's probability of default: its history, and a fan for each scenario."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.report.blocks import Block, Heatmap, Line, Lines, Panels, Paragraph, Results, Section
from plimsoll.report.formats import shown
from plimsoll.report.outcome import of_scenario, scenario_order
from plimsoll.report.sections import pod_basis
from plimsoll.report.timeline import in_years, period_length
from plimsoll.warehouse.drivers import npl_ratios

_MAX_CHARTS = 24
_MAX_BANDS = 2
_MEASURES = {
    "npl_ratio": "The history is of non-performing loan ratios. These are stocks, used here as if "
    "they were yearly probabilities of default, which misstates losses: upwards where loans stay "
    "non-performing for years, and downwards where they are soon written off.",
    "flow": "The history is of non-performing loan ratios. These are projected as stocks, and the "
    "PDs, past and projected, are the flows of new defaults that they imply.",
    "loss_rate": "The history is of loss rates. Each is divided by the loss given default to give "
    "a probability of default.",
}


def build(results: Results) -> Iterator[Block]:
    pods = results.table("project/pods").sort_values("year", kind="stable")
    scenarios = scenario_order(results)
    peaks = pods.pivot_table("pod", "sector", "scenario", "max")[scenarios]
    peaks.insert(0, "Long-run mean", pods.groupby("sector")["mean_pod"].mean(), True)
    rise = peaks.iloc[:, -1] / peaks.iloc[:, 0]
    peaks = peaks.loc[rise.sort_values(ascending=False, kind="stable").index]
    mean, peak = (shown(peaks.iloc[0, at], "fraction") for at in (0, -1))
    yield Paragraph(
        "The probability of default (PD) is the share of a sector’s loans expected to default in "
        f"a year. In “{scenarios[-1]}” it stands highest against its long-run mean in "
        f"{peaks.index[0]}, at {peak} against {mean}."
    )
    given = pod_origin(results.has) is PodOrigin.GIVEN
    history = None if given else results.table("estimate/history")
    if history is None:
        yield Paragraph("The PDs are given in the study, not estimated here.", "note")
    elif results.has("project/outflows"):
        history = history.assign(pod=history["flow"])
        yield Paragraph(_MEASURES["flow"], "note")
    elif note := _MEASURES.get(results.setting("inputs.default_rates.measure")):
        yield Paragraph(note, "note")
    banded = scenarios if len(scenarios) <= _MAX_BANDS else [scenarios[0], scenarios[-1]]
    charts = [
        _fan(sector, pods[pods["sector"] == sector], history, scenarios, banded)
        for sector in peaks.index[:_MAX_CHARTS]
    ]
    which = "sector" if len(peaks) == len(charts) else f"sector: the {len(charts)} that rise most"
    if history is not None or pods["year"].max() > 1:
        yield Panels(f"PD by {which}", charts)
    if (pods["high"] > pods["low"]).any():
        whose = "" if banded == scenarios else " for the mildest and the hardest scenario"
        text = f"Shading is the 90% band of each stress year’s PD{whose}. Scales differ by sector."
        yield Paragraph(text, "note")
    yield Heatmap("The highest yearly PD in each scenario", peaks)
    yield from _npl_ratios(results, list(peaks.index[:_MAX_CHARTS]))
    yield from pod_basis.replay(results)
    yield from pod_basis.outflows(results)


def _npl_ratios(results: Results, sectors: list[str]) -> Iterator[Block]:
    """Where the PDs are flows; otherwise their own charts are of the NPL ratios."""
    if not results.has("project/outflows") or (ratios := npl_ratios(results)) is None:
        return
    history, paths = (rows.assign(pod=rows["npl_ratio"]).sort_values("period") for rows in ratios)
    charts = []
    for sector in (sector for sector in sectors if sector in set(history["sector"])):
        past = _past(history[history["sector"] == sector])
        lines = [past]
        for scenario in scenario_order(results):
            ahead = _past(of_scenario(paths[paths["sector"] == sector], scenario))
            lines.append(Line(scenario, [past.x[-1], *ahead.x], [past.y[-1], *ahead.y]))
        charts.append(Lines(sector, lines, "fraction"))
    yield Panels("NPL ratio by sector: history and projection", charts)


def fitted_history(results: Results) -> Iterator[Block]:
    """For a fit that has no scenarios yet."""
    by_sector = list(results.table("estimate/history").groupby("sector"))[:_MAX_CHARTS]
    charts = [Lines(str(sector), [_past(rows)], "fraction") for sector, rows in by_sector]
    stock = results.setting("inputs.default_rates.measure") == "npl_ratio"
    yield Panels(f"The {'NPL ratios' if stock else 'PDs'} that the models were fitted to", charts)
    yield from pod_basis.short_history(results)


def _past(rows: pd.DataFrame) -> Line:
    return Line("History", list(in_years(rows["period"].tolist())), rows["pod"].tolist())


def _fan(
    sector: str,
    pods: pd.DataFrame,
    history: pd.DataFrame | None,
    scenarios: list[str],
    banded: list[str],
) -> Lines:
    lines: list[Line] = []
    origin: list[float] = []
    start: list[float] = []
    if history is not None and len(past := history[history["sector"] == sector]):
        lines.append(_past(past))
        origin, start = [lines[0].x[-1]], [lines[0].y[-1]]
    for scenario in scenarios:
        rows = of_scenario(pods, scenario)
        places = rows["year"]
        if origin:
            # A stress year's PD is the mean of its periods, so it stands at their middle.
            step = period_length(past["period"].iloc[-1])
            places = origin[0] + rows["year"] - 1 + (rows["length"] + step) / 2
        mean, low, high = ([*start, *rows[column]] for column in ("pod", "low", "high"))
        band = (low, high) if scenario in banded and low != high else (None, None)
        lines.append(Line(scenario, [*origin, *places], mean, *band))
    return Lines(sector, lines, "fraction", "" if origin else "Stress year")


SECTION = Section("Probabilities of default", build, needs=("project/pods",), order=150)
