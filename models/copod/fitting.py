"""From a history to fitted models."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from math import isqrt
from typing import Any

import numpy as np
import pandas as pd

from plimsoll.errors import InputError, few, suggest
from plimsoll.models.copod import episodes
from plimsoll.models.copod.candidates import Candidates, searched_terms
from plimsoll.models.copod.estimates import Estimates, blend, tabulate
from plimsoll.models.copod.evidence import TERMS, Equation, international, matched, mismatches
from plimsoll.models.copod.evidence_form import evidence_estimates
from plimsoll.models.copod.forms import SHARES, Form
from plimsoll.models.copod.history import History
from plimsoll.models.copod.projection import PodModel
from plimsoll.models.copod.recipe import CONSTANT, ERRORS, PREVIOUS, Recipe
from plimsoll.models.copod.sample import Sample, require_enough, sample_of
from plimsoll.models.copod.search import subset_counts
from plimsoll.models.copod.selection import (
    fixed_family,
    most_terms,
    require_distinct,
    require_fewest_terms,
    searched_family,
)
from plimsoll.models.copod.supports import Peers
from plimsoll.models.macro.terms import Term, parse_term

LARGEST_SEARCH = 5 * 10**10
MAX_CROSS_PRODUCTS = 2 * 10**7
"""This bounds terms squared times sectors, since all those products are held in memory."""
OWN_YEARS = {1: (15, 30), 4: (5, 25), 12: (5, 25)}
"""The search's weight rises evenly from nothing to its most between these lengths of history, in
years. The key is the periods in a year."""
_NOT_MACRO = (CONSTANT, PREVIOUS, ERRORS)
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


@dataclass(frozen=True)
class _Task:
    """One family to fit for a sector, and what the other sectors say about it."""

    sample: Sample
    peers: Peers


@dataclass(frozen=True)
class _Plan:
    """What to fit for one sector."""

    sector: str
    forms: Sequence[_Task]
    prior: Equation | None


def fit(history: History, recipe: Recipe | None = None) -> PodModel:
    """Fit a model to project with, without the placebo searches, which change no projection."""
    recipe = recipe or Recipe()
    history, _ = without_episodes(history, recipe)
    fitted = estimate(history, recipe, placebos=False)
    return PodModel.of(history, fitted.models, fitted.coefficients, fitted.errors, fitted.sectors)


def without_episodes(history: History, recipe: Recipe) -> tuple[History, pd.DataFrame]:
    """Return the history to `estimate` on, and the episodes that the recipe leaves out of it."""
    if not recipe.episodes:
        return history, pd.DataFrame(columns=episodes.COLUMNS)
    found = episodes.find_episodes(history, recipe.evidence or international())
    spans = map(pd.period_range, found["first"], found["last"])
    without = replace(history, episodes=list(chain.from_iterable(spans)))
    # A sector's only rates are better than none.
    return (without, found) if without.usable.any().all() else (history, found[:0])


def estimate(
    history: History, recipe: Recipe, placebos: bool = True, mapper: Mapper = map
) -> Estimates:
    """Search, fit and weigh each sector's specifications. `mapper` spreads the sectors."""
    plans = _plans(history, recipe)
    samples = [plan.forms[0].sample for plan in plans if plan.forms]
    recipe = _with_tidy_supports(recipe, history)
    parts = list(mapper(partial(_estimate_plan, history, recipe, placebos), plans))
    notes = [*_late_terms(samples), *_idle_supports(recipe, samples)]
    fitted = Estimates.join(parts, [*notes, *_evidence_notes(history, recipe, plans)])
    averaged = np.array(
        [recipe.averages and sector not in recipe.fixed for sector in history.sectors]
    )
    sectors = fitted.sectors.assign(
        mean_pod=history.mean_pods.to_numpy(),
        floor=history.floors[-1],
        restart_pod=history.restart_pods.to_numpy(),
        seasonal=averaged & [history.seasons(sector).any() for sector in history.sectors],
        damped=averaged & (recipe.extrapolation == "damped"),
    )
    return replace(fitted, sectors=sectors)


def require_fittable(history: History, recipe: Recipe) -> None:
    """Refuse what `estimate` would, short of searching and fitting."""
    _plans(without_episodes(history, recipe)[0], recipe)
    _with_tidy_supports(recipe, history)


