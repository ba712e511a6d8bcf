"""A challenger's own loss distribution, by Monte Carlo of its whole system."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from plimsoll.models.challengers.challenger import Challenger
from plimsoll.models.challengers.system import Conditions
from plimsoll.models.losses.tail import LossDistribution

SHOCK_SDS = 3
NOISE_PER_BLOCK = 2_000_000
NOTHING_FIXED = "nothing fixed"


@dataclass(frozen=True)
class Book:
    """The book is the lending on which a challenger's losses are simulated."""

    exposures: pd.DataFrame
    """The exposures are [bank, sector], in the study's unit."""
    at_risk: pd.DataFrame
    """These are the exposures times their LGDs."""

    @property
    def lgds(self) -> pd.Series:
        """Each sector's LGD is the mean over all banks, weighted by exposure."""
        return self.at_risk.sum() / self.exposures.sum()


@dataclass(frozen=True)
class Simulation:
    """These settings give the Monte Carlo's horizon and size, and the quantiles to report."""

    years: int
    draws: int
    seed: int
    quantiles: Sequence[float]


@dataclass(frozen=True)
class Case:
    """A case is one model under one set of conditions. Its kind is free, scenario or shock."""

    kind: str
    name: str
    model: Challenger
    conditions: Conditions
    comovement: bool = True


def cases(
    model: Challenger, scenarios: Mapping[str, pd.DataFrame], others_react: bool
) -> Iterator[Case]:
    """Yield the case with nothing fixed, each scenario, and a shock to each variable.

    The first two kinds come again without the sectors' co-movement, if the model allows that.
    """
    plain = [Case("free", NOTHING_FIXED, model, Conditions())]
    plain += [
        Case("scenario", name, model, model.conditions(stress))
        for name, stress in scenarios.items()
    ]
    yield from plain
    if independent := model.independent():
        yield from (replace(case, model=independent, comovement=False) for case in plain)
    for series in model.sample.macro:
        harmful = model.sample.history.variables[series.name].sign_at(0)
        for sign in [harmful] if harmful else [-1, 1]:
            size = np.array([sign * SHOCK_SDS * model.system.error_sd(series)])
            conditions = Conditions(innovations={series: size}, others_react=others_react)
            yield Case("shock", f"{series} {sign * SHOCK_SDS:+} sd", model, conditions)


def sector_losses(case: Case, book: Book, simulation: Simulation) -> np.ndarray:
    """Simulate all banks' loss, [year, sector, path], on the same random numbers in every case."""
    model = case.model
    totals = book.exposures.sum()
    lgds = book.lgds
    shape = (simulation.years * model.per_year + 1, len(model.system.equations))
    block = max(NOISE_PER_BLOCK // (shape[0] * shape[1]), 100)
    losses = np.empty((simulation.years, len(totals), simulation.draws))
    for start in range(0, simulation.draws, block):
        size = min(block, simulation.draws - start)
        random, *own = np.random.default_rng([simulation.seed, start]).spawn(1 + len(totals))
        paths = model.system.simulate(case.conditions, random.standard_normal((*shape, size)))
        for at, (sector, exposure) in enumerate(totals.items()):
            drawn = model.losses(paths, sector, exposure, lgds[sector], own[at])
            losses[:, at, start : start + size] = drawn
    return losses


def summarise(
    book: Book, simulation: Simulation, system: str, case: Case
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate a case, and return its loss measures by bank and by sector.

    All banks together stand under the name `system`. A bank bears the share of a sector's loss that
    it has of its exposure times LGD.
    """
    shares = (book.at_risk / book.at_risk.sum()).fillna(0)
    shares.loc[system] = 1.0
    lent = book.exposures.sum(axis=1)
    lent[system] = lent.sum()
    by_bank = []
    by_sector = []
    for year, losses in enumerate(sector_losses(case, book, simulation), 1):
        labels = {
            "kind": case.kind,
            "case": case.name,
            "comovement": case.comovement,
            "year": year,
            "years_covered": case.model.years_in_loss(year),
        }
        for bank, share in zip(shares.index, shares.to_numpy(), strict=True):
            own = {**labels, "bank": bank, "exposure": lent[bank]}
            by_bank += [own | figures for figures in measures(share @ losses, simulation.quantiles)]
        for (sector, exposure), drawn in zip(book.exposures.sum().items(), losses, strict=True):
            own = {**labels, "sector": sector, "exposure": exposure}
            by_sector += [own | figures for figures in measures(drawn, simulation.quantiles)]
    return pd.DataFrame(by_bank), pd.DataFrame(by_sector)


def with_changes(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Add `el_change` and `var_change`, the relative changes from the case with nothing fixed."""
    keys = ["model", "comovement", "year", name, "quantile"]
    free = rows[keys].merge(rows[rows["kind"] == "free"], how="left", on=keys, validate="m:1")
    base = free[["el", "var"]].where(lambda it: it > 0).set_axis(rows.index)
    return rows.assign(
        el_change=rows["el"] / base["el"] - 1, var_change=rows["var"] / base["var"] - 1
    )


def with_profits(rows: pd.DataFrame, incomes: pd.Series) -> pd.DataFrame:
    """Add what is left of each bank's yearly income after the mean loss, and after the VaR."""
    income = rows["bank"].map(incomes) * rows["years_covered"]
    return rows.assign(mean_profit=income - rows["el"], tail_profit=income - rows["var"])


def measures(losses: np.ndarray, quantiles: Sequence[float]) -> Iterator[dict[str, float]]:
    """Yield, at each quantile, the expected loss, VaR, expected shortfall and unexpected loss."""
    distribution = LossDistribution(losses)
    mean = float(losses.mean())
    expected = {"el": mean, "el_se": float(losses.std() / np.sqrt(len(losses)))}
    for level in quantiles:
        tail = distribution.tail(level)
        beyond = {"var": tail.var, "es": tail.es, "ul": tail.var - mean, "var_se": tail.var_se}
        yield {"quantile": level, **expected, **beyond}
