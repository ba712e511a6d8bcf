"""A scenario's credit risk, step by step. A cell is one bank's lending to one sector."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from plimsoll.models.macro.calendar import Steps

REVERSION_YEARS = 6
"""Past a scenario's end, PDs return to their means in a straight line over this long."""
_EXTREME = 1e-12


@dataclass(frozen=True, eq=False)
class Lending:
    """An element a cell. What is not known is NaN."""

    bank: np.ndarray
    sector: np.ndarray
    exposure: np.ndarray
    mean_pod: np.ndarray
    """Its sector's."""
    stage2: np.ndarray
    stage3: np.ndarray
    maturity: np.ndarray
    irb_rwa: np.ndarray
    banks: int = 0
    """How many there are, if the last may lend nothing."""
    stage3_severity: np.ndarray | float = 1.0
    """The LGD of the loans in default over that of the performing ones."""
    asset_class: np.ndarray | str = "corporate"

    @classmethod
    def none(cls, banks: int) -> Lending:
        """Gives the lending of a study that models no credit losses."""
        codes, amounts = np.zeros(0, int), np.zeros(0)
        return cls(codes, codes, amounts, amounts, amounts, amounts, amounts, amounts, banks)

    def by_bank(self, amounts: np.ndarray) -> np.ndarray:
        """[any, cell] to [any, bank]."""
        return np.array([np.bincount(self.bank, row, self.banks) for row in amounts], float)


@dataclass(frozen=True, eq=False)
class CreditRisk:
    steps: Steps
    sector_pods: np.ndarray
    """[step, sector], as yearly rates."""
    losses: np.ndarray
    """Expected, as [stress year, cell]."""
    lgds: np.ndarray
    """[stress year, cell]."""
    defaulted: np.ndarray
    """By cell, the part of the first year's loss that is on listed loans already in default."""

    @classmethod
    def none(cls, steps: Steps) -> CreditRisk:
        """Gives the risk of no lending at all."""
        by_year = np.zeros((steps.year[-1] + 1, 0))
        return cls(steps, by_year[steps.year], by_year, by_year, np.zeros(0))

    def plus_change(self, before: CreditRisk, after: CreditRisk) -> CreditRisk:
        """No change means none at all, even if `before` differs from this one by rounding."""
        moved = {
            name: (getattr(self, name) + (getattr(after, name) - getattr(before, name))).clip(0)
            for name in ("sector_pods", "losses", "lgds", "defaulted")
        }
        return replace(self, **moved)

    def with_lgds_times(self, factors: np.ndarray) -> CreditRisk:
        """For `losses` that already bear the new LGDs."""
        defaulted = np.minimum(self.defaulted * factors[0], self.losses[0])
        return replace(self, lgds=(self.lgds * factors).clip(max=1), defaulted=defaulted)

    def new_losses(self, lending: Lending) -> np.ndarray:
        """[step, cell]: each year's losses on performing loans, spread as the sector's PD is."""
        yearly, steps = self.losses.copy(), self.steps
        yearly[0] -= self.defaulted
        weights = self.sector_pods.clip(_EXTREME) * steps.lengths[:, None]
        shares = weights / steps.year_sums(weights)[steps.year]
        return yearly[steps.year].clip(0) * shares[:, lending.sector]

    def outlook(self, lending: Lending) -> RiskOutlook:
        lgds, sector_pods = self.lgds[self.steps.year], self.sector_pods[:, lending.sector]
        at_risk = lending.exposure * lgds * self.steps.lengths[:, None]
        pods = np.divide(self.new_losses(lending), at_risk, sector_pods.copy(), where=at_risk > 0)
        return RiskOutlook(self.steps.lengths, pods.clip(0, 1), sector_pods, lgds, self.defaulted)


@dataclass(frozen=True, eq=False)
class RiskOutlook:
    """What the banks foresee. Arrays are [step, cell], and PDs are yearly rates."""

    lengths: np.ndarray
    pods: np.ndarray
    sector_pods: np.ndarray
    lgds: np.ndarray
    defaulted: np.ndarray
    least_impaired_lgd: np.ndarray | None = None
    """By cell. Where it is given, the cover of loans in default starts there and never falls."""

    def extended(self, mean_pod: np.ndarray, years: float) -> RiskOutlook:
        """For at least `years` more. LGDs stay where they end."""
        length = self.lengths[0] if len(self.lengths) > 1 else 1.0
        more = np.full(max(int(np.ceil(years / length - 1e-9)), 1), length)
        returned = np.minimum(np.cumsum(more) / REVERSION_YEARS, 1)[:, None]
        sector_pods = self.sector_pods[-1] + returned * (mean_pod - self.sector_pods[-1])
        pods = moved_pods(self.pods[-1], self.sector_pods[-1], sector_pods)
        return RiskOutlook(
            np.append(self.lengths, more),
            np.vstack([self.pods, pods]),
            np.vstack([self.sector_pods, sector_pods]),
            np.pad(self.lgds, ((0, len(more)), (0, 0)), "edge"),
            self.defaulted,
        )

    def at_rates(self, sector_pods: np.ndarray, lgds: np.ndarray) -> RiskOutlook:
        """One year at other rates, by cell."""
        pods = moved_pods(self.pods[0], self.sector_pods[0], sector_pods)
        return RiskOutlook(np.ones(1), pods[None], sector_pods[None], lgds[None], self.defaulted)


def probit_shift(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return ndtri(after.clip(_EXTREME, 1 - _EXTREME)) - ndtri(before.clip(_EXTREME, 1 - _EXTREME))


def moved_pods(pods: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """`pods` keep their distance, on the probit scale, from a PD that moves."""
    moved = ndtr(ndtri(pods) + probit_shift(before, after))
    return np.where((before > _EXTREME) & (before < 1 - _EXTREME), moved, after)
