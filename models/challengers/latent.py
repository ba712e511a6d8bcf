"""Default rates and loan counts driven by observable and latent factors.

Jiménez and Mencía, "Modelling the distribution of credit losses with observable and latent
factors".
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from plimsoll.errors import InputError, ModelError
from plimsoll.models.challengers import statistics
from plimsoll.models.challengers.challenger import (
    Challenger,
    Coefficient,
    Finding,
    coefficient_rows,
    covariances_of,
)
from plimsoll.models.challengers.factor_fit import FactorFit, Likelihood, maximise
from plimsoll.models.challengers.register import (
    cyclical_exposures,
    defaulted_loans,
    exposure_equation,
    latest_count,
    loan_growth,
    loan_sizes,
)
from plimsoll.models.challengers.regression import ROWS_PER_TERM, Regression, affordable
from plimsoll.models.challengers.sample import PROBIT, Options, Sample, changes
from plimsoll.models.challengers.severity import LoanSizes, beta_shapes
from plimsoll.models.challengers.system import Equation, Panel, Series, System, Term
from plimsoll.models.copod.history import FEWEST_PERIODS, History

# By periods a year. The paper's data are quarterly; the others span the same time.
OWN_LAGS = {1: (1,), 4: (1, 4), 12: (1, 12)}
MACRO_LAGS = {1: (0, 1), 4: (2, 3, 4), 12: tuple(range(6, 13))}
HOLD_OUT_YEARS = 3


@dataclass(frozen=True)
class Latent(Challenger):
    """This is Jiménez and Mencía's model: changes in probits load on a hidden common factor."""

    macro: Sequence[Regression]
    sectors: Sequence[Sequence[Regression]]
    """Each sector has a default-rate equation and, if loans are counted, one for their number."""
    exposures: Sequence[Regression]
    fit: FactorFit
    sizes: Mapping[str, LoanSizes]

    @cached_property
    def _without_factors(self) -> FactorFit:
        return maximise(Likelihood(self.sectors), with_factors=False)

    def independent(self) -> "Latent":
        """Return the model refitted without its hidden factors."""
        fit = self._without_factors
        return replace(self, fit=fit, system=_system(self.macro, self.sectors, self.exposures, fit))

    def losses(
        self, paths: Panel, sector: str, exposure: float, lgd: float, random: np.random.Generator
    ) -> np.ndarray:
        """Cumulate a sector's defaulted exposure times a beta-distributed LGD: [year, path].

        Where loans are counted, the defaulted exposure is the total size of a whole number of them.
        """
        rates = self.pod_paths(paths, sector) / self.per_year
        lgds = self._random_lgds(sector, lgd, rates.shape, random)
        if np.isnan(loans := latest_count(self.sample.history, sector)):
            return self.through_years(exposure * rates * lgds)
        if Series("loans", sector) in paths:
            loans = loans * np.exp(paths[Series("loans", sector)].cumsum(axis=0) / 100)
        equal = LoanSizes("equal", exposure / latest_count(self.sample.history, sector))
        defaulted = self.sizes.get(sector, equal).total(np.rint(rates * loans), random)
        if Series("exposure", sector) in paths:
            defaulted = defaulted * np.exp(paths[Series("exposure", sector)].cumsum(axis=0))
        return self.through_years(defaulted * lgds)

    def notes_on(self, exposures: pd.Series) -> list[str]:
        """Warn where the register's loans and the banks' exposure differ threefold or more."""
        ratios = {
            sector: sizes.mean * latest_count(self.sample.history, sector) / exposures[sector]
            for sector, sizes in self.sizes.items()
            if sector in exposures.index
        }
        return [
            f"the loans of '{sector}', at the mean size in `defaulted_exposures`, come to "
            f"{ratio:.3g} times the banks' exposure. Check the units, and that the banks make up "
            "the whole register"
            for sector, ratio in ratios.items()
            if not 1 / 3 < ratio < 3
        ]

    def _random_lgds(
        self, sector: str, mean: float, shape: tuple[int, ...], random: np.random.Generator
    ) -> np.ndarray:
        shapes = lgd_shapes(sector, mean, self.options.lgd_sd)
        return random.beta(*shapes, shape) if shapes else np.full(shape, mean)

    def factor_history(self) -> pd.DataFrame:
        """Tabulate the smoothed factors by `factor` and `period`, with their `sd`."""
        seen = np.logical_or.accumulate(np.any([own[0].rows for own in self.sectors], axis=0))
        factors = self.fit.factors
        return pd.concat(
            pd.DataFrame(
                {
                    "factor": regression.series.role,
                    "period": self.sample.periods[seen],
                    "value": factors.smoothed[seen, at],
                    "sd": np.sqrt(factors.smoothed_covariance[seen, at, at]),
                }
            )
            for at, regression in enumerate(self.sectors[0])
        )

    def coefficients(self) -> Iterator[Coefficient]:
        """Yield the estimates for the sectors, the factors, the variables and the loans' sizes."""
        model = self.fit.model
        likelihood = Likelihood(self.sectors)
        errors = likelihood.std_errors(model)
        for at, regression in enumerate(likelihood.equations):
            name = str(regression.series)
            factor = str(_factor(regression))
            yield from coefficient_rows(regression, model.coefficients[at], errors[at][:-1])
            yield Coefficient(name, factor, model.loadings.flat[at], errors[at][-1])
            yield Coefficient(name, "error sd", model.sds.flat[at])
            if regression.series.role == "loans":
                yield Coefficient(name, "error correlation", model.own_correlations[at // 2])
        for regression, kept in zip(self.sectors[0], model.dynamics.persistence, strict=True):
            factor = str(_factor(regression))
            yield Coefficient(factor, f"{factor} lag 1", kept)
            if regression.series.role == "loans":
                yield Coefficient(factor, "error correlation", model.dynamics.correlation)
        for regression in (*self.macro, *self.exposures):
            yield from coefficient_rows(
                regression, regression.coefficients, regression.std_errors()
            )
        for sector, sizes in self.sizes.items():
            yield Coefficient(f"{sector} loan size", "mean", sizes.mean)
            if sizes.family != "equal":
                yield Coefficient(f"{sector} loan size", f"{sizes.family} shape", sizes.shape)

    def findings(self) -> Iterator[Finding]:
        """Yield the likelihood with and without factors, and a hold-out test if data allow."""
        first = len(self.sample.periods) - HOLD_OUT_YEARS * self.per_year
        earlier = np.arange(len(self.sample.periods)) < first
        training = [
            [replace(regression, rows=regression.rows & earlier) for regression in own]
            for own in self.sectors
        ]
        enough = all(
            regression.degrees_of_freedom >= FEWEST_PERIODS
            for own in training
            for regression in own
        )
        for with_factors, fit in ((True, self.fit), (False, self._without_factors)):
            subject = "with factors" if with_factors else "without factors"
            yield Finding("log_likelihood", subject, fit.log_likelihood)
            if enough:
                model = maximise(Likelihood(training), with_factors).model
                if len(surprises := Likelihood(self.sectors).surprises(model, first)):
                    yield Finding("hold_out_kolmogorov", subject, *statistics.normality(surprises))


def lgd_shapes(sector: str, mean: float, sd: float) -> tuple[float, float] | None:
    """Return the shapes of the beta distribution of a sector's LGD, or None if the LGD is fixed."""
    if sd == 0 or mean in (0, 1):
        return None
    if sd**2 >= mean * (1 - mean):
        raise InputError(
            f"No LGD with sector '{sector}''s mean of {mean:.3g} has a standard deviation of "
            f"{sd}. Set `challengers.lgd_sd` below {np.sqrt(mean * (1 - mean)):.3g}."
        )
    return beta_shapes(mean, sd)


def fit_latent(history: History, options: Options) -> Latent:
    """Choose the equations, and estimate them and the factors by maximum likelihood."""
    return specify_latent(history, options)()


def specify_latent(history: History, options: Options) -> Callable[[], Latent]:
    """Choose the equations, and refuse what cannot be fitted. The result runs the slow fit."""
    if len(history.sectors) < 2:
        raise ModelError("a hidden factor is told from a sector's own error only with two sectors")
    variables = options.variables or list(history.variables)
    sample = Sample(history, variables, PROBIT, growth_in_changes=True)
    indices = sample.indices()
    counts = loan_growth(sample)
    panel = {**sample.macro, **counts}
    panel |= {Series("defaults", name): changes(index) for name, index in indices.items()}

    autoregressions = {series: (Term(series, 1), Term(series, 2)) for series in sample.macro}
    rows = sample.rows(panel, autoregressions)
    macro = [affordable(Regression(panel, rows, *equation)) for equation in autoregressions.items()]
    sectors = []
    trimmed = []
    for sector in history.sectors:
        own = [
            series
            for series in (Series("defaults", sector), Series("loans", sector))
            if series in panel
        ]
        shared = sample.macro_terms(MACRO_LAGS[history.per_year])
        wide = {
            series: (*(Term(series, lag) for lag in OWN_LAGS[history.per_year]), *shared)
            for series in own
        }
        rows = sample.rows(panel, wide)
        sectors.append(
            [affordable(Regression(panel, rows, *equation)) for equation in wide.items()]
        )
        if rows.sum() // ROWS_PER_TERM < len(wide[own[0]]):
            trimmed.append(sector)

    notes = []
    if trimmed:
        notes.append(
            f"the history of {len(trimmed)} of {len(sectors)} sectors is too short for every "
            f"variable and lag, so each keeps its best term for every {ROWS_PER_TERM} periods"
        )
    defaulted = defaulted_loans(history, options)
    exposures = cyclical_exposures(sample, macro, defaulted) if options.cyclical_exposures else []
    sizes = {sector: loan_sizes(history, sector, loans) for sector, loans in defaulted.items()}

    def fitted() -> Latent:
        fit = maximise(Likelihood(sectors))
        if contrary := _contrary_variables(sample, sectors, fit):
            notes.append(
                "it imposes no signs, and in most sectors the response to "
                f"{', '.join(contrary)} goes against the one under [variables]"
            )
        system = _system(macro, sectors, exposures, fit)
        drivers = {sector: Series("defaults", sector) for sector in indices}
        starts = {sector: index[-1] for sector, index in indices.items()}
        return Latent(
            sample, options, system, drivers, starts, notes, macro, sectors, exposures, fit, sizes
        )

    return fitted


def _contrary_variables(
    sample: Sample, sectors: Sequence[Sequence[Regression]], fit: FactorFit
) -> list[str]:
    votes: dict[str, int] = defaultdict(int)
    for own, coefficients in zip(sectors, fit.model.coefficients[:: len(sectors[0])], strict=True):
        slopes = own[0].equation(coefficients).slopes
        signs = sample.signs(own[0].terms)
        for series in sample.macro:
            total = sum(
                sign * slopes[term] for term, sign in signs.items() if term.series == series
            )
            votes[series.name] += int(np.sign(total))
    return [name for name, vote in votes.items() if vote < 0]


def _factor(regression: Regression) -> Series:
    return Series("factor", regression.series.role)


def _system(
    macro: Sequence[Regression],
    sectors: Sequence[Sequence[Regression]],
    exposures: Sequence[Regression],
    fit: FactorFit,
) -> System:
    model = fit.model
    past = dict(macro[0].panel)
    equations = {regression.series: regression.equation() for regression in macro}
    innovations = np.atleast_2d(np.cov([regression.residuals for regression in macro], bias=True))
    means = {
        series: equation.intercept / (1 - sum(equation.slopes.values()))
        for series, equation in equations.items()
    }
    for at, factor in enumerate(map(_factor, sectors[0])):
        equations[factor] = Equation(0, {Term(factor, 1): model.dynamics.persistence[at]})
        past[factor] = fit.factors.smoothed[:, at]
    for at, regression in enumerate(regression for own in sectors for regression in own):
        fitted = regression.equation(model.coefficients[at])
        intercept = fitted.intercept
        if regression.series.role == "defaults":  # a past trend in default rates is not continued
            intercept = -sum(
                slope * means.get(term.series, 0) for term, slope in fitted.slopes.items()
            )
        loading = {Term(_factor(regression), 0): model.loadings.flat[at]}
        equations[regression.series] = Equation(intercept, {**fitted.slopes, **loading})
    for regression in exposures:
        equations[regression.series] = exposure_equation(regression, macro, innovations)

    none = np.zeros((len(exposures),) * 2)
    covariance = block_diag(
        innovations, model.dynamics.innovation_covariance, *model.own_covariances, none
    )
    last = np.zeros_like(covariance)
    factors = slice(len(macro), len(macro) + len(sectors[0]))
    last[factors, factors] = fit.factors.smoothed_covariance[-1]
    return System(equations, covariance, past, last, covariances_of(own[0] for own in sectors))
