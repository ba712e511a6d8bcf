"""Write the tables of the built-in example: `python examples/generate_denmark.py plimsoll/example`.

The scenarios and the system's capital, risk-weighted assets and income are published (Segoviano
and Padilla, "Portfolio Credit Risk and Macroeconomic Shocks", IMF WP/06/283). The histories, the
banks and their loans are synthetic, and are scaled to give expected losses near the paper's.

The five tables are those that `plimsoll init` copies. The folder `full` has the same banks with
tiers, groups, foreign loans and balance sheets, all synthetic, for a bare `plimsoll run`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

SEED = 2005
YEARS = np.arange(1980, 2006)
FIRST_RATE = 1992

SCENARIO_NAMES = ("Baseline", "Boom-bust", "Foreign shock", "Boom-bust and rates")
# 2006, 2007 and 2008 of each scenario in turn: the baseline's values, then deviations from it.
SCENARIOS = {
    "gdp": (2.4, 2.2, 2.2, -1.8, -5, -6.8, -1.4, -3.2, -4.1, -2.4, -6.7, -9.2),
    "unemployment": (5.1, 5, 5, 0.5, 2.2, 3.8, 0.6, 2, 3.2, 0.7, 2.9, 5.1),
    "consumption": (2.5, 2.2, 2.2, -2.8, -6.9, -9.1, 0.4, -0.5, -1.2, -3.5, -8.8, -11.7),
    "house_prices": (7, 3, 3, -7.2, -17.8, -27, -0.6, -2.9, -5.5, -15.6, -29.8, -41.9),
    "investment": (5.9, 4, 4, -5.7, -12.6, -17.1, -1.8, -4.9, -7.7, -8, -19.5, -26.5),
    "exports": (4.6, 5.5, 5.5, -2.4, -3.4, -3.1, -5.9, -8.3, -8.6, -3.3, -3.8, -3.1),
    "manufacturing": (3.5, 3.2, 3.2, -3.5, -9.7, -12.9, -3.6, -7.9, -9.9, -4.6, -13, -17.5),
    "consumer_prices": (2.1, 1.9, 1.9, -0.1, -0.4, -0.8, -2, -3.1, -4, 0.2, 0, -0.4),
    "wages": (3.7, 3.8, 3.8, -0.1, -0.9, -2.7, -0.3, -1.5, -3.2, -0.1, -1.1, -3.5),
    "oil_price": (56.4, 56.4, 56.4, 0, 0, 0, 0, 0, 0, 30, 30, 30),
    "dkk_usd": (638, 638, 638, 0, 0, 0, -29, -29, -29, 0, 0, 0),
    "money_market_rate": (3.9, 3.9, 3.9, 0, 0, 0, 0, 0, 0, 2.5, 2.5, 2.5),
    "discount_rate": (2.2, 2.2, 2.2, 0, 0, 0, 0, 0, 0, 2.5, 2.5, 2.5),
    "share_prices": (8, 5, 5, -0.7, -6.5, -11.5, -1.9, -9.6, -14.6, -23.7, -31.6, -30.8),
    "credit": (8, 5, 5, -1.5, -7, -14.2, 0, -1, -2.7, -1.8, -9.5, -19.5),
}

# The output gap in %, at its turning points: two slumps, a long boom and a mild dip.
CYCLE = {1979: 0, 1982: -4, 1986: 3, 1990: 1, 1993: -6.5, 1997: 0, 2000: 2.5, 2003: -1.5, 2005: 1.5}
# Growth in %: its mean, its response to a rise in the gap, and its noise.
GROWTH = {
    "gdp": (2.1, 1.0, 0.3),
    "consumption": (2.0, 1.1, 0.6),
    "house_prices": (4.5, 4.5, 2.0),
    "investment": (3.5, 3.0, 2.0),
    "exports": (4.8, 1.2, 2.0),
    "manufacturing": (2.8, 1.9, 1.0),
    "consumer_prices": (2.4, 0.2, 0.4),
    "wages": (3.9, 0.3, 0.4),
    "share_prices": (8.0, 6.0, 9.0),
    "credit": (6.0, 2.0, 1.5),
}
# Levels: the mean, the response to the gap, and the noise.
LEVELS = {
    "unemployment": (6.2, -0.6, 0.2),
    "oil_price": (48.0, 2.0, 4.0),
    "dkk_usd": (650.0, 6.0, 55.0),
    "money_market_rate": (4.4, -0.35, 0.6),
    "discount_rate": (2.8, -0.25, 0.4),
}
# Share of all loans in %, PD in a normal year, and sensitivity to the economy.
SECTORS = {
    "Public sector": (2, 0.004, 0.6),
    "Agriculture": (3.5, 0.033, 0.9),
    "Fisheries": (0.5, 0.075, 0.9),
    "Manufacturing": (10, 0.022, 1.0),
    "Building": (2, 0.029, 1.3),
    "Trade": (7, 0.032, 1.0),
    "Transport": (3, 0.019, 0.8),
    "Finance and insurance": (22, 0.0004, 0.6),
    "Property and business services": (20, 0.015, 1.3),
    "Households": (30, 0.038, 1.0),
}
LOANS = 1_445_000
# DKK million, at the end of 2004.
SYSTEM = {"capital": 126_958, "rwa": 1_243_096, "income": 22_485}
# Share of the system in %, then capital and income in % of risk-weighted assets, before scaling.
BANKS = {
    "Synthetic Bank A": (46, 10.3, 1.9),
    "Synthetic Bank B": (26, 10.0, 1.8),
    "Synthetic Bank C": (13, 11.4, 2.1),
    "Synthetic Bank D": (8, 8.9, 1.1),
    "Synthetic Bank E": (7, 9.5, 1.5),
}
# The group; CET1 and tier 1 in % of capital; franc loans against the usual share; the open
# position in % of capital; and the share of deposits that is not insured.
PROFILES = {
    "Synthetic Bank A": ("Large", 70, 78, 1.2, 4, 0.45),
    "Synthetic Bank B": ("Large", 72, 79, 1.0, -3, 0.45),
    "Synthetic Bank C": ("Regional", 82, 86, 0.5, 2, 0.30),
    "Synthetic Bank D": ("Regional", 72, 82, 0.4, 0, 0.60),
    "Synthetic Bank E": ("Regional", 78, 84, 0.6, 1, 0.40),
}
# The usual share of a sector's loans that is in Swiss francs, and the unhedged share of those.
FRANC_LOANS = {
    "Agriculture": (0.25, 0.9),
    "Manufacturing": (0.10, 0.2),
    "Finance and insurance": (0.05, 0.0),
    "Property and business services": (0.10, 0.8),
}
# A bank's assets, for each krone of its loans: kind, item, amount, repricing bucket in years,
# accounting and liquidity class.
ASSETS = (
    ("cash", "central bank", 0.10, None, None, None, None),
    ("security", "government bills", 0.12, 0, 0.5, "profit", "level1"),
    ("security", "mortgage bonds for trading", 0.16, 0, 2, "profit", "level2a"),
    ("security", "mortgage bonds to maturity", 0.07, 1, 7, "cost", "level2a"),
    ("loan", "floating loans", 0.80, 0, 0.25, None, None),
    ("loan", "fixed-rate loans", 0.20, 1, 5, None, None),
)
# Its liabilities, as shares of its assets less its tier 1.
LIABILITIES = (
    ("sight_deposit", "demand deposits", 0.42, None, None, None, None),
    ("term_deposit", "time deposits", 0.20, 0, 1, None, None),
    ("funding", "money market", 0.18, 0, 0.5, None, None),
    ("funding", "bonds issued", 0.20, 0.5, 5, None, None),
)
LGD = 0.5


def scenarios() -> pd.DataFrame:
    rows = pd.MultiIndex.from_product(
        [SCENARIO_NAMES, (2006, 2007, 2008)], names=["scenario", "period"]
    )
    return pd.DataFrame(SCENARIOS, index=rows)


def macro(random: np.random.Generator) -> pd.DataFrame:
    gap = np.interp(np.r_[YEARS[0] - 1, YEARS], list(CYCLE), list(CYCLE.values()))
    gap += random.normal(0, 0.3, len(gap))
    series = {
        name: mean + response * driver + random.normal(0, noise, len(YEARS))
        for driver, group in ((np.diff(gap), GROWTH), (gap[1:], LEVELS))
        for name, (mean, response, noise) in group.items()
    }
    return pd.DataFrame(series, index=pd.Index(YEARS, name="period"))[list(SCENARIOS)].round(1)


def default_rates(history: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """In %, from unemployment, house prices, interest rates and a shock that all sectors share."""
    departure = history - history.mean()
    strain = (
        0.07
        + 0.080 * departure["unemployment"]
        - 0.002 * departure["house_prices"]
        + 0.010 * departure["money_market_rate"]
        + random.normal(0, 0.025, len(history))
    )
    rates = {
        sector: ndtr(ndtri(pod) + sensitivity * strain + random.normal(0, 0.025, len(history)))
        for sector, (_, pod, sensitivity) in SECTORS.items()
    }
    return (100 * pd.DataFrame(rates)).loc[FIRST_RATE:].round(3)


def split(total: float, weights: np.ndarray) -> np.ndarray:
    """Whole parts that add up to the total."""
    return np.diff(np.round(total * np.cumsum(weights) / weights.sum()), prepend=0).astype(int)


def banks() -> pd.DataFrame:
    share, capital, income = np.array(list(BANKS.values())).T
    weights = {"capital": share * capital, "rwa": share, "income": share * income}
    return pd.DataFrame(
        {name: split(total, weights[name]) for name, total in SYSTEM.items()},
        index=pd.Index(BANKS, name="bank"),
    )


def exposures(random: np.random.Generator) -> pd.DataFrame:
    """Each sector's loans, split by size; the smaller the bank, the more specialised."""
    size = np.array([share for share, _, _ in BANKS.values()], dtype=float)
    loans = {
        sector: split(LOANS * share / 100, size * random.lognormal(0, 1 / np.sqrt(size)))
        for sector, (share, _, _) in SECTORS.items()
    }
    wide = pd.DataFrame(loans, index=pd.Index(BANKS, name="bank")).rename_axis(columns="sector")
    return wide.stack().to_frame("exposure")


