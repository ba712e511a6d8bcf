"""How NPL ratios have followed the economy in other countries.

For each set of roles the table has one equation for the yearly change in the ratio's probit.
`benchmarks/evidence.py` estimates the latest edition's. A released edition's never changes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from plimsoll.models.macro.terms import Term, parse_term
from plimsoll.models.macro.variables import Variable

TABLES = {edition: files("plimsoll.models.copod") / f"evidence_{edition}.csv" for edition in (2, 3)}
TERMS = {
    "gdp": (("shortfall", 0), ("shortfall", 1)),
    "unemployment": (("build_up", 0), ("build_up", 1)),
    "exchange_rate": (("surprise", 0),),
    "house_prices": (("price_shortfall", 0), ("price_shortfall", 1)),
    "interest_rate": (("surprise", 0),),
}
"""Each role has these transforms, with lags in years. An older table's columns name its own."""
SIGNS = {"gdp": -1, "unemployment": 1, "exchange_rate": 1, "house_prices": -1, "interest_rate": 1}
SECURED = 2.0
"""The slopes on house prices are multiplied by this for a sector that property secures. The
evidence is of whole systems, whose loans are only partly so secured."""
RATES = ("unemployment", "interest_rate")
MAX_MOVE = 0.5
"""Momentum carries on at most this much of the last year's change in the probit: about three
standard deviations. A larger change is more likely a sale or a new definition than a trend."""
DYNAMICS = ("constant", "level", "momentum")
ERROR_SDS = ("error_sd_1", "error_sd_2", "error_sd_3")


@dataclass(frozen=True)
class CarryOver:
    """These rules carry an edition's evidence of yearly stocks over to a study's sectors."""

    max_own_weight: float
    """The weight that the searched specifications reach with a long history."""
    own_low: bool
    """Whether a stock returns to its own lowest level so far, and not to one for all countries."""
    calm_level: bool
    """Whether a flow returns to its mean net of past shocks, and not to its plain mean."""
    timely_flows: bool
    """Whether a flow's quarters or months respond as early as its yearly mean would."""


CARRY_OVER = {
    2: CarryOver(max_own_weight=0.6, own_low=False, calm_level=False, timely_flows=False),
    3: CarryOver(max_own_weight=0.4, own_low=True, calm_level=True, timely_flows=True),
}


@dataclass(frozen=True)
class Equation:
    """This is the evidence's equation for the yearly change in the probit of an NPL ratio.

        change = constant + level × last probit + momentum × last change + slopes · terms

    With `carry_over.own_low`, the last probit is measured from the lowest so far.
    """

    constant: float
    level: float
    momentum: float
    terms: list[Term]
    """They name the study's variables, and their lags are in the study's periods."""
    slopes: np.ndarray
    factor_sd: float
    """A common factor on all the slopes has this standard deviation between countries."""
    error_sd: np.ndarray
    """The error in the probit has these standard deviations one, two and three years ahead."""
    carry_over: CarryOver


@dataclass(frozen=True, eq=False)
class Evidence:
    """The international evidence is a table with one equation for each set of roles."""

    table: pd.DataFrame
    """Its index is the roles, joined with spaces in the order of `TERMS`."""
    edition: int = 2

    def equation(
        self, variables: Mapping[str, Variable], per_year: int, secured: bool = False
    ) -> Equation | None:
        """Look up the equation for these variables, and for loans that property `secured` or not.

        It is None if no variable has a role that the evidence covers.
        """
        if not (names := matched(variables)):
            return None
        row = self.table.loc[" ".join(names)]
        own = [parse_term(name, TERMS) for name in row.dropna().index if " lag " in name]
        constant, level, momentum = row[list(DYNAMICS)]
        multiples = [SECURED if secured and role == "house_prices" else 1 for role, _, _ in own]
        return Equation(
            constant=constant,
            level=level,
            momentum=momentum,
            terms=[Term(names[role], transform, lag * per_year) for role, transform, lag in own],
            slopes=row[list(map(str, own))].to_numpy(float) * multiples,
            factor_sd=row["spread"],
            error_sd=row[list(ERROR_SDS)].to_numpy(float),
            carry_over=CARRY_OVER[self.edition],
        )


@cache
def international(edition: int = 2) -> Evidence:
    """Read the evidence that an edition ships."""
    with TABLES[edition].open("rb") as file:
        return Evidence(pd.read_csv(file, comment="#", index_col="roles"), edition)


def matched(variables: Mapping[str, Variable]) -> dict[str, str]:
    """Name, for each role, the variable that the evidence is applied to."""
    names = {variable.role: name for name, variable in variables.items() if not _mismatch(variable)}
    return {role: names[role] for role in TERMS if role in names}


def mismatches(variables: Mapping[str, Variable]) -> Iterator[str]:
    """Yield a warning for each variable whose kind or sign contradicts its role."""
    for name, variable in variables.items():
        if cause := _mismatch(variable):
            yield (
                f"Check variable '{name}': the international evidence on `{variable.role}` is not "
                f'applied to it, since {cause}. `role = "none"` says that this is meant.'
            )


def _mismatch(variable: Variable) -> str | None:
    if variable.role not in TERMS:
        return None
    if variable.volatility:
        return "it is a volatility"
    if variable.is_rate != (variable.role in RATES):
        return f"its `kind` is not {'`index` or `growth`' if variable.is_rate else '`rate`'}"
    if variable.sign_at(0) == -SIGNS[variable.role]:
        return "its `sign` is the opposite of the evidence's"
    return None
