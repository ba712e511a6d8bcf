"""Losses that the study states for a scenario: other losses, and tied market shocks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.models.capital.effects import Impact
from plimsoll.models.macro.calendar import Steps


@dataclass(frozen=True, eq=False)
class GivenLosses:
    """This effect books stated losses, which no macro series moves."""

    losses: Mapping[str, np.ndarray]
    """The losses as [step, bank], for the scenarios that have any."""

    @classmethod
    def at_once(cls, losses: Mapping[str, np.ndarray], steps: Mapping[str, Steps]) -> GivenLosses:
        """Book each scenario's losses, which are by bank, in its first step."""
        names = losses.keys() & steps.keys()
        return cls({name: np.outer(steps[name].is_first, losses[name]) for name in names})

    def along(self, path: pd.DataFrame | None, scenario: str) -> Impact:
        """Return the scenario's stated losses, whatever the path."""
        return Impact({"other_losses": self.losses.get(scenario, 0.0)})
