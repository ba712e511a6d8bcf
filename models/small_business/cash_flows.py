"""Expected cash flows of the open loans, quarter by quarter to maturity, and their value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.small_business.book import Book
from plimsoll.models.small_business.hazards import ByLoanQuarter


@dataclass(frozen=True)
class Terms:
    """These are the loss given default, fees and costs that apply to every loan."""

    lgd: float
    fees: float = 0
    """Net fees are in % of the balance a year."""
    cost: float = 0
    """This is the cost of servicing one loan for a quarter."""


@dataclass(frozen=True)
class Projection:
    """A projection holds the book's expected cash flows and each loan's value, in money."""

    flows: pd.DataFrame
    """These are the whole book's flows, indexed by quarter."""
    values: np.ndarray
    """This is each loan's present value."""
    losses: np.ndarray
    """This is each loan's expected loss to maturity, not discounted."""


def project(
    book: Book,
    default: ByLoanQuarter,
    prepayment: ByLoanQuarter,
    contract_rate: ByLoanQuarter,
    discount_rates: np.ndarray,
    terms: Terms,
) -> Projection:
    """Project each live loan to maturity in equal instalments, and discount its cash flows.

    `discount_rates` are in % a year, one for each quarter after the as-of date.

    Each flow is weighted by the chance that the loan has survived so far. The paper's equations
    5, 9 and 10 leave that out, so loans that have gone still earn and default: the columns
    `_as_printed` follow them, for comparison.
    """
    values = np.zeros(len(book.term))
    losses = np.zeros(len(book.term))
    loans = np.flatnonzero(book.alive)
    survival = np.ones(len(loans))
    discount = np.cumprod(1 / (1 + discount_rates / 400))
    flows = {}
    for elapsed in range(int(book.quarters_left[loans].max(initial=0))):
        running = book.quarters_left[loans] > elapsed
        loans = loans[running]
        survival = survival[running]
        quarter = book.as_of + 1 + elapsed
        quarters = np.full(len(loans), quarter)
        left = book.quarters_left[loans]
        instalment = book.balance[loans] / left
        scheduled = instalment * (left - elapsed)
        balance = survival * scheduled

        prepays = prepayment(loans, quarters)
        defaults = (1 - prepays) * default(loans, quarters)
        stays = 1 - prepays - defaults
        rate = (contract_rate(loans, quarters) + terms.fees) / 400
        interest = rate * balance * (1 - defaults)
        loss = terms.lgd * defaults * balance
        principal = (prepays + defaults) * balance - loss + stays * survival * instalment
        cost = terms.cost * survival

        values[loans] += discount[elapsed] * (interest + principal - cost)
        losses[loans] += loss
        amounts = {
            "loans": survival,
            "balance": balance,
            "defaulted": defaults * balance,
            "prepaid": prepays * balance,
            "interest": interest,
            "principal": principal,
            "el": loss,
            "cost": cost,
            "profit": interest - loss - cost,
            "interest_as_printed": rate * scheduled * (1 - prepays),
            "el_as_printed": terms.lgd * scheduled * defaults,
        }
        flows[quarter] = {name: float(each.sum()) for name, each in amounts.items()}
        survival = survival * stays
    return Projection(pd.DataFrame.from_dict(flows, orient="index"), values, losses)


def change_from(reference: pd.Series, value: pd.Series) -> pd.Series:
    """Return the change in % of `reference`, or NaN where that is not positive."""
    return 100 * (value / reference.where(reference > 0) - 1)
