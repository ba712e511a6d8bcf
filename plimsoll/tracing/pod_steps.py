"""From a sector's PD back to the models' weights and coefficients."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.models.copod.forms import equation
from plimsoll.models.copod.npl_flows import StockFlow
from plimsoll.models.copod.projection import PodModel, SectorModel
from plimsoll.models.copod.recipe import CONSTANT, MOMENTUM, PREVIOUS
from plimsoll.models.macro.calendar import yearly_means
from plimsoll.tasks import estimate
from plimsoll.tasks.loaders.history import by_period, load_history, scenario_paths
from plimsoll.tasks.loaders.stored_run import historical_lgd, stage_view, stored_copod
from plimsoll.tracing.override_steps import before_overrides, override_steps
from plimsoll.tracing.steps import Step, Subject, agree, terms

_BRIEF_MODELS = 2
_KEY = ["year", "sector"]


def pod_steps(subject: Subject, sectors: list[str]) -> Iterator[Step]:
    yield from override_steps(subject, sectors)
    pods = before_overrides(subject)
    pods = pods[pods["sector"].isin(sectors)]
    match origin := pod_origin(subject.has):
        case PodOrigin.GIVEN:
            yield _passed_on(subject, pods, origin.value, "The study gives them, in [inputs.pods].")
            return
        case PodOrigin.CHALLENGER:
            rule = "They are those of the chosen challenger model."
            yield _passed_on(subject, pods, origin.value, rule)
            yield _challenger_fit(subject)
        case _:
            yield from _copod(subject, pods)
    yield _history(subject, sectors)


def pod_inputs(subject: Subject) -> list[str]:
    """The inputs that the PDs rest on."""
    given = pod_origin(subject.has) is PodOrigin.GIVEN
    return ["pods"] if given else ["default_rates", "macro", "scenarios"]


def _passed_on(subject: Subject, pods: pd.DataFrame, table: str, rule: str) -> Step:
    origin = pods[_KEY].merge(subject.rows(table), on=_KEY, how="left")
    rows = pods[[*_KEY, "pod", "mean_pod"]]
    agrees = agree(origin["pod"], pods["pod"])
    gist = f"from {table}; {_highest(subject, pods)}"
    return Step("Sector PDs", rule, ("project/pods", table), rows, agrees, gist=gist)


def _highest(subject: Subject, pods: pd.DataFrame) -> str:
    highest = pods[pods["year"] == subject.year].set_index("sector")["pod"].nlargest(3)
    return f"highest in year {subject.year}: {terms(highest)}"


def _challenger_fit(subject: Subject) -> Step:
    table = "challengers/coefficients"
    rows = subject.rows(table)
    rows = rows[rows["model"] == subject.run.setting("challengers.use")]
    rows = rows[["model", "equation", "term", "estimate", "std_error"]]
    rule = (
        "As stored; the challenger's projection is not worked out again here. "
        "`plimsoll verify --recompute` does that."
    )
    return Step("The challenger's coefficients", rule, (table,), rows, brief=rows.head(30))


def _copod(subject: Subject, pods: pd.DataFrame) -> Iterator[Step]:
    copod = stored_copod(subject.run)
    path = scenario_paths(subject.rows("validate/scenarios"))[subject.scenario]
    model, title = copod.model, "Sector PDs"
    values = model.values_along(path)
    if copod.stock_flow:
        yield _flows(subject, pods, copod.stock_flow)
        pods = _stocks(subject, pods, model.project(path))
        title = "Projected NPL ratios, called pod from here on"
    fitted = subject.run.table("estimate/models")
    parts, recomputed = [], []
    for sector, stored in pods.groupby("sector"):
        rows = fitted.loc[
            fitted["sector"] == sector, ["sector", "model", "form", "weight", "carry"]
        ]
        each = _pod_of_each(model.sectors[sector], values, model.history.per_year)
        by_year = {f"pod_year_{year}": each[:, year - 1] for year in stored["year"]}
        parts.append(rows.assign(**by_year).sort_values("weight", ascending=False, kind="stable"))
        mean = rows["weight"].to_numpy() @ each
        recomputed.append(stored.assign(recomputed=mean[stored["year"] - 1]))
    checked, models = pd.concat(recomputed), pd.concat(parts)
    yield Step(
        title,
        "pod = the sum over the sector's models of weight × the model's PD. low and high are the "
        "90% band.",
        ("project/paths" if copod.stock_flow else "project/pods",),
        checked[["sector", "year", "pod", "recomputed", "low", "high", "mean_pod"]],
        agree(checked["recomputed"], checked["pod"]),
        gist=_highest(subject, pods),
    )
    yield Step(
        "Models and their weights",
        "A model's PD is the year's mean of Φ(probit / √(1 + s²)), s being the sector's "
        "in_sample_sd in estimate/errors. Each sector's weights add up to 1.",
        ("estimate/models", "estimate/errors"),
        models,
        agree(models.groupby("sector")["weight"].sum(), 1),
        brief=models.groupby("sector").head(_BRIEF_MODELS),
        gist=f"{len(models):,} fitted, over {models['sector'].nunique():,} sector(s)",
    )
    yield _coefficients(subject, model, values, models)


def _flows(subject: Subject, pods: pd.DataFrame, stock_flow: StockFlow) -> Step:
    stocks = by_period(subject.rows("project/paths"), "sector", "npl_ratio")
    flows = yearly_means(stock_flow.along(stocks.to_numpy()), stock_flow.history.per_year)
    sector = stocks.columns.get_indexer(pods["sector"])
    rows = pods[["sector", "year", "pod"]].assign(
        recomputed=flows[pods["year"] - 1, sector], outflow=stock_flow.outflow[sector]
    )
    return Step(
        "Sector PDs",
        "pod = the year's mean of (n × the rise in npl_ratio + loan_growth × npl_ratio + outflow × "
        "the last npl_ratio) / (1 − the last npl_ratio), with n periods a year. The numerator is "
        "at least a tenth of its outflow term.",
        ("project/pods", "project/paths", "estimate/sectors"),
        rows,
        agree(rows["recomputed"], rows["pod"]),
        gist=f"flows from NPL ratios; {_highest(subject, pods)}",
    )


def _stocks(subject: Subject, pods: pd.DataFrame, projected: pd.DataFrame) -> pd.DataFrame:
    """Like `pods`, with the stored NPL ratios' yearly means, and the model's bands for them."""
    stored = subject.rows("project/paths").groupby(_KEY)["npl_ratio"].mean().rename("pod")
    return pods[_KEY].join(stored, on=_KEY).merge(projected.drop(columns="pod"), on=_KEY)


def _pod_of_each(sector: SectorModel, values: np.ndarray, per_year: int) -> np.ndarray:
    """Models by stress years: the projection with all the weight on one model."""
    alone = (replace(sector, weights=weights) for weights in np.eye(len(sector.weights)))
    return np.array([model.yearly_pods(values, per_year)[0] for model in alone])


def _coefficients(
    subject: Subject, model: PodModel, values: np.ndarray, models: pd.DataFrame
) -> Step:
    rows = models[["sector", "model"]].merge(subject.run.table("estimate/coefficients"))
    rows = rows[["sector", "model", "term", "estimate", "std_error"]]
    rows = rows.merge(_term_values(subject, model, values), how="left")
    rows["product"] = rows["estimate"] * rows["value"]
    macro = rows[~rows["term"].isin([CONSTANT, PREVIOUS])].merge(
        models[["sector", "model", "weight"]]
    )
    weights = macro.groupby("term")["weight"].sum().nlargest(3)
    return Step(
        "Coefficients",
        "In each period, probit = the sum of estimate × the term's value, plus what `carry` leaves "
        "of the last residual, plus the `season` in estimate/history. previous_pod is the probit "
        "of the period before and momentum its recent rise, both net of seasons. value is the "
        f"term's mean in year {subject.year} of the scenario, after any damping. From year 4 "
        "on, the constant of an `evidence` model is the one that holds a steady economy's probit.",
        ("estimate/coefficients", "estimate/history", "validate/macro", "validate/scenarios"),
        rows,
        brief=models.groupby("sector").head(1)[["sector", "model"]].merge(rows),
        gist=f"the macro terms with most weight: {', '.join(weights.index) or 'none'}",
    )


def _term_values(subject: Subject, model: PodModel, values: np.ndarray) -> pd.DataFrame:
    """By sector, model and term, the term's mean over the year."""
    per_year, frames = model.history.per_year, []
    for name, rows in subject.run.table("estimate/models").groupby("sector"):
        sector = model.sectors[name]
        recent = np.repeat(sector.recent[:, None], len(rows), axis=1)
        probits = np.vstack([recent, sector.adjusted_probits(values)])
        each = {
            PREVIOUS: equation("dynamic", probits, per_year)[1][len(recent) :],
            MOMENTUM: equation("differenced", probits, per_year)[1][len(recent) :],
            **dict(zip(map(str, model.terms), sector.counted(values[1:]).T, strict=True)),
        }
        means = {name: yearly_means(each[name], per_year)[subject.year - 1] for name in each}
        wide = pd.DataFrame({"sector": name, "model": rows["model"], CONSTANT: 1.0, **means})
        frames.append(wide.melt(["sector", "model"], var_name="term"))
    return pd.concat(frames)


