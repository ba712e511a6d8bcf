"""What a credit register adds to the latent-factor model: the number and the size of loans."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from plimsoll.errors import InputError
from plimsoll.models.challengers.regression import Regression, affordable
from plimsoll.models.challengers.sample import Options, Sample, changes
from plimsoll.models.challengers.severity import LoanSizes, fit_loan_sizes
from plimsoll.models.challengers.system import Equation, Series, Term
from plimsoll.models.copod.history import FEWEST_PERIODS, History

FEWEST_DEFAULTED_LOANS = 5


def latest_count(history: History, sector: str) -> float:
    """Return a sector's number of obligors at the as-of date, or NaN if they are not counted."""
    return np.nan if history.obligors is None else history.obligors[sector].iloc[-1]


def loan_growth(sample: Sample) -> dict[Series, np.ndarray]:
    """Return the growth in each sector's number of loans, in log points a period.

    The result is empty unless every sector's loans are counted throughout and their growth varies.
    """
    counts = sample.history.obligors
    if counts is None or (counts.isna() != sample.history.rates.isna()).any(axis=None):
        return {}
    growth = {name: changes(100 * np.log(sample.aligned(count))) for name, count in counts.items()}
    if any(np.nanstd(values) < 1e-9 for values in growth.values()):
        return {}
    return {Series("loans", name): values for name, values in growth.items()}


def defaulted_loans(history: History, options: Options) -> dict[str, pd.DataFrame]:
    """Group by sector the loans that had defaulted by the as-of date."""
    if options.defaulted is None:
        return {}
    known = options.defaulted[options.defaulted["period"] <= history.as_of]
    return dict(list(known.groupby("sector")))


def loan_sizes(history: History, sector: str, loans: pd.DataFrame) -> LoanSizes:
    """Fit the distribution of a defaulted loan's size to the sector's last year of defaults."""
    latest = loans.loc[loans["period"] > history.as_of - history.per_year, "exposure"]
    if np.isnan(latest_count(history, sector)):
        raise InputError(
            f"`defaulted_exposures` gives the size of a default in '{sector}', but nothing gives "
            "their number. Give the default rates as `defaults` and `obligors`."
        )
    if len(latest) < FEWEST_DEFAULTED_LOANS:
        raise InputError(
            f"`defaulted_exposures` has {len(latest)} loans of '{sector}' in the year to "
            f"{history.as_of}, and needs {FEWEST_DEFAULTED_LOANS}. Add rows, or drop the sector's."
        )
    return fit_loan_sizes(latest.to_numpy())


def cyclical_exposures(
    sample: Sample, macro: Sequence[Regression], defaulted: Mapping[str, pd.DataFrame]
) -> list[Regression]:
    """Regress the growth of the mean defaulted exposure on the last period's macro innovations."""
    panel = {}
    for regression in macro:
        innovations = np.full(len(sample.periods), np.nan)
        innovations[regression.rows] = regression.residuals
        panel[Series("innovation", regression.series.name)] = innovations
    terms = tuple(Term(series, 1) for series in panel)
    found = []
    for sector, loans in defaulted.items():
        series = Series("exposure", sector)
        means = loans.groupby("period")["exposure"].mean()
        panel[series] = changes(np.log(sample.aligned(means)))
        if np.isfinite(panel[series]).sum() < FEWEST_PERIODS:
            raise InputError(
                f"`challengers.cyclical_exposures` needs defaulted loans of '{sector}' in "
                f"{FEWEST_PERIODS + 1} periods running. Lengthen [inputs.defaulted_exposures], or "
                "remove the key."
            )
        found.append(
            affordable(Regression(panel, sample.rows(panel, {series: terms}), series, terms))
        )
    return found


def exposure_equation(
    regression: Regression, macro: Sequence[Regression], innovations: np.ndarray
) -> Equation:
    """Rewrite that regression with no trend, each innovation being a variable less its forecast."""
    by_name = {term.series.name: slope for term, slope in regression.equation().slopes.items()}
    responses = np.array([by_name.get(regression.series.name, 0) for regression in macro])
    intercept = -responses @ innovations @ responses / 2
    slopes: dict[Term, float] = defaultdict(float)
    for response, autoregression in zip(responses, macro, strict=True):
        forecast = autoregression.equation()
        intercept -= response * forecast.intercept
        slopes[Term(autoregression.series, 1)] += response
        for term, slope in forecast.slopes.items():
            slopes[Term(term.series, term.lag + 1)] -= response * slope
    return Equation(intercept, slopes)
