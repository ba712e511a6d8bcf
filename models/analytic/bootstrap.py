"""Loss rates of portfolios resampled from a credit register.

Gutiérrez Girault, "Non-Parametric Estimation of Conditional and Unconditional Loan Portfolio Loss
Distributions with Public Credit Registry Data".
"""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from plimsoll.models.compiled import kernel
from plimsoll.models.losses.tail import LossDistribution

MIXTURE = "mixture"
POOLED = "pooled"
_EXPOSURE, _LOSS, _POD = range(3)  # the columns of a pool
LOSS_RULES = {"normal": (0.5, 0.0), "downturn": (1.0, 0.5)}
"""A default loses these shares of a debt's uncovered part and of its covered part."""


def outcomes(
    start: pd.DataFrame, end: pd.DataFrame, default_classes: Collection[int]
) -> pd.DataFrame:
    """Return the debts performing at `start`, with `pod` 1 where they are in default at `end`.

    `pod` is NaN for a borrower who has gone, or whose class is beyond the default classes.
    """
    performing = start[(start["exposure"] > 0) & (start["risk_class"] < min(default_classes))]
    later = end[["bank", "borrower", "risk_class"]].rename(columns={"risk_class": "later"})
    rows = performing.merge(later, on=["bank", "borrower"], how="left", validate="1:1")
    defaulted = rows["later"].isin(default_classes)
    known = defaulted | (rows["later"] < min(default_classes))
    return rows.assign(pod=defaulted.astype(float).where(known)).drop(columns="later")


def loss_on_default(exposure: np.ndarray, collateral: np.ndarray, rule: str) -> np.ndarray:
    """Return what each debt loses on default, in money, under one of the `LOSS_RULES`."""
    of_uncovered, of_covered = LOSS_RULES[rule]
    covered = np.minimum(collateral, exposure)
    return of_uncovered * (exposure - covered) + of_covered * covered


def resample(
    exposure: np.ndarray,
    loss: np.ndarray,
    pod: np.ndarray,
    size: int,
    portfolios: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Return the loss rates of portfolios of `size` rows, drawn with replacement.

    Each row that is drawn loses `loss` with probability `pod`, which is 0 or 1 where the outcome is
    known.
    """
    return _resample(np.column_stack([exposure, loss, pod]).astype(float), size, portfolios, random)


@kernel
def _resample(
    pool: np.ndarray, size: int, portfolios: int, random: np.random.Generator
) -> np.ndarray:
    rates = np.empty(portfolios)
    for portfolio in range(portfolios):
        lent = lost = 0.0
        for _ in range(size):
            # The whole part picks the row; what is left is a second uniform, for its default.
            place = random.random() * len(pool)
            row = int(place)
            lent += pool[row, _EXPOSURE]
            if place - row < pool[row, _POD]:
                lost += pool[row, _LOSS]
        rates[portfolio] = lost / lent
    return rates


def samples_by_year(
    pool: pd.DataFrame, rule: str, size: int, portfolios: int, seed: Sequence[int]
) -> dict[str, np.ndarray]:
    """Return loss rates for each `period` of a pool of `outcomes`, and for all years together.

    `mixture` takes a year and then a whole portfolio from it. `pooled` takes rows from all years
    at once, which averages the bad years away. Both loss rules see the same portfolios.
    """

    def rates(name: str, rows: pd.DataFrame) -> np.ndarray:
        exposure = rows["exposure"].to_numpy()
        pod = rows["pod"].to_numpy()
        loss = loss_on_default(exposure, rows["collateral"].fillna(0).to_numpy(), rule)
        random = np.random.default_rng([*seed, *name.encode()])
        return resample(exposure, loss, pod, size, portfolios, random)

    years = {period: rates(period, rows) for period, rows in pool.groupby("period")}
    return years | {MIXTURE: np.concatenate(list(years.values())), POOLED: rates(POOLED, pool)}


def loss_rates(rates: np.ndarray, quantiles: Sequence[float]) -> pd.DataFrame:
    """Summarise sampled loss rates, with a row a quantile. The unexpected loss is VaR less EL."""
    distribution = LossDistribution(rates)
    tails = [distribution.tail(quantile) for quantile in quantiles]
    rows = pd.DataFrame({"quantile": quantiles, "el_rate": rates.mean(), "sd_rate": rates.std()})
    rows["var_rate"] = [tail.var for tail in tails]
    rows["var_rate_se"] = [tail.var_se for tail in tails]
    return rows.assign(ul_rate=rows["var_rate"] - rows["el_rate"])
