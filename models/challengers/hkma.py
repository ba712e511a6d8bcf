"""Default rates and macro variables as one system, with feedback and correlated errors.

Wong, Choi and Fong, "A Framework for Stress Testing Banks' Credit Risk".
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from plimsoll.errors import InputError, ModelError
from plimsoll.models.challengers.challenger import (
    Challenger,
    Coefficient,
    Finding,
    covariances_of,
    joint_coefficients,
    sample_notes,
)
from plimsoll.models.challengers.joint import MAX_ROUNDS, JointFit, fit_jointly
from plimsoll.models.challengers.regression import Regression, pruned
from plimsoll.models.challengers.sample import SOUNDNESS, Options, Sample, changes, fixed_terms
from plimsoll.models.challengers.system import Conditions, Panel, Series, System, Term
from plimsoll.models.copod.history import History
from plimsoll.models.copod.projection import BAND_WIDTH
from plimsoll.models.lgd.collateral import collateral_lgd

# By periods a year. The paper's data are quarterly; the others span about the same time.
OWN_LAGS = {1: (1,), 4: (1, 2), 12: (1, 2, 3)}
MACRO_LAGS = {1: (0, 1), 4: (0, 1, 2), 12: tuple(range(7))}
STRONG_INSTRUMENTS = 10
"""This is Staiger and Stock's rule for the first-stage F statistic."""
SHORT_SAMPLE = 60


@dataclass(frozen=True)
class Hkma(Challenger):
    """This is Wong, Choi and Fong's system of changes in ln((1 - PD) / PD) and the variables."""

    fit: JointFit

    def given(self, macro_changes: Panel) -> Conditions:
        """Fix the macro changes as outcomes, or as the equations' errors if the study says so."""
        if self.options.scenario_values == "innovations":
            return Conditions(innovations=macro_changes)
        return super().given(macro_changes)

    def years_in_loss(self, year: int) -> int:
        """The loss at any horizon is that of a single year."""
        return 1

    def losses(
        self, paths: Panel, sector: str, exposure: float, lgd: float, random: np.random.Generator
    ) -> np.ndarray:
        """Return a year's loss at the PD and LGD of each year's end, [year, path]."""
        ends = slice(self.per_year - 1, None, self.per_year)
        pods = self.pod_paths(paths, sector)[ends]
        if sector not in self.options.collateral:
            return exposure * pods * lgd
        rises = paths[Series("macro", self.options.collateral[sector])].cumsum(axis=0)[ends]
        return exposure * pods * collateral_lgd(lgd, rises, self.options.collateral_elasticity)

    def macro_paths(self, path: pd.DataFrame) -> pd.DataFrame:
        """Tabulate each variable's `change` since the as-of date by period, with its band."""
        responses = self.system.responses(self.conditions(path), len(path))
        frames = []
        for series in self.sample.macro:
            moves = responses[series].cumsum(axis=0)
            centre = moves[:, 0]
            half_width = BAND_WIDTH * np.linalg.norm(moves[:, 1:], axis=1).round(9)
            band = {"change": centre, "low": centre - half_width, "high": centre + half_width}
            frames.append(pd.DataFrame({"variable": series.name, "period": path.index, **band}))
        return pd.concat(frames, ignore_index=True)

    def coefficients(self) -> Iterator[Coefficient]:
        """Yield the joint estimates of the macro and the default-rate equations."""
        return joint_coefficients(self.fit)

    def findings(self) -> Iterator[Finding]:
        """Yield each equation's R², Durbin-Watson statistic and error, and their correlations."""
        fit = self.fit
        yield Finding("rounds_to_converge", "all", fit.rounds)
        names = [str(regression.series) for regression in fit.regressions]
        sds = np.sqrt(np.diag(fit.covariance))
        for regression, errors, sd in zip(fit.regressions, fit.residuals.T, sds, strict=True):
            name = str(regression.series)
            yield Finding("r2", name, 1 - errors @ errors / regression.on([]).squared_error)
            yield Finding("durbin_watson", name, (np.diff(errors) ** 2).sum() / (errors @ errors))
            yield Finding("error_sd", name, sd)
        for one, other in combinations(range(len(names)), 2):
            correlation = fit.covariance[one, other] / (sds[one] * sds[other])
            yield Finding("error_correlation", f"{names[one]} and {names[other]}", correlation)


