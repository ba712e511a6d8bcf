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
    """This is the banks' lending at the as-of date, by cell. What is not known is NaN."""

    bank: np.ndarray
    sector: np.ndarray
    exposure: np.ndarray
    """The performing loans, in the study's unit, like `stage2`, `stage3` and `irb_rwa`."""
    mean_pod: np.ndarray
    """The long-run mean PD of the cell's sector."""
    stage2: np.ndarray
    stage3: np.ndarray
    maturity: np.ndarray
    irb_rwa: np.ndarray
    banks: int = 0
    """The number of banks, which `bank` does not show if the last lends nothing."""
    stage3_severity: np.ndarray | float = 1.0
    """The LGD of the loans in default over that of the performing ones."""
    asset_class: np.ndarray | str = "corporate"

    @classmethod
    def none(cls, banks: int) -> Lending:
        """Return the lending of a study that models no credit losses."""
        codes = np.zeros(0, int)
        amounts = np.zeros(0)
        return cls(codes, codes, amounts, amounts, amounts, amounts, amounts, amounts, banks)

    def by_bank(self, amounts: np.ndarray) -> np.ndarray:
        """Sum amounts of [any, cell] to [any, bank]."""
        return np.array([np.bincount(self.bank, row, self.banks) for row in amounts], float)


@dataclass(frozen=True, eq=False)
class CreditRisk:
    """This is one scenario's PDs, LGDs and expected losses."""

    steps: Steps
    sector_pods: np.ndarray
    """The PDs as [step, sector], in fractions a year."""
    losses: np.ndarray
    """The expected losses, as [stress year, cell]."""
    lgds: np.ndarray
    """The LGDs, as [stress year, cell]."""
    defaulted: np.ndarray
    """By cell, the part of the first year's loss that is on listed loans already in default."""

    @classmethod
    def none(cls, steps: Steps) -> CreditRisk:
        """Return the risk of no lending at all."""
        by_year = np.zeros((steps.year[-1] + 1, 0))
        return cls(steps, by_year[steps.year], by_year, by_year, np.zeros(0))

    def plus_change(self, before: CreditRisk, after: CreditRisk) -> CreditRisk:
        """Add the change from `before` to `after` to this risk.

        If the two are equal then nothing moves, even if they differ from this risk by rounding.
        """
        moved = {
            name: (getattr(self, name) + (getattr(after, name) - getattr(before, name))).clip(0)
            for name in ("sector_pods", "losses", "lgds", "defaulted")
        }
        return replace(self, **moved)

    def with_lgds_times(self, factors: np.ndarray) -> CreditRisk:
        """Scale the LGDs by `factors`, [year, cell]. `losses` must already bear the new LGDs."""
        defaulted = np.minimum(self.defaulted * factors[0], self.losses[0])
        return replace(self, lgds=(self.lgds * factors).clip(max=1), defaulted=defaulted)

    def new_losses(self, lending: Lending) -> np.ndarray:
        """Return the losses on performing loans, as [step, cell].

        Each year's loss is shared among its steps in proportion to the sector's PD times the
        length.
        """
        yearly = self.losses.copy()
        steps = self.steps
        yearly[0] -= self.defaulted
        weights = self.sector_pods.clip(_EXTREME) * steps.lengths[:, None]
        shares = weights / steps.year_sums(weights)[steps.year]
        return yearly[steps.year].clip(0) * shares[:, lending.sector]

    def outlook(self, lending: Lending) -> RiskOutlook:
        """Return what the banks foresee, with the PDs that each cell's losses imply.

            PD = loss / (exposure × LGD × the step's length)

        A cell with nothing at risk takes its sector's PD.
        """
        lgds = self.lgds[self.steps.year]
        sector_pods = self.sector_pods[:, lending.sector]
        at_risk = lending.exposure * lgds * self.steps.lengths[:, None]
        pods = np.divide(self.new_losses(lending), at_risk, sector_pods.copy(), where=at_risk > 0)
        return RiskOutlook(self.steps.lengths, pods.clip(0, 1), sector_pods, lgds, self.defaulted)


@dataclass(frozen=True, eq=False)
class RiskOutlook:
    """An outlook is the risk that the banks foresee, as [step, cell]. PDs are yearly rates."""

    lengths: np.ndarray
    pods: np.ndarray
    sector_pods: np.ndarray
    lgds: np.ndarray
    defaulted: np.ndarray
    least_impaired_lgd: np.ndarray | None = None
    """By cell. Where it is given, the cover of loans in default starts there and never falls."""

    def extended(self, mean_pod: np.ndarray, years: float) -> RiskOutlook:
        """Extend the outlook by at least `years`. PDs revert to `mean_pod`, and LGDs stay."""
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
        """Return an outlook of one year at other sector PDs and LGDs, which are given by cell."""
        pods = moved_pods(self.pods[0], self.sector_pods[0], sector_pods)
        return RiskOutlook(np.ones(1), pods[None], sector_pods[None], lgds[None], self.defaulted)


def probit_shift(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return Φ⁻¹(after) - Φ⁻¹(before), with both PDs kept just inside 0 and 1."""
    return ndtri(after.clip(_EXTREME, 1 - _EXTREME)) - ndtri(before.clip(_EXTREME, 1 - _EXTREME))


def moved_pods(pods: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Move `pods` by the probit shift that takes a reference PD from `before` to `after`."""
    moved = ndtr(ndtri(pods) + probit_shift(before, after))
    return np.where((before > _EXTREME) & (before < 1 - _EXTREME), moved, after)
