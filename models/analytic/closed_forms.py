"""The closed forms for each bank and the system, on the loans that the simulation uses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from plimsoll.models.analytic import granularity
from plimsoll.models.analytic.granularity import Adjustment, Names
from plimsoll.models.analytic.independent import independent_var
from plimsoll.models.analytic.irb import BASEL_QUANTILE, AssetClass
from plimsoll.models.analytic.portfolio import Rows, portfolios, row_parameters
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.parameters import RiskParameters
from plimsoll.models.losses.vasicek import default_rate_quantile

_NAMED = 10


@dataclass(frozen=True)
class Granularity:
    """These are the settings of the granularity adjustment."""

    precision: float | Literal["calibrated"]
    lgd_dispersion: float
    largest: int

    def precision_for(self, loss: np.ndarray, pod: np.ndarray) -> float:
        """Return the gamma factor's precision ξ: as set, or calibrated at the loss-weighted PD."""
        if self.precision != "calibrated":
            return self.precision
        mean_pod = float(loss @ pod / max(loss.sum(), 1e-300))
        return granularity.calibrated_precision(mean_pod, BASEL_QUANTILE)

    def adjust(self, names: Names, multiplier: float) -> Adjustment | None:
        """Return the adjustment under these settings, at the tail multiplier δ."""
        return granularity.granularity_adjustment(
            names, multiplier, self.lgd_dispersion, self.largest
        )


class ClosedForms:
    """This gives a book's closed-form risk figures, in money.

    Tables have a row for each of the book's banks, and a last one named `system`.
    """

    def __init__(
        self, book: Book, classes: Sequence[AssetClass], rules: Granularity, system: str
    ) -> None:
        self.book = book
        self.rows = Rows.of(book)
        self._classes = classes
        self._rules = rules
        self.portfolios = dict(
            zip([*book.banks, system], portfolios(self.rows, len(book.banks)), strict=True)
        )

    def values_at_risk(
        self, year: RiskParameters, quantile: float, lgd_dispersion: float
    ) -> pd.DataFrame:
        """Return the independent, one-factor, IRB and granularity-adjusted values at risk.

        They take the simulation's quantile, horizon and LGDs, and no maturity adjustment.
        """
        rules = replace(self._rules, lgd_dispersion=lgd_dispersion)
        loss, pod, length = row_parameters(self.book, year)
        at_risk = loss * length
        el = at_risk * pod
        one_factor = at_risk * default_rate_quantile(pod, year.rho[self.rows.driver], quantile)
        unexpected = at_risk * self.rows.by_class(
            self._classes, lambda kind, pods: kind.unexpected_rate(pods, quantile), pod
        )
        multiplier = granularity.tail_multiplier(self._rules.precision_for(loss, pod), quantile)
        table = []
        for bank, portfolio in self.portfolios.items():
            names = portfolio.names(loss, el, unexpected)
            adjustment = rules.adjust(names, multiplier)
            irb_var = max(names.el.sum() + names.capital.sum(), 0)
            granular_var = irb_var + adjustment.terms.sum() if adjustment else np.nan
            most = names.exposure.sum() if lgd_dispersion else names.loss.sum()
            table.append(
                {
                    "bank": bank,
                    "independent_var": independent_var(names, quantile),
                    "one_factor_var": portfolio.total(one_factor),
                    "irb_var": irb_var,
                    "granular_var": np.minimum(granular_var, most),
                }
            )
        return pd.DataFrame(table)

    def irb_capital(self, year: RiskParameters) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return two tables: Basel's IRB capital with the granularity adjustment, and the listed
        borrowers who add most to that adjustment.
        """
        loss, pod, _ = row_parameters(self.book, year)
        el = loss * pod
        capital = loss * self.rows.by_class(self._classes, AssetClass.capital, pod)
        precision = self._rules.precision_for(loss, pod)
        multiplier = granularity.tail_multiplier(precision, BASEL_QUANTILE)
        table = []
        largest = []
        for bank, portfolio in self.portfolios.items():
            names = portfolio.names(loss, el, capital)
            row = {
                "bank": bank,
                "exposure": names.exposure.sum(),
                "irb_capital": names.capital.sum(),
            }
            row["herfindahl"] = granularity.herfindahl(names)
            if adjustment := self._rules.adjust(names, multiplier):
                terms = adjustment.terms
                row["adjustment"] = terms.sum()
                row["simplified_adjustment"] = adjustment.simplified
                row["adjustment_bound"] = adjustment.bound
                top = granularity.largest_first(np.where(names.count == 1, terms, 0), _NAMED)
                largest += [
                    (bank, portfolio.borrowers[at], names.exposure[at], terms[at]) for at in top
                ]
            table.append(row)
        return (
            pd.DataFrame(table).assign(factor_precision=precision, tail_multiplier=multiplier),
            pd.DataFrame(largest, columns=["bank", "borrower", "exposure", "adjustment"]),
        )
