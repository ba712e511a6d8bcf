"""Judgement laid over projected PDs.

An override is a row of `scenario`, `year`, `sector`, and either a `pod` or a `factor`.
"""

import numpy as np
import pandas as pd

KEY = ["scenario", "year", "sector"]


def overridden(pods: pd.Series, overrides: pd.DataFrame) -> pd.Series:
    """Put the overrides in place in `pods`, indexed by `KEY`. A factor may take a PD past 1."""
    given = overrides.set_index(KEY).reindex(pods.index)
    return (given["factor"] * pods).fillna(given["pod"]).fillna(pods)


def moved(values: np.ndarray, was: np.ndarray, now: np.ndarray) -> np.ndarray:
    """Scale probabilities that go with a PD, such as its band, as it goes from `was` to `now`."""
    scaled = values * (now / np.where(was > 0, was, 1))
    return np.where(was > 0, np.minimum(scaled, 1), now)


def moved_path(path: np.ndarray, mean: float) -> np.ndarray:
    """Scale a year's PDs by period to another mean.

    If that would take one past 1, or all are 0, the chances of survival are scaled instead.
    """
    was = path.mean()
    if was > 0 and path.max() * mean <= was:
        return path * (mean / was)
    return 1 - (1 - path) * ((1 - mean) / (1 - was))


def model_pods(pods: pd.DataFrame, applied: pd.DataFrame | None) -> pd.DataFrame:
    """Restore the model's own PDs in `project/pods`, given the run's `project/overrides`."""
    if applied is None:
        return pods
    own = pods[KEY].merge(applied, how="left", on=KEY)["model_pod"].to_numpy()
    was = pods["pod"].to_numpy()
    now = np.where(np.isnan(own), pods["pod"], own)
    return pods.assign(pod=now, **_band(pods, was, now))


def with_overrides(pods: pd.DataFrame, overrides: pd.DataFrame) -> pd.DataFrame:
    """Put the overrides in place in `project/pods`. The band keeps its proportions."""
    was = pods["pod"].to_numpy()
    now = overridden(pods.set_index(KEY)["pod"], overrides).to_numpy()
    return pods.assign(pod=now, **_band(pods, was, now))


def _band(pods: pd.DataFrame, was: np.ndarray, now: np.ndarray) -> dict[str, np.ndarray]:
    return {end: moved(pods[end].to_numpy(), was, now) for end in ("low", "high")}


def paths_with_overrides(paths: pd.DataFrame, applied: pd.DataFrame) -> pd.DataFrame:
    """Scale each overridden year of `project/paths` so that it averages to its new PD."""
    values = paths["pod"].to_numpy(copy=True)
    places = paths.groupby(KEY).indices
    for cell, pod in applied.set_index(KEY)["pod"].items():
        values[places[cell]] = moved_path(values[places[cell]], pod)
    return paths.assign(pod=values)
