"""Banks' own results beside ours."""

from collections.abc import Sequence

import pandas as pd


def compare(rows: pd.DataFrame, by: Sequence[str], rwa: pd.Series, system: str) -> pd.DataFrame:
    """Add the gap, and a `system` row in each group, to rows of `bank, bottom_up, top_down`.

    Both sides are ratios to risk-weighted assets, and are averaged over the reporting banks only.
    """
    sides = ["bottom_up", "top_down"]
    banks = rows.assign(coverage=rows["bank"].map(rwa) / rwa.sum())
    weighted = banks.assign(**{side: banks[side] * banks["coverage"] for side in sides})
    together = weighted.groupby(list(by), as_index=False)[[*sides, "coverage"]].sum()
    together[sides] = together[sides].div(together["coverage"], axis=0)
    both = pd.concat([banks, together.assign(bank=system)], ignore_index=True)
    return both.assign(
        gap=both["bottom_up"] - both["top_down"], coverage=both["coverage"].clip(upper=1)
    )
