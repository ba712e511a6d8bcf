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
    rule: Rule = "incurred"
    maturity: float = 5.0
    """For a cell without its own."""
    to_stage2: float = 0.04
    """The share of stage 1 that moves in a year, with the sector at its mean PD."""
    to_stage1: float = 0.3
    """The same for stage 2."""
    stage2_risk: float = 5.0
    """A stage 2 loan's PD over a stage 1 loan's."""
    cure_rate: float = 0.0
    """The share of stage 3 that returns to stage 2 in a year."""
    never_released: bool = False
    """Whether under-provisioning is a line of its own, and an excess absorbs losses."""


@dataclass(frozen=True, eq=False)
class Allowance:
    """[date, cell]. The dates are the as-of date and each step's end."""

    performing: np.ndarray
    impaired: np.ndarray
    """On the loans that were in default at the as-of date."""
    stages: dict[str, np.ndarray]
    """Under IFRS 9, the amounts in each stage, and the flows in the step up to the date."""


def allowance(
    lending: Lending, outlook: RiskOutlook, how: Provisioning, stage2: np.ndarray
) -> Allowance:
    """`stage2` is each cell's `opening_stage2`."""
    dates = len(outlook.lengths) + 1
    life = np.where(np.isnan(lending.maturity), how.maturity, lending.maturity)
    ahead = outlook.extended(lending.mean_pod, 1 if how.rule == "forward" else life.max())
    cured = how.cure_rate * outlook.lengths if how.rule == "ifrs9" else np.zeros(dates - 1)
    stage3 = lending.stage3 * np.cumprod(np.append(1, 1 - cured))[:, None]
    cover = ahead.lgds[np.arange(-1, dates - 1).clip(0)]
    if outlook.least_impaired_lgd is not None:
        cover = np.maximum.accumulate(np.maximum(cover, outlook.least_impaired_lgd))
    impaired = stage3 * np.minimum(cover * lending.stage3_severity, 1)
    impaired[0] += outlook.defaulted
    stages = {}
    if how.rule == "forward":
        loss = _twelve_months(ahead, dates)
    elif how.rule == "cecl":
        defaults, still = ahead.pods * ahead.lengths[:, None], np.zeros_like(ahead.pods)
        loss = _Migration(defaults, defaults, still, still).loss(ahead, dates, 0, life)
    else:
        cures = _shares(-np.diff(stage3, axis=0), lending.exposure)
        migration, share = _migration(lending, ahead, how, stage2, cures)
        share = share[:dates]
        loss = (1 - share) * migration.loss(ahead, dates, 0, np.minimum(life, 1))
        loss += share * migration.loss(ahead, dates, 1, life)
        stages = _stages(
            lending.exposure * (1 - share), lending.exposure * share, stage3, migration
        )
    return Allowance(lending.exposure * loss, impaired, stages)


def opening_stage2(lending: Lending, outlook: RiskOutlook, how: Provisioning) -> np.ndarray:
    """As a share of performing loans. Where it is not given: the share that would stay as it is."""
    share, length = np.zeros(len(lending.exposure)), outlook.lengths[0]
    if how.rule != "ifrs9":
        return share
    worsening, improving = (rate[0] for rate in _migration_rates(lending, outlook, how))
    for _ in range(60):
        first, second = _stage_defaults(outlook.pods[0] * length, share, how.stage2_risk)
        inflow = (1 - first) * worsening
        share = _shares(inflow, inflow + second + (1 - second) * improving)
    given = _shares(lending.stage2, lending.exposure).clip(0, 1)
    return np.where(np.isnan(lending.stage2), share, given)


def _twelve_months(ahead: RiskOutlook, dates: int) -> np.ndarray:
    starts = np.cumsum(ahead.lengths) - ahead.lengths
    loss = np.zeros((dates, ahead.pods.shape[1]))
    for date in range(dates):
        within = np.clip(starts[date] + 1 - starts[date:], 0, ahead.lengths[date:])
        loss[date] = (within[:, None] * ahead.pods[date:] * ahead.lgds[date:]).sum(axis=0)
    return loss


@dataclass(frozen=True, eq=False)
class _Migration:
    """Chances in each step, as [step, cell]. A loan that does not default may change stage."""

    first_defaults: np.ndarray
    second_defaults: np.ndarray
    worsening: np.ndarray
    improving: np.ndarray

    def loss(self, ahead: RiskOutlook, dates: int, stage2: int, life: np.ndarray) -> np.ndarray:
        """[date, cell]: what a loan in stage 1 or 2 at that date is expected to lose in `life`."""
        starts, date = np.cumsum(ahead.lengths) - ahead.lengths, np.arange(dates)
        second = np.full((dates, len(life)), float(stage2))
        first, loss = 1 - second, np.zeros_like(second)
        for later in range(len(starts)):
            step = np.minimum(date + later, len(starts) - 1)
            left = life - (starts[step] - starts[date])[:, None]
            part = (left / ahead.lengths[step, None]).clip(0, 1) * (date + later == step)[:, None]
            if not part.any():
                break
            defaults = first * self.first_defaults[step], second * self.second_defaults[step]
            loss += part * ahead.lgds[step] * sum(defaults)
            first, second = first - defaults[0], second - defaults[1]
            moving = first * self.worsening[step] - second * self.improving[step]
            first, second = first - moving, second + moving
        return loss


def _migration(
    lending: Lending, ahead: RiskOutlook, how: Provisioning, stage2: np.ndarray, cures: np.ndarray
) -> tuple[_Migration, np.ndarray]:
    """With stage 2's share at each date. The stages' defaults add up to the cell's."""
    worsening, improving = _migration_rates(lending, ahead, how)
    first, second = np.empty((2, *ahead.pods.shape))
    shares = [stage2]
    for step, length in enumerate(ahead.lengths):
        share = shares[-1]
        first[step], second[step] = _stage_defaults(
            ahead.pods[step] * length, share, how.stage2_risk
        )
        share = (1 - share) * (1 - first[step]) * worsening[step] + share * (1 - second[step]) * (
            1 - improving[step]
        )
        shares.append(np.minimum(share + (cures[step] if step < len(cures) else 0), 1))
    return _Migration(first, second, worsening, improving), np.array(shares)


def _migration_rates(
    lending: Lending, outlook: RiskOutlook, how: Provisioning
) -> tuple[np.ndarray, np.ndarray]:
    shift, lengths = probit_shift(lending.mean_pod, outlook.sector_pods), outlook.lengths[:, None]
    return ndtr(ndtri(how.to_stage2) + shift) * lengths, ndtr(
        ndtri(how.to_stage1) - shift
    ) * lengths


def _stage_defaults(
    defaults: np.ndarray, share: np.ndarray, risk: float
) -> tuple[np.ndarray, np.ndarray]:
    second = np.minimum(risk * defaults / (1 + (risk - 1) * share), 1)
    first = np.divide(defaults - share * second, 1 - share, second / risk, where=share < 1 - 1e-9)
    return first, second


def _stages(
    first: np.ndarray, second: np.ndarray, third: np.ndarray, migration: _Migration
) -> dict[str, np.ndarray]:
    steps = slice(len(first) - 1)
    lost = (
        first[:-1] * migration.first_defaults[steps],
        second[:-1] * migration.second_defaults[steps],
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
