"""The satellites at work: a scenario's deviation from the baseline in, more deviations out."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.errors import ModelError
from plimsoll.models.norges.equations import EQUATIONS
from plimsoll.models.norges.lags import Equation, series
from plimsoll.models.regression import LeastSquares, least_squares

IN_POINTS = ("money_rate", "lending_rate", "confidence")
"""The other series are in logarithms."""
_FOLLOWS = {
    "wages": "prices",
    "income": "wages",
    **dict.fromkeys(("firm_credit", "import_prices", "house_prices", "household_credit"), "prices"),
}
"""What moves a nominal series that is neither given nor solved for. Any other stands still."""
_ORDER = tuple(dict.fromkeys(["gdp", "prices", "wages", "income", "firm_credit", *EQUATIONS]))
_ALL = sorted(set().union(*(equation.solved().names for equation in EQUATIONS.values())))
_ABSURD = np.log(1000)


def respond(
    equations: Iterable[Equation],
    deviations: pd.DataFrame,
    baseline_unemployment: np.ndarray | float = 0.0,
    capped: bool = False,
) -> pd.DataFrame:
    """Return `deviations`, a row a quarter, with each equation's target solved for.

    The baseline's unemployment, in %, matters only to the money rate. An absurd response is
    refused, or with `capped` cut short: a search for a path tries absurd ones on its way.
    """
    solved = {equation.target: equation.solved() for equation in equations}
    rules = {
        follower: series(leader)
        for follower, leader in _FOLLOWS.items()
        if follower not in deviations
    } | solved
    whole = deviations.reindex(columns=[*{*_ALL, *deviations}], fill_value=0.0)
    paths = {name: column.to_numpy(float, copy=True) for name, column in whole.items()}
    for quarter in range(len(deviations)):
        for target in filter(rules.__contains__, _ORDER):
            paths[target][quarter] = rules[target].at(quarter, paths)
            if (
                target in solved
                and target not in IN_POINTS
                and abs(paths[target][quarter]) > _ABSURD
            ):
                if not capped:
                    raise ModelError(
                        f"The satellites take {target} a thousandfold from the baseline. Check the "
                        "units of the series, or list fewer in `satellites.modelled`."
                    )
                paths[target][quarter] = np.copysign(_ABSURD, paths[target][quarter])
        paths["unemployment_points"] = baseline_unemployment * np.expm1(paths["unemployment"])
    return pd.DataFrame(paths, deviations.index)[list(dict.fromkeys([*deviations, *solved]))]


def re_estimate(equation: Equation, history: pd.DataFrame) -> tuple[Equation, LeastSquares]:
    """Refit an equation by least squares, with a constant.

    Terms in series that the history lacks are dropped.
    """
    if "lending_rate" not in history and "money_rate" in history:
        history = history.assign(lending_rate=history["money_rate"])
    if "unemployment" in history:
        history = history.assign(unemployment_points=np.exp(history["unemployment"]))
    terms = _terms_within(equation, set(history))
    full = _completed(history)
    expressions = {name: expression for name, (_, expression) in equation.terms.items()}
    regressors = [np.ones(len(full)), *(expressions[term].over(full) for term in terms)]
    fit = least_squares(
        np.column_stack(regressors),
        equation.left.over(full).to_numpy(),
        ["constant", *terms],
        f"The equation for {equation.target}",
    )
    slopes = zip(terms, fit.estimates[1:], strict=True)
    fitted_terms = {name: (float(slope), expressions[name]) for name, slope in slopes}
    return replace(equation, terms=fitted_terms), fit


def _terms_within(equation: Equation, known: Collection[str]) -> list[str]:
    """A term may do without a series that only deflates it."""
    deflators = {"prices", "firm_credit"} if equation.target == "firms" else {"prices"}

    def needs(names: set[str]) -> set[str]:
        return names - deflators or names - {"prices"} or names

    return [
        name
        for name, (_, expression) in equation.terms.items()
        if needs(expression.names) <= set(known)
    ]


def _completed(history: pd.DataFrame) -> pd.DataFrame:
    for name, leader in _FOLLOWS.items():
        history = history.assign(**{name: history.get(name, history.get(leader, 0.0))})
    return history.reindex(columns=_ALL, fill_value=0.0)


def loss_ratios(normal: float, slope: float, house_prices: np.ndarray) -> np.ndarray:
    """Return yearly losses over problem loans: normal + slope × the fall in house prices.

    `house_prices` are relative to their as-of level. The ratio is at most 1.
    """
    return np.minimum(normal + slope * np.maximum(1 - house_prices, 0), 1)
