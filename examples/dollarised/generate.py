"""Write the dollarised example's tables, all SYNTHETIC: `python generate.py FOLDER`.

The economy and its six banks are invented. Amounts are in billions of pesos.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

SEED = 2025
QUARTERS = pd.period_range("2019Q1", "2025Q4", freq="Q").astype(str).rename("period")
FIRST_NPL = "2021Q1"
# Each series at the start of 2019, at the end of each year to 2025, and its noise. The peso slid in
# 2022, and a mild recession followed.
MACRO = {
    "gdp": ((100, 103, 106, 110, 111, 110.5, 114, 118), 0.25),
    "unemployment": ((7.4, 7.2, 7.1, 6.8, 7.5, 8.7, 8.0, 7.4), 0.08),
    "pesos_per_dollar": ((31, 31.6, 32.4, 33, 38.5, 39, 39.4, 40), 0.2),
    "peso_rate": ((6, 6, 5.5, 5.5, 9.5, 8, 6.5, 6.5), 0.1),
    "dollar_rate": ((3, 3, 3, 3, 4, 4, 4, 4), 0.03),
    "sovereign_spread": ((2.4, 2.3, 2.4, 2.2, 3.8, 3.2, 2.6, 2.5), 0.06),
}
# The NPL ratio in a calm year, in %; its sensitivity to the economy; the LGD; the usual share of
# the loans that is in dollars; and the share of those that is unhedged.
SECTORS = {
    "Exporters": (2.0, 0.6, 0.40, 0.85, 0.05),
    "Other firms": (3.4, 1.1, 0.45, 0.45, 0.45),
    "Mortgages": (2.2, 0.9, 0.25, 0.40, 0.80),
    "Consumer": (4.6, 1.0, 0.70, 0.10, 0.80),
}
# Loans by sector, in that order.
LOANS = {
    "Ceiba": (30, 110, 90, 60),
    "Guayacan": (25, 45, 25, 15),
    "Jacaranda": (45, 85, 50, 40),
    "Lapacho": (10, 50, 35, 15),
    "Mangle": (50, 60, 30, 20),
    "Ombu": (5, 20, 10, 25),
}
# `dollars` and `npls` are against the usual shares. `capital` is in % of risk-weighted assets,
# `income` in % of assets and `position` in % of capital; `cash` and `bonds` are shares of loans;
# `covered` is the allowance over what the loans need; and `uninsured` is a share of deposits.
BANKS = pd.DataFrame(
    [
        ("State", 0.6, 1.1, 14.5, 1.9, 5, 0.22, 0.36, 1.0, 0.30),
        ("State", 0.8, 1.6, 12.0, 1.3, 0, 0.16, 0.40, 0.7, 0.45),
        ("Private", 1.0, 0.9, 13.5, 2.5, 10, 0.26, 0.18, 1.0, 0.55),
        ("Private", 1.15, 1.1, 12.5, 1.8, -15, 0.12, 0.14, 1.0, 0.80),
        ("Foreign", 1.1, 0.7, 16.0, 2.4, 20, 0.32, 0.14, 1.1, 0.60),
        ("Private", 0.5, 1.0, 18.0, 3.4, 0, 0.22, 0.12, 1.0, 0.35),
    ],
    index=pd.Index(LOANS, name="bank"),
    columns=[
        *("group", "dollars", "npls", "capital", "income"),
        *("position", "cash", "bonds", "covered", "uninsured"),
    ],
)
# Each bank's largest borrowers: the rank, the sector, and the loan as a share of tier 1.
LARGEST = ((1, "Other firms", 0.2), (2, "Exporters", 0.14), (3, "Other firms", 0.1))
OUTFLOW = 0.5
"""The share of the stock of NPLs that is cured or written off in a year."""


def macro(random: np.random.Generator) -> pd.DataFrame:
    time = np.arange(1, len(QUARTERS) + 1) / 4
    series = {
        name: np.interp(time, range(len(knots)), knots) + random.normal(0, noise, len(time))
        for name, (knots, noise) in MACRO.items()
    }
    return pd.DataFrame(series, index=QUARTERS).round(1)


def npl_ratios(history: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """In %. The stock follows unemployment and the peso's fall, with a delay."""
    fall = history["pesos_per_dollar"].pct_change(4).fillna(0.02) - 0.02
    strain = (0.2 * (history["unemployment"] - 7.2) + 1.5 * fall).ewm(alpha=0.35).mean()
    ratios = {
        sector: calm * np.exp(sensitivity * strain + random.normal(0, 0.015, len(strain)))
        for sector, (calm, sensitivity, *_) in SECTORS.items()
    }
    return pd.DataFrame(ratios).loc[FIRST_NPL:].round(2)


