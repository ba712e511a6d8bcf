"""Write a study from a public file of US Small Business Administration loans.

    python examples/small_business/from_sba.py LOANS.csv FED_FOLDER OUT_FOLDER

LOANS.csv is an extract of the SBA's 7(a) FOIA file, or the case data of Li, Mickel and Taylor,
"Should This Loan be Approved or Denied?". FED_FOLDER holds the Federal Reserve's 2026 history and
scenarios. docs/methods/small-business.md says what these files cannot support.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

ASSUMED_SPREAD = 2.75
STUDY = """\
edition = 3
name = "{name}"
as_of = "{as_of}"

[inputs.macro]
path = {history}

[inputs.scenarios]
path = {scenarios}
rename = {{ "Scenario Name" = "scenario" }}
start = "after_as_of"

[inputs.small_business_loans]
path = "loans.csv"

[inputs.small_business_traits]
path = "loans.csv"

[small_business]
discount_rate = "5-year Treasury yield"
index_rate = "Prime rate"
{hazards}"""
FOIA_HAZARDS = """
# So few defaults, from one vintage, bear no macro driver.
[small_business.default]
age_degree = 1

[small_business.prepayment]
age_degree = 2
traits = ["new_firm", "revolving"]
market_rate = "5-year Treasury yield"
"""
CASE_HAZARDS = """
[small_business.default]
age_degree = 3
traits = ["new_firm", "revolving", "long_term"]
drivers = ["Unemployment rate", { column = "House Price Index (Level)", transform = "growth" }]

# Moving the scenarios back to 2014 needs each series' kind.
[variables]
unemployment = { column = "Unemployment rate", kind = "rate" }
house_prices = { column = "House Price Index (Level)", kind = "index" }
prime_rate = { column = "Prime rate", kind = "rate" }
five_year_yield = { column = "5-year Treasury yield", kind = "rate" }
"""


def spells(disbursed: pd.Series, months: pd.Series, charged_off: pd.Series) -> pd.DataFrame:
    """In both files a charged-off loan's term is what was left of it, so its age is added back.

    Taken as it stands, a short term would seem to predict default.
    """
    months = months + ((charged_off - disbursed).dt.days / 30.44).fillna(0)
    return pd.DataFrame(
        {
            "loan": "L" + months.index.astype(str),
            "originated": disbursed.dt.to_period("Q"),
            "term": np.maximum((months / 3).round(), 1).astype(int),
            "ended": charged_off.dt.to_period("Q"),
            "outcome": np.where(charged_off.notna(), "default", ""),
        }
    )


def from_foia(rows: pd.DataFrame, prime: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows = rows.dropna(subset="firstdisbursementdate")
    disbursed, approved, repaid, charged_off = (
        pd.to_datetime(rows[f"{event}date"], format="%m/%d/%Y")
        for event in ("firstdisbursement", "approval", "paidinfull", "chargeoff")
    )
    loans = spells(disbursed, rows["terminmonths"], charged_off)
    paid = repaid.notna() & charged_off.isna()
    loans["ended"] = loans["ended"].mask(paid, repaid.dt.to_period("Q"))
    early = loans["ended"] < loans["originated"] + loans["term"].to_numpy()
    loans.loc[paid, "outcome"] = np.where(early[paid], "prepaid", "matured")
    floating, rate = rows["fixedorvariableinterestind"] == "V", rows["initialinterestrate"]
    # These have defaulted, but the file does not say when: they are left out of the valuation.
    undated = rows["loanstatus"].isin(["LIQUID", "PURCH(NOT C/O)"])
    loans = loans.assign(
        amount=rows["grossapproval"],
        rate=rate.mask(floating),
        spread=(rate - approved.dt.to_period("Q").map(prime)).where(floating).round(3),
        balance=np.where(undated, 0, np.nan),
    )
    new_firm = rows["businessage"].str.match("Startup|New")
    return loans, pd.DataFrame({"new_firm": new_firm, "revolving": rows["revolverstatus"]})


def from_case(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """No payoff is dated, so a repaid loan is taken to run its term. No rate is given either."""
    rows = rows.dropna(subset="DisbursementDate")
    disbursed, charged_off = (
        pd.to_datetime(rows[column], unit="D", origin="1960-01-01")
        for column in ("DisbursementDate", "ChgOffDate")
    )
    loans = spells(disbursed, rows["Term"], charged_off.where(rows["MIS_Status"] == "CHGOFF"))
    loans["outcome"] = loans["outcome"].replace("", "matured")
    traits = {
        "new_firm": rows["NewExist"] == 2,
        "revolving": rows["RevLineCr"] == "Y",
        "long_term": loans["term"] >= 80,
    }
    loans = loans.assign(amount=rows["DisbursementGross"], spread=ASSUMED_SPREAD)
    return loans, pd.DataFrame(traits)


def write_study(loan_file: Path, fed: Path, out: Path) -> None:
    history = fed.resolve() / "2026_Final_Historic_Domestic.csv"
    rows = pd.read_csv(loan_file)
    if "loanstatus" in rows:
        macro = pd.read_csv(history)
        quarters = pd.PeriodIndex(macro["Date"].str.replace(" ", ""), freq="Q")
        loans, traits = from_foia(rows, macro["Prime rate"].set_axis(quarters))
        keys = {"name": "sba-7a", "as_of": "2025Q4", "hazards": FOIA_HAZARDS}
    else:
        loans, traits = from_case(rows)
        keys = {"name": "sba-case", "as_of": "2014Q2", "hazards": CASE_HAZARDS}
    out.mkdir(parents=True, exist_ok=True)
    loans.join(traits.astype(int)).to_csv(out / "loans.csv", index=False)
    scenarios = [str(file) for file in sorted(history.parent.glob("2026_Final_Supervisory_*.csv"))]
    paths = {"history": str(history), "scenarios": scenarios}
    quoted = {key: json.dumps(path, ensure_ascii=False) for key, path in paths.items()}
    (out / "study.toml").write_text(STUDY.format(**keys, **quoted), encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    write_study(*map(Path, sys.argv[1:]))