def fit_hkma(history: History, options: Options) -> Hkma:
    """Choose each equation's terms, and estimate all by iterated seemingly unrelated regression.

    If that does not converge with current macro terms, the search is repeated without them.
    """
    variables = sorted({*(options.variables or history.variables), *options.collateral.values()})
    sample = Sample(history, variables, SOUNDNESS)
    indices = sample.indices()
    drivers = {sector: Series("defaults", sector) for sector in indices}
    panel = sample.macro | {drivers[sector]: changes(index) for sector, index in indices.items()}
    fixed = fixed_terms("hkma", options, panel)
    wide = {series: fixed.get(series, _candidates(sample, panel, series)) for series in panel}
    rows = sample.rows(panel, wide)

    def specify(allow_current: bool) -> list[Regression]:
        chosen: dict[Series, Regression] = {}
        for series, terms in wide.items():  # the macro equations come first
            regression = Regression(panel, rows, series, terms)
            if series in fixed:
                chosen[series] = _identified(regression.checked(), chosen)
            elif series.role == "macro":
                chosen[series] = pruned(regression, {})
            else:
                usable = [term for term in terms if term.lag or allow_current]
                chosen[series] = _searched(regression.on(usable), sample.signs(terms), chosen)
        return list(chosen.values())

    fit = fit_jointly(specify(allow_current=True), iterate=True)
    notes = []
    if not fit.converged:
        fit = fit_jointly(specify(allow_current=False), iterate=True)
        notes.append("it did not converge with current macro terms, so the search left them out")
    if not fit.converged:
        raise ModelError(
            f"the iterated estimates had not settled after {MAX_ROUNDS} rounds. Name fewer "
            "`challengers.variables`, or fix equations with no current macro term"
        )
    if rows.sum() < SHORT_SAMPLE:
        notes.append(f"iterated estimates from only {rows.sum()} periods can be far off")
    pairs = zip(fit.regressions, fit.coefficients, strict=True)
    equations = {regression.series: regression.equation(own) for regression, own in pairs}
    uncertainty = covariances_of(
        regression for regression in fit.regressions if regression.series.role == "defaults"
    )
    system = System(equations, fit.covariance, panel, coefficient_covariances=uncertainty)
    starts = {sector: index[-1] for sector, index in indices.items()}
    return Hkma(sample, options, system, drivers, starts, notes + sample_notes(sample, fit), fit)


def _candidates(sample: Sample, panel: Panel, series: Series) -> tuple[Term, ...]:
    per_year = sample.history.per_year
    terms = [Term(series, lag) for lag in OWN_LAGS[per_year]]
    terms += [Term(other, 1) for other in panel]
    if series.role == "defaults":
        terms += sample.macro_terms(MACRO_LAGS[per_year])
    return tuple(dict.fromkeys(terms))


def _searched(
    wide: Regression, signs: Mapping[Term, int], macro: Mapping[Series, Regression]
) -> Regression:
    """A current term stays only where the data can tell its slope from the errors' correlation."""
    while True:
        found = pruned(wide, signs)
        current = [term for term in found.terms if term.lag == 0]
        if instrument_strength(found, macro) >= STRONG_INSTRUMENTS:
            return found
        lags = [term for term in found.terms if term.lag]
        weakest = min(current, key=lambda it: instrument_strength(found.on([it, *lags]), macro))
        wide = wide.on([term for term in wide.terms if term != weakest])


def _identified(regression: Regression, macro: Mapping[Series, Regression]) -> Regression:
    if instrument_strength(regression, macro) < 1e-8:
        current = ", ".join(f"'{term.series}'" for term in regression.terms if term.lag == 0)
        raise InputError(
            f"`challengers.fixed.hkma`: the slope of '{regression.series.name}' on the current "
            f"{current} is not identified. Each current variable needs a term in its own equation "
            "that the sector's equation lacks: add one there, or give the variable a lag."
        )
    return regression


def instrument_strength(regression: Regression, macro: Mapping[Series, Regression]) -> float:
    """Measure how well the terms left out of an equation predict its current macro terms.

    This is Cragg and Donald's statistic, which is the first-stage F where there is one such term.
    """
    current = [term.series for term in regression.terms if term.lag == 0]
    if not current:
        return np.inf
    included = [term for term in regression.terms if term.lag]
    everything = list(
        dict.fromkeys([*included, *(t for series in current for t in macro[series].terms)])
    )
    instruments = len(everything) - len(included)
    degrees_of_freedom = len(regression.target) - len(everything) - 1
    if instruments < len(current) or degrees_of_freedom <= len(current):
        return 0.0
    narrow = np.array([macro[series].on(included).residuals for series in current])
    full = np.array([macro[series].on(everything).residuals for series in current])
    explained = np.linalg.pinv(full @ full.T) @ (narrow @ narrow.T - full @ full.T)
    return float(np.linalg.eigvals(explained).real.min() * degrees_of_freedom / instruments)
