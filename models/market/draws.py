"""Banks' market losses under a shock, draw by draw."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.market.copula import FactorDraws, GroupedT
from plimsoll.models.market.positions import Positions


@dataclass(frozen=True)
class MarketLosses:
    """These are the banks' market losses under a shock, with the other factors drawn around it."""

    positions: Positions
    moves: pd.Series
    """The shock fixes these factors."""
    copula: GroupedT | None
    """Without one, the other factors stay where they are."""
    seed: tuple[int, ...]

    @property
    def tied(self) -> np.ndarray:
        """This is each bank's loss from the shock alone, if no other factor moves."""
        return self.positions.shock_losses(self.moves)

    def stream(self) -> Callable[[int], np.ndarray]:
        """Return a new stream.

        Called with a number of draws, it gives the next losses[draw, bank].
        """
        if self.copula is None:
            certain = self.tied
            return lambda draws: np.tile(certain, (draws, 1))
        factors = self.positions.kinds.index
        fixed = {factors.get_loc(factor): change for factor, change in self.moves.items()}
        changes = FactorDraws(self.copula, fixed, self.seed)
        return lambda draws: self.positions.losses(changes.take(draws))
