"""A challenger as the source of a run's PDs."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from plimsoll.models.challengers.challenger import Challenger
from plimsoll.models.copod.method import Copod
from plimsoll.models.pod_source import Description, Paths, PodSource


@dataclass(frozen=True)
class Projector:
    """This is a challenger's `PodSource`, quick enough for a search over thousands of paths.

    The system is linear, so its response to each fixed value is worked out once and kept.
    """

    model: Challenger
    _responses: dict[bytes, tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=dict)

    @property
    def sectors(self) -> list[str]:
        """The sectors are in the challenger's order."""
        return list(self.model.drivers)

    def project(self, path: pd.DataFrame) -> pd.DataFrame:
        """Project the PDs by stress year and sector, as `Challenger.project` does."""
        return self.model.yearly_pods(*self._moves(path))

    def period_pods(self, path: pd.DataFrame) -> np.ndarray:
        """Return the mean PDs along `path` as yearly rates, [period, sector]."""
        return self.model.period_pods(*self._moves(path))

    def _moves(self, path: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        changes = np.array(list(self.model.sample.future(path).values()))
        fixed = ~np.isnan(changes)
        if fixed.tobytes() not in self._responses:
            self._responses[fixed.tobytes()] = self._respond(fixed)
        constant, slopes, loadings = self._responses[fixed.tobytes()]
        return constant + slopes @ changes[fixed], loadings

    def _respond(self, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        model = self.model
        periods = fixed.shape[1]
        count = fixed.sum()
        changes = np.full((1 + count, *fixed.shape), np.nan)
        changes[:, fixed] = np.eye(1 + count, count, k=-1)
        cases = [model.given(dict(zip(model.sample.macro, case, strict=True))) for case in changes]
        moves = np.stack([model.mean_moves(case, periods) for case in cases], axis=-1)
        slopes = moves[..., 1:] - moves[..., :1]
        return moves[..., 0], slopes, model.noise_loadings(cases[0], periods)


@dataclass(frozen=True, eq=False)
class ChosenChallenger:
    """This is the `PodMethod` of a run that uses a challenger's PDs, with CoPoD beside it."""

    source: PodSource
    pods: pd.DataFrame
    """The `challengers` stage projected these under the study's scenarios."""
    copod: Copod

    def project(self, paths: Paths) -> pd.DataFrame:
        """Return the stored PDs, without projecting them again."""
        return self.pods

    def describe(self, paths: Paths, pods: pd.DataFrame, baseline: str | None) -> Description:
        """Return CoPoD's checks, but not its drivers and replay, which explain other PDs."""
        return self.copod.checks(self.source, paths, pods, baseline, damped=False)
