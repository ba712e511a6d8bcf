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
"""The sensitivity of the PDs is shown at these multiples of the outflow."""


@dataclass(frozen=True, eq=False)
class StockFlow:
    """The stock-flow identity above turns a history's NPL ratios into PDs.

    Ratios and PDs are fractions. Arrays end in an axis of sectors, in the history's order.
    """

    history: History
    outflow: np.ndarray
    """This share of each sector's NPLs leaves in a year, by cure, sale or write-off."""
    growth: float
    """Loans grow by this fraction in a year."""

    @classmethod
    def of(cls, history: History, outflow: float | Mapping[str, float], growth: float) -> StockFlow:
        """Build the identity from one outflow for all sectors, or from one for each."""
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
        """Return the new NPLs between two successive ratios, as a yearly share of all loans.

        This is the numerator of the identity, and it is linear in the ratios.
        """
        per_year = self.history.per_year
        return per_year * (after - before) + self.growth * after + self.outflow * before

    def flows(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Return the PD between two successive ratios, as a yearly rate.

        The inflow is at least a tenth of the outflow, so that a sale of NPLs leaves no negative PD.
        """
        inflows = np.maximum(self.inflows(before, after), FLOOR_SHARE * self.outflow * before)
        return (inflows / (1 - before)).clip(EXTREME, 1 - EXTREME)

    def along(self, stocks: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
        """Return the PDs along `stocks`, [period, sector], which follow the ratios `start`.

        By default they follow the ratios of the as-of date.
        """
        start = self.history.pods.to_numpy()[-1] if start is None else start
        return self.flows(np.vstack([start, stocks[:-1]]), stocks)

    @property
    def past(self) -> pd.DataFrame:
        """These are the history's PDs, [period, sector]. A series counts as steady before it
        starts."""
        stocks = self.history.pods
        flows = self.flows(stocks.shift().fillna(stocks).to_numpy(), stocks.to_numpy())
        return pd.DataFrame(flows, stocks.index, stocks.columns)


@dataclass(frozen=True, eq=False)
class FlowSource:
    """This `PodSource` gives the PDs that a model of NPL ratios implies."""

    stocks: PodSource
    stock_flow: StockFlow

    @property
    def sectors(self) -> list[str]:
        """The sectors are in the history's order."""
        return self.stock_flow.history.sectors

    def period_pods(self, path: pd.DataFrame) -> np.ndarray:
        """Return the PDs along `path` as yearly rates, [period, sector]."""
        return self.stock_flow.along(self.stocks.period_pods(path))

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        """Return the stock model's yearly table, with its PDs and bands turned into flows."""
        rows = self.stocks.project(path)
        stock, stock_sd, mean = (
            rows[column].to_numpy().reshape(-1, len(self.sectors))
            for column in ("pod", "probit_sd", "mean_pod")
        )
        pod = yearly_means(self.period_pods(path), self.stock_flow.history.per_year)
        probit_sd = self._probit_sd(pod, stock, stock_sd).ravel()
        low, high = band(pod.ravel(), probit_sd)
        steady = self.stock_flow.flows(mean, mean).ravel()
        return rows.assign(
            pod=pod.ravel(), mean_pod=steady, low=low, high=high, probit_sd=probit_sd
        )

    def by_outflow(self, path: pd.DataFrame) -> pd.DataFrame:
        """Return each sector's mean PD along `path` at each of the `MULTIPLES` of the outflow."""
        stocks = self.stocks.period_pods(path)
        frames = []
        for multiple in MULTIPLES:
            stock_flow = replace(self.stock_flow, outflow=multiple * self.stock_flow.outflow)
            rows = {"outflow": stock_flow.outflow, "pod": stock_flow.along(stocks).mean(axis=0)}
            frames.append(pd.DataFrame({"sector": self.sectors, "multiple": multiple, **rows}))
        return pd.concat(frames)

    def _probit_sd(self, pod: np.ndarray, stock: np.ndarray, stock_sd: np.ndarray) -> np.ndarray:
        """Derive the standard deviation of the flow's probit from the stock's, by the delta method.

        It counts the year's new error in the stock, and the outflow's share of the errors before
        it. A floored flow is measured against the steady one. Arrays are [year, sector].
        """
        outflow = self.stock_flow.outflow
        earlier = np.vstack([np.zeros(len(outflow)), stock_sd[:-1] ** 2])
        # Past the measured years the stock's band stops widening, but the flow is no surer.
        new = np.maximum.accumulate(np.maximum(stock_sd**2 - earlier, 0))
        variance = np.maximum(outflow, 1) ** 2 * new + outflow**2 * earlier
        typical = np.maximum(pod, self.stock_flow.flows(stock, stock)).clip(max=0.5)
        densities = np.exp((ndtri(typical) ** 2 - ndtri(stock) ** 2) / 2)
        return np.sqrt(variance) * densities / (1 - stock.clip(max=0.5))


def as_flows(source: PodSource, stock_flow: StockFlow | None) -> PodSource:
    """Return a source of PDs: `source` itself, or the flows that its NPL ratios imply."""
    return FlowSource(source, stock_flow) if stock_flow else source
