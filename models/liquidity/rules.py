"""The liquidity classes, and what a run does to each. Rates are fractions.

The defaults are those of the Basel Committee's "Basel III: The Liquidity Coverage Ratio and
liquidity risk monitoring tools".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

ENCUMBERED = "encumbered"
HAIRCUTS = {"level1": 0.0, "level2a": 0.15, "level2b_rmbs": 0.25, "level2b": 0.5, "other": 0.6}
"""These apply to cash and securities. The ratio omits `other`, whose haircut is not Basel's."""
LEVELS = (("level1",), ("level2a",), ("level2b_rmbs", "level2b"))
INFLOWS = {"nonfinancial": 0.5, "financial": 1.0}
"""This share of the loans that fall due is not lent again."""
OUTFLOWS = {
    "stable_retail": 0.05,
    "other_retail": 0.1,
    "insured_corporate": 0.2,
    "operational": 0.25,
    "corporate": 0.4,
    "wholesale": 1.0,
    "secured_level1": 0.0,
    "secured_level2a": 0.15,
    "secured_level2b_rmbs": 0.25,
    "secured_level2b": 0.5,
}
"""This share leaves, of the liabilities that can leave within 30 days."""
BUCKETS = {"1 week": 7 / 365, "1 month": 1 / 12, "3 months": 0.25, "6 months": 0.5, "1 year": 1.0}
"""These are the cash-flow test's buckets, with their ends in years."""
MONTH = BUCKETS["1 month"]
RUNS = {"mild": (0.2, 0.5, 0.75, 0.9, 1.0), "severe": (0.7, 1.0, 1.5, 1.75, 2.0)}
"""We assume that this multiple of a class's 30-day run-off has left by each bucket's end."""


@dataclass(frozen=True)
class Rules:
    """The rules are a study's rates by class, and how its banks sell.

    The settings describe each.
    """

    haircuts: Mapping[str, float] = field(default_factory=HAIRCUTS.copy)
    inflows: Mapping[str, float] = field(default_factory=INFLOWS.copy)
    outflows: Mapping[str, float] = field(default_factory=OUTFLOWS.copy)
    runs: Mapping[str, Sequence[float]] = field(default_factory=RUNS.copy)
    level2_cap: float = 0.4
    level2b_cap: float = 0.15
    inflow_cap: float = 0.75
    taint: bool = False
    loan_discount: float = 0.1
    depth: Mapping[str, float] = field(default_factory=dict)

    def classes_of(self, kind: str) -> list[str]:
        """List the classes that a row of this kind can have."""
        if kind == "loan":
            return [*self.inflows, ENCUMBERED]
        return [*self.haircuts, ENCUMBERED] if kind in ("cash", "security") else [*self.outflows]
