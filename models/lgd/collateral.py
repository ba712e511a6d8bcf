"""LGD tied to the price of collateral.

Wong, Choi and Fong, "A Framework for Stress Testing Banks' Credit Risk".
"""

import numpy as np
import pandas as pd

from plimsoll.models.macro.calendar import periods_to_year_ends
from plimsoll.models.macro.variables import Variable, level_arrays, splice


def collateral_lgd(base: float, rises: np.ndarray, elasticity: float = 1.0) -> np.ndarray:
    """Return the LGD once the price has risen by `rises`, each 100 times a change in its log.

        LGD = base × (1 - elasticity × (price / starting price - 1)), held between 0 and 1

    In the paper the elasticity is 1: a price 10% lower makes the LGD 10% higher.
    """
    return np.clip(base * (1 - elasticity * np.expm1(rises / 100)), 0, 1)


def price_rises(macro: pd.DataFrame, path: pd.DataFrame, name: str, price: Variable) -> np.ndarray:
    """Return 100 times the rise in the price's logarithm from the end of `macro`, by period.

    It is NaN if the path leaves the price out.
    """
    level = level_arrays(splice(macro, path), {name: price})[name]
    return level[len(macro) :] - level[len(macro) - 1]


def year_ends(values: np.ndarray, per_year: int) -> np.ndarray:
    """Take the last value of each stress year, of which the last may be a part."""
    return values[periods_to_year_ends(len(values), per_year) - 1]
