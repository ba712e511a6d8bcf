"""Fitted models, and their projection along a macro path."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from plimsoll.errors import InputError
from plimsoll.models.copod.damping import Damping
from plimsoll.models.copod.evidence import MAX_MOVE
from plimsoll.models.copod.forms import follow, memory, momentum
from plimsoll.models.copod.history import History
from plimsoll.models.copod.recipe import CONSTANT, EVIDENCE, MOMENTUM, PREVIOUS
from plimsoll.models.macro.calendar import year_lengths, yearly_means
from plimsoll.models.macro.shocks import SHOCKS
from plimsoll.models.macro.terms import Term, parse_term, regressors
from plimsoll.models.macro.variables import splice

BAND_WIDTH = float(ndtri(0.95))
"""Half a 90% band is this many standard deviations."""
EXTREME = 1e-12
"""No projected PD is nearer than this to 0 or 1, where it would have no probit."""
TESTED_YEARS = 3
"""The evidence was fitted, and projections are tested, this many years ahead."""


@dataclass(frozen=True)
class SectorModel:
    """A sector's model is a weighted average of specifications, each an equation for the probit y.

        y(t) = constant + slopes · terms(t) + persistence × y(t-1) + momentum × recent rise

    A static specification adds its last residual, times `carry` to the power t. The last axis of
    the weights and coefficients runs over the specifications. The methods' `values` are the terms'
    values, [period, term], with the as-of period first.
    """

    weights: np.ndarray
    constants: np.ndarray
    slopes: np.ndarray
    """The slopes are [term, specification]."""
    persistence: np.ndarray
    momentum: np.ndarray
    carry: np.ndarray
    """This share of the last residual survives each period."""
    error_sd: np.ndarray
    """The probit's error has this standard deviation by stress year; later years take the last."""
    in_sample_sd: np.ndarray
    """This is the same without the allowance for estimation."""
    recent: np.ndarray
    """The projection starts from these last probits, which are net of seasons."""
    max_move: float
    """Momentum carries on at most this much of the last year's change in the probit."""
    seasons: np.ndarray
    """Each season adds this to the probit, starting with that of the first projected period."""
    damping: Damping | None
    mean_pod: float
    floor: float
    settled: np.ndarray
    """This is added to each constant once `TESTED_YEARS` have passed."""

    @property
    def has_evidence(self) -> bool:
        """The evidence is among the specifications just if the recent move is limited."""
        return bool(np.isfinite(self.max_move))

    def counted(self, values: np.ndarray) -> np.ndarray:
        """Return the terms' values as they enter the equations, after any damping."""
        return self.damping(values) if self.damping else values

    def adjusted_probits(self, values: np.ndarray) -> np.ndarray:
        """Project the probits net of seasons: [period ahead, specification]."""
        static = self.constants + self.counted(values) @ self.slopes
        carried = np.cumprod(np.broadcast_to(self.carry, static[1:].shape), axis=0)
        impulses = static[1:] + carried * (self.recent[-1] - static[0])
        impulses[TESTED_YEARS * len(self.seasons) :] += self.settled
        return follow(self.recent, impulses, self.persistence, self.momentum)

    def probits(self, values: np.ndarray) -> np.ndarray:
        """Project the probits with their seasons: [period ahead, specification]."""
        return self.adjusted_probits(values) + np.resize(self.seasons, len(values) - 1)[:, None]

    def mean_scale(self, periods: int, per_year: int) -> np.ndarray:
        """Return √(1 + s²), [period, 1], where s is the standard deviation of the probit's error.

        Φ of a projected probit is only the median PD, and Φ of the probit over this is the mean.
        The allowance for estimation stays out: an uncertain estimate is not too low on average.
        """
        return np.sqrt(1 + _by_period(self.in_sample_sd, periods, per_year) ** 2)[:, None]

    def pods(self, probits: np.ndarray, per_year: int) -> np.ndarray:
        """Return each period's mean PD: the weighted mean of Φ(probit / `mean_scale`)."""
        pods = ndtr(probits / self.mean_scale(len(probits), per_year)) @ self.weights
        return pods.clip(EXTREME, 1 - EXTREME)

    def yearly_pods(self, values: np.ndarray, per_year: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean PD and the standard deviation of its probit, each by stress year.

        The variance is that of the error, plus the weighted variance between specifications.
        """
        paths = self.probits(values)
        error_sd = _by_period(self.error_sd, len(paths), per_year)
        yearly = yearly_means(paths, per_year)
        disagreement = (yearly - (yearly @ self.weights)[:, None]) ** 2 @ self.weights
        probit_sd = np.sqrt(error_sd[::per_year] ** 2 + disagreement)
        return yearly_means(self.pods(paths, per_year), per_year), probit_sd


def last_probits(probits: pd.Series, per_year: int, max_move: float) -> np.ndarray:
    """Return the probits that a projection starts from. A series is steady before it starts.

    The earlier ones serve only `momentum`, and are drawn in until it is at most `max_move` a year.
    """
    count = memory(per_year)
    recent = np.pad(probits.bfill().to_numpy(), (count, 0), "edge")[-count:]
    if (move := abs(momentum(recent)) * per_year) > max_move:
        return recent[-1] + (recent - recent[-1]) * max_move / move
    return recent


def band(pod: np.ndarray, probit_sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ends of the 90% band of a rate with mean `pod`, whose probit is normal.

    With s for `probit_sd`, they are Φ(Φ⁻¹(pod) √(1 + s²) ± 1.645 s).
    """
    median = ndtri(pod) * np.sqrt(1 + probit_sd**2)
    low, high = ndtr(median - BAND_WIDTH * probit_sd), ndtr(median + BAND_WIDTH * probit_sd)
    # Far from history the mean of so skewed a distribution can pass its quantile.
    return np.minimum(low, pod), np.maximum(high, pod)


def _settling_shift(
    recent: np.ndarray,
    constants: np.ndarray,
    persistence: np.ndarray,
    momenta: np.ndarray,
    per_year: int,
) -> np.ndarray:
    """Return the change in each constant that holds a steady economy's probit where it has got to.

    The evidence's pull towards a level was measured over three years, and is not carried further.
    """
    impulses = np.tile(constants, (TESTED_YEARS * per_year, 1))
    return (1 - persistence) * follow(recent, impulses, persistence, momenta)[-1] - constants


def _by_period(yearly: np.ndarray, periods: int, per_year: int) -> np.ndarray:
    return yearly[np.minimum(np.arange(periods) // per_year, len(yearly) - 1)]


@dataclass(frozen=True)
class PodModel:
    """This is the fitted CoPoD model of all sectors. It turns a macro path into PDs."""

    history: History
    terms: Sequence[Term]
    sectors: Mapping[str, SectorModel]

    @classmethod
    def of(
        cls,
        history: History,
        models: pd.DataFrame,
        coefficients: pd.DataFrame,
        errors: pd.DataFrame,
        summary: pd.DataFrame,
    ) -> PodModel:
        """Build the model from tables like those of `Estimates`, whose `sectors` is `summary`."""
        base = [CONSTANT, PREVIOUS, MOMENTUM]
        names = sorted(set(coefficients["term"].unique()) - set(base))
        terms = [parse_term(name, history.variables) for name in names]
        past = history.values_of(terms)
        measured_abroad = np.array([term.transform in SHOCKS for term in terms], dtype=bool)
        positions = pd.Index([*base, *names])
        summary = summary.set_index("sector")
        terms_of = coefficients.groupby("sector")
        errors_of = errors.groupby("sector")
        sectors = {}
        per_year = history.per_year
        for sector, rows in models.groupby("sector"):
            own = terms_of.get_group(sector)
            table = np.zeros((len(positions), len(rows)))
            model = pd.Index(rows["model"]).get_indexer(own["model"])
            table[positions.get_indexer(own["term"]), model] = own["estimate"].to_numpy()
            seasons = history.seasons(sector) * summary.at[sector, "seasonal"]
            max_move = MAX_MOVE if (rows["form"] == EVIDENCE).any() else np.inf
            recent = last_probits(history.probits[sector] - seasons, per_year, max_move)
            recent = np.fmax(recent, ndtri(summary.loc[sector].get("restart_pod", np.nan)))
            seen = np.where(measured_abroad, np.nan, past[history.usable[sector].to_numpy()])
            constants, persistence, momenta = table[: len(base)]
            shift = _settling_shift(recent, constants, persistence, momenta, per_year)
            sectors[sector] = SectorModel(
                weights=rows["weight"].to_numpy(),
                constants=constants,
                slopes=table[len(base) :],
                persistence=persistence,
                momentum=momenta,
                carry=rows["carry"].to_numpy(),
                error_sd=errors_of.get_group(sector)["residual_sd"].to_numpy(),
                in_sample_sd=errors_of.get_group(sector)["in_sample_sd"].to_numpy(),
                recent=recent,
                max_move=max_move,
                seasons=np.resize(seasons[-per_year:], per_year),
                damping=Damping.of(seen) if summary.at[sector, "damped"] else None,
                mean_pod=summary.at[sector, "mean_pod"],
                floor=summary.at[sector, "floor"],
                settled=np.where(rows["form"] == EVIDENCE, shift, 0),
            )
        return cls(history, terms, sectors)

    def values_along(self, path: pd.DataFrame) -> np.ndarray:
        """Evaluate the terms in the as-of period and along the path: [1 + period, term]."""
        macro = splice(self.history.macro, path)
        values = regressors(macro, self.history.variables, self.terms)[-len(path) - 1 :]
        if not np.isfinite(values).all():
            period, term = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"A scenario gives variable '{self.terms[term].variable}' no value in "
                f"{self.history.as_of + int(period)}. Give each of its series for every period."
            )
        return values

    def period_pods(self, path: pd.DataFrame) -> np.ndarray:
        """Return the PDs along `path` as yearly rates, [period, sector]."""
        return self.pods_at(self.values_along(path))

    def pods_at(self, values: np.ndarray) -> np.ndarray:
        """Return the same PDs from the terms' values, as `values_along` gives them."""
        per_year = self.history.per_year
        return np.column_stack(
            [model.pods(model.probits(values), per_year) for model in self.sectors.values()]
        )

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        """Project the PD by stress year and sector along `path`, the macro series' next periods.

        The band is that of a normal probit with this mean PD and `probit_sd`. A simulation that
        draws the year's rate about `pod` with that standard deviation therefore counts the variance
        once.
        """
        values = self.values_along(path)
        per_year = self.history.per_year
        by_sector = [model.yearly_pods(values, per_year) for model in self.sectors.values()]
        pod = np.column_stack([pods for pods, _ in by_sector]).ravel()
        probit_sd = np.column_stack([sds for _, sds in by_sector]).ravel()
        lengths = year_lengths(len(path), per_year)
        count = len(self.sectors)
        low, high = band(pod, probit_sd)
        # The model sees every rate under the floor as the floor, so a band that gets there is open.
        low[low <= [model.floor for model in self.sectors.values()] * len(lengths)] = 0
        return pd.DataFrame(
            {
                "year": np.repeat(np.arange(len(lengths)) + 1, count),
                "sector": list(self.sectors) * len(lengths),
                "pod": pod,
                "mean_pod": [model.mean_pod for model in self.sectors.values()] * len(lengths),
                "low": low,
                "high": high,
                "probit_sd": probit_sd,
                "length": np.repeat(lengths, count),
            }
        )
