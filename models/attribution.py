"""The change in expected loss between two runs, split among its causes.

Expected loss is a product, so what one cause adds depends on which others have already changed.
Each cause gets its Shapley value: its mean effect over every order of changing them. The parts
add up to the change, and comparing the other way round changes only their signs.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from plimsoll.models.overrides import overridden

EXPOSURES = "exposures"
LGD = "lgd"
ESTIMATION = "estimation"
SCENARIO = "scenario"
PODS = "pods"
JUDGEMENT = "judgement"
GROWTH = "growth"
CAUSES = {
    EXPOSURES: "Exposures",
    LGD: "Loss given default",
    ESTIMATION: "New data and re-estimation",
    SCENARIO: "Scenario",
    PODS: "Probabilities of default",
    JUDGEMENT: "Overrides",
    GROWTH: "Growth of loans in the scenario",
    "scenarios": "Scenario in one run only",
    "years": "Years in one run only",
    "banks": "Banks in one run only",
    "sectors": "Sectors in one run only",
}
SECTOR_YEAR = ["scenario", "year", "sector"]
_ROUNDING = 1e-13
"""A part below this share of expected loss is the noise of floating point."""
_CELL = ["scenario", "year", "bank", "sector"]
_MEMBERSHIP = {
    "scenarios": ["scenario"],
    "years": ["scenario", "year"],
    "banks": ["bank"],
    "sectors": ["sector"],
}

Causes = frozenset[str]
SectorPods = Mapping[Causes, pd.Series]
"""PDs by scenario, year and sector, for each subset of their causes being as in the later run."""


def subsets(causes: Iterable[str]) -> Iterator[Causes]:
    """Yield every subset of the causes, from the empty one to the whole."""
    names = sorted(causes)
    return (
        frozenset(chosen) for size in range(len(names) + 1) for chosen in combinations(names, size)
    )


def shapley(causes: Causes, value: Callable[[Causes], np.ndarray]) -> dict[str, np.ndarray]:
    """Return each cause's Shapley value, where `value(S)` is the result with the causes S changed.

    With n causes, that of cause c is a sum over the subsets S of the others:

        Σ (value(S and c) - value(S)) / (n × C(n - 1, |S|))
    """
    value = cache(value)
    parts = {}
    for cause in sorted(causes):
        effects = [
            (value(others | {cause}) - value(others)) / comb(len(causes) - 1, len(others))
            for others in subsets(causes - {cause})
        ]
        parts[cause] = np.sum(effects, axis=0) / len(causes)
    return parts


def with_lgd(pods: SectorPods, ratio: pd.Series) -> SectorPods:
    """Add LGD as a cause of the PDs, where they are fitted to loss rates divided by it.

    `ratio` is the later LGD over the earlier, by sector. The other causes keep the loss rate.
    """
    others = max(pods, key=len)
    adjusted = {}
    for changed, values in pods.items():
        factor = ratio.reindex(values.index.get_level_values("sector")).fillna(1).to_numpy()
        refitted = bool(changed & {ESTIMATION, PODS})
        adjusted[changed] = values * factor if refitted else values
        adjusted[changed | {LGD}] = values if refitted else values / factor
    return adjusted if others and (ratio != 1).any() else pods


def with_judgement(pods: SectorPods, before: pd.DataFrame, after: pd.DataFrame) -> SectorPods:
    """Lay each run's overrides over the models' PDs, as a cause of their own.

    So a factor that stays passes the model's move on, and a PD that stays hides it.
    """
    return {
        changed | cause: overridden(values, overrides)
        for changed, values in pods.items()
        for cause, overrides in ((frozenset[str](), before), (frozenset({JUDGEMENT}), after))
    }


def split_change(
    before: pd.DataFrame, after: pd.DataFrame, pods: SectorPods, same_loans: bool = False
) -> pd.DataFrame:
    """Split the change in each scenario's expected loss: a row a scenario, a column a cause.

    `before` and `after` hold `exposure`, `lgd`, `pod`, `length` and `el` by scenario, year, bank
    and sector. Where loans have PDs of their own, a cell's PD is a multiple of its sector's. A
    change in that multiple counts under exposures, unless the loans are the same in both runs.
    """
    parts = []
    noise = _ROUNDING * pd.concat([before, after]).groupby("scenario")["el"].sum()
    for cause, columns in _MEMBERSHIP.items():
        old, new = (pd.MultiIndex.from_frame(book[columns]) for book in (before, after))
        gone, come = ~old.isin(new), ~new.isin(old)
        lost = before[gone].assign(el=lambda rows: -rows["el"])
        parts.append(pd.concat([lost, after[come]])[["scenario", "el"]].assign(cause=cause))
        before, after = before[~gone], after[~come]
    old, new = before.set_index(_CELL).align(after.set_index(_CELL))
    scenario = old.index.get_level_values("scenario")
    for cause, change in _split_cells(old, new, pods, same_loans).items():
        parts.append(pd.DataFrame({"scenario": scenario, "el": change, "cause": cause}))
    sums = pd.concat(parts).groupby(["scenario", "cause"])["el"].sum(skipna=False)
    split = sums.unstack(fill_value=0.0)
    split = split.mask(split.abs().lt(noise, axis="index"), 0.0)
    shown = {EXPOSURES, LGD, *max(pods, key=len), *split.columns[(split != 0).any()]}
    return split.reindex(columns=[cause for cause in CAUSES if cause in shown], fill_value=0.0)


def _split_cells(
    old: pd.DataFrame, new: pd.DataFrame, pods: SectorPods, same_loans: bool
) -> dict[str, np.ndarray]:
    sector_years = old.index.droplevel("bank")
    sector_pod = {
        changed: values.reindex(sector_years).to_numpy() for changed, values in pods.items()
    }
    pod_causes = max(pods, key=len)
    first = _factors(old, sector_pod[frozenset()])
    last = _factors(new, sector_pod[pod_causes])
    # A bank that does not lend to a sector in one run has no LGD or PD of its own there.
    first, last = first.fillna(last).fillna(0), last.fillna(first).fillna(0)
    owners: dict[str, Mapping[str, np.ndarray | float]] = {
        "exposure": {EXPOSURES: 1},
        "lgd": {LGD: 1},
        "length": {"years": 1},
        "multiple": _movers(sector_pod) if same_loans and pod_causes else {EXPOSURES: 1},
    }

    def expected_loss(changed: Causes) -> np.ndarray:
        loss = sector_pod[changed & pod_causes]
        for factor, shares in owners.items():
            share = sum(shares[cause] for cause in sorted(changed & shares.keys()))
            loss = loss * ((1 - share) * first[factor] + share * last[factor]).to_numpy()
        return loss

    return shapley(pod_causes | {EXPOSURES, LGD, "years"}, expected_loss)


def _movers(sector_pod: Mapping[Causes, np.ndarray]) -> dict[str, np.ndarray]:
    """Give equal shares, in each cell, to the causes that move its sector's PD."""
    causes = max(sector_pod, key=len)
    moves = {
        cause: np.any([pod != sector_pod[rest | {cause}] for rest, pod in sector_pod.items()], 0)
        for cause in sorted(causes)
    }
    still = ~np.any(list(moves.values()), axis=0)  # then it is the mean PD that has moved
    moves = {cause: moved | (still & (cause != JUDGEMENT)) for cause, moved in moves.items()}
    count = np.sum(list(moves.values()), axis=0)
    return {cause: moved / count for cause, moved in moves.items()}


def _factors(cells: pd.DataFrame, sector_pod: np.ndarray) -> pd.DataFrame:
    multiple = (cells["pod"] / sector_pod).where(sector_pod > 0, 1)
    factors = cells[["length", "lgd"]].assign(multiple=multiple)
    return factors.where(cells["exposure"] > 0).assign(exposure=cells["exposure"].fillna(0))
