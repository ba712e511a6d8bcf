"""Households' debt at risk: the debt of those whose income does not cover their outgoings."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from plimsoll.models.macro.outlook import Outlook

_DEBT_TO_INCOME = (1.0, 3.0, 5.0)


def margins(households: pd.DataFrame, repayment: float) -> pd.Series:
    """Return each household's income less tax, interest, living costs and repayments.

    `repayment` is the share of the debt that falls due in a year.
    """
    outgoings = households["tax"] + households["interest"] + households["living_cost"]
    return households["income"] - outgoings - repayment * households["debt"]


def group_limits(
    households: pd.DataFrame, repayment: float, given: Mapping[Any, Sequence[float]]
) -> dict[str, np.ndarray]:
    """Return the limits of the age, income and margin groups: as given, or weighted quartiles."""
    measures = households.assign(margin=margins(households, repayment))
    quartiles = {"q": (0.25, 0.5, 0.75), "weights": households["weight"], "method": "inverted_cdf"}
    return {
        name: np.unique(given[name] if name in given else np.quantile(measures[name], **quartiles))
        for name in ("age", "income", "margin")
    }


def growth_pattern(
    households: pd.DataFrame, repayment: float, limits: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return, for each household, its group's debt over that of a year before.

    Were all debt to grow alike, recent buyers with thin margins would be pushed under by loans
    that they never take.
    """
    measures = households.assign(margin=margins(households, repayment))
    groups = [np.searchsorted(limits[name], measures[name]) for name in limits]
    debts = households[["debt", "previous_debt"]].mul(households["weight"], axis=0)
    debts = debts.where(debts["previous_debt"].notna(), 0)
    if not debts.sum().all():
        return np.ones(len(households))
    totals = debts.groupby(groups).transform("sum")
    growth = (totals["debt"] / totals["previous_debt"]).where((totals > 0).all(axis=1))
    return growth.fillna(debts["debt"].sum() / debts["previous_debt"].sum()).to_numpy()


def project_households(
    start: pd.DataFrame, outlook: Outlook, pattern: np.ndarray
) -> Iterator[pd.DataFrame]:
    """Yield the same households in each stress year. Their debt sums to the scenario's total."""
    income = outlook.flow("income")
    prices = outlook.flow("prices")
    credit = outlook.stock("household_credit")
    rate_rise = outlook.rise("lending_rate")
    debt = start["weight"] * start["debt"]
    for year, end in enumerate(outlook.ends):
        growth = pattern**end
        growth *= credit[year] * debt.sum() / (debt * growth).sum()
        yield start.assign(
            income=start["income"] * income[year],
            tax=start["tax"] * income[year],
            living_cost=start["living_cost"] * prices[year],
            debt=start["debt"] * growth,
            interest=(start["interest"] + rate_rise[year] * start["debt"]).clip(0) * growth,
        )


def groupings(start: pd.DataFrame, limits: Mapping[str, np.ndarray]) -> dict[str, pd.Categorical]:
    """Return the ways that results are split. A household stays in its group of the as-of date."""
    leverage = (start["debt"] / start["income"].clip(0)).fillna(0)
    return {
        "all": _bands(start["age"], np.array([])),
        "age": _bands(start["age"], limits["age"]),
        "income": _bands(start["income"], limits["income"]),
        "debt_to_income": _bands(leverage, np.array(_DEBT_TO_INCOME)),
    }


def _bands(values: pd.Series, limits: np.ndarray) -> pd.Categorical:
    shown = [f"{limit:,.10g}" for limit in limits]
    between = [f"{low} to {high}" for low, high in pairwise(shown)]
    labels = [f"up to {shown[0]}", *between, f"over {shown[-1]}"] if shown else ["all"]
    return pd.Categorical.from_codes(np.searchsorted(limits, values), labels, ordered=True)


def debt_at_risk(
    households: pd.DataFrame, repayment: float, groups: Mapping[str, pd.Categorical]
) -> pd.DataFrame:
    """Return weighted totals for each group.

    Debt is at risk where the margin is negative, and uncovered where deposits do not fill the gap.
    """
    margin = margins(households, repayment)
    weight = households["weight"]
    debt = weight * households["debt"]
    each = pd.DataFrame(
        {
            "households": weight,
            "households_at_risk": weight * (margin < 0),
            "debt": debt,
            "debt_at_risk": debt * (margin < 0),
            "uncovered_debt": debt * (margin + households["deposits"].fillna(0) < 0),
        }
    )
    totals = {name: each.groupby(group, observed=True).sum() for name, group in groups.items()}
    return pd.concat(
        total.assign(
            grouping=name, group=total.index.astype(str), rank=np.arange(1, len(total) + 1)
        )
        for name, total in totals.items()
    ).reset_index(drop=True)