def franc(random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Kroner per 100 Swiss francs: a history, and no move in any of the paper's scenarios."""
    level = 480 + random.normal(0, 8, len(YEARS))
    history = pd.DataFrame({"dkk_chf": level.round()}, index=pd.Index(YEARS, name="period"))
    paths = pd.DataFrame({"dkk_chf": 0.0}, index=scenarios().index)
    paths.loc["Baseline"] = history["dkk_chf"].iloc[-1]
    return history, paths


def full_exposures(loans: pd.DataFrame, latest: pd.Series) -> pd.DataFrame:
    """With the franc loans, and half a year's defaults at the `latest` rates (in %) in stage 3."""
    rows = loans.reset_index()
    shares = rows["sector"].map(lambda sector: FRANC_LOANS.get(sector, (0, 0)))
    appetite = rows["bank"].map(lambda bank: PROFILES[bank][3])
    rows["stage3"] = rows["exposure"] * rows["sector"].map(latest) / 100 / 2
    rows["foreign"] = rows["exposure"] * appetite * shares.str[0]
    rows["unhedged"] = rows["foreign"] * shares.str[1]
    return rows.set_index(["bank", "sector"]).round().astype(int)


def full_banks(loans: pd.DataFrame, latest: pd.Series) -> pd.DataFrame:
    """With tiers and groups, and 2% more allowance than stage 3 and a year at `latest` need."""
    rows = banks()
    group, cet1, tier1, _, position, _ = zip(*PROFILES.values(), strict=True)
    defaults = (loans["exposure"] - loans["stage3"]).mul(latest / 100, level="sector")
    rows["tier1"] = rows["capital"] * np.array(tier1) / 100
    rows["cet1"] = rows["capital"] * np.array(cet1) / 100
    rows["assets"] = loans["exposure"].groupby("bank").sum() * sum(row[2] for row in ASSETS)
    rows["allowance"] = 1.02 * LGD * (loans["stage3"] + defaults).groupby("bank").sum()
    rows["open_position"] = rows["capital"] * np.array(position) / 100
    rows["interest_income"] = 0.054 * rows["assets"]
    rows["interest_expense"] = 0.036 * rows["assets"]
    return rows.round().astype(int).assign(group=group)


def balance_sheet(books: pd.DataFrame, loans: pd.DataFrame) -> pd.DataFrame:
    """The franc loans float, and the money market funds them."""
    rows = []
    for bank, book in books.iterrows():
        lent, francs = loans.loc[bank, ["exposure", "foreign"]].sum()
        foreign = {"floating loans": francs, "money market": francs - book["open_position"]}
        for items, total in ((ASSETS, lent), (LIABILITIES, book["assets"] - book["tier1"])):
            for kind, item, share, *terms in items:
                amount = round(share * total)
                uninsured = round(PROFILES[bank][5] * amount) if "deposit" in kind else None
                rows.append((bank, kind, item, amount, *terms, foreign.get(item), uninsured))
    columns = ["bank", "kind", "item", "amount", "reprices_from", "reprices_to", "accounting"]
    columns += ["liquidity_class", "foreign", "uninsured"]
    return pd.DataFrame(rows, columns=columns).set_index("bank")


def write(folder: Path) -> None:
    random = np.random.default_rng(SEED)
    history = macro(random)
    tables = {
        "macro": history,
        "default_rates": default_rates(history, random),
        "scenarios": scenarios(),
        "banks": banks(),
        "exposures": exposures(random),
    }
    latest = tables["default_rates"].iloc[-1]
    loans = tables["full/exposures"] = full_exposures(tables["exposures"], latest)
    books = tables["full/banks"] = full_banks(loans, latest)
    tables["full/balance_sheet"] = balance_sheet(books, loans)
    tables["full/franc"], tables["full/franc_scenarios"] = franc(random)
    (folder / "full").mkdir(exist_ok=True)
    for name, rows in tables.items():
        rows.to_csv(folder / f"{name}.csv", float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
