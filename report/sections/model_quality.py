"""The fitted PD models: what they use, what drives them, and how far to trust them."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.main_line.estimate import DOUBTFUL_P_VALUE
from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.report.blocks import Block, Grid, Heading, Heatmap, Paragraph, Results, Section
from plimsoll.report.formats import listed, shown
from plimsoll.report.outcome import of_scenario, scenario_order
from plimsoll.report.sections import pod_basis

_HIGH_AUTOCORRELATION = 0.5
_TERM_WORDS = {
    "constant": "Constant",
    "previous_pod": "Last period’s PD (probit)",
    "momentum": "Its recent rise",
}
_TRANSFORM_WORDS = {
    "level": "level",
    "change": "change on the period",
    "yearly_change": "change on the year",
    "gap": "gap from trend",
    "from_peak": "fall from the peak",
    "from_trough": "rise from the trough",
    "surprise": "unusual change on the year",
    "shortfall": "shortfall from the usual path",
    "build_up": "recent rises",
    "price_shortfall": "shortfall from the usual path",
}


def build(results: Results) -> Iterator[Block]:
    if pod_origin(results.has) is PodOrigin.CHALLENGER:
        text = "The results use a challenger’s PDs. The CoPoD models here are for comparison."
        yield Paragraph(text, "note")
    yield from pod_basis.evidence(results)
    yield from pod_basis.episodes(results)
    if not pod_basis.evidence_alone(results):
        yield from _fit(results)
        yield from _inclusion(results)
    if results.has("project/drivers"):
        yield from _drivers(results)
    if results.has("project/extrapolations"):
        yield from _sanity_checks(results)
    yield from _fitted_models(results)


def _fit(results: Results) -> Iterator[Block]:
    models = results.table("estimate/models")
    sectors = results.table("estimate/sectors").set_index("sector")
    sectors["models"] = models.groupby("sector").size()
    sectors["adj_r2"] = (models["adj_r2"] * models["weight"]).groupby(models["sector"]).sum()
    sectors["floored"] = results.table("estimate/history").groupby("sector")["floored"].sum()
    doubtful = list(sectors.index[sectors["search_p_value"] > DOUBTFUL_P_VALUE])
    tested = sectors["search_p_value"].count()
    if doubtful:
        where = " in the own history" if results.has("estimate/evidence") else ""
        text = f"The link to the economy{where} cannot be told from chance for {listed(doubtful)}."
        yield Paragraph(text, "warning")
    elif tested:
        which = "every sector" if tested == len(sectors) else "every sector tested"
        yield Paragraph(f"In {which} the link to the economy is closer than chance would give.")
    if sticky := list(sectors.index[sectors["residual_autocorrelation"] > _HIGH_AUTOCORRELATION]):
        text = f"Errors persist for {listed(sticky)}: the model misses something that moves slowly."
        yield Paragraph(text, "warning")
    yield Grid(
        "The fit, by sector",
        sectors.reset_index().sort_values("search_p_value", ascending=False, kind="stable"),
        {
            "sector": ("Sector", "text"),
            "first_period": ("From", "text"),
            "observations": ("Periods", "count"),
            "floored": ("Floored", "count"),
            "specifications": ("Searched", "count"),
            "models": ("Used", "count"),
            "adj_r2": ("Adjusted R²", "number"),
            "search_p_value": ("Search p-value", "fraction"),
            "residual_autocorrelation": ("Error autocorrelation", "points"),
            "residual_sd": ("Error a year ahead (probit)", "number"),
        },
    )
    yield Paragraph(
        "A search finds a good fit even in noise, and last period’s PD explains most of this "
        "period’s, so R² says little. The search p-value is the share of placebo series, as "
        "persistent as the sector’s but unrelated to the economy, that the same search fits as "
        "well. All of this is measured on the data that the models were fitted to; only a "
        "backtest shows how they forecast.",
        "note",
    )


def _inclusion(results: Results) -> Iterator[Block]:
    inclusion = results.table("estimate/inclusion")
    if inclusion["weight"].any():
        yield Heatmap(
            "The weight of the specifications that use each variable",
            inclusion.pivot(index="sector", columns="variable", values="weight"),
        )


def _drivers(results: Results) -> Iterator[Block]:
    rows = results.table("project/drivers")
    stressed = [name for name in scenario_order(results) if name in set(rows["scenario"])]
    if not stressed:
        return
    parts = of_scenario(rows, stressed[-1]).pivot_table("rise", "sector", "variable", "sum")
    parts = parts[parts.sum(axis=1) > 1e-9]
    if parts.empty:
        return
    shares = parts.div(parts.sum(axis=1), axis=0)
    has_baseline = len(stressed) < len(scenario_order(results))
    reference = "the baseline" if has_baseline else "average economic conditions"
    yield Heading("What raises the PDs")
    yield Paragraph(
        f"In “{stressed[-1]}”, {shares.mean().idxmax()} accounts for the largest part of the "
        f"rise over {reference}: {shown(shares.mean().max(), 'fraction')} in the average sector. "
        "A negative share is a variable that lowers the PD. Variables that move together stand "
        "in for one another, so the shares describe the model and are not causes."
    )
    yield Heatmap("Each variable’s share of the rise, over all stress years", shares)


def _sanity_checks(results: Results) -> Iterator[Block]:
    outside, lower = results.table("project/extrapolations"), results.table("project/reversals")
    if pod_basis.evidence_alone(results) and lower.empty:
        return
    yield Heading("Where the scenarios strain the models")
    if pod_basis.evidence_alone(results):
        yield Paragraph("The evidence does not depend on the range of this history.")
    elif outside.empty:
        yield Paragraph("Every scenario stays within the range of the history.")
    else:
        furthest = outside.sort_values("excess", ascending=False, kind="stable")
        furthest = furthest.drop_duplicates(["scenario", "variable", "transform"])
        yield Grid(
            "Outside the range of history, where no data support the models",
            furthest.assign(transform=furthest["transform"].map(_TRANSFORM_WORDS)),
            {
                "scenario": ("Scenario", "text"),
                "variable": ("Variable", "text"),
                "transform": ("As", "text"),
                "low": ("Lowest seen", "number"),
                "high": ("Highest seen", "number"),
                "value": ("Scenario", "number"),
                "excess": ("Standard deviations outside", "number"),
            },
            most=8,
        )
    if not lower.empty:
        yield Grid(
            "A harsher scenario gives a lower PD",
            lower.drop_duplicates(["scenario", "milder", "sector"], keep="last"),
            {
                "sector": ("Sector", "text"),
                "year": ("Mean to year", "count"),
                "scenario": ("Harsher scenario", "text"),
                "pod": ("Its PD", "fraction"),
                "milder": ("Milder scenario", "text"),
                "milder_pod": ("Its PD", "fraction"),
            },
            most=8,
        )


def _fitted_models(results: Results) -> Iterator[Block]:
    models = results.table("estimate/models")
    leading = models.sort_values("weight", ascending=False, kind="stable").drop_duplicates("sector")
    leading = leading.sort_values("sector")
    terms = leading[["sector", "model"]].merge(results.table("estimate/coefficients"))
    terms["term"] = terms["term"].map(_in_words)
    terms["std_error"] = terms["std_error"].where(terms["std_error"] > 0)
    yield Heading("The fitted models")
    if len(leading) < len(models):
        yield Paragraph(
            f"The projection averages {len(models):,} specifications, and all are stored with the "
            "run. These are the ones with the most weight in each sector."
        )
    if not pod_basis.evidence_alone(results):
        yield _specifications(leading)
    yield Grid(
        "The coefficients, on the probit of the PD",
        terms,
        {
            "sector": ("Sector", "text"),
            "term": ("Term", "text"),
            "estimate": ("Coefficient", "number"),
            "std_error": ("Standard error", "number"),
        },
        most=24,
    )
    if pod_basis.evidence_alone(results):
        yield Paragraph(
            "The terms without a standard error are held fixed. The slopes’ standard errors "
            "are the spread between countries, narrowed by the sector’s history.",
            "note",
        )
        return
    yield Paragraph(
        "Standard errors allow for autocorrelation and for supports placed by the data, but not "
        "for the search; a term without one is held fixed. S(p) and S(w) are the normalised "
        "entropies of coefficients and errors; 1 − S(p) is how far the data moved the "
        "coefficients from the centres of their supports.",
        "note",
    )


def _specifications(leading: pd.DataFrame) -> Grid:
    return Grid(
        "The leading specifications",
        leading,
        {
            "sector": ("Sector", "text"),
            "form": ("Form", "text"),
            "weight": ("Weight", "fraction"),
            "adj_r2": ("Adjusted R²", "number"),
            "signal_entropy": ("S(p)", "number"),
            "noise_entropy": ("S(w)", "number"),
        },
    )


def _in_words(term: str) -> str:
    if term in _TERM_WORDS:
        return _TERM_WORDS[term]
    variable, transform, _, lag = term.rsplit(" ", 3)
    return f"{variable}: {_TRANSFORM_WORDS[transform]}" + (f", lag {lag}" if lag != "0" else "")


SECTION = Section("Model quality", build, needs=("estimate/sectors",), order=700)
