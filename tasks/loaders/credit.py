"""The stored expected losses, as the capital path takes them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.main_line.sectors import class_by_name
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.models.macro.calendar import Steps, per_year
from plimsoll.models.regions.names import at_home, inherited
from plimsoll.tasks.loaders import pod_model
from plimsoll.tasks.loaders.calendar import Calendar
from plimsoll.tasks.loaders.history import by_period
from plimsoll.tasks.pipeline import all_stages
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.capital.credit import CreditRisk, Lending, RiskOutlook

NEEDS = pod_model.LATEST_NEEDS | Needs(
    reads=("simulate/book", "project/pods", "validate/exposures"),
    may_read=("project/paths", "lgd/paths", "simulate/opening"),
    settings=(BASELINE, "sectors", "capital.opening", "capital.named_classes"),
)
_CELL = ["bank", "sector"]
_GIVEN = ["stage2", "maturity", "irb_rwa"]


def has_credit(context: Context) -> bool:
    """Whether the study has loans and their PDs. One with only a balance sheet has neither."""
    return context.has("simulate/book") or context.plans(all_stages()["simulate"])


def load_cells(context: Context) -> pd.DataFrame:
    """The `bank`, `sector` and `exposure` of each cell, in the order of the capital path's."""
    if not has_credit(context):
        return pd.DataFrame({"bank": [], "sector": [], "exposure": []})
    return _sorted_book(context).drop_duplicates(_CELL)


def _sorted_book(context: Context) -> pd.DataFrame:
    """Its order is that of the cells in the capital path, and so in every effect."""
    return context.table("simulate/book").sort_values(["scenario", "year", *_CELL])


def load_credit(
    context: Context, calendar: Calendar, banks: pd.Index
) -> tuple[Lending, dict[str, CreditRisk], RiskOutlook]:
    """The lending, each scenario's risk, and what the banks expected."""
    from plimsoll.models.capital.credit import CreditRisk, Lending

    if not has_credit(context):
        return _without_credit(calendar, len(banks))
    book = _sorted_book(context)
    book = book.assign(**{name: book.get(name, 0.0) for name in ("defaulted_el", "stage3")})
    given = context.table("validate/exposures").reindex(columns=[*_CELL, *_GIVEN])
    cells = book.drop_duplicates(_CELL).merge(given, "left", _CELL)
    pods = context.table("project/pods")
    as_of = context.section(CapitalSettings).opening == "as_of"
    mean_pods = pods.groupby("sector")["mean_pod"].agg("median" if as_of else "first")
    opening = context.table_or_none("simulate/opening")  # an older run has none
    opening = None if opening is None else cells[_CELL].merge(opening, "left")
    classes = {sector: asset_class(context, sector) or "corporate" for sector in mean_pods.index}
    lending = Lending(
        banks=len(banks),
        bank=banks.get_indexer(cells["bank"]),
        sector=mean_pods.index.get_indexer(cells["sector"]),
        mean_pod=mean_pods[cells["sector"]].to_numpy(),
        stage3_severity=1.0 if opening is None else _stage3_severity(opening),
        asset_class=cells["sector"].map(classes).to_numpy(str),
        **{name: cells[name].to_numpy(float) for name in ("exposure", "stage3", *_GIVEN)},
    )
    by_step, risks = _sector_pods(context, calendar), {}
    for name, rows in book.groupby("scenario"):
        el, lgd, defaulted = (
            rows[column].to_numpy(float).reshape(-1, len(cells))
            for column in ("el", "lgd", "defaulted_el")
        )
        risks[name] = CreditRisk(calendar.steps[name], by_step[name], el, lgd, defaulted[0])
    if as_of:
        return lending, risks, _at_the_as_of_date(opening, calendar.steps_a_year)
    return lending, risks, _under_the_baseline(context, cells, lending, risks)


def _without_credit(
    calendar: Calendar, banks: int
) -> tuple[Lending, dict[str, CreditRisk], RiskOutlook]:
    from plimsoll.models.capital.credit import CreditRisk, Lending

    lending = Lending.none(banks)
    risks = {name: CreditRisk.none(steps) for name, steps in calendar.steps.items()}
    return lending, risks, CreditRisk.none(Steps(np.ones(1))).outlook(lending)


def asset_class(context: Context, sector: str) -> str | None:
    """As the study states it, or as the sector's name does."""
    keys = inherited(context.setting("sectors"), [sector]).get(sector)
    by_name = (
        class_by_name(at_home(sector)) if context.section(CapitalSettings).named_classes else None
    )
    return (keys and keys.asset_class) or by_name


def _stage3_severity(opening: pd.DataFrame) -> np.ndarray:
    return (opening["stage3_lgd"] / opening["lgd"].where(opening["lgd"] > 0)).fillna(1).to_numpy()


def _at_the_as_of_date(opening: pd.DataFrame, steps_a_year: int) -> RiskOutlook:
    """A year at the opening rates, which owe nothing to any scenario."""
    from plimsoll.models.capital.credit import RiskOutlook

    pods, sector_pods, lgds = (
        np.tile(opening[name].to_numpy(float), (steps_a_year, 1))
        for name in ("pod", "sector_pod", "lgd")
    )
    lengths = np.full(steps_a_year, 1 / steps_a_year)
    return RiskOutlook(lengths, pods, sector_pods, lgds, opening["defaulted_el"].to_numpy(float))


def _sector_pods(context: Context, calendar: Calendar) -> dict[str, np.ndarray]:
    """[step, sector]."""

    def by_year(rows: pd.DataFrame, steps: Steps) -> np.ndarray:
        return rows.pivot(index="year", columns="sector", values="pod").to_numpy()[steps.year]

    def by_quarter(rows: pd.DataFrame, steps: Steps) -> np.ndarray:
        pods = by_period(rows, "sector", "pod")
        return steps.means(pods.to_numpy(), per_year(pods.index))

    within_years = any(len(set(steps.year)) < len(steps.year) for steps in calendar.steps.values())
    finer = within_years and context.has("project/paths")
    table, read = ("project/paths", by_quarter) if finer else ("project/pods", by_year)
    scenarios = context.table(table).groupby("scenario")
    return {name: read(rows, calendar.steps[name]) for name, rows in scenarios}


def _under_the_baseline(
    context: Context, cells: pd.DataFrame, lending: Lending, risks: dict[str, CreditRisk]
) -> RiskOutlook:
    """The baseline; without one the last year's rates, or with given PDs their means."""
    if (baseline := find_baseline(risks, context.setting(BASELINE))) in risks:
        return risks[baseline].outlook(lending)
    name, any_risk = next(iter(risks.items()))
    latest, lgds = pod_model.latest_pods(context), any_risk.lgds[0]
    pods = lending.mean_pod if latest is None else latest[cells["sector"]].to_numpy()
    if (moving := context.table_or_none("lgd/paths")) is not None:
        first = moving[(moving["scenario"] == name) & (moving["year"] == 1)].set_index("sector")
        undone = (first["base_lgd"] / first["lgd"].where(first["lgd"] > 0)).reindex(cells["sector"])
        lgds = (lgds * undone.fillna(1).to_numpy()).clip(max=1)
    return any_risk.outlook(lending).at_rates(pods, lgds)
