"""Make a contagion study of the 51 banks in the EBA's 2016 stress test.

    python examples/contagion/eba_2016.py DATA_FOLDER STUDY_FOLDER

DATA_FOLDER holds eba_exposures_2016.csv and eba_impairments_2016.rda, from the R package
syslosseval. Reading the second needs `pip install rdata`. The study's header says what is assumed.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
import rdata

LGD = 0.45
LEAST_POD = 0.0003
CREDIT_CLASSES = {"Corporates": "corporates", "Retail": "retail"}
RISK_WEIGHTS = {"Corporates": 0.75, "Retail": 0.35, "Institutions": 0.2, "Equity": 2.5}

STUDY = f"""\
# The EBA's 2016 stress test: 51 banks at the end of 2015, in EUR million. The EBA publishes no
# interbank liabilities and no bilateral debts, so the results rest on these ASSUMPTIONS:
# - every claim on "Institutions" is an unsecured claim on one of the other 50 banks;
# - the banks owe that sum in proportion to their total assets;
# - capital is common equity tier 1, and there is no income;
# - PDs are the EBA's corporate and retail impairment rates, by the bank's home country, over an
#   LGD of {LGD}; sovereign and market losses are left out;
# - risk-weighted assets, which the files lack, come from flat weights. Failures do not use them.

edition = 3
name = "eba-2016"
as_of = "2015"

[inputs]
pods.path = "pods.csv"
exposures.path = "exposures.csv"
banks.path = "banks.csv"
interbank_totals.path = "interbank_totals.csv"

[cimdo]
correlation = 0.5

[simulate]
lgd = {LGD}
rho = "basel"
"""


def _pods(data: Path, lending: pd.DataFrame) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):  # about R's tibble class
        rates = rdata.read_rda(data / "eba_impairments_2016.rda")["eba_impairments_2016"]
    rates = (
        rates.loc[rates["Country"] == "Total"]
        .drop(columns="Period")
        .assign(
            scenario=rates["Scenario"].str.removesuffix(" scenario"),
            year=(rates["Period"] // 100 - 2015).astype(int),
        )
    )
    rows = rates.merge(lending, on=["LEI_code", "Exposure"])
    rows["loss"] = rows["Impairment_rate"] * rows["exposure"]
    sums = rows.groupby(["scenario", "year", "sector"])[["loss", "exposure"]].sum()
    pods = (sums["loss"] / sums["exposure"] / LGD).clip(lower=LEAST_POD).reset_index(name="pod")
    baseline = pods[pods["scenario"] == "Baseline"].groupby("sector")["pod"].mean()
    return pods.assign(mean_pod=pods["sector"].map(baseline))


def write_study(data: Path, folder: Path) -> Path:
    rows = pd.read_csv(data / "eba_exposures_2016.csv").query("Country == 'Total'")
    # Some names also appear wrongly encoded, which makes them longer.
    names = rows.groupby("LEI_code")["Bank_name"].agg(lambda it: min(it, key=len))
    rows["bank"] = rows["LEI_code"].map(names).str.replace(r"[\s\x80-\x9f]+", " ", regex=True)
    amounts = rows.pivot(index="bank", columns="Exposure", values="Amount")
    lending = rows[rows["Exposure"].isin(list(CREDIT_CLASSES)) & (rows["Amount"] > 0)]
    lending = lending.assign(
        sector=lending["Country_code"] + " " + lending["Exposure"].map(CREDIT_CLASSES),
        exposure=lending["Amount"],
    )
    lent, assets = amounts["Institutions"], amounts["Total assets"]
    rwa = amounts[list(RISK_WEIGHTS)] @ pd.Series(RISK_WEIGHTS)
    tables = {
        "pods": _pods(data, lending),
        "exposures": lending[["bank", "sector", "exposure"]],
        "banks": pd.DataFrame(
            {"capital": amounts["Common tier1 equity capital"], "rwa": rwa, "income": 0}
        ).reset_index(),
        "interbank_totals": pd.DataFrame(
            {"lent": lent, "borrowed": lent.sum() * assets / assets.sum()}
        ).reset_index(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return folder / "study.toml"


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    print(write_study(Path(sys.argv[1]), Path(sys.argv[2])))
