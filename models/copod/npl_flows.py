"""From NPL ratios, which are stocks, to the flow of new defaults.

With g the growth of loans and a the share of NPLs that leave, each in a period:

    PD(t) = (NPL(t) (1 + g) - (1 - a) NPL(t-1)) / (1 - NPL(t-1))
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from plimsoll.errors import InputError, suggest
from plimsoll.models.copod.history import FLOOR_SHARE, History
from plimsoll.models.copod.projection import EXTREME, band
from plimsoll.models.macro.calendar import yearly_means
from plimsoll.models.regions.names import inherited

if TYPE_CHECKING:
    from plimsoll.models.pod_source import PodSource

MULTIPLES = (0.5, 1.0, 2.0)


@dataclass(frozen=True, eq=False)
class Bridge:
    """Arrays end in an axis of sectors, in the history's order."""

    history: History
    outflow: np.ndarray
    """What leaves the stock in a year, over the stock."""
    growth: float

    @classmethod
    def of(cls, history: History, outflow: float | Mapping[str, float], growth: float) -> Bridge:
        if not isinstance(outflow, Mapping):
            return cls(history, np.full(len(history.sectors), outflow), growth)
        outflow = inherited(outflow, history.sectors)
        if unknown := outflow.keys() - set(history.sectors):
            hint = suggest(min(unknown), history.sectors)
            raise InputError(f"`estimate.npl_outflow` names no sector '{min(unknown)}'. {hint}")
        if lacking := set(history.sectors) - outflow.keys():
            raise InputError(f"`estimate.npl_outflow` lacks '{min(lacking)}'. Give every sector.")
        return cls(history, np.array([outflow[sector] for sector in history.sectors]), growth)

    def inflows(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """New NPLs as a yearly share of all loans. It is linear in the stocks."""
        per_year = self.history.per_year
        return per_year * (after - before) + self.growth * after + self.outflow * before

    def flows(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The yearly-rate PD. A stock that falls faster than its outflow leaves it at a floor."""
        inflows = np.maximum(self.inflows(before, after), FLOOR_SHARE * self.outflow * before)
        return (inflows / (1 - before)).clip(EXTREME, 1 - EXTREME)

    def along(self, stocks: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """The flows of the periods that follow `start`, by default the as-of date's stocks."""
        start = self.history.pods.to_numpy()[-1] if start is None else start
        return self.flows(np.vstack([start, stocks[:-1]]), stocks)

    @property
    def past(self) -> pd.DataFrame:
        """Periods by sectors. A series counts as steady before it starts."""
        stocks = self.history.pods
        flows = self.flows(stocks.shift().fillna(stocks).to_numpy(), stocks.to_numpy())
        return pd.DataFrame(flows, stocks.index, stocks.columns)


@dataclass(frozen=True, eq=False)
class FlowSource:
    """The PDs that a model of NPL ratios implies."""

    stocks: PodSource
    bridge: Bridge

    @property
    def sectors(self) -> list[str]:
        return self.bridge.history.sectors

    def period_pods(self, path: pd.DataFrame) -> np.ndarray:
        return self.bridge.along(self.stocks.period_pods(path))

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        rows = self.stocks.project(path)
        stock, stock_sd, mean = (
            rows[column].to_numpy().reshape(-1, len(self.sectors))
            for column in ("pod", "probit_sd", "mean_pod")
        )
        pod = yearly_means(self.period_pods(path), self.bridge.history.per_year)
        spread = self._spread(pod, stock, stock_sd).ravel()
        low, high = band(pod.ravel(), spread)
        steady = self.bridge.flows(mean, mean).ravel()
        return rows.assign(pod=pod.ravel(), mean_pod=steady, low=low, high=high, probit_sd=spread)

    def by_outflow(self, path: pd.DataFrame) -> pd.DataFrame:
        """By sector, the mean PD along `path` at other multiples of the outflow."""
        stocks, frames = self.stocks.period_pods(path), []
        for multiple in MULTIPLES:
            bridge = replace(self.bridge, outflow=multiple * self.bridge.outflow)
            rows = {"outflow": bridge.outflow, "pod": bridge.along(stocks).mean(axis=0)}
            frames.append(pd.DataFrame({"sector": self.sectors, "multiple": multiple, **rows}))
        return pd.concat(frames)

    def _spread(self, pod: np.ndarray, stock: np.ndarray, stock_sd: np.ndarray) -> np.ndarray:
        """By the delta method: the year's new error in the stock, and the outflow's share of the
        errors before it. A floored flow is measured against the steady one."""
        outflow = self.bridge.outflow
        earlier = np.vstack([np.zeros(len(outflow)), stock_sd[:-1] ** 2])
        # Past the measured years the stock's band stops widening, but the flow is no surer.
        new = np.maximum.accumulate(np.maximum(stock_sd**2 - earlier, 0))
        variance = np.maximum(outflow, 1) ** 2 * new + outflow**2 * earlier
        typical = np.maximum(pod, self.bridge.flows(stock, stock)).clip(max=0.5)
        densities = np.exp((ndtri(typical) ** 2 - ndtri(stock) ** 2) / 2)
        return np.sqrt(variance) * densities / (1 - stock.clip(max=0.5))


def as_flows(source: PodSource, bridge: Bridge | None) -> PodSource:
    """The source's PDs: its own figures, or with a bridge the flows that they imply."""
    return FlowSource(source, bridge) if bridge else source