def _history(subject: Subject, sectors: list[str]) -> Step:
    history = subject.run.table("estimate/history")
    history = history[history["sector"].isin(sectors)]
    rates = history[["sector", "period"]].merge(subject.run.table("validate/default_rates"), "left")
    lgd = historical_lgd(subject.run)
    recomputed = rates["rate"] / rates["sector"].map(lgd).fillna(1)
    fitted = subject.run.manifest.stage("estimate")
    if len(lgd) and fitted and "loss-rate-lgd" in fitted.basis.get("corrections", ()):
        known = load_history(stage_view(subject.run, estimate.STAGE))
        recomputed = pd.concat(known.raw_pods[name].dropna() for name in history["sector"].unique())
    kept = ~history["floored"].to_numpy()
    rows = history.groupby("sector", as_index=False).agg(
        first=("period", "min"),
        last=("period", "max"),
        periods=("period", "size"),
        floored=("floored", "sum"),
        excluded=("excluded", "sum"),
        last_pod=("pod", "last"),
    )
    rule = "The models are fitted to the probit of each period's PD: the input's rate"
    if len(lgd):
        rule, rows = f"{rule} / lgd", rows.assign(lgd=rows["sector"].map(lgd))
        if subject.has("validate/lgd_history"):
            rule += " (the median is shown, where it follows an LGD history)"
    return Step(
        "History",
        f"{rule}, unless it was floored.",
        ("estimate/history", "validate/default_rates"),
        rows,
        agree(recomputed.to_numpy()[kept], history["pod"][kept]),
        gist=f"{len(history):,} rates, {rows['first'].min()} to {rows['last'].max()}",
    )
