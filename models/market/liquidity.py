"""Liquid assets against the Danish statutory requirement, before and after a run on funding."""

import numpy as np
import pandas as pd


def liquidity_cover(
    banks: pd.DataFrame,
    short_term_share: float,
    total_share: float,
    deposits: float = 0.0,
    funding: float = 0.0,
    haircut: float = 0.0,
) -> pd.DataFrame:
    """Return each bank's liquidity once the shares `deposits` and `funding` have been paid out.

    The requirement is the larger of `short_term_share` of the short-term debts and `total_share` of
    all liabilities, both after the outflow.

    `banks` has `liquid_assets`, `call_deposits`, `due_in_month` and `liabilities`. `haircut` is
    the share of their value that liquid assets lose first.
    """
    outflow = deposits * banks["call_deposits"] + funding * banks["due_in_month"]
    available = (1 - haircut) * banks["liquid_assets"]
    tests = (
        (short_term_share, banks["call_deposits"] + banks["due_in_month"]),
        (total_share, banks["liabilities"]),
    )
    required = np.maximum(*(share * (base - outflow).clip(lower=0) for share, base in tests))
    # Each unit paid out takes 1 from the assets, and `share` from the requirement.
    bearable = np.minimum(*((available - share * base) / (1 - share) for share, base in tests))
    left = available - outflow
    return pd.DataFrame(
        {
            "outflow": outflow,
            "liquid_assets": left,
            "required": required,
            "shortfall": (required - left).clip(lower=0),
            "bearable_outflow": bearable.clip(0, available),
        }
    )


def excess_cover(liquid_assets: pd.Series, required: pd.Series) -> pd.Series:
    """Return the liquid assets above the requirement, in % of it (NaN if none is required)."""
    return 100 * (liquid_assets / required.where(required > 0) - 1)
