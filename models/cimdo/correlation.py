"""A correlation matrix from short series, some of which start late."""

import numpy as np
import pandas as pd

_LEAST_OVERLAP = 4
_LEAST_EIGENVALUE = 0.05


def shrunk_correlation(series: pd.DataFrame) -> pd.DataFrame | None:
    """Estimate the columns' correlations, positive definite even with more columns than rows.

    They are shrunk towards their mean, by the share of their scatter that sampling error explains
    (Ledoit and Wolf, "Honey, I Shrunk the Sample Covariance Matrix"). Shrinking towards zero would
    understate joint distress. A pair with too little overlap, or with a constant series, takes the
    mean. The result is None if that is true of every pair.
    """
    varying = series.loc[:, series.max() - series.min() > 1e-9].reindex(columns=series.columns)
    sample = varying.corr(min_periods=_LEAST_OVERLAP).to_numpy()
    identity = np.eye(len(sample))
    known = np.isfinite(sample) & (identity == 0)
    if not known.any():
        return None
    present = series.notna().to_numpy(dtype=float)
    pairs = sample[known]
    overlap = (present.T @ present)[known]
    mean = pairs.mean()
    noise = ((1 - pairs**2) ** 2 / (overlap - 1)).sum()
    scatter = ((pairs - mean) ** 2).sum()
    kept = 1 - noise / scatter if scatter > noise else 0.0
    matrix = np.where(identity, 1, mean + kept * np.where(known, sample - mean, 0))
    least = np.linalg.eigvalsh(matrix)[0]
    if least < _LEAST_EIGENVALUE:
        matrix += (_LEAST_EIGENVALUE - least) / (1 - least) * (identity - matrix)
    return pd.DataFrame(matrix, index=series.columns, columns=series.columns)
