"""Sector default rates by seemingly unrelated regressions, with a test of their co-movement.

Fiori, Foglia and Iannotti, "Estimating macroeconomic credit risk and sectoral default rate
correlations for the Italian economy".
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from plimsoll.errors import InputError, ModelError
from plimsoll.models.challengers import screening, statistics
from plimsoll.models.challengers.challenger import (
    Challenger,
    Coefficient,
    Finding,
    coefficient_rows,
    covariances_of,
    joint_coefficients,
    sample_notes,
)
from plimsoll.models.challengers.joint import JointFit, fit_jointly
from plimsoll.models.challengers.regression import ROWS_PER_TERM, Regression, pruned, values_of
from plimsoll.models.challengers.sample import SOUNDNESS, Options, Sample, changes, fixed_terms
from plimsoll.models.challengers.system import Equation, Panel, Series, System, Term
from plimsoll.models.copod.history import History

# By periods a year. The paper's data are quarterly; the others span about the same time.
OWN_LAGS = {1: (1,), 4: (1, 2), 12: (1, 2, 3)}
MACRO_LAGS = {1: (0, 1), 4: tuple(range(5)), 12: tuple(range(13))}
LONGEST_AUTOREGRESSION = {1: 1, 4: 3, 12: 3}
SCREENED_ABOVE = 5
"""With more variables than this, and none named, principal components choose among them."""
SEASONAL_AT = 0.01


@dataclass(frozen=True)
class SectorSur(Challenger):
    """This is Fiori, Foglia and Iannotti's model of the changes in ln((1 - PD) / PD)."""

    macro: Sequence[Regression]
    fit: JointFit
    levels: Mapping[str, np.ndarray]
    """Each equation explains the changes in this seasonally adjusted index."""
    preliminaries: Sequence[Finding]

    def independent(self) -> "SectorSur":
        """Sectors keep their variances and their ties to the macro errors, and share no more."""
        covariance = self.system.covariance.copy()
        count = len(self.macro)
        sectors = slice(-len(self.fit.regressions), None)
        ties = covariance[sectors, :count]
        shared = ties @ np.linalg.pinv(covariance[:count, :count]) @ ties.T
        own_variances = np.diag(covariance[sectors, sectors] - shared)
        covariance[sectors, sectors] = shared + np.diag(own_variances)
        return replace(self, system=replace(self.system, covariance=covariance))

    def coefficients(self) -> Iterator[Coefficient]:
        """Yield the sectors' joint estimates, and then each variable's autoregression."""
        yield from joint_coefficients(self.fit)
        for regression in self.macro:
            yield from coefficient_rows(
                regression, regression.coefficients, regression.std_errors()
            )

    def findings(self) -> Iterator[Finding]:
        """Yield the tests of co-movement, each equation's fit and tests, and the preliminaries."""
        fit = self.fit
        rows = len(self.fit.residuals)
        names = [regression.series.name for regression in fit.regressions]
        correlation = np.corrcoef(fit.residuals.T)
        yield Finding("breusch_pagan", "all", *statistics.breusch_pagan(correlation, rows))
        for one, other in combinations(range(len(names)), 2):
            p_value = statistics.correlation_test(correlation[one, other], rows)[1]
            pair = f"{names[one]} and {names[other]}"
            yield Finding("error_correlation", pair, correlation[one, other], p_value)
        for at, (name, regression) in enumerate(zip(names, fit.regressions, strict=True)):
            total = regression.on([]).squared_error
            left = (fit.residuals[:, at] ** 2).sum()
            own = regression.on(
                [term for term in regression.terms if term.series.role == "defaults"]
            )
            yield Finding("r2", name, 1 - left / total)
            yield Finding("macro_r2", name, (own.squared_error - left) / total)
            yield Finding("error_sd", name, np.sqrt(fit.covariance[at, at]))
            if regression.terms:
                slopes = fit.coefficients[at][1:]
                covariance = fit.coefficient_covariances[at][1:, 1:]
                yield Finding("wald", name, *statistics.wald(slopes, covariance))
            level = self.levels[name][np.isfinite(self.levels[name])]
            lags = min(self.per_year, len(level) // 10)
            yield Finding("unit_root_level", name, *statistics.dickey_fuller(level, lags))
            yield Finding("unit_root_change", name, *statistics.dickey_fuller(np.diff(level), lags))
        yield from self.preliminaries


def fit_sur(history: History, options: Options) -> SectorSur:
    """Estimate the sectors' equations by two-step seemingly unrelated regression.

    First the sectors are clustered, the variables screened and the seasons removed, where those
    steps apply. Each variable follows an autoregression of its own.
    """
    groups = _groups(history, options)
    if len(groups) < 2:
        raise ModelError("it is a system of sectors' equations, and needs two sectors")
    sample, findings = _screened(history, options)
    notes = [
        f"cluster {name} pools {', '.join(members)}"
        for name, members in groups.items()
        if len(members) > 1
    ]
    levels: dict[str, np.ndarray] = {}
    starts: dict[str, float] = {}
    for name, members in groups.items():
        index = SOUNDNESS.index(sample.aligned(_pooled(history, members)))
        season, test = _season(sample, index)
        levels[name] = index - season
        starts |= {
            member: SOUNDNESS.index(history.pods[member].iloc[-1]) - season[-1]
            for member in members
        }
        findings += [Finding("seasonality", name, *test)] if test else []

    rates = {Series("defaults", name): changes(level) for name, level in levels.items()}
    macro = [_autoregression(sample, series) for series in sample.macro]
    expected = {
        Series("expected", regression.series.name): regression.equation()
        for regression in macro
        if regression.terms and options.sur_regressors == "predicted"
    }
    panel = {**sample.macro, **rates}
    panel |= {series: _forecasts(panel, equation) for series, equation in expected.items()}
    fit = fit_jointly(_regressions(sample, options, panel, macro, list(rates)), iterate=False)

    equations = {regression.series: regression.equation() for regression in macro} | expected
    for regression, coefficients in zip(fit.regressions, fit.coefficients, strict=True):
        equations[regression.series] = regression.equation(coefficients)
    covariance = _covariance(panel, equations, fit)
    uncertainty = covariances_of(fit.regressions)
    return SectorSur(
        sample=sample,
        options=options,
        system=System(equations, covariance, panel, coefficient_covariances=uncertainty),
        drivers={
            member: Series("defaults", name)
            for name, members in groups.items()
            for member in members
        },
        starts=starts,
        notes=notes + sample_notes(sample, fit),
        macro=macro,
        fit=fit,
        levels=levels,
        preliminaries=findings,
    )


def _groups(history: History, options: Options) -> dict[str, list[str]]:
    if options.clusters is None or options.clusters >= len(history.sectors):
        return {sector: [sector] for sector in history.sectors}
    traits = pd.DataFrame() if options.traits is None else options.traits
    traits = traits.reindex(history.sectors)
    lacking = traits.index[traits.isna().any(axis=1) | traits.empty]
    if len(lacking):
        raise InputError(
            f"`challengers.clusters` needs every trait of every sector, and '{lacking[0]}' lacks "
            "one. Give them all in [inputs.sector_traits]."
        )
    found = screening.clusters(traits, options.clusters)
    return {group[0] if len(group) == 1 else f"{group[0]} group": group for group in found}


def _pooled(history: History, members: list[str]) -> pd.Series:
    """Pool the members' PDs by obligors, or equally without counts, from when all have begun."""
    pods = history.pods[members]
    if history.obligors is None or history.obligors[members].iloc[-1].isna().any():
        return pods.mean(axis=1, skipna=False)
    counts = history.obligors[members]
    return (pods * counts).sum(axis=1, skipna=False) / counts.sum(axis=1)


def _screened(history: History, options: Options) -> tuple[Sample, list[Finding]]:
    sample = Sample(history, options.variables or list(history.variables), SOUNDNESS)
    if options.variables or options.fixed.get("sur") or len(sample.variables) <= SCREENED_ABOVE:
        return sample, []
    moves = pd.DataFrame({series.name: values for series, values in sample.macro.items()})
    chosen = screening.representatives(
        moves[sample.rows(sample.macro, dict.fromkeys(sample.macro, ()))]
    )
    findings = [Finding("eigenvalue", name, variance) for name, variance in chosen.items()]
    return replace(sample, variables=sorted(chosen)), findings


def _season(sample: Sample, index: np.ndarray) -> tuple[np.ndarray, tuple[float, float] | None]:
    """Return the index's stable seasonal pattern, if an F test finds one, and that test."""
    per_year = sample.history.per_year
    moves = changes(index)
    known = np.isfinite(moves)
    seasons = np.arange(len(index)) % per_year
    if per_year == 1 or known.sum() < 3 * per_year:
        return np.zeros(len(index)), None
    test = statistics.equal_means(moves[known], seasons[known])
    if test[1] >= SEASONAL_AT:
        return np.zeros(len(index)), test
    steps = np.bincount(seasons[known], moves[known]) / np.bincount(seasons[known])
    pattern = np.cumsum(steps - steps.mean())
    return (pattern - pattern.mean())[seasons], test


def _autoregression(sample: Sample, series: Series) -> Regression:
    """Fit the autoregression of the order that BIC prefers; order 0 is white noise."""
    longest = LONGEST_AUTOREGRESSION[sample.history.per_year]
    terms = tuple(Term(series, lag) for lag in range(1, longest + 1))
    widest = Regression(sample.macro, sample.rows(sample.macro, {series: terms}), series, terms)
    orders = range(min(longest, len(widest.target) // ROWS_PER_TERM) + 1)
    return min((widest.on(terms[:order]) for order in orders), key=Regression.bic)


def _forecasts(panel: Panel, equation: Equation) -> np.ndarray:
    parts = (slope * values_of(panel, term) for term, slope in equation.slopes.items())
    return equation.intercept + sum(parts, np.zeros(1))


def _regressions(
    sample: Sample,
    options: Options,
    panel: Panel,
    macro: Sequence[Regression],
    rates: Sequence[Series],
) -> list[Regression]:
    def as_regressor(term: Term) -> Term:
        expected = Series("expected", term.series.name)
        return (
            Term(expected, term.lag) if term.series.role == "macro" and expected in panel else term
        )

    per_year = sample.history.per_year
    fixed = fixed_terms("sur", options, [*sample.macro, *rates])
    for series in fixed.keys() - set(rates):
        raise InputError(
            f"`challengers.fixed.sur` has an equation for the variable '{series}', but this model "
            "gives each variable its own autoregression. Remove the entry."
        )
    wide = {}
    for series in rates:
        own = [Term(series, lag) for lag in OWN_LAGS[per_year]]
        terms = fixed.get(series, [*own, *sample.macro_terms(MACRO_LAGS[per_year])])
        wide[series] = tuple(map(as_regressor, terms))
    rows = sample.rows(panel, {regression.series: regression.terms for regression in macro} | wide)
    return [
        Regression(panel, rows, series, terms).checked()
        if series in fixed
        else pruned(Regression(panel, rows, series, terms), sample.signs(terms))
        for series, terms in wide.items()
    ]


def _covariance(panel: Panel, equations: Mapping[Series, Equation], fit: JointFit) -> np.ndarray:
    """Return the covariance of the macro and sector errors together, over the sectors' sample."""
    rows = fit.regressions[0].rows
    errors = np.array(
        [(panel[series] - _forecasts(panel, own))[rows] for series, own in equations.items()]
    )
    covariance = np.cov(errors, bias=True)
    return (1 - fit.shrinkage) * covariance + fit.shrinkage * np.diag(np.diag(covariance))