def exposures(latest: pd.Series) -> pd.DataFrame:
    """The banks' NPLs add up to each sector's `latest` ratio, in %."""
    rows = []
    for at, (sector, (_, _, lgd, dollars, unhedged)) in enumerate(SECTORS.items()):
        lent = pd.Series({bank: loans[at] for bank, loans in LOANS.items()})
        weights = lent * BANKS["npls"]
        stage3 = latest[sector] / 100 * lent.sum() * weights / weights.sum()
        for bank, amount in lent.items():
            foreign = amount * dollars * BANKS.loc[bank, "dollars"]
            rows.append((bank, sector, amount, lgd, stage3[bank], foreign, foreign * unhedged))
    columns = ["bank", "sector", "exposure", "lgd", "stage3", "foreign", "unhedged"]
    return pd.DataFrame(rows, columns=columns).set_index("bank").sort_index(kind="stable").round(2)


def largest_loans(books: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """They are a part of the `exposures`."""
    rows = [
        (bank, f"{bank} firm {rank}", sector, tier1 * share * random.uniform(0.8, 1.2))
        for bank, tier1 in books["tier1"].items()
        for rank, sector, share in LARGEST
    ]
    columns = ["bank", "borrower", "sector", "exposure"]
    return pd.DataFrame(rows, columns=columns).set_index("bank").round(1)


def banks(loans: pd.DataFrame) -> pd.DataFrame:
    lent = loans["exposure"].groupby("bank").sum()
    assets, rwa = lent * (1 + BANKS["cash"] + BANKS["bonds"]), 0.95 * lent
    capital = rwa * BANKS["capital"] / 100
    # The loans in default, and a year's new defaults at the pace that keeps their stock steady.
    needed = (loans["stage3"] * loans["lgd"] * (1 + OUTFLOW)).groupby("bank").sum()
    columns = {
        "group": BANKS["group"],
        "capital": capital,
        "tier1": 0.88 * capital,
        "cet1": 0.85 * capital,
        "rwa": rwa,
        "assets": assets,
        "income": assets * BANKS["income"] / 100,
        "allowance": needed * BANKS["covered"],
        "open_position": capital * BANKS["position"] / 100,
        "interest_income": 0.085 * assets,
        "interest_expense": 0.04 * assets,
    }
    return pd.DataFrame(columns).round(1)


def balance_sheet(books: pd.DataFrame, loans: pd.DataFrame) -> pd.DataFrame:
    """Half of the cash is in dollars, and dollar liabilities leave each bank its open position."""
    rows = []
    for bank, book in books.iterrows():
        lent, dollars = loans.loc[bank, ["exposure", "foreign"]].sum()
        cash, bonds = lent * BANKS.loc[bank, ["cash", "bonds"]]
        debt = book["assets"] - book["tier1"]
        in_dollars = (dollars + cash / 2 - book["open_position"]) / debt
        bond = {"kind": "security", "spread": "sovereign_spread", "liquidity_class": "level1"}
        items = [
            {"kind": "cash", "amount": cash, "foreign": cash / 2},
            {**bond, "amount": bonds / 2, "from": 0, "to": 3, "accounting": "oci"},
            {**bond, "amount": bonds / 2, "from": 2, "to": 8, "accounting": "cost"},
            {"kind": "loan", "amount": 0.6 * lent, "from": 0, "to": 1, "foreign": 0.6 * dollars},
            {"kind": "loan", "amount": 0.4 * lent, "from": 1, "to": 5, "foreign": 0.4 * dollars},
        ]
        for kind, share, bucket in (
            ("sight_deposit", 0.5, {}),
            ("term_deposit", 0.38, {"from": 0, "to": 1}),
            ("funding", 0.12, {"from": 0, "to": 3}),
        ):
            amount = share * debt
            items.append({"kind": kind, "amount": amount, "foreign": amount * in_dollars, **bucket})
            if kind != "funding":
                items[-1]["uninsured"] = amount * BANKS.loc[bank, "uninsured"]
        rows += [{"bank": bank, **item} for item in items]
    table = pd.DataFrame(rows).set_index("bank").round(1)
    return table.rename(columns={"from": "reprices_from", "to": "reprices_to"})


def write(folder: Path) -> None:
    random = np.random.default_rng(SEED)
    history = macro(random)
    ratios = npl_ratios(history, random)
    loans = exposures(ratios.iloc[-1])
    books = banks(loans)
    tables = {
        "macro": history,
        "npl_ratios": ratios,
        "exposures": loans,
        "banks": books,
        "largest_loans": largest_loans(books, random),
        "balance_sheet": balance_sheet(books, loans),
    }
    for name, rows in tables.items():
        rows.to_csv(folder / f"{name}.csv", float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
