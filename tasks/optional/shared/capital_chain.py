"""From any macro path to PoDs, expected losses and stressed ratios, by the main line's own code.

A stage that calls `load_capital_chain` declares `READS`, `MAY_READ` and `SETTINGS`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.errors import InputError
from plimsoll.tasks import loss_draws, pod_model
from plimsoll.tasks.capital import stress_years, stressed_ratios
from plimsoll.tasks.optional.shared import bank_paths
from plimsoll.tasks.project import CHOSEN
from plimsoll.tasks.stage import Context

if TYPE_CHECKING:
    from plimsoll.models.copod.projection import PodModel
    from plimsoll.models.losses.book import Book
    from plimsoll.models.losses.year import Year

READS = (*loss_draws.READS, *bank_paths.READS)
# The estimates are not in READS, so that a study with its own PoDs is told why it cannot run.
MAY_READ = (
    *pod_model.READS,
    *loss_draws.MAY_READ,
    *bank_paths.MAY_READ,
    "bank_model/paths",
    CHOSEN,
)
SETTINGS = (*pod_model.SETTINGS, *loss_draws.SETTINGS, *bank_paths.SETTINGS, "capital.minimum")


@dataclass(frozen=True)
class CapitalChain:
    """A path is periods by macro series, from `scenario_paths`, as long as its `scenario`.

    That scenario of the study supplies all that the path does not move: the LGDs, and the drivers
    of the bank model, whose tax, dividends and funding do respond to the losses.
    """

    pod_model: PodModel
    book: Book
    sector_years: Mapping[tuple[str, int], Year]
    years: pd.DataFrame
    banks: pd.DataFrame
    bank_model: bank_paths.BankModel | None
    minimum: float

    def pods(self, path: pd.DataFrame, scenario: str) -> pd.DataFrame:
        """Rows like those of `project/pods`."""
        return self.pod_model.project(path).assign(scenario=scenario)

    def losses(self, pods: pd.DataFrame) -> pd.DataFrame:
        """`scenario`, `year`, `bank` and `el`, for the system too."""
        from plimsoll.models.losses.year import Expected

        by_sector = pods.pivot(index=["scenario", "year"], columns="sector", values="pod")
        losses = []
        for key, pod in zip(by_sector.index, by_sector[self.book.sectors].to_numpy(), strict=True):
            cells = Expected(self.book, replace(self.sector_years[key], pod=pod)).cell_el
            losses.append([*np.bincount(self.book.bank, cells), cells.sum()])
        banks = [*self.book.banks, SYSTEM]
        rows = by_sector.index.repeat(len(banks)).to_frame(index=False)
        return rows.assign(bank=banks * len(by_sector), el=np.ravel(losses))

    def ratios(self, losses: pd.DataFrame) -> pd.DataFrame:
        years = self.years[self.years["scenario"].isin(losses["scenario"].unique())]
        paths = self.bank_model.paths(losses) if self.bank_model else None
        return stressed_ratios(years, self.banks, paths, losses, self.minimum)


def load_capital_chain(context: Context) -> CapitalChain:
    """Refuses PoDs that another macro path would not move; warns of what it holds still."""
    stage = f"[{context.stage.name}]"
    if context.has(CHOSEN):
        raise InputError(
            f"{stage} projects new macro paths with the CoPoD model, but this study takes its PoDs "
            "from a challenger. Remove `challengers.use`, or run the two in separate studies."
        )
    if not context.has("estimate/models"):
        raise InputError(
            f"{stage} needs a model of how the economy moves the PoDs, which your own PoDs do not "
            "give. Replace [inputs.pods] with default rates, macro series and scenarios."
        )
    if context.has("lgd/paths"):
        context.warn(f"{stage} keeps each scenario's LGDs: only the PoDs follow its macro paths.")
    if modelled := context.has("bank_model/paths"):
        context.warn(
            f"{stage} keeps each scenario's interest rates, fees, costs and loans in the bank "
            "model: only tax, dividends and funding respond to its losses."
        )
    book, _ = loss_draws.load_book(context)
    return CapitalChain(
        pod_model.load_pod_model(context).model,
        book,
        {key: it.year for key, it in loss_draws.loss_samplers(context, book).items()},
        stress_years(context),
        context.table("validate/banks"),
        bank_paths.load_bank_model(context) if modelled else None,
        context.setting("capital.minimum"),
    )
