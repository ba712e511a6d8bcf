"""The allowance for credit losses under each accounting rule. Banks foresee the scenario.

The book is static: a loan that defaults is written down at once and replaced, and one that
matures is replaced by its like. Losses are not discounted.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from plimsoll.models.capital.credit import Lending, RiskOutlook, probit_shift

Rule = Literal["incurred", "forward", "ifrs9", "cecl"]


@dataclass(frozen=True)
class Provisioning:
    """Provisioning names the accounting rule for the allowance, and holds its assumptions."""

    rule: Rule = "incurred"
    maturity: float = 5.0
    """The remaining life in years, for a cell without its own."""
    to_stage2: float = 0.04
    """The share of stage 1 that moves to stage 2 in a year, with the sector at its mean PD."""
    to_stage1: float = 0.3
    """The share of stage 2 that moves back, likewise."""
    stage2_risk: float = 5.0
    """A stage 2 loan's PD over a stage 1 loan's."""
    cure_rate: float = 0.0
    """The share of stage 3 that returns to stage 2 in a year."""
    never_released: bool = False
    """Whether under-provisioning is a line of its own, and an excess absorbs losses."""


@dataclass(frozen=True, eq=False)
class Allowance:
    """This is the allowance as [date, cell], at the as-of date and at each step's end."""

    performing: np.ndarray
    impaired: np.ndarray
    """The allowance on the loans that were in default at the as-of date."""
    stages: dict[str, np.ndarray]
    """Under IFRS 9, the amounts in each stage, and the flows in the step up to the date."""


def allowance(
    lending: Lending, outlook: RiskOutlook, provisioning: Provisioning, stage2: np.ndarray
) -> Allowance:
    """Return the allowance that the rule asks for. `stage2` is each cell's `opening_stage2`.

    Performing loans are covered for the next twelve months' expected loss under `forward`, and for
    their remaining life's under `cecl`. Under `ifrs9`, stage 1 has the first and stage 2 the
    second. Loans in default are covered at their LGD.
    """
    dates = len(outlook.lengths) + 1
    life = np.where(np.isnan(lending.maturity), provisioning.maturity, lending.maturity)
    ahead = outlook.extended(lending.mean_pod, 1 if provisioning.rule == "forward" else life.max())
    cured = (
        provisioning.cure_rate * outlook.lengths
        if provisioning.rule == "ifrs9"
        else np.zeros(dates - 1)
    )
    stage3 = lending.stage3 * np.cumprod(np.append(1, 1 - cured))[:, None]
    cover = ahead.lgds[np.arange(-1, dates - 1).clip(0)]
    if outlook.least_impaired_lgd is not None:
        cover = np.maximum.accumulate(np.maximum(cover, outlook.least_impaired_lgd))
    impaired = stage3 * np.minimum(cover * lending.stage3_severity, 1)
    impaired[0] += outlook.defaulted
    stages = {}
    if provisioning.rule == "forward":
        loss = _twelve_months(ahead, dates)
    elif provisioning.rule == "cecl":
        defaults = ahead.pods * ahead.lengths[:, None]
        still = np.zeros_like(ahead.pods)
        loss = _Migration(defaults, defaults, still, still).loss(ahead, dates, 0, life)
    else:
        cures = _shares(-np.diff(stage3, axis=0), lending.exposure)
        migration, share = _migration(lending, ahead, provisioning, stage2, cures)
        share = share[:dates]
        loss = (1 - share) * migration.loss(ahead, dates, 0, np.minimum(life, 1))
        loss += share * migration.loss(ahead, dates, 1, life)
        stages = _stages(
            lending.exposure * (1 - share), lending.exposure * share, stage3, migration
        )
    return Allowance(lending.exposure * loss, impaired, stages)


def opening_stage2(
    lending: Lending, outlook: RiskOutlook, provisioning: Provisioning
) -> np.ndarray:
    """Return each cell's stage 2 at the as-of date, as a share of its performing loans.

    Where it is not given, it is the steady state of the migration at the opening PDs.
    """
    share = np.zeros(len(lending.exposure))
    length = outlook.lengths[0]
    if provisioning.rule != "ifrs9":
        return share
    worsening, improving = (rate[0] for rate in _migration_rates(lending, outlook, provisioning))
    for _ in range(60):
        first, second = _stage_defaults(outlook.pods[0] * length, share, provisioning.stage2_risk)
        inflow = (1 - first) * worsening
        share = _shares(inflow, inflow + second + (1 - second) * improving)
    given = _shares(lending.stage2, lending.exposure).clip(0, 1)
    return np.where(np.isnan(lending.stage2), share, given)


