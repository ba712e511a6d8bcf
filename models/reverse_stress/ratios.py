"""From macro paths to stressed capital ratios, through the main line's own models."""

import numpy as np
import pandas as pd

from plimsoll.models.capital.ratios import accounts, capital_ratios
from plimsoll.models.copod.projection import PodModel
from plimsoll.models.losses.book import Book
from plimsoll.models.losses.year import Expected, Year
from plimsoll.models.macro.calendar import year_lengths
from plimsoll.models.plausibility.economy import Economy


class BankingSystem:
    """`banks` has bank, capital, rwa and income, and last their sum: the system.

    `lgds` are by sector, in the book's order.
    """

    def __init__(
        self, economy: Economy, model: PodModel, book: Book, lgds: np.ndarray, banks: pd.DataFrame
    ) -> None:
        self.economy = economy
        self.banks = list(banks["bank"])
        self._model, self._book, self._lgds, self._accounts = model, book, lgds, banks
        self._sector_order = pd.Index(list(model.sectors)).get_indexer(book.sectors)
        self._bank_of_cell = pd.Index(self.banks).get_indexer(book.banks)[book.bank]
        self._without_losses: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def series(self, changes: np.ndarray) -> pd.DataFrame:
        """The macro path with these changes in the economy's drivers."""
        periods = pd.period_range(self.economy.macro.index[-1] + 1, periods=len(changes))
        return pd.DataFrame(self.economy.path(changes), periods)

    def ratios(self, changes: np.ndarray) -> np.ndarray:
        """Years by banks."""
        periods = len(changes)
        lengths = year_lengths(periods, self.economy.per_year)
        if periods not in self._without_losses:
            self._without_losses[periods] = self._ratios_without_losses(lengths)
        ratios, rwa = self._without_losses[periods]
        return ratios - 100 * self._expected_losses(changes, lengths).cumsum(axis=0) / rwa

    def _ratios_without_losses(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part that no path moves, worked out once: a search tries thousands."""
        years = pd.DataFrame(
            {"scenario": "", "year": np.arange(len(lengths)) + 1, "length": lengths}
        )
        rows = capital_ratios(accounts(years, self._accounts).assign(el=0.0, var=0.0))
        wide = rows.pivot(index="year", columns="bank")
        return wide["stressed_car"][self.banks].to_numpy(), wide["stressed_rwa"][
            self.banks
        ].to_numpy()

    def _expected_losses(self, changes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        projected = self._model.project(self.series(changes))
        pods, mean_pods = (
            projected[it].to_numpy().reshape(len(lengths), -1)[:, self._sector_order]
            for it in ("pod", "mean_pod")
        )
        losses = np.empty((len(lengths), len(self.banks)))
        for at, (pod, mean_pod, length) in enumerate(zip(pods, mean_pods, lengths, strict=True)):
            year = Year(pod, mean_pod, np.zeros(len(pod)), self._lgds, self._lgds, length)
            cells = Expected(self._book, year).cell_el
            losses[at] = np.bincount(self._bank_of_cell, cells, len(self.banks))
        losses[:, -1] = losses.sum(axis=1)
        return losses
