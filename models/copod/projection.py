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
"""Half a 90% band, in standard deviations."""
EXTREME = 1e-12
"""No projected PD is nearer than this to 0 or 1, where it would have no probit."""
TESTED_YEARS = 3
"""How far ahead the evidence was fitted, and projections are tested."""


@dataclass(frozen=True)
class SectorModel:
    """One sector's specifications; the last axis of each array runs over them."""

    weights: np.ndarray
    constants: np.ndarray
    slopes: np.ndarray
    """Terms by specifications."""
    persistence: np.ndarray
    momentum: np.ndarray
    carry: np.ndarray
    error_sd: np.ndarray
    """By stress year; the last serves for later years."""
    in_sample_sd: np.ndarray
    """The same, without the allowance for estimation."""
    recent: np.ndarray
    """The last probits, net of seasons."""
    max_move: float
    seasons: np.ndarray
    """What each season adds to the probit, from the first projected period's on."""
    damping: Damping | None
    mean_pod: float
    floor: float
    settled: np.ndarray
    """What is added to each constant from `TESTED_YEARS` on."""

    @property
    def has_evidence(self) -> bool:
        """Whether the evidence's equation is among them: nothing else limits the recent move."""
        return bool(np.isfinite(self.max_move))

    def counted(self, values: np.ndarray) -> np.ndarray:
        """The terms' values as they enter the equations."""
        return self.damping(values) if self.damping else values

    def adjusted_probits(self, values: np.ndarray) -> np.ndarray:
        """`probits`, net of seasons."""
        static = self.constants + self.counted(values) @ self.slopes
        carried = np.cumprod(np.broadcast_to(self.carry, static[1:].shape), axis=0)
        impulses = static[1:] + carried * (self.recent[-1] - static[0])
        impulses[TESTED_YEARS * len(self.seasons) :] += self.settled
        return follow(self.recent, impulses, self.persistence, self.momentum)

    def probits(self, values: np.ndarray) -> np.ndarray:
        """Periods ahead by specifications, from the terms' values from the as-of period on."""
        return self.adjusted_probits(values) + np.resize(self.seasons, len(values) - 1)[:, None]

    def mean_scale(self, periods: int, per_year: int) -> np.ndarray:
        """Φ of a projected probit is only the median. Φ of the probit over this is the mean.

        The allowance for estimation stays out: an uncertain estimate is not too low on average.
        """
        return np.sqrt(1 + _by_period(self.in_sample_sd, periods, per_year) ** 2)[:, None]

    def pods(self, probits: np.ndarray, per_year: int) -> np.ndarray:
        """Each period's mean PD."""
        pods = ndtr(probits / self.mean_scale(len(probits), per_year)) @ self.weights
        return pods.clip(EXTREME, 1 - EXTREME)

    def outlook(self, values: np.ndarray, per_year: int) -> tuple[np.ndarray, np.ndarray]:
        """By stress year: the mean PD, and the standard deviation of its probit."""
        paths = self.probits(values)
        error_sd = _by_period(self.error_sd, len(paths), per_year)
        yearly = yearly_means(paths, per_year)
        disagreement = (yearly - (yearly @ self.weights)[:, None]) ** 2 @ self.weights
        spread = np.sqrt(error_sd[::per_year] ** 2 + disagreement)
        return yearly_means(self.pods(paths, per_year), per_year), spread


def last_probits(probits: pd.Series, per_year: int, max_move: float) -> np.ndarray:
    """As many as a projection starts from. A series counts as steady before it starts.

    The earlier ones serve only `momentum`, and are drawn in until it is at most `max_move` a year.
    """
    recent = np.pad(probits.bfill().to_numpy(), (memory(per_year), 0), "edge")[-memory(per_year) :]
    if (move := abs(momentum(recent)) * per_year) > max_move:
        return recent[-1] + (recent - recent[-1]) * max_move / move
    return recent


def band(pod: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The 90% band of a rate whose probit is normal, with this mean rate and `spread`."""
    median = ndtri(pod) * np.sqrt(1 + spread**2)
    low, high = ndtr(median - BAND_WIDTH * spread), ndtr(median + BAND_WIDTH * spread)
    # Far from history the mean of so skewed a distribution can pass its quantile.
    return np.minimum(low, pod), np.maximum(high, pod)


def _halt(recent: np.ndarray, table: np.ndarray, per_year: int) -> np.ndarray:
    """The change in each constant that holds a steady economy's probit where it has got to.

    The evidence's pull towards a level was measured over three years, and is not carried further.
    """
    constants, persistence, momenta = table[:3]
    impulses = np.tile(constants, (TESTED_YEARS * per_year, 1))
    return (1 - persistence) * follow(recent, impulses, persistence, momenta)[-1] - constants


def _by_period(yearly: np.ndarray, periods: int, per_year: int) -> np.ndarray:
    return yearly[np.minimum(np.arange(periods) // per_year, len(yearly) - 1)]


@dataclass(frozen=True)
class PodModel:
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
        """From tables like those of `Estimates`."""
        base = [CONSTANT, PREVIOUS, MOMENTUM]
        names = sorted(set(coefficients["term"].unique()) - set(base))
        terms = [parse_term(name, history.variables) for name in names]
        past = history.values_of(terms)
        measured_abroad = np.array([term.transform in SHOCKS for term in terms], dtype=bool)
        positions, summary = pd.Index([*base, *names]), summary.set_index("sector")
        terms_of, errors_of = coefficients.groupby("sector"), errors.groupby("sector")
        sectors, per_year = {}, history.per_year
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
            sectors[sector] = SectorModel(
                weights=rows["weight"].to_numpy(),
                constants=table[0],
                slopes=table[3:],
                persistence=table[1],
                momentum=table[2],
                carry=rows["carry"].to_numpy(),
                error_sd=errors_of.get_group(sector)["residual_sd"].to_numpy(),
                in_sample_sd=errors_of.get_group(sector)["in_sample_sd"].to_numpy(),
                recent=recent,
                max_move=max_move,
                seasons=np.resize(seasons[-per_year:], per_year),
                damping=Damping.of(seen) if summary.at[sector, "damped"] else None,
                mean_pod=summary.at[sector, "mean_pod"],
                floor=summary.at[sector, "floor"],
                settled=np.where(rows["form"] == EVIDENCE, _halt(recent, table, per_year), 0),
            )
        return cls(history, terms, sectors)

    def values_along(self, path: pd.DataFrame) -> np.ndarray:
        """The terms' values in the as-of period and along the path."""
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
        """[period, sector]: the PD along `path`, as a yearly rate."""
        return self.pods_at(self.values_along(path))

    def pods_at(self, values: np.ndarray) -> np.ndarray:
        per_year = self.history.per_year
        return np.column_stack(
            [model.pods(model.probits(values), per_year) for model in self.sectors.values()]
        )

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        """By stress year and sector, the PD along `path`: the macro series' next periods.

        The band is that of a normal probit with this mean PD and `probit_sd`. A simulation that
        draws the year's rate about `pod` with that spread therefore counts the variance once.
        """
        values, per_year = self.values_along(path), self.history.per_year
        scenario_drivers = [model.outlook(values, per_year) for model in self.sectors.values()]
        pod, spread = (
            np.ravel(values, order="F") for values in zip(*scenario_drivers, strict=True)
        )
        lengths, count = year_lengths(len(path), per_year), len(self.sectors)
        low, high = band(pod, spread)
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
                "probit_sd": spread,
                "length": np.repeat(lengths, count),
            }
        )
