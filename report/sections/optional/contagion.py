"""Failures that spread through the debts between banks."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.optional.contagion import ContagionSettings
from plimsoll.report.blocks import (
    Bars,
    Block,
    Grid,
    Heading,
    Histogram,
    Paragraph,
    Results,
    Section,
)
from plimsoll.report.formats import counted, listed, shown
from plimsoll.report.outcome import in_order, of_year, scenario_order, tail_odds

_CHARTED_BANKS = 15
_FAILURE_BANDS = {
    "0": 0,
    "1": 1,
    "2–5": 5,
    "6–10": 10,
    "11–20": 20,
    "21–50": 50,
    "More": float("inf"),
}


def build(results: Results) -> Iterator[Block]:
    if results.has("contagion/system"):
        yield from _on_every_draw(results)
        yield Heading("If one bank fails")
    yield from _single_failures(results)


def _on_every_draw(results: Results) -> Iterator[Block]:
    system = in_order(results.table("contagion/system"), scenario_order(results))
    worst = system.sort_values(
        ["contagion_probability", "failure_probability"], kind="stable"
    ).iloc[-1]
    case = f"“{worst['scenario']}”, year {worst['year']}"

    def of_worst(table: str) -> pd.DataFrame:
        return of_year(results.table(f"contagion/{table}"), worst["scenario"], worst["year"])

    if worst["failure_probability"] > 0:
        yield Paragraph(
            f"In {case}, the chance that a bank fails is "
            f"{shown(worst['failure_probability'], 'fraction')}, and the chance that a failure "
            f"spreads is {shown(worst['contagion_probability'], 'fraction')}. {_rules(results)}"
        )
        yield from _failures(case, system, of_worst("banks"), of_worst("failures"))
        if scale := results.setting("contagion.ratings"):
            yield _ratings(results, scale)
        yield _support(case, of_worst("support"))
    else:
        draws = results.setting("simulate.draws")
        yield Paragraph(f"No bank fails in any of the {draws:,} draws a year. {_rules(results)}")
    yield from _losses(results, case, of_worst("losses"), of_worst("histogram"))


def _rules(results: Results) -> str:
    settings = ContagionSettings(**results.setting("contagion") or {})
    point = f"ratio is below {settings.fails_below:g}%" if settings.fails_below else "is gone"
    payment = "It then pays other banks what it can, after its other creditors"
    if settings.method == "cascade":
        payment = f"Other banks then lose {100 * settings.lgd:g}% of their claims on it"
    elif settings.bankruptcy_cost:
        payment += f" and costs of {settings.bankruptcy_cost:g}% of its risk-weighted assets"
    return (
        f"A bank fails when its capital {point}. {payment}. Each year starts from the capital "
        "that earlier years’ income and expected losses leave."
    )


def _failures(
    case: str, system: pd.DataFrame, banks: pd.DataFrame, failures: pd.DataFrame
) -> Iterator[Block]:
    banks = banks[banks["failure_probability"] > 0].nlargest(_CHARTED_BANKS, "failure_probability")
    yield Bars(
        f"The banks most likely to fail in {case}",
        list(banks["bank"]),
        {
            "On their own losses": list(banks["direct_probability"]),
            "By contagion": list(banks["contagion_probability"]),
        },
        "fraction",
        stacked=True,
    )
    yield Grid(
        "Failures in each stress year",
        system,
        {
            "scenario": ("Scenario", "text"),
            "year": ("Year", "count"),
            "failure_probability": ("Any failure", "fraction"),
            "contagion_probability": ("Any contagion", "fraction"),
            "direct_failures": ("Mean direct failures", "number"),
            "contagious_failures": ("Mean by contagion", "number"),
        },
    )
    error = system[["failure_probability_se", "contagion_probability_se"]].max(axis=None)
    yield Paragraph(f"No chance above has a standard error over {100 * error:.2g} points.", "note")
    band = pd.cut(failures["failures"], [-1, *_FAILURE_BANDS.values()], labels=list(_FAILURE_BANDS))
    yield Grid(
        f"The chance of each number of failures in {case}",
        failures.groupby(band.rename("band"), observed=True).sum(numeric_only=True).reset_index(),
        {
            "band": ("Banks", "text"),
            "probability": ("In all", "fraction"),
            "direct_probability": ("Directly", "fraction"),
            "contagion_probability": ("Directly, and others follow", "fraction"),
        },
    )


def _ratings(results: Results, scale: dict[str, float]) -> Grid:
    banks = results.table("contagion/banks").fillna({"rating": "Below them"})
    weakest = banks.loc[banks.groupby(["scenario", "bank"])["failure_probability"].idxmax()]
    classes = list(dict.fromkeys([*sorted(scale, key=scale.__getitem__), *weakest["rating"]]))
    counts = pd.crosstab(weakest["rating"], weakest["scenario"]).reindex(classes, fill_value=0)
    scenarios = {f"count {at}": name for at, name in enumerate(scenario_order(results))}
    rows = pd.DataFrame({column: counts[name] for column, name in scenarios.items()})
    return Grid(
        "Banks by rating class, each in its worst year",
        rows.assign(limit=pd.Series(scale)).reset_index(),
        {
            "rating": ("Class", "text"),
            "limit": ("Chance of failure, at most", "fraction"),
            **{column: (name, "count") for column, name in scenarios.items()},
        },
    )


def _support(case: str, support: pd.DataFrame) -> Grid:
    aims = {"all": "Every failure", "contagion": "Contagion only"}
    return Grid(
        f"The capital that would prevent failures in {case}",
        support.assign(prevents=support["prevents"].map(aims)),
        {
            "prevents": ("Prevents", "text"),
            "quantile": ("Enough in this share of outcomes", "fraction"),
            "cost": ("Capital", "amount"),
            "cost_se": ("± s.e.", "amount"),
            "mean_cost": ("Mean over all outcomes", "amount"),
        },
    )


def _losses(
    results: Results, case: str, losses: pd.DataFrame, bins: pd.DataFrame
) -> Iterator[Block]:
    total = losses.set_index("source").loc["total"]
    bins = bins.sort_values("low")
    yield Histogram(
        f"The system’s total loss in {case}",
        [bins["low"].iloc[0], *bins["high"]],
        list(bins["probability"]),
        marks={"Mean": total["el"], "VaR": total["var"], "ES": total["es"]},
    )
    capital = results.table("validate/banks")["capital"].sum()
    arising = losses[(losses["es"] != 0) | (losses["source"] == "interbank")]
    yield Grid(
        f"Its sources, with VaR and ES at {tail_odds(results)}",
        arising.assign(share=arising["var"] / capital).sort_values("es", kind="stable"),
        {
            "source": ("Source", "text"),
            "el": ("Mean", "amount"),
            "var": ("VaR", "amount"),
            "var_se": ("± s.e.", "amount"),
            "share": ("VaR, % of capital", "fraction"),
            "es": ("ES", "amount"),
        },
    )


def _single_failures(results: Results) -> Iterator[Block]:
    links = results.table("contagion/links").set_index("bank")
    triggers = results.table("contagion/triggers").set_index(["lgd", "trigger"])
    whole, half = triggers.loc[1.0], triggers.loc[0.5]
    debtor = links["borrowed"].idxmax()
    yield Paragraph(
        f"On today’s capital, the failure of the largest debtor, {debtor}, brings down "
        f"{counted(whole.loc[debtor, 'failures'], 'other bank')} if its creditors lose all their "
        f"claims, and {half.loc[debtor, 'failures']} if they lose half. Of the {len(links)} "
        f"banks, {links['overexposed'].sum()} could not bear to lose all their claims."
    )
    rounds = results.table("contagion/rounds")
    by_round = rounds[rounds["lgd"] == 1].groupby(["trigger", "round"]).size()
    rows = whole.join(half.add_suffix("_half")).assign(
        borrowed=links["borrowed"],
        by_round=by_round.astype(str).groupby("trigger").agg(lambda it: listed(list(it), most=8)),
    )
    yield Grid(
        "What each bank’s failure alone sets off",
        rows.sort_values(["failures", "loss"], ascending=False).reset_index(),
        {
            "trigger": ("Bank", "text"),
            "borrowed": ("Owes", "amount"),
            "failures": ("Failures at LGD 100%", "count"),
            "by_round": ("By round", "text"),
            "loss": ("Others’ loss", "amount"),
            "failures_half": ("Failures at LGD 50%", "count"),
            "loss_half": ("Others’ loss", "amount"),
        },
        most=10,
    )
    network = results.table("contagion/network")
    if (filled := network["filled"].sum()) > 0:
        yield Paragraph(
            f"{shown(filled / network['amount'].sum(), 'fraction')} of interbank debt is inferred "
            "from totals, which tends to understate contagion.",
            "warning",
        )


SECTION = Section("Contagion", build, needs=("contagion/triggers",), order=520)
