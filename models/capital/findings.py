"""What the capital paths show when banks and scenarios are set side by side.

The frames are rows of the tables `capital/paths` and `capital/summary`. Ratios are in %.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from plimsoll.models.capital.lines import LINES
from plimsoll.models.capital.measures import RATIOS

ROUNDING = 1e-9
"""In points of a capital ratio: a smaller difference is the noise of floating point."""


@dataclass(frozen=True)
class Standing:
    """A standing counts the banks by where they stand against their minima, in one scenario."""

    banks: int
    measures: int
    """The number of ratios that some bank has, and that have a minimum."""
    below: int
    """Those that are below a minimum at the end of some step."""
    below_from_start: int
    """Those of `below` that were below one at the as-of date too."""
    recovering: int
    """Those that are below a minimum at the as-of date and never afterwards."""
    in_buffer: int
    """Those that go into their buffer, but not below a minimum."""


def standing(summary: pd.DataFrame) -> Standing:
    """Count the banks in one scenario's summary, which must be without the system."""
    applied = summary[summary["lowest"].notna() & (summary["minimum"] > 0)]
    at_start = set(summary.loc[summary["start"] < summary["minimum"], "bank"])
    breaching = set(summary.loc[summary["shortfall"] > 0, "bank"])
    in_buffer = set(summary.loc[summary["buffer_shortfall"] > 0, "bank"])
    return Standing(
        banks=summary["bank"].nunique(),
        measures=applied["measure"].nunique(),
        below=len(breaching),
        below_from_start=len(at_start & breaching),
        recovering=len(at_start - breaching),
        in_buffer=len(in_buffer - breaching),
    )


def mildest_first(
    peak_losses: pd.Series, lowest: pd.Series, shortfall: pd.Series, baseline: str | None
) -> list[str]:
    """Order scenarios by the system's lowest ratio, and ties by its highest annual loss.

    Each series is by scenario. A stress that shrinks the balance sheet can show a higher ratio than
    the baseline. The baseline still goes before it, unless the banks lack more capital there.
    """
    peaks = peak_losses.sort_values(kind="stable")
    rounded = lowest.round(9)
    order = sorted(peaks.index, key=lambda name: -rounded[name])
    if baseline in order:
        harder = (peaks > peaks[baseline]) & (shortfall[peaks.index] >= shortfall[baseline])
        first = min(map(order.index, [baseline, *peaks.index[harder]]))
        order.remove(baseline)
        order.insert(first, baseline)
    return order


def binding_ratio(system: pd.DataFrame, opening: pd.Series) -> str:
    """Name the ratio that binds, from the system's rows of one scenario's summary.

    It is the one in which the banks lack most capital. If they lack none, it is the one with the
    least capital above its minimum at its lowest, on the system's `opening` `rwa` or `assets`.
    A ratio that some bank does not give has no figure for the system, and so cannot be chosen.
    """
    rows = system.dropna(subset="lowest").set_index("measure")
    rows = rows.loc[[name for name in RATIOS if name in rows.index]]
    bases = [opening[RATIOS[name].base] for name in rows.index]
    rows = rows.assign(surplus=(rows["lowest"] - rows["minimum"]) * bases)
    return rows.sort_values(["shortfall", "surplus"], ascending=[False, True]).index[0]


def lowest_points(paths: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Return, by scenario and bank, the earliest step in which the ratio is at its lowest."""
    rows = paths.sort_values([measure, "elapsed"]).drop_duplicates(["scenario", "bank"])
    return rows.set_index(["scenario", "bank"]).sort_index()


def largest_shortfalls(summary: pd.DataFrame) -> pd.DataFrame:
    """Return, for each bank in breach in one scenario, the row of its largest shortfall."""
    rows = summary[summary["shortfall"] > 0]
    return rows.sort_values("shortfall", ascending=False, kind="stable").drop_duplicates("bank")


def breaching_only_elsewhere(summary: pd.DataFrame, scenario: str) -> pd.Series:
    """Count, by other scenario, the banks that breach a minimum there and not in `scenario`."""
    failing = summary[summary["shortfall"] > 0].drop_duplicates(["scenario", "bank"])
    here = failing.loc[failing["scenario"] == scenario, "bank"]
    return failing[~failing["bank"].isin(here)].groupby("scenario").size()


def shrunken_low(path: pd.DataFrame, opening: pd.Series) -> pd.Series | None:
    """Return a bank's least `capital` and its `rwa` then, if both are below the opening."""
    low = path.sort_values("capital").iloc[0][["capital", "rwa"]]
    return low if (low < opening[low.index]).all() else None


def loss_making_years(paths: pd.DataFrame) -> pd.DataFrame:
    """Return each `year` and `bank` of one scenario with a loss before tax."""
    profit = sum(line.sign * paths[line.name] for line in LINES if line.kind == "profit")
    yearly = (100 * profit / paths["rwa"]).groupby([paths["year"], paths["bank"]]).sum()
    return yearly[yearly < -ROUNDING].index.to_frame(index=False)


def better_than_baseline(paths: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Return each `scenario` and `bank` whose `lowest` total capital ratio beats the baseline's.

    Both are taken over the steps that the two scenarios share, since one may run for longer.
    """
    ratios = paths[["scenario", "bank"]].assign(end=paths["elapsed"].round(6), lowest=paths["car"])
    calm = ratios[ratios["scenario"] == baseline].set_index(["end", "bank"])["lowest"]
    both = ratios.join(calm.rename("baseline"), on=["end", "bank"], how="inner")
    lows = both.groupby(["scenario", "bank"], as_index=False)[["lowest", "baseline"]].min()
    return lows[lows["lowest"] > lows["baseline"] + ROUNDING]


def worst_under_shocks(ratios: pd.DataFrame, shocks: Mapping[str, str]) -> pd.DataFrame:
    """Return, by `scenario` and `bank`, the lowest `stressed_car` and the largest `shortfall`.

    `ratios` is `market_risk/ratios`, and `shocks` names the shock that goes with each scenario.
    """
    tied = ratios[ratios["shock"] == ratios["scenario"].map(shocks)]
    if "full_shortfall" in tied:  # against every minimum, which release 0.2.0 did not store
        tied = tied.assign(shortfall=tied["full_shortfall"])
    by_bank = tied.groupby(["scenario", "bank"], as_index=False)
    return by_bank.agg({"stressed_car": "min", "shortfall": "max"})