def prior_of(history: History, recipe: Recipe, sector: str | None = None) -> Equation | None:
    """Return the evidence's equation for a sector, or for any unsecured one; None if unused."""
    if recipe.evidence is None or not recipe.averages:
        return None
    return recipe.evidence.equation(history.variables, history.per_year, sector in recipe.secured)


def own_weight(history: History, sector: str, prior: Equation) -> float:
    """Return the weight of a sector's searched specifications; the evidence has the rest.

    It rises with the years of usable history, as `OWN_YEARS` says.
    """
    years = history.usable[sector].sum() / history.per_year
    weights = (0, prior.carry_over.max_own_weight)
    return float(np.interp(years, OWN_YEARS[history.per_year], weights))


def _plans(history: History, recipe: Recipe) -> list[_Plan]:
    if unknown := recipe.fixed.keys() - set(history.sectors):
        hint = suggest(min(unknown), history.sectors)
        raise InputError(f"[estimate.fixed] names no sector '{min(unknown)}'. {hint}")
    forms = {sector: _fixed_forms(history, recipe, sector) for sector in recipe.fixed}
    searched = [sector for sector in history.sectors if sector not in forms]
    if prior := prior_of(history, recipe):
        if not (seen := history.usable.any()).all():
            raise InputError(
                f"`estimate.exclude` leaves sector '{seen.idxmin()}' no rate. Exclude less."
            )
        searched = [sector for sector in searched if own_weight(history, sector, prior)]
    if searched:
        forms |= _searched_forms(history, recipe, searched, optional=prior is not None)
    priors = {
        sector: prior_of(history, recipe, sector)
        for sector in history.sectors
        if sector not in recipe.fixed
    }
    return [_Plan(sector, forms.get(sector, ()), priors.get(sector)) for sector in history.sectors]


def _estimate_plan(history: History, recipe: Recipe, placebos: bool, plan: _Plan) -> Estimates:
    search = partial(_estimate_sector, recipe, list(history.variables), placebos, plan.forms)
    if plan.prior is None:
        return search()
    prior = evidence_estimates(history, plan.sector, plan.prior)
    if not plan.forms:
        return prior
    return blend(prior, search(), own_weight(history, plan.sector, plan.prior))


def _evidence_notes(history: History, recipe: Recipe, plans: Sequence[_Plan]) -> Iterator[str]:
    if recipe.evidence and recipe.averages:
        yield from mismatches(history.variables)
        if not matched(history.variables):
            yield (
                f"Give variables a `role` ({', '.join(TERMS)}). None has one, so the PDs rest on "
                "their own history alone, without the international evidence."
            )
    if unmoved := [
        plan.sector
        for plan in plans
        if plan.sector in recipe.secured
        and not (plan.prior and "house_prices" in matched(history.variables))
    ]:
        yield (
            f"`property = true` does not change the PD model of {few(unmoved)}. It acts through "
            'the international evidence, on a variable with `role = "house_prices"`.'
        )
    idle = history.variables.keys() - set(matched(history.variables).values())
    if idle and (short := [plan.sector for plan in plans if not plan.forms]):
        yield (
            f"Do not rely on {few(sorted(idle))} to move the PDs of {few(short)}: the history is "
            "too short to measure an effect, and the international evidence covers only the "
            f"roles {', '.join(TERMS)}."
        )


def _estimate_sector(
    recipe: Recipe, variables: Sequence[str], placebos: bool, forms: Sequence[_Task]
) -> Estimates:
    sector = forms[0].sample.sector
    notes = []
    if sector in recipe.fixed:
        families = [fixed_family(form.sample, recipe, form.peers) for form in forms]
        if not families[0].fits.obeys_signs.all():
            notes.append(
                f"Check the fixed terms of '{sector}': one has a sign that [variables] rules out."
            )
    else:
        families = [searched_family(form.sample, recipe, form.peers, placebos) for form in forms]
    total = sum(SHARES[form.sample.form] for form in forms)
    shares = [SHARES[form.sample.form] / total for form in forms]
    return replace(tabulate(families, shares, variables), notes=notes)


