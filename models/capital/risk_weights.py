"""Risk-weighted assets of internally modelled lending, which rise with its PD."""

import numpy as np
from scipy.special import ndtr, ndtri

from plimsoll.models.analytic.irb import AssetClass
from plimsoll.models.capital.credit import Lending, probit_shift

_PD_RANGE = (0.0005, 0.25)
"""From Basel III's floor to about where the formula's unexpected loss stops rising."""


def rwa_rise(
    lending: Lending, opening_pods: np.ndarray, pods: np.ndarray, cyclicality: float
) -> np.ndarray:
    """Return the rise in risk-weighted assets, as [step, bank]. It is never negative.

        rise = irb_rwa × (K(moved PD) / K(mean PD) - 1)

    K is Basel's IRB capital formula for the cell's asset class. `pods`, [step, cell], and
    `opening_pods` are those of each cell's sector.

    Regulatory PDs are through the cycle: they start at the sector's mean, and take only the share
    `cyclicality` of its move on the probit scale.
    """
    moved = ndtr(ndtri(lending.mean_pod) + cyclicality * probit_shift(opening_pods, pods))
    rise = np.zeros(moved.shape)
    classes = np.broadcast_to(lending.asset_class, moved.shape[1])
    for name in np.unique(classes):
        own = classes == name
        formula = AssetClass(name).capital
        before, after = (formula(pd[..., own].clip(*_PD_RANGE)) for pd in (lending.mean_pod, moved))
        rise[:, own] = after / before - 1
    return lending.by_bank(np.nan_to_num(lending.irb_rwa) * rise).clip(0)
