"""How much of a total a few parts hold."""

import numpy as np
import pandas as pd


def concentration(amounts: pd.DataFrame) -> pd.DataFrame:
    """Return each row's total, largest column, share of the top five and Herfindahl index.

    A row that adds up to nothing has no shares, and is left out.
    """
    held = amounts[amounts.sum(axis=1) > 0]
    total = held.sum(axis=1)
    shares = np.sort(held.div(total, axis=0).to_numpy(), axis=1)[:, ::-1]
    return pd.DataFrame(
        {
            "exposure": total,
            "largest": held.idxmax(axis=1),
            "largest_share": shares[:, 0],
            "cr5": np.minimum(shares[:, :5].sum(axis=1), 1),
            "herfindahl": np.minimum((shares**2).sum(axis=1), 1),
        }
    )
