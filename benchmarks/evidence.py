"""Estimate the international evidence: `python -m benchmarks.evidence` rewrites the shipped table.

The equation is run forward from every country-year along the macro path that followed. Its
coefficients minimise the Huber loss of the errors one, two and three years ahead. Each start is
weighted by the root of the normal density at its probit: halfway between errors in the probit and
errors in the ratio. The level is measured from the country's lowest so far, and there is no
constant, so that nothing moves a steady ratio in a steady economy.
A series that a country lacks counts as steady.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from benchmarks import world
from plimsoll.models.copod.evidence import (
    DYNAMICS,
    ERROR_SDS,
    MAX_MOVE,
    SIGNS,
    TABLES,
    TERMS,
    Evidence,
)
from plimsoll.models.macro.terms import Term

EDITION = 3
YEARS = 3
FEWEST_YEARS = 3
"""Of ratios up to a start. With fewer, its momentum and its distance from its low are not both
known."""
HUBER = 0.1
"""Where the loss of an error in the probit turns linear: about 1.35 robust standard deviations."""
SUPPORTED = (2020, 2021)
"""Moratoria and guarantees held the ratios down, so no path through these years is fitted."""
LEFT_OUT = ("USA",)
"""So that the US studies test the shipped table."""
FITTED = ("level", "momentum")
ALL_TERMS = [Term(role, *term) for role, terms in TERMS.items() for term in terms]
HEADER = """\
# The yearly change in the probit of a banking system's NPL ratio. See benchmarks/evidence.py.
# Estimated on {countries} countries, 2000-2025, from the World Bank's World Development Indicators
# and Global Economic Monitor (CC BY 4.0), and the BIS's residential property prices.
"""


@dataclass(frozen=True)
class Panel:
    """A row for each start."""

    country: np.ndarray
    probit: np.ndarray
    change: np.ndarray
    low: np.ndarray
    """The lowest probit up to the start."""
    values: np.ndarray
    """[start, year ahead, term]"""
    actual: np.ndarray
    """[start, year ahead]; NaN where it is not fitted."""


@cache
def panel() -> Panel:
    rows = []
    for history in world.histories():
        probit, years = history.probits.iloc[:, 0].to_numpy(), history.rates.index.year
        fitted = np.append(np.where(years.isin(SUPPORTED), np.nan, probit), [np.nan] * YEARS)
        values = np.pad(history.values_of(ALL_TERMS), ((0, YEARS), (0, 0)))
        for at in range(FEWEST_YEARS - 1, len(probit) - 1):
            ahead, change = slice(at + 1, at + 1 + YEARS), probit[at] - probit[at - 1]
            change = np.clip(change, -MAX_MOVE, MAX_MOVE)
            unbroken = fitted[ahead] + 0 * fitted[ahead].cumsum()
            low = probit[: at + 1].min()
            rows.append((history.sectors[0], probit[at], change, low, values[ahead], unbroken))
    return Panel(*map(np.array, zip(*rows, strict=True)))


def estimate(role_sets: Sequence[Sequence[str]], without: Collection[str] = ()) -> Evidence:
    rows = {" ".join(roles): _equation(roles, (*LEFT_OUT, *without)) for roles in role_sets}
    columns = [*DYNAMICS, *map(str, ALL_TERMS), "spread", *ERROR_SDS]
    return Evidence(pd.DataFrame(rows).T.reindex(columns=columns).rename_axis("roles"), EDITION)


def _equation(roles: Sequence[str], without: Collection[str]) -> dict[str, float]:
    data, used = panel(), [term.variable in roles for term in ALL_TERMS]
    kept = ~np.isin(data.country, list(without))
    values, actual = data.values[kept][..., used], data.actual[kept]

    def errors(coefficients: np.ndarray) -> np.ndarray:
        level, momentum = coefficients[: len(FITTED)]
        probit, change, path = data.probit[kept], data.change[kept], []
        for impulse in (values @ coefficients[len(FITTED) :]).T:
            change = level * (probit - data.low[kept]) + momentum * change + impulse
            path.append(probit := probit + change)
        return actual - np.transpose(path)

    known, growth = np.isfinite(actual), np.sqrt(np.arange(YEARS) + 1)
    loss = partial(_huber, np.exp(-(data.probit[kept] ** 2) / 4)[known.nonzero()[0]])
    basis = _signed_basis([term for term in ALL_TERMS if term.variable in roles])
    found = least_squares(
        lambda it: (errors(basis @ it) / growth)[known],
        np.full(len(basis), 0.001),
        bounds=([-np.inf] * len(FITTED) + [0] * sum(used), np.inf),
        loss=loss,
        f_scale=HUBER,
        x_scale="jac",
    )
    best = basis @ found.x
    missed = errors(best)
    names = [*FITTED, *(str(term) for term in ALL_TERMS if term.variable in roles)]
    return {
        "constant": 0.0,
        **dict(zip(names, best, strict=True)),
        "spread": _spread(data.country[kept], values[:, 0] @ best[len(FITTED) :], missed[:, 0]),
        **dict(zip(ERROR_SDS, np.sqrt(np.nanmean(missed**2, axis=0)), strict=True)),
    }


def _signed_basis(terms: Sequence[Term]) -> np.ndarray:
    """Turns positive numbers into slopes of the role's sign, of which a lag undoes at most all."""
    signs = [1] * len(FITTED) + [SIGNS[term.variable] for term in terms]
    basis = np.diag(np.array(signs, dtype=float))
    for at, term in enumerate(terms, len(FITTED)):
        if term.lag:
            basis[at - 1 : at + 1, at] = signs[at], -signs[at]
    return basis


def _huber(weights: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The weighted loss of squared errors, and its two derivatives."""
    size, inner = np.sqrt(np.maximum(squares, 1)), squares <= 1
    loss = [np.where(inner, squares, 2 * size - 1), 1 / size, np.where(inner, 0, -0.5 / size**3)]
    return weights * np.array(loss)


def _spread(country: np.ndarray, impulse: np.ndarray, error: np.ndarray) -> float:
    """DerSimonian and Laird's, of each country's factor on the macro terms' impulse."""
    rows = pd.DataFrame({"cross": impulse * error, "square": impulse**2}).dropna()
    sums = rows.groupby(country[rows.index]).sum().query("square > 0")
    weights, factors = sums["square"] / np.nanmean(error**2), sums["cross"] / sums["square"]
    scatter = weights @ (factors - np.average(factors, weights=weights)) ** 2 - (len(sums) - 1)
    return np.sqrt(max(scatter, 0) / (weights.sum() - weights @ weights / weights.sum()))


def every_role_set() -> list[tuple[str, ...]]:
    return [roles for size in range(len(TERMS)) for roles in combinations(TERMS, size + 1)]


if __name__ == "__main__":
    header = HEADER.format(countries=len(set(panel().country) - set(LEFT_OUT)))
    rows = estimate(every_role_set()).table.to_csv(float_format="%.5f", lineterminator="\n")
    Path(str(TABLES[EDITION])).write_text(header + rows, encoding="utf-8")
