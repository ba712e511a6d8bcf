"""US banks' call reports of one year-end as a study, under the yields that followed."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import US_STUDY
from plimsoll.models.rates.bucket import annuity

DATA = US_STUDY.parents[1]
ACTUAL = "what_happened"
LAST_YEARS = {2012: 2014, 2015: 2019, 2021: 2023}
TENORS = {"3m": 0.25, "6m": 0.5, "1y": 1, "2y": 2, "3y": 3, "5y": 5, "7y": 7, "10y": 10, "20y": 20}
_PAYDOWN = 0.12
_BUCKETS = {
    "3m": (0, 0.25),
    "1y": (0.25, 1),
    "3y": (1, 3),
    "5y": (3, 5),
    "15y": (5, 15),
    "over": (15, 30),
}
_TERMS = ["reprices_from", "reprices_to", "paydown", "prepayable"]
_SECURITIES = {
    **{f"bonds_{name}": (*ends, 0, ends[0] >= 5) for name, ends in _BUCKETS.items()},
    **{f"passthrough_{name}": (*ends, _PAYDOWN, True) for name, ends in _BUCKETS.items()},
    "cmo_3y": (0, 3, 0, True),
    "cmo_over": (3, 10, 0, True),
}
_OTHERS = {
    **dict.fromkeys(("reserves", "repo_lent"), ("cash", 0, 0, 0, False)),
    **{f"mortgages_{name}": ("loan", *ends, _PAYDOWN, True) for name, ends in _BUCKETS.items()},
    **{f"loans_{name}": ("loan", *ends, 0, False) for name, ends in _BUCKETS.items()},
    "free_deposits": ("free_deposit", 0, 0, 0, False),
    "sight_deposits": ("sight_deposit", 0, 0, 0, False),
    **{f"time_{name}": ("term_deposit", *_BUCKETS[name], 0, False) for name in ("3m", "1y", "3y")},
    "time_over": ("term_deposit", 3, 5, 0, False),
    "repo_borrowed": ("funding", 0, 0, 0, False),
    "borrowed_1y": ("funding", 0, 1, 0, False),
    **{f"borrowed_{name}": ("funding", *_BUCKETS[name], 0, False) for name in ("3y", "5y")},
    "borrowed_over": ("funding", 5, 10, 0, False),
}


def read(year: int, name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / f"us_rates_{year}" / f"{name}.csv", dtype={"bank": str}, index_col=0)


def balance_sheet(books: pd.DataFrame) -> pd.DataFrame:
    """Trading assets and cash that earns nothing are left out."""
    parts = [
        pd.DataFrame({"kind": kind, "item": item, "amount": books[item]}).assign(
            **dict(zip(_TERMS, terms, strict=True))
        )
        for item, (kind, *terms) in _OTHERS.items()
    ]
    # The returns give one ladder for both classes, and one gain for each class.
    terms = pd.DataFrame(_SECURITIES, _TERMS).T
    shares = books[terms.index].div(books[terms.index].sum(axis=1), axis=0).fillna(0)
    middles = (terms["reprices_from"] + terms["reprices_to"]).astype(float) / 2
    weights = shares * annuity(terms["paydown"].astype(float), middles)
    weights = weights.div(weights.sum(axis=1), axis=0)
    for held, accounting in (("htm", "cost"), ("afs", "oci")):
        cost, gain = books[f"{held}_cost"], books[f"{held}_value"] - books[f"{held}_cost"]
        for item in terms.index:
            amount = cost * shares[item]
            value = (amount + gain * weights[item]).clip(0, 2 * amount)
            rows = pd.DataFrame({"kind": "security", "item": item, "amount": amount})
            parts.append(rows.assign(**terms.loc[item], accounting=accounting, fair_value=value))
    rows = pd.concat(parts)
    return rows[rows["amount"] > 0].round(3).sort_index(kind="stable")


def banks(books: pd.DataFrame) -> pd.DataFrame:
    """A bank on the community leverage ratio files no `rwa`, and nothing scored depends on it."""
    quarter = books["interest_income"] + books["other_income"]
    quarter -= books["interest_expense"] + books["expenses"]
    counted = books.get("oci_in_capital", pd.Series(0, books.index)) == 1
    return pd.DataFrame(
        {
            "capital": books["tier1"],
            "tier1": books["tier1"],
            "rwa": books["rwa"].where(books["rwa"] > 0, 0.65 * books["assets"]),
            "assets": books["assets"],
            "income": 4 * quarter,
            "interest_income": 4 * books["interest_income"].clip(lower=0),
            "interest_expense": 4 * books["interest_expense"].clip(lower=0),
            "oci_filter": np.where(counted, "false", "true"),
        }
    )


def write_study(year: int, folder: Path) -> Path:
    """Its scenarios are the yields that followed, and a baseline in which they stay put."""
    books, as_of = read(year, "books").dropna(subset="tier1"), f"{year}Q4"
    yields = pd.read_csv(DATA / "us_yields" / "quarter_end.csv", index_col="period")
    yields = yields[list(TENORS)].dropna()
    after = yields.loc[f"{year + 1}Q1" : f"{LAST_YEARS[year]}Q4"]
    paths = {ACTUAL: after, "baseline": 0 * after + yields.loc[as_of]}
    inputs = {
        "banks": banks(books),
        "balance_sheet": balance_sheet(books),
        "macro": yields.loc[:as_of],
        "scenarios": pd.concat(paths, names=["scenario"]),
    }
    folder.mkdir(exist_ok=True)
    lines = ["edition = 3", f'name = "us{year}"', f'as_of = "{as_of}"']
    for name, rows in inputs.items():
        rows.to_csv(folder / f"{name}.csv")
        lines += [f"[inputs.{name}]", f'path = "{name}.csv"']
    lines += ["[rates.curve]", *(f'"{tenor}" = "{name}"' for name, tenor in TENORS.items())]
    (folder / "study.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "study.toml"
