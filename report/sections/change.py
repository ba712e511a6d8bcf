"""What has changed since the earlier quarter's run."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.models import attribution
from plimsoll.report.blocks import Bars, Block, Grid, Panels, Paragraph, Results, Section
from plimsoll.report.formats import listed, shown
from plimsoll.report.outcome import bank_rows, lowest_ratios, of_scenario, scenario_order


def build(results: Results) -> Iterator[Block]:
    book, pods = (results.previous_table(it) for it in ("simulate/book", "project/pods"))
    if book is None or pods is None:
        yield Paragraph("The warehouse held no earlier quarter of this study to compare with.")
        return
    before, after = bank_rows(book), bank_rows(results.table("simulate/book"))
    was, now = (rows.groupby("scenario")["el"].sum() for rows in (before, after))
    common = [it for it in scenario_order(results) if it in was]
    text = f"The comparison is with the run {results.manifest.previous}."
    if unmatched := sorted(set(was.index) ^ set(now.index)):
        text += f" Only one of the two runs has {listed([f'“{it}”' for it in unmatched])}."
    if not common:
        yield Paragraph(f"{text} They have no scenario in common.")
        return
    split = _split(results, before, after, pods).rename(columns=attribution.CAUSES)
    worst = common[-1]
    text += (
        f" In “{worst}”, expected loss over all stress years was {shown(was[worst], 'amount')} "
        f"and is now {shown(now[worst], 'amount')}."
    )
    if split.loc[worst].any():
        text += f" The largest cause: {split.loc[worst].abs().idxmax().lower()}."
    yield Paragraph(text)
    charts = [
        Bars(it, [*split.columns, "Total"], {"Change": [*parts, parts.sum()]}, "amount")
        for it, parts in split.loc[common].iterrows()
    ]
    yield Panels("The change in expected loss, by cause", charts, same_scale=True)
    yield Paragraph(
        "The parts add up: each is a cause’s mean effect over every order of making the changes. "
        "Probabilities of default move with new data, re-estimation and the scenario; "
        "“plimsoll diff” separates these where it can.",
        "note",
    )
    if (ratios := results.previous_table("capital/ratios")) is not None:
        yield from _capital(results, ratios, worst)


def _split(
    results: Results, before: pd.DataFrame, after: pd.DataFrame, earlier_pods: pd.DataFrame
) -> pd.DataFrame:
    old, new = (
        rows.set_index(attribution.SECTOR_YEAR)["pod"]
        for rows in (earlier_pods, results.table("project/pods"))
    )
    pods = {frozenset(): old, frozenset({attribution.PODS}): new}
    ratio = _lgd_ratio(results, before, after)
    return attribution.split_change(before, after, attribution.with_lgd(pods, ratio))


def _lgd_ratio(results: Results, before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """How the LGD that turns loss rates into PoDs has moved, as far as the two books show it."""
    tied = (
        results.has("estimate/history")
        and results.setting("inputs.default_rates.measure") == "loss_rate"
        and results.setting("estimate.historical_lgd") is None
    )
    was, now = (
        rows[rows["exposure"] > 0].groupby("sector")["lgd"].median() for rows in (before, after)
    )
    given = pd.Series(results.setting("simulate.lgd"), index=now.index, dtype=float)
    from_study = (now - given).abs() < 1e-9
    return (now / was[was > 0]).round(12).where(from_study & tied).dropna()


def _capital(results: Results, earlier: pd.DataFrame, scenario: str) -> Iterator[Block]:
    if not results.has("capital/ratios"):
        return
    was, now = (
        of_scenario(lowest_ratios(rows), scenario).set_index("bank")["stressed_car"]
        for rows in (earlier, results.table("capital/ratios"))
    )
    rows = pd.DataFrame({"was": was, "now": now, "change": now - was}).sort_values("change")
    rows = rows.rename_axis("bank").reset_index()
    banks = bank_rows(rows)
    system = rows.drop(banks.index).assign(bank="The system")
    yield Grid(
        f"The lowest stressed ratio in “{scenario}”, the largest fall first",
        pd.concat([system, banks]),
        {
            "bank": ("Bank", "text"),
            "was": ("Previous", "percent"),
            "now": ("Now", "percent"),
            "change": ("Change, points", "points"),
        },
        most=10,
        floors=dict.fromkeys(("was", "now"), results.setting("capital.minimum")),
    )


SECTION = Section(
    "Change since the previous quarter", build, needs=("simulate/book", "project/pods"), order=400
)
