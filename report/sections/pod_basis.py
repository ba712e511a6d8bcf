"""What the PDs rest on, and what to hold them against. Parts of the section on PDs."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.main_line.estimate import ALMOST_NO_HISTORY
from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.report.blocks import Block, Grid, Heading, Heatmap, Paragraph, Results
from plimsoll.report.formats import listed, shown
from plimsoll.report.outcome import scenario_order

_REPLAY_YEARS = 3
_MULTIPLES = {0.5: "Half the outflow", 1.0: "As assumed", 2.0: "Twice the outflow"}


def short_history(results: Results) -> Iterator[Block]:
    if not results.has("estimate/evidence") or pod_origin(results.has) is not PodOrigin.COPOD:
        return
    rows = results.table("estimate/evidence")
    if short := list(rows.loc[rows["years"] < ALMOST_NO_HISTORY, "sector"]):
        which = "" if len(short) == len(rows) else f" for {listed(short)}"
        yield Paragraph(
            f"There is almost no history{which}. The PDs start from the latest rate and respond "
            "to the scenarios as other countries’ loans have, which may not be how these loans "
            "would. Their bands are as wide as the errors made in those countries.",
            "warning",
        )


def replay(results: Results) -> Iterator[Block]:
    if not results.has("project/replay"):
        return
    worst = results.table("project/replay").set_index("sector")
    span = f"{worst['first'].iloc[0]} to {worst['last'].iloc[0]}"
    pods = results.table("project/pods").query(f"year <= {_REPLAY_YEARS}")
    sums = pods.assign(pod=pods["pod"] * pods["length"]).groupby(["sector", "scenario"])
    stresses = (sums["pod"].sum() / sums["length"].sum()).unstack()[scenario_order(results)]
    names = {"actual": "Then: actual", "model_then": "Then: model", "model_today": "Replayed today"}
    then, today = (
        (worst[column] / worst["actual"]).mean() for column in ("model_then", "model_today")
    )
    replayed = worst["model_today"] / worst["actual"]
    least = f" The least is {replayed.min():.0%}, in {replayed.idxmin()}."
    yield Heading("Beside the worst years of the history")
    yield Paragraph(
        f"The PDs rose most in {span}. Started on the eve of those years, the model gives "
        f"{then:.0%} of what happened, in the average sector; it was fitted with "
        f"them. The same moves of the economy, made from today, give {today:.0%}."
        + (least if len(worst) > 1 else "")
    )
    yield Heatmap(
        "Mean yearly PD: those years, and each scenario’s first three",
        pd.concat([worst[list(names)].rename(columns=names), stresses], axis=1, join="inner"),
    )


def outflows(results: Results) -> Iterator[Block]:
    if not results.has("project/outflows"):
        return
    hardest, rows = scenario_order(results)[-1], results.table("project/outflows")
    pods = rows[rows["scenario"] == hardest].pivot(index="sector", columns="multiple")["pod"]
    half, twice = ((pods[multiple] / pods[1.0]).mean() for multiple in (0.5, 2.0))
    assumed = rows.loc[rows["multiple"] == 1, "outflow"]
    ends = dict.fromkeys(shown(outflow, "fraction") for outflow in (assumed.min(), assumed.max()))
    yield Heading("The outflow of non-performing loans")
    yield Paragraph(
        f"The study assumes that cures, sales and write-offs remove {' to '.join(ends)} of the "
        f"stock in a year (estimate.npl_outflow). In “{hardest}”, half that outflow gives "
        f"{shown(half, 'fraction')} of the average sector’s PD, and twice gives "
        f"{shown(twice, 'fraction')}. Expected losses move about as much."
    )
    yield Heatmap(f"Mean yearly PD in “{hardest}”", pods.rename(columns=_MULTIPLES))


def evidence_alone(results: Results) -> bool:
    """Whether every sector has the evidence's specification and no other."""
    return set(results.table("estimate/models")["form"]) == {"evidence"}


def evidence(results: Results) -> Iterator[Block]:
    if not results.has("estimate/evidence"):
        return
    rows = results.table("estimate/evidence")
    weight, share = (shown(rows[column].mean(), "fraction") for column in ("weight", "share"))
    shape = (
        "The history is too short to search, so that equation alone decides"
        if evidence_alone(results)
        else f"That equation has {weight} of the weight in the average sector, and so decides that "
        "much of"
    )
    yield Paragraph(
        "The PDs draw on international evidence: an equation for how NPL ratios have moved in "
        f"other countries since 2000. {shape} the response’s shape: which variables matter, and "
        "when. Its size is refitted to each sector as far as the history allows, which leaves "
        f"{share} of the size to the evidence. A longer or rougher history has more say."
    )
    yield Grid(
        "Where the response comes from",
        rows.assign(own=1 - rows["share"]),
        {
            "sector": ("Sector", "text"),
            "years": ("Years of history", "number"),
            "weight": ("Its shape: evidence", "fraction"),
            "share": ("Its size: evidence", "fraction"),
            "own": ("Its size: own history", "fraction"),
            "factor": ("Sensitivity (world = 1)", "number"),
        },
    )


def episodes(results: Results) -> Iterator[Block]:
    if not results.has("estimate/episodes"):
        return
    rows = results.table("estimate/episodes")
    spans = listed([f"{row.first} to {row.last}" for row in rows.itertuples()])
    restarts = results.table("estimate/sectors")["restart_pod"].notna().any()
    yield Paragraph(
        f"In {spans} the economy collapsed and the rates did not follow, as happens under "
        "moratoria and guarantees. Those periods have no weight in the fit, so that they do not "
        "flatten the response."
        + (" The projections start no lower than the year before the last fall." * bool(restarts))
    )
