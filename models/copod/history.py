"""What any PD model is fitted on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from plimsoll.errors import InputError
from plimsoll.models.copod.seasons import seasonal_pattern
from plimsoll.models.macro.calendar import per_year
from plimsoll.models.macro.terms import Term, regressors
from plimsoll.models.macro.variables import Variable

FLOOR_SHARE = 0.1
"""The default floor is this share of the series' mean. A lower one makes outliers of the zeros."""
FEWEST_PERIODS = 8
"""A sector with fewer usable periods cannot be fitted."""


@dataclass(frozen=True)
class History:
    """A history holds default rates and macro series up to an as-of period, with no period missing.

    All that is derived (floors, PDs, probits) comes from these data alone, so `until` gives what
    was known at an earlier date.
    """

    rates: pd.DataFrame
    """The rates are [period, sector], as fractions in the input's measure; NaN before a start."""
    macro: pd.DataFrame
    """The macro series are [period, series]. They may start before the rates, and end with them."""
    variables: Mapping[str, Variable]
    lgd: Mapping[str, float | pd.Series] = field(default_factory=dict)
    """Where the rates are loss rates, each sector has an LGD, fixed or by period: rate = PD × LGD.
    """
    obligors: pd.DataFrame | None = None
    """Where the rates come from counts, these are the numbers of obligors, [period, sector]."""
    exclude: Sequence[pd.Period] = ()
    floor: float | None = None
    """No PD is lower. The default is half a default, or without counts a tenth of the mean."""
    stock: bool = False
    """Whether the rates are NPL ratios."""
    episodes: Sequence[pd.Period] = ()
    """These periods are left out like `exclude`, but were found from the data."""

    @property
    def sectors(self) -> list[str]:
        """The sectors are in the order of the columns of `rates`."""
        return list(self.rates.columns)

    @property
    def as_of(self) -> pd.Period:
        """The as-of period is the last of the history."""
        return self.rates.index[-1]

    @property
    def per_year(self) -> int:
        """A year has this many periods: 1, 4 or 12."""
        return per_year(self.rates.index)

    @property
    def macro_throughout(self) -> pd.DataFrame:
        """This is `macro`, with blank periods in front if it starts after the rates."""
        return self.macro.reindex(self.macro.index.union(self.rates.index))

    @property
    def rate_per_pod(self) -> pd.Series:
        """This factor turns each sector's PD into the input's measure at the as-of date."""
        return self._lgds.iloc[-1]

    @property
    def _lgds(self) -> pd.DataFrame:
        lgds = {sector: self.lgd.get(sector, 1.0) for sector in self.sectors}
        return pd.DataFrame(lgds, self.rates.index, dtype=float)

    @cached_property
    def raw_pods(self) -> pd.DataFrame:
        """These PDs, [period, sector], have no floor yet. Loss rates are divided by the LGD."""
        return self.rates / self._lgds.to_numpy()

    @cached_property
    def pods(self) -> pd.DataFrame:
        """These PDs all have a probit: they are held between the floor and 1 less the floor."""
        pods = np.clip(self.raw_pods.to_numpy(), self.floors, 1 - self.floors)
        return pd.DataFrame(pods, self.rates.index, self.rates.columns)

    @property
    def floored(self) -> pd.DataFrame:
        """This marks the PDs that the floor has moved, [period, sector]."""
        return self.pods.notna() & (self.pods != self.raw_pods)

    @cached_property
    def probits(self) -> pd.DataFrame:
        """The probits are Φ⁻¹ of `pods`, [period, sector]."""
        return ndtri(self.pods)

    def values_of(self, terms: Sequence[Term]) -> np.ndarray:
        """Evaluate the terms over the periods of the rates: [period, term]."""
        return regressors(self.macro_throughout, self.variables, terms)[-len(self.rates) :]

    def usable_probits(self, sector: str) -> np.ndarray:
        """Return a sector's probit by period, with NaN where it is not observed or is excluded."""
        return np.where(self.excluded, np.nan, self.probits[sector].to_numpy())

    def seasons(self, sector: str) -> np.ndarray:
        """Return what each period's season adds to the sector's probit."""
        probit = self.usable_probits(sector)
        return np.resize(seasonal_pattern(probit, self.per_year), len(probit))

    @cached_property
    def excluded(self) -> np.ndarray:
        """This marks the periods that are left out of the fit."""
        return self.rates.index.isin([*self.exclude, *self.episodes])

    @property
    def usable(self) -> pd.DataFrame:
        """This marks the rates that are observed and not excluded, [period, sector]."""
        return self.rates.notna() & ~self.excluded[:, None]

    @property
    def mean_pods(self) -> pd.Series:
        """Each sector's mean PD is taken after the floor, over the periods not excluded."""
        return self.pods[~self.excluded].mean()

    @property
    def restart_pods(self) -> pd.Series:
        """Each sector's projection starts from at least this PD, which is NaN if none applies.

        A flow that an episode holds down on the as-of date is not assumed to stay down: it restarts
        from its mean over the year before the episode. A stock cannot jump.
        """
        ordinary = np.flatnonzero(~self.rates.index.isin(self.episodes))
        if self.stock or self.as_of not in self.episodes:
            ordinary = ordinary[:0]
        return self.pods.iloc[ordinary[-self.per_year :]].mean()

    def until(self, origin: pd.Period) -> History:
        """Cut the history back to what was known at the end of `origin`."""
        obligors = None if self.obligors is None else self.obligors.loc[:origin]
        return replace(
            self, rates=self.rates.loc[:origin], macro=self.macro.loc[:origin], obligors=obligors
        )

    def of(self, sectors: Sequence[str]) -> History:
        """Keep only these sectors."""
        obligors = None if self.obligors is None else self.obligors[list(sectors)]
        return replace(self, rates=self.rates[list(sectors)], obligors=obligors)

    @cached_property
    def floors(self) -> np.ndarray:
        """No PD is lower than these floors, [period, sector]."""
        if self.floor is not None:
            return np.full(self.rates.shape, self.floor)
        by_mean = FLOOR_SHARE * self.raw_pods[~self.excluded].clip(0, 1).mean().to_numpy()
        floors = np.broadcast_to(by_mean, self.rates.shape)
        if self.obligors is not None:
            half_a_default = np.minimum(0.5 * self.per_year / self.obligors.to_numpy(), 0.5)
            floors = np.where(np.isnan(half_a_default), floors, half_a_default)
        empty = ((floors == 0) & self.rates.notna().to_numpy()).any(axis=0)
        if empty.any():
            raise InputError(
                f"Sector '{self.sectors[empty.argmax()]}' has no rate above zero up to "
                f"{self.as_of}, so nothing gives its PD a scale. Set `floor` under [estimate], "
                "give counts of defaults and obligors, or merge the sector with another."
            )
        return floors
