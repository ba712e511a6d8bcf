"""The satellites at work: a scenario's deviation from the baseline in, more deviations out."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.models.norges.equations import EQUATIONS, Equation
from plimsoll.models.regression import LeastSquares, least_squares

_NOMINAL = ("income", "house_prices", "household_credit", "firm_credit")
_ALL = sorted(set().union(*(it.solved().names for it in EQUATIONS.values())))


def respond(equations: Iterable[Equation], deviations: pd.DataFrame) -> pd.DataFrame:
    """`deviations`, a row a quarter, with each equation's target solved for."""
    paths = {name: it.to_numpy(float, copy=True) for name, it in _completed(deviations).items()}
    rules = {equation.target: equation.solved() for equation in equations}
    for quarter in range(len(deviations)):
        for target, rule in rules.items():
            paths[target][quarter] = rule.at(quarter, paths)
    return pd.DataFrame(paths, deviations.index)[list(dict.fromkeys([*deviations, *rules]))]


def re_estimate(equation: Equation, history: pd.DataFrame) -> tuple[Equation, LeastSquares]:
    """By least squares, with a constant. Terms in series that the history lacks are dropped."""
    if "lending_rate" not in history and "money_rate" in history:
        history = history.assign(lending_rate=history["money_rate"])
    terms = _terms_within(equation, set(history))
    full = _completed(history)
    regressors = [np.ones(len(full)), *(equation.terms[it][1].over(full) for it in terms)]
    fit = least_squares(
        np.column_stack(regressors),
        equation.left.over(full).to_numpy(),
        ["constant", *terms],
        f"The equation for {equation.target}",
    )
    fitted = zip(terms, fit.estimates[1:], strict=True)
    return replace(equation, terms={it: (float(b), equation.terms[it][1]) for it, b in fitted}), fit


def _terms_within(equation: Equation, known: Collection[str]) -> list[str]:
    deflated = {"prices", "firm_credit"} if equation.target == "firms" else {"prices"}
    return [
        name
        for name, (_, term) in equation.terms.items()
        if all(it in known for it in (term.names - deflated or term.names - {"prices"}))
    ]


def _completed(given: pd.DataFrame) -> pd.DataFrame:
    """A series that is not given stands still in real terms."""
    prices = given.get("prices", 0.0)
    return given.assign(**{it: prices if it in _NOMINAL else 0.0 for it in _ALL if it not in given})


def loss_ratios(normal: float, slope: float, house_prices: np.ndarray) -> np.ndarray:
    """Losses a year over problem loans, for house prices relative to their as-of level."""
    return np.minimum(normal + slope * np.maximum(1 - house_prices, 0), 1)