def _twelve_months(ahead: RiskOutlook, dates: int) -> np.ndarray:
    """Return the next twelve months' expected loss on a unit of lending, as [date, cell]."""
    starts = np.cumsum(ahead.lengths) - ahead.lengths
    loss = np.zeros((dates, ahead.pods.shape[1]))
    for date in range(dates):
        within = np.clip(starts[date] + 1 - starts[date:], 0, ahead.lengths[date:])
        loss[date] = (within[:, None] * ahead.pods[date:] * ahead.lgds[date:]).sum(axis=0)
    return loss


@dataclass(frozen=True, eq=False)
class _Migration:
    """These are each step's chances, as [step, cell]. A loan that survives may change stage."""

    stage1_defaults: np.ndarray
    stage2_defaults: np.ndarray
    worsening: np.ndarray
    improving: np.ndarray

    def loss(self, ahead: RiskOutlook, dates: int, stage2: int, life: np.ndarray) -> np.ndarray:
        """Return the loss within `life` on a unit in stage 1 or 2 at each date: [date, cell]."""
        starts = np.cumsum(ahead.lengths) - ahead.lengths
        date = np.arange(dates)
        second = np.full((dates, len(life)), float(stage2))
        first = 1 - second
        loss = np.zeros_like(second)
        for later in range(len(starts)):
            step = np.minimum(date + later, len(starts) - 1)
            left = life - (starts[step] - starts[date])[:, None]
            part = (left / ahead.lengths[step, None]).clip(0, 1) * (date + later == step)[:, None]
            if not part.any():
                break
            defaults = first * self.stage1_defaults[step], second * self.stage2_defaults[step]
            loss += part * ahead.lgds[step] * sum(defaults)
            first = first - defaults[0]
            second = second - defaults[1]
            moving = first * self.worsening[step] - second * self.improving[step]
            first = first - moving
            second = second + moving
        return loss


def _migration(
    lending: Lending,
    ahead: RiskOutlook,
    provisioning: Provisioning,
    stage2: np.ndarray,
    cures: np.ndarray,
) -> tuple[_Migration, np.ndarray]:
    """Return the migration, and stage 2's share of the performing loans at each date."""
    worsening, improving = _migration_rates(lending, ahead, provisioning)
    first, second = np.empty((2, *ahead.pods.shape))
    shares = [stage2]
    for step, length in enumerate(ahead.lengths):
        share = shares[-1]
        first[step], second[step] = _stage_defaults(
            ahead.pods[step] * length, share, provisioning.stage2_risk
        )
        entering = (1 - share) * (1 - first[step]) * worsening[step]
        staying = share * (1 - second[step]) * (1 - improving[step])
        share = entering + staying
        shares.append(np.minimum(share + (cures[step] if step < len(cures) else 0), 1))
    return _Migration(first, second, worsening, improving), np.array(shares)


def _migration_rates(
    lending: Lending, outlook: RiskOutlook, provisioning: Provisioning
) -> tuple[np.ndarray, np.ndarray]:
    """Return each step's chances of moving to stage 2 and of moving back, as [step, cell].

    The two follow the sector's PD by the same probit shift, in opposite directions.
    """
    shift = probit_shift(lending.mean_pod, outlook.sector_pods)
    lengths = outlook.lengths[:, None]
    worsening = ndtr(ndtri(provisioning.to_stage2) + shift) * lengths
    improving = ndtr(ndtri(provisioning.to_stage1) - shift) * lengths
    return worsening, improving


def _stage_defaults(
    defaults: np.ndarray, share: np.ndarray, risk: float
) -> tuple[np.ndarray, np.ndarray]:
    """Split a cell's chance of default into those of stages 1 and 2, which average to it.

    `share` is stage 2's, whose loans are `risk` times as likely to default.
    """
    second = np.minimum(risk * defaults / (1 + (risk - 1) * share), 1)
    first = np.divide(defaults - share * second, 1 - share, second / risk, where=share < 1 - 1e-9)
    return first, second


def _stages(
    first: np.ndarray, second: np.ndarray, third: np.ndarray, migration: _Migration
) -> dict[str, np.ndarray]:
    steps = slice(len(first) - 1)
    lost = (
        first[:-1] * migration.stage1_defaults[steps],
        second[:-1] * migration.stage2_defaults[steps],
    )
    flows = {
        "to_stage2": (first[:-1] - lost[0]) * migration.worsening[steps],
        "to_stage1": (second[:-1] - lost[1]) * migration.improving[steps],
        "defaults": lost[0] + lost[1],
        "cures": third[:-1] - third[1:],
    }
    stocks = {"stage1": first, "stage2": second, "stage3": third}
    return stocks | {name: np.pad(flow, ((1, 0), (0, 0))) for name, flow in flows.items()}


def _shares(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, np.zeros(np.shape(part)), where=whole > 0)
