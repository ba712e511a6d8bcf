"""The Federal Reserve's stress tests of 2022, 2025 and 2026 as studies, with its own results."""

import re
from pathlib import Path

import pandas as pd

from benchmarks.harness import US_STUDY

US = US_STUDY.parent
SEVERE = "Supervisory Severely Adverse"
QUARTERS = 9
FILES = {
    2022: (
        "2022-table_1a_historic_domestic.csv",
        "2022-table_2a_supervisory_baseline_domestic.csv",
        "2022-table_3a_supervisory_severely_adverse_domestic.csv",
    ),
    2025: (
        "2025-Table_1A_Historic_Domestic.csv",
        "2025-Table_2A_Supervisory_Baseline_Domestic.csv",
        "2025-Table_3A_Supervisory_Severely_Adverse_Domestic.csv",
    ),
    2026: (
        "2026_Final_Historic_Domestic.csv",
        "2026_Final_Supervisory_Baseline_Domestic.csv",
        "2026_Final_Supervisory_Severely_Adverse_Domestic.csv",
    ),
}
"""By exercise: the history, the baseline and the severely adverse scenario."""
SECTORS = {
    "comml_ind_loan": "commercial",
    "dom_cre_loan": "commercial_property",
    "dom_first_mtg": "mortgages",
    "dom_jr_lien_heloc": "mortgages",
    "credit_card_loan": "cards",
    "other_consumer_loan": "consumer",
    "other_loan": "other",
}
SECURED = ("commercial_property", "mortgages")
"""The sectors that property secures."""


def results(year: int) -> pd.DataFrame:
    """The published results, by bank; the last row, `system`, is their total."""
    rows = pd.read_csv(US / "dfast" / "public_results_DFAST_2026.csv")
    rows = rows[rows["exercise_name"] == f"{year} Stress Test"]
    bank = rows["disclosure_legal_name"].where(rows["id_rssd"].notna(), "system")
    return rows.set_axis(bank.rename("bank")).sort_values("id_rssd")


def exposures(year: int) -> pd.DataFrame:
    """Balances are not published: each is a loss over its loss rate, where both are above zero."""
    rows = results(year).drop("system")
    balances = pd.concat(
        (
            100
            * rows[f"loss_{category}_amt"]
            / rows[f"loss_{category}_rate"].where(lambda rate: rate > 0)
        )
        .to_frame("exposure")
        .assign(sector=sector)
        for category, sector in SECTORS.items()
    )
    summed = balances.groupby(["bank", "sector"])["exposure"].sum().round(1)
    return summed.reset_index()


def banks(year: int) -> pd.DataFrame:
    """`income` is a year's share of the pre-provision net revenue under the severe scenario."""
    rows = results(year).drop("system")
    rwa = rows["rwa_standardized_appr_actual_amt"]
    columns = {
        "capital": rows["total_capital_actual_rat"] / 100 * rwa,
        "tier1": rows["tier1_capital_actual_rat"] / 100 * rwa,
        "rwa": rwa,
        "income": rows["revenue_preprovision_net_amt"] * 4 / QUARTERS,
    }
    return pd.DataFrame(columns).round(1).reset_index()


def write_study(year: int, folder: Path, extra: str = "") -> Path:
    """The US study, in edition 3, as of the eve of that exercise. `extra` ends its [simulate]."""
    text = US_STUDY.read_text(encoding="utf-8").replace("2025Q4", f"{year - 1}Q4")
    for latest, own in zip(FILES[2026], FILES[year], strict=True):
        text = text.replace(latest, own)
    text = re.sub(r'"(\w+/\S+\.csv)"', lambda it: f'"{(US / it[1]).as_posix()}"', text)
    folder.mkdir(parents=True, exist_ok=True)
    exposures(year).to_csv(folder / "exposures.csv", index=False)
    banks(year).to_csv(folder / "banks.csv", index=False)
    secured = "".join(f"[sectors.{name}]\nproperty = true\n" for name in SECURED)
    study = folder / "study.toml"
    study.write_text(f"edition = 3\n{text}{extra}{secured}", encoding="utf-8")
    return study


def table(name: str) -> pd.DataFrame:
    """One of `FILES`, as periods by series."""
    rows = pd.read_csv(US / "scenarios" / name)
    periods = pd.PeriodIndex(rows.pop("Date").str.replace(" ", ""), freq="Q")
    return rows.drop(columns="Scenario Name").set_axis(periods)
