"""Writes the synthetic inputs beside this file: six invented banks, and an invented curve."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
ROWS = pd.DataFrame(
    [
        ("cash", "reserves", None, None, None),
        ("security", "bills held for trading", 0, 1, "profit"),
        ("security", "government bonds for sale", 1, 7, "oci"),
        ("security", "government bonds to maturity", 3, 15, "cost"),
        ("loan", "floating loans", 0, 0.25, None),
        ("loan", "fixed-rate mortgages", 3, 20, None),
        ("free_deposit", "current accounts", None, None, None),
        ("sight_deposit", "savings accounts", None, None, None),
        ("term_deposit", "term deposits", 0, 1, None),
        ("funding", "bonds issued", 1, 5, None),
    ],
    columns=["kind", "item", "reprices_from", "reprices_to", "accounting"],
)
BANKS = {
    # Assets, whether OCI is filtered, and each row in % of assets. Equity is the rest.
    "Alder": (900, False, (10, 3, 10, 5, 52, 20, 18, 40, 20, 13)),
    "Birch": (600, False, (8, 2, 22, 8, 40, 20, 10, 44, 28, 10)),
    "Cedar": (400, True, (5, 0, 15, 38, 27, 15, 15, 62, 12, 4)),
    "Elm": (250, False, (6, 0, 6, 4, 14, 70, 4, 33, 40, 16)),
    "Hazel": (150, False, (18, 4, 4, 0, 70, 4, 30, 38, 17, 4)),
    "Rowan": (100, False, (7, 6, 34, 10, 33, 10, 6, 46, 34, 6)),
}
UNINSURED = {"Alder": 0.45, "Birch": 0.35, "Cedar": 0.85, "Elm": 0.15, "Rowan": 0.5}
"""The share of deposits. Hazel gives no figure."""


def write_banks() -> None:
    sheets, banks = [], []
    for bank, (assets, filtered, shares) in BANKS.items():
        rows = ROWS.assign(bank=bank, amount=assets * np.array(shares) / 100)
        mortgages, bonds = (rows["item"].str.contains(word) for word in ("mortgage", "government"))
        rows["fair_value"] = rows["amount"].where(rows["kind"] == "security")
        rows["paydown"] = np.where(mortgages, 0.12, np.nan)
        rows["prepayable"] = np.where(mortgages, "true", None)
        rows["spread"] = np.where(bonds, "sovereign_spread", None)
        deposits = rows["amount"].where(rows["kind"].str.endswith("deposit"))
        rows["uninsured"] = deposits * UNINSURED.get(bank, np.nan)
        rows["liquidity_class"] = np.where(rows["kind"] == "security", "level1", None)
        sheets.append(rows[rows["amount"] > 0].set_index("bank"))
        equity = assets * (100 - sum(shares[6:])) / 100
        figures = {"capital": 1.15 * equity, "tier1": equity, "cet1": equity, "rwa": 0.55 * assets}
        figures |= {"assets": assets, "income": 0.011 * assets, "oci_filter": str(filtered).lower()}
        figures |= {"interest_income": 0.036 * assets, "interest_expense": 0.009 * assets}
        banks.append({"bank": bank, **figures})
    pd.concat(sheets).to_csv(HERE / "balance_sheet.csv", float_format="%g")
    pd.DataFrame(banks).to_csv(HERE / "banks.csv", index=False, float_format="%g")


def write_yields() -> None:
    past = pd.period_range("2015Q1", "2025Q4", freq="Q")
    swing = np.sin(np.arange(len(past))[::-1] / 5)
    macro = pd.DataFrame(
        {"3m": 2 + 0.8 * swing, "10y": 3 + 0.5 * swing, "sovereign_spread": 0.5 + 0.2 * swing}, past
    ).rename_axis("period")
    macro.round(2).to_csv(HERE / "macro.csv")
    ahead = pd.period_range("2026Q1", periods=8, freq="Q", name="period")
    reached = np.minimum(np.arange(1, 9) / 4, 1)
    rises = {"baseline": (0, 0, 0), "tightening": (4, 2.5, 0), "sovereign_crisis": (1.5, 1, 4)}
    pd.concat(
        {
            name: pd.DataFrame(np.outer(reached, rise), ahead, macro.columns) + macro.iloc[-1]
            for name, rise in rises.items()
        },
        names=["scenario"],
    ).round(3).to_csv(HERE / "scenarios.csv")


if __name__ == "__main__":
    write_banks()
    write_yields()
