"""Estimate the paths of a banking crisis: `python -m benchmarks.crises` rewrites the shipped table.

Year 1 is the year in which Laeven and Valencia date a crisis. A series' gap is its change since the
year before, less the country's median change for each year, so that the boom before a crisis is not
taken for its trend. House prices are real, and the exchange rate is net of the country's inflation
over that of the United States. A series is left out of a crisis that it does not cover whole, and
every series out of a crisis with inflation above 100% a year. Each series and year has its own
quantiles, counted towards the side that raises PDs.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import US_STUDY
from plimsoll.models.copod.evidence import SIGNS
from plimsoll.models.design.crises import TABLE, YEARS

WORLD = US_STUDY.parents[1] / "world"
QUANTILES = np.linspace(0, 1, 21).round(2)
HYPERINFLATION = 100
HEADER = """\
# The gap that a systemic banking crisis opens: points for a rate, else 100 times the log level.
# See benchmarks/crises.py. Estimated on {crises} crises that began in {first}-{last}, as dated by
# Laeven and Valencia's Systemic Banking Crises Database, from the World Bank's World Development
# Indicators and Global Economic Monitor (CC BY 4.0), and the BIS's residential property prices.
"""


def gaps() -> pd.DataFrame:
    """By `role`, `country` and `start`, the gap in each of the `YEARS`."""
    macro = pd.read_csv(WORLD / "macro.csv").pivot(index="year", columns="country")
    prices = 100 * np.log1p(macro["inflation"] / 100)
    dollar = 100 * np.log(macro["fx_per_usd"].drop(columns="USA", errors="ignore")).diff()
    moves = {
        "gdp": 100 * np.log1p(macro["gdp_growth"] / 100),
        "unemployment": macro["unemployment"].diff(),
        "exchange_rate": dollar - prices.sub(prices["USA"], axis="index"),
        "house_prices": 100 * np.log(macro["real_house_prices"]).diff(),
        "interest_rate": macro["lending_rate"].diff(),
    }
    found = {}
    for country, start in pd.read_csv(WORLD / "crises.csv")[["country", "start"]].to_numpy():
        if country not in prices:
            continue
        inflation = macro["inflation"][country].loc[start - 1 : start + len(YEARS) - 1]
        if inflation.max() > HYPERINFLATION:
            continue
        for role, changes in moves.items():
            own = changes[country].dropna()
            window = own.reindex(range(start, start + len(YEARS)))
            if not window.hasnans:
                found[role, country, start] = (window - own.median()).cumsum().to_numpy()
    index = pd.MultiIndex.from_tuples(found, names=["role", "country", "start"])
    return pd.DataFrame(list(found.values()), index, YEARS)


def estimate(observed: pd.DataFrame) -> pd.DataFrame:
    tables = {
        role: (sign * (sign * observed.loc[role]).quantile(QUANTILES)).assign(
            crises=len(observed.loc[role])
        )
        for role, sign in SIGNS.items()
    }
    return pd.concat(tables, names=["role", "quantile"])[["crises", *YEARS]]


def share_milder(observed: pd.DataFrame, quantile: float) -> float:
    """The share of crises whose mean rank, over their series and three years, is below that."""
    signs = observed.index.get_level_values("role").map(SIGNS)
    ranks = observed[YEARS[:3]].mul(signs, axis="index").groupby("role").rank(pct=True)
    return float((ranks.mean(axis=1).groupby(["country", "start"]).mean() < quantile).mean())


if __name__ == "__main__":
    crises = gaps()
    starts = crises.index.droplevel("role").unique().get_level_values("start")
    header = HEADER.format(crises=len(starts), first=starts.min(), last=starts.max())
    rows = estimate(crises).to_csv(float_format="%.2f", lineterminator="\n")
    Path(str(TABLE)).write_text(header + rows, encoding="utf-8")
    for level in (0.5, 0.75, 0.9):
        print(f"crisis = {level}: {share_milder(crises, level):.0%} of crises were milder overall")
