"""One date's distress: its factor model, and the basket under each stress."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.cimdo.measures import at_least
from plimsoll.models.distress.basket import Basket, Law, Side, default_probabilities
from plimsoll.models.distress.factors import fewest_factors, fit_factors, most_factors, rotate
from plimsoll.models.distress.panel import Snapshot

COMMON_FACTOR = "common factor"
NO_STRESS = "none"
ALL_IN_RECESSION = "recession in every factor"
ALL_IN_BOOM = "boom in every factor"


@dataclass(frozen=True)
class Reading:
    """A reading is the markets at one date, with a factor model for them."""

    snapshot: Snapshot
    loadings: pd.DataFrame
    """The loadings are [firm, factor]."""
    lgds: np.ndarray
    named: int
    """This many factors, from the first, have a meaning.

    The others only set some firms against the rest, so they have no bad side, and no stress moves
    them.
    """
    p_value: float = np.nan

    @property
    def variance_shares(self) -> pd.Series:
        """These are the shares of variance that each factor explains, averaged over the firms."""
        return (self.loadings**2).mean()

    def probabilities(self, years: float) -> np.ndarray:
        """Return each firm's risk-neutral probability of default within `years`."""
        return default_probabilities(self.snapshot.spreads.to_numpy(), self.lgds, years)

    def stresses(self, each_factor: bool) -> dict[str, dict[int, Side]]:
        """Return the stresses by name. Each confines some of the named factors to one tail."""
        factors = list(self.loadings.columns[: self.named])
        stresses: dict[str, dict[int, Side]] = {NO_STRESS: {}}
        for at, factor in enumerate(factors if each_factor else factors[:1]):
            stresses[f"recession in {factor}"] = {at: "recession"}
        if len(factors) > 1:
            stresses[ALL_IN_RECESSION] = dict.fromkeys(range(len(factors)), "recession")
        if each_factor:
            boom = ALL_IN_BOOM if len(factors) > 1 else f"boom in {factors[0]}"
            stresses[boom] = dict.fromkeys(range(len(factors)), "boom")
        return stresses

    def baskets(
        self, horizons: Sequence[float], law: Law, tail: float, each_factor: bool
    ) -> Iterator[pd.DataFrame]:
        """Yield the law of the number of defaults, by horizon and stress."""
        basket = Basket(self.loadings.to_numpy(), law)
        for horizon in horizons:
            thresholds = basket.thresholds(self.probabilities(horizon))
            for name, stress in self.stresses(each_factor).items():
                counts = basket.counts(thresholds, stress, tail).clip(0, 1)
                yield pd.DataFrame(
                    {
                        "stress": name,
                        "horizon": horizon,
                        "defaults": np.arange(len(counts)),
                        "exactly": counts,
                        "at_least": at_least(counts),
                    }
                )

    def no_default(self, loadings: pd.DataFrame, law: Law, horizon: float) -> float:
        """Return the probability that no firm defaults, under another date's loadings."""
        basket = Basket(loadings.loc[self.snapshot.firms].to_numpy(), law)
        return min(basket.counts(basket.thresholds(self.probabilities(horizon)))[0], 1.0)


def with_estimated_factors(
    snapshot: Snapshot,
    lgds: np.ndarray,
    days: int,
    factors: int | None,
    groups: Mapping[str, Sequence[str]],
) -> Reading:
    """Fit factors to `days` of returns, and turn one towards each of the `groups` of firms."""
    assert snapshot.correlation is not None
    firms = snapshot.firms
    members = {COMMON_FACTOR: firms, **groups}
    targets = {
        name: np.isin(firms, group) for name, group in members.items() if set(group) & set(firms)
    }
    if factors is None:
        fit = fewest_factors(snapshot.correlation, days, at_least=len(targets))
    else:
        fit = fit_factors(snapshot.correlation, days, min(factors, most_factors(len(firms))))
    loadings = rotate(fit.loadings, np.column_stack(list(targets.values())).astype(float))
    count = loadings.shape[1]
    names = [*targets, *(f"unnamed {at + 1}" for at in range(len(targets), count))][:count]
    return Reading(
        snapshot, pd.DataFrame(loadings, firms, names), lgds, min(len(targets), count), fit.p_value
    )
