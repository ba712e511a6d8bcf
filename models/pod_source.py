"""What the rest of Plimsoll may ask of a model of PDs."""

from collections.abc import Collection
from typing import Protocol

import numpy as np
import pandas as pd


class PodSource(Protocol):
    @property
    def sectors(self) -> Collection[str]: ...

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        """Like `project/pods` less `scenario`: by year, and in each by `sectors`."""

    def period_pods(self, path: pd.DataFrame) -> np.ndarray:
        """[period, sector]: yearly rates, whose mean over a stress year is `project`'s."""
