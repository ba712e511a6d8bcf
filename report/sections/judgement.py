"""Where the analyst's judgement stands in for a model or for data."""

from collections.abc import Iterator

from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.report.blocks import Block, Grid, Paragraph, Results, Section
from plimsoll.report.formats import counted, listed
from plimsoll.report.outcome import in_order, scenario_order


def build(results: Results) -> Iterator[Block]:
    if results.has("project/overrides"):
        yield from _overrides(results)
    if results.has("validate/carried"):
        yield from _carried(results)


def _overrides(results: Results) -> Iterator[Block]:
    rows = in_order(results.table("project/overrides"), scenario_order(results)[::-1])
    origin = "Given PD" if pod_origin(results.has) is PodOrigin.GIVEN else "Model’s PD"
    yield Paragraph(
        f"The study overrides {counted(len(rows), 'PD')}. The PDs, losses and capital ratios in "
        "this report are after the overrides; the models’ fit and drivers are not."
    )
    yield Grid(
        "Overrides of a PD",
        rows,
        {
            "scenario": ("Scenario", "text"),
            "year": ("Year", "count"),
            "sector": ("Sector", "text"),
            "model_pod": (origin, "fraction"),
            "pod": ("PD used", "fraction"),
            "reason": ("Reason", "text"),
        },
    )


def _carried(results: Results) -> Iterator[Block]:
    rows = results.table("validate/carried")
    yield Paragraph(
        f"The data for {listed(list(rows['series'].unique()))} were late. The last value stands in "
        "for the missing periods, in the models’ fit and as the scenarios’ starting point."
    )
    yield Grid(
        "Values carried forward",
        rows,
        {
            "series": ("Series", "text"),
            "period": ("Period", "text"),
            "value": ("Value", "number"),
            "last_period": ("Taken from", "text"),
        },
    )


SECTION = Section("Judgement", build, needs=(), order=140)
