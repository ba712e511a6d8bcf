"""Capital by group of banks, and the buffer that the test implies."""

from __future__ import annotations

from typing import TYPE_CHECKING

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line.capital import MEASURE, STEP
from plimsoll.data_contracts.schema import Table

if TYPE_CHECKING:
    import pandas as pd

NO_GROUP = "(no group)"

GROUPS = Table(
    "capital/groups",
    "If `banks` has a `group`: each ratio that all of a group's banks have, after expected losses",
    (
        c.SCENARIO,
        c.text("group", f"The group; `{NO_GROUP}` for the banks without one", confidential=True),
        MEASURE,
        c.number("start", "The banks' capital over their denominator, at the as-of date", "%"),
        c.number("lowest", "Its lowest value at the end of a step", "%"),
        STEP.but(meaning="When that is"),
        c.amount("shortfall", "The sum of its banks' shortfalls in that ratio", low=0),
    ),
    key=("scenario", "group", "measure"),
)
BUFFERS = Table(
    "capital/buffers",
    "The buffer that the test implies, beside the one that each bank has",
    (
        c.SCENARIO,
        c.BANK,
        MEASURE.but(meaning="The CET1 ratio if the bank has it, and otherwise total capital's"),
        c.number(
            "depletion",
            "`start` less `lowest` of `capital/summary`; negative if the ratio only rises",
            "percentage points",
        ),
        c.capital_ratio(
            "buffer",
            "As in `capital/opening`; for `system`, the mean weighted by risk-weighted assets",
            optional=True,
            low=0,
        ),
    ),
    key=("scenario", "bank"),
)


def groups_of(banks: pd.DataFrame) -> pd.Series | None:
    """By bank, its group, from the rows of `banks`. None if no bank has one."""
    if "group" not in banks or banks["group"].isna().all():
        return None
    return banks.set_index("bank")["group"].fillna(NO_GROUP)
