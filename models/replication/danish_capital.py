"""The Danish capital ratios, from the printed losses and the balance sheet of 2004."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from plimsoll.models.capital.measures import behind
from plimsoll.models.replication.exhibit import Comparison, Exhibit

PAPER = 'Segoviano and Padilla, "Portfolio Credit Risk and Macroeconomic Shocks"'
NOTE = 'IMF, "Denmark: Financial Sector Assessment Program, Technical Note, Stress Testing"'
BANKS = {"income": 22_485, "capital": 126_958, "rwa": 1_243_096}
"""The amounts are in DKK million."""
ROUNDING = 0.015
"""Three figures printed to two decimals go into each ratio."""

# In % of risk-weighted assets: 2006, 2007 and 2008, each under scenarios 1, 2 and 3.
_IN_PAPER = {
    "el": (1.41, 1.31, 1.30, 1.61, 1.60, 2.00, 2.30, 1.70, 3.01),
    "var": (10.94, 10.89, 10.82, 11.16, 11.12, 11.39, 12.76, 11.28, 13.71),
    "car_s": (9.49, 9.54, 9.60, 9.26, 9.31, 9.04, 7.66, 9.14, 6.71),
}
_IN_NOTE = {
    "el": (1.45, 1.37, 1.34, 1.66, 1.63, 2.00, 2.32, 1.73, 3.07),
    "var": (11.94, 11.89, 11.82, 12.16, 12.12, 12.39, 13.76, 12.28, 14.71),
    "el_buffer_s": (0.35, 0.43, 0.46, 0.14, 0.18, -0.19, -0.51, 0.07, -1.26),
    "car_s": (8.49, 8.54, 8.60, 8.26, 8.31, 8.03, 6.66, 8.14, 5.71),
    "car_s_net": (8.84, 8.97, 9.07, 8.41, 8.48, 7.85, 6.15, 8.22, 4.45),
}
_NAMES = {"el_buffer_s": "EL buffer-S", "car_s": "CAR-S", "car_s_net": "CAR-S net"}


def tables() -> list[Exhibit]:
    """Recompute the capital ratios of the working paper and of the technical note."""
    start = _ratios(_IN_PAPER).iloc[0]
    opening = [
        Comparison("EL buffer, 2004", 1.81, start["el_buffer"], 0.005),
        Comparison("CAR, 2004", 10.21, start["car"], 0.005),
    ]
    return [
        Exhibit(
            "Danish capital, working paper",
            f"{PAPER}, Tables 9 and 11",
            opening + _comparisons(_IN_PAPER),
            "In % of risk-weighted assets, computed from the printed losses and balance sheet. "
            "This checks the capital arithmetic, and not the losses.",
        ),
        Exhibit(
            "Danish capital, technical note",
            f"{NOTE}, Table 5",
            _comparisons(_IN_NOTE),
            "The same, from the note's losses. Each of its quantiles is exactly one point above "
            "the working paper's.",
        ),
    ]


def _ratios(printed: Mapping[str, Sequence[float]]) -> pd.DataFrame:
    losses = {name: np.array(printed[name]) * BANKS["rwa"] / 100 for name in ("el", "var")}
    figures: dict[str, object] = {**BANKS, **losses}
    for measure in behind("car_s_net", "el_buffer"):
        figures[measure.name] = measure(figures)
    return pd.DataFrame(figures).assign(
        scenario=[1, 2, 3] * 3, year=np.repeat([2006, 2007, 2008], 3)
    )


def _comparisons(printed: Mapping[str, Sequence[float]]) -> list[Comparison]:
    rows = _ratios(printed).to_dict("records")
    return [
        Comparison(
            f"{name}, {row['year']}, scenario {row['scenario']}", value, row[column], ROUNDING
        )
        for column, name in _NAMES.items()
        if column in printed
        for row, value in zip(rows, printed[column], strict=True)
    ]
