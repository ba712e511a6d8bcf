"""Effects: the ways, other than defaults, in which a scenario reaches a bank's accounts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, Protocol

from plimsoll.models.capital.path import Amounts

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Impact:
    """An impact is what one effect, or several, does in a scenario. Arrays are [step, bank].

    Amounts add up over the effects, and factors multiply.
    """

    lines: Mapping[str, Amounts] = field(default_factory=dict)
    """The amounts in each step, by the name of a line of the accounts."""
    rwa: Amounts = 0.0
    assets: Amounts = 0.0
    """Like `rwa`, the rise since the as-of date, on the opening balance sheet."""
    size: Amounts = 1.0
    """The factor by which the whole balance sheet has grown by the step's end."""
    loans: Amounts = 1.0
    """[step, cell]: the factor on the loans that can default, at the step's end."""
    mean_loans: Amounts = 1.0
    """The same on average during the step."""
    revalued: Amounts = 1.0
    """[step, cell]: the factor on all the lending's value, loans in default too, at the step's
    end. It reaches the allowance and any rise in risk weights."""
    income_factor: Amounts = 1.0
    """The factor on the opening books' income, and on what `lines` adds to it."""
    modelled_income: Amounts = 0.0
    """Income to which that factor does not apply."""
    funding_rate: Amounts = 0.0
    """The interest, a year, that retained profit saves and a loss costs."""
    loan_rate: Amounts = 0.0
    """The interest, a year, that a loan stops earning when it defaults."""

    def joined(self, other: Impact) -> Impact:
        """Return the joint impact of this one and `other`."""
        names = {**self.lines, **other.lines}
        return Impact(
            {name: self.lines.get(name, 0.0) + other.lines.get(name, 0.0) for name in names},
            rwa=self.rwa + other.rwa,
            assets=self.assets + other.assets,
            size=self.size * other.size,
            loans=self.loans * other.loans,
            mean_loans=self.mean_loans * other.mean_loans,
            revalued=self.revalued * other.revalued,
            income_factor=self.income_factor * other.income_factor,
            modelled_income=self.modelled_income + other.modelled_income,
            funding_rate=self.funding_rate + other.funding_rate,
            loan_rate=self.loan_rate + other.loan_rate,
        )


class Effect(Protocol):
    """An effect moves the accounts. It must pickle, to travel to a cluster's workers."""

    def along(self, path: pd.DataFrame | None, scenario: str) -> Impact:
        """Return the impact, in the scenario's steps, if the macro series follow `path`.

        The path is periods by series: the scenario's own, or one that stands in for it. It is
        None where the study has no macro path for the scenario.
        """


def together(impacts: Iterable[Impact]) -> Impact:
    """Return the joint impact of any number of effects."""
    return reduce(Impact.joined, impacts, Impact())
