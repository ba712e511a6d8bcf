"""The buffer that the test implies: each bank's depletion, beside the buffer that it has."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import Bars, Block, Format, Grid, Paragraph, Results, Section
from plimsoll.report.formats import counted, in_points, listed, with_unit
from plimsoll.warehouse.groups import buffers
from plimsoll.warehouse.outcomes import scenario_order

_MAX_CHARTED = 15
_MAX_LISTED = 40
_COLUMNS: dict[str, tuple[str, Format]] = {
    "bank": ("Bank", "text"),
    "depletion": ("Depletion, points", "number"),
    "buffer": ("Buffer, points", "number"),
    "gap": ("Beyond the buffer, points", "number"),
    "uncovered": ("The same, as capital", "amount"),
}


def briefing(results: Results) -> Iterator[Block]:
    scenario = scenario_order(results)[-1]
    rows = buffers(results, scenario)
    banks = rows.drop(SYSTEM)
    yield Paragraph(" ".join(_sentences(results, scenario, rows.loc[SYSTEM], banks)))
    if not (banks["depletion"] > 0).any():
        return
    charted = banks.head(_MAX_CHARTED)
    series = {"Depletion": list(charted["depletion"])}
    if charted["buffer"].notna().any():
        series["Buffer"] = list(charted["buffer"])
    title = f"{_which(charted, banks)} in “{scenario}”, in points"
    yield Bars(title, list(charted.index), series)


def build(results: Results) -> Iterator[Block]:
    yield from briefing(results)
    scenario = scenario_order(results)[-1]
    banks = buffers(results, scenario).drop(SYSTEM)
    if len(banks) > 1 and banks["gap"].gt(0).any():
        shown = banks.head(_MAX_LISTED)
        caption = f"{_which(shown, banks)} in “{scenario}”, beside the buffer"
        yield Grid(caption, shown.reset_index(), _COLUMNS, most=10)
    ratios = listed([RATIOS[name].label for name in banks["measure"].unique()])
    own = ", for a bank that gives no CET1," * (banks["measure"].nunique() > 1)
    yield Paragraph(
        f"The depletion is the fall from the start to the lowest point in the {ratios}{own} after "
        "expected losses. It includes dividends and any day-one provisions. A bank that starts at "
        "its minimum plus that many points just stays at the minimum.",
        "note",
    )


def _which(shown: pd.DataFrame, banks: pd.DataFrame) -> str:
    if len(shown) < len(banks):
        return f"The {len(shown)} largest depletions"
    return "The depletion" if len(banks) == 1 else "Each bank’s depletion"


def _sentences(
    results: Results, scenario: str, system: pd.Series, banks: pd.DataFrame
) -> Iterator[str]:
    label, most = RATIOS[system["measure"]].label, banks["depletion"].max()
    if most <= 0:
        yield f"In “{scenario}” no bank’s ratio falls below its start, so it implies no buffer."
        return
    if system["depletion"] > 0:
        yield f"“{scenario}” takes {in_points(system['depletion'])} off the system’s {label}."
    else:
        yield f"In “{scenario}” the system’s {label} stays above its start."
    if len(banks) > 1:
        yield f"The largest depletion at a bank is {in_points(most)}."
    if not (known := int(banks["buffer"].notna().sum())):
        yield "The study gives no buffers to set beside it."
    elif short := int((banks["gap"] > 0).sum()):
        amount = with_unit(system["uncovered"], results.setting("report.unit"))
        where = f" at {short:,} of {counted(known, 'bank')}" * (len(banks) > 1)
        yield f"The depletion exceeds the buffer{where}, by {amount} of capital."
    else:
        whose = "The buffer covers" if len(banks) == 1 else "Every buffer that is given covers"
        yield f"{whose} the bank’s depletion."


SECTION = Section("The implied buffer", build, ("capital/ratios",), order=55, briefing=briefing)
