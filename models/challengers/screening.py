"""Fewer series for a short sample: clusters of sectors, and one variable for each component."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.cluster.vq import vq


def clusters(traits: pd.DataFrame, count: int) -> list[list[str]]:
    """Cluster the sectors by Ward's method on their standardised traits, and refine by k-means."""
    points = ((traits - traits.mean()) / traits.std().replace(0, 1)).to_numpy()
    labels = cut_tree(linkage(points, "ward"), n_clusters=count).ravel()
    for _ in range(100):
        centres = np.array([points[labels == label].mean(axis=0) for label in range(count)])
        nearest = vq(points, centres)[0]
        if (nearest == labels).all() or len(set(nearest)) < count:
            break
        labels = nearest
    return sorted(list(traits.index[labels == label]) for label in range(count))


def principal_components(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues, largest first, and the unrotated loadings, [variable, component]."""
    variances, axes = np.linalg.eigh(correlation)
    variances = variances[::-1].clip(0)
    return variances, axes[:, ::-1] * np.sqrt(variances)


def representatives(changes: pd.DataFrame) -> dict[str, float]:
    """Choose, for each eigenvalue above 1, the variable that loads most on its component.

    The result maps each chosen variable to that eigenvalue. The first component always has one.
    """
    variances, loadings = principal_components(changes.corr().fillna(0).to_numpy())
    chosen: dict[str, float] = {}
    for component in range(max(1, int((variances > 1).sum()))):
        ranked = changes.columns[np.argsort(-np.abs(loadings[:, component]), kind="stable")]
        chosen[next(name for name in ranked if name not in chosen)] = float(variances[component])
    return chosen