def _searched_forms(
    history: History, recipe: Recipe, sectors: Sequence[str], optional: bool
) -> dict[str, list[_Task]]:
    """List for each sector the static form, and then those of the others that can be fitted.

    Where the search is `optional`, a sector that it cannot fit has none.
    """
    if not history.variables:
        raise InputError(
            "The study has no [variables] to explain the default rates. Add one for each macro "
            'series, as in gdp = { column = "GDP", kind = "index", sign = "-" }.'
        )
    terms = searched_terms(history.variables, history.per_year, recipe.averages)
    if len(terms) > (most := isqrt(MAX_CROSS_PRODUCTS // len(history.sectors))):
        raise InputError(
            f"[variables] gives {len(terms):,} terms to search; with {len(history.sectors)} "
            f"sectors the limit is {most:,}. Give fewer `lags` or `transforms`."
        )
    candidates = Candidates.of(history, terms)
    wanted = _wanted_forms(recipe)
    _require_feasible(candidates, recipe, len(sectors) * len(wanted))
    forms: dict[str, list[_Task]] = {sector: [] for sector in sectors}
    for form in wanted:
        samples = {
            sector: sample_of(
                history, sector, candidates, form, seasonal=recipe.averages, drift=recipe.drift
            )
            for sector in history.sectors
        }
        peers = Peers.of(list(samples.values()))
        for sector in sectors:
            sample = samples[sector]
            if form == "static" and not optional:
                require_enough(sample)
                require_fewest_terms(sample, recipe)
            elif not sample.can_be_fitted or most_terms(sample) < recipe.sizes[0]:
                continue
            forms[sector].append(_Task(sample, peers))
    return forms


def _wanted_forms(recipe: Recipe) -> list[Form]:
    if not recipe.averages:
        return ["static"]
    # The differenced form holds `previous_pod` at 1, and its constant is a drift, not a level.
    named = recipe.supports if isinstance(recipe.supports, Mapping) else {}
    settles = CONSTANT in named or PREVIOUS in named or not recipe.drift
    return ["static", "dynamic"] if settles else list(SHARES)


def _fixed_forms(history: History, recipe: Recipe, sector: str) -> list[_Task]:
    names = recipe.fixed[sector]
    terms = [
        parse_term(name, history.variables) for name in names if name not in (CONSTANT, PREVIOUS)
    ]
    sample = partial(
        sample_of,
        history,
        candidates=Candidates.of(history, terms),
        form="dynamic" if PREVIOUS in names else "static",
        every_term=True,
    )
    require_enough(own := sample(sector))
    require_distinct(own)
    pooled = (
        [sample(sector) for sector in history.sectors] if recipe.supports == "pooled" else [own]
    )
    return [_Task(own, Peers.of(pooled))]


def _require_feasible(candidates: Candidates, recipe: Recipe, searches: int) -> None:
    running = np.cumsum(np.array(subset_counts(candidates.groups, recipe.sizes[1]), dtype=float))
    if (total := searches * running[-1]) > LARGEST_SEARCH:
        affordable = (searches * running <= LARGEST_SEARCH).sum()
        raise InputError(
            f"Up to {recipe.sizes[1]} of {len(candidates.terms)} terms make {total:.1e} "
            f"specifications to search; the limit is {LARGEST_SEARCH:.0e}. Set "
            f"`estimate.regressors` to {affordable}, or give fewer variables, `lags` or "
            "`transforms`."
        )


def _with_tidy_supports(recipe: Recipe, history: History) -> Recipe:
    """Respell the terms of explicit supports as they are stored."""
    if not isinstance(recipe.supports, Mapping):
        return recipe
    supports = {
        name if name in _NOT_MACRO else str(parse_term(name, history.variables)): ends
        for name, ends in recipe.supports.items()
    }
    return replace(recipe, supports=supports)


def _idle_supports(recipe: Recipe, samples: Sequence[Sample]) -> Iterator[str]:
    if isinstance(recipe.supports, Mapping):
        known = {
            *_NOT_MACRO,
            *(str(term) for sample in samples for term in sample.candidates.terms),
        }
        if idle := sorted(recipe.supports.keys() - known):
            yield f"Remove {few(idle)} from `estimate.supports`: no model has such a term."


def _late_terms(samples: Sequence[Sample]) -> Iterator[str]:
    dropped: dict[str, dict[str, list[Term]]] = {}
    for sample in samples:
        for term, available in zip(sample.candidates.terms, sample.available, strict=True):
            if not available:
                dropped.setdefault(term.variable, {}).setdefault(sample.sector, []).append(term)
    for variable, by_sector in dropped.items():
        yield (
            f"Give '{variable}' a longer history if it should count in full. It starts late, so "
            f"{len(set().union(*by_sector.values()))} of its terms would cost over a third of the "
            f"sample, and are not searched for {few(by_sector)}."
        )
