"""Write the synthetic inputs of the example `loans`."""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent / "loans"
BANKS = {"Synthetic Bank A": 0.6, "Synthetic Bank B": 0.3, "Synthetic Bank C": 0.1}
MEAN_PODS = {"Industry": 0.015, "Property": 0.012, "Households": 0.006}
RISES = {"Baseline": (1, 1, 0.9), "Recession": (1.8, 3.2, 2.4)}
GRADES = (0.002, 0.005, 0.012, 0.03)


def main() -> None:
    random = np.random.default_rng(3)
    loans = pd.DataFrame(
        {
            "bank": bank,
            "sector": ("Industry", "Property")[firm % 2],
            "exposure": round(size * random.uniform(0.5, 1.5), 1),
            "borrower": f"Synthetic Firm {firm + 1:03}",
            "pod": pod,
            "lgd": random.choice([0.3, 0.45, 0.6]),
        }
        for firm, size, pod in zip(
            range(240), random.lognormal(2, 1, 240), random.choice(GRADES, 240), strict=True
        )
        for bank in random.choice(
            list(BANKS), 1 + (size > 15) + (size > 50), replace=False, p=list(BANKS.values())
        )
    )
    listed = loans.groupby(["bank", "sector"], as_index=False)["exposure"].sum()
    households = pd.DataFrame(
        {"bank": list(BANKS), "sector": "Households", "exposure": [4000, 1500, 300]}
    ).assign(loans=[20_000, 8000, 1200])
    exposures = pd.concat([listed.assign(exposure=1.5 * listed["exposure"]), households])
    lending = exposures.groupby("bank")["exposure"].sum()
    banks = pd.DataFrame(
        {"capital": 0.07 * lending, "rwa": 0.6 * lending, "income": 0.008 * lending}
    )
    pods = pd.DataFrame(
        {"scenario": scenario, "year": year, "sector": sector, "pod": mean * rise, "mean_pod": mean}
        for scenario, rises in RISES.items()
        for year, rise in enumerate(rises, 1)
        for sector, mean in MEAN_PODS.items()
    )
    tables = {
        "loans": loans,
        "exposures": exposures.astype({"loans": "Int64"}).round(),
        "banks": banks.round().reset_index(),
        "pods": pods.round(5),
    }
    for name, rows in tables.items():
        rows.to_csv(FOLDER / f"{name}.csv", index=False)


if __name__ == "__main__":
    main()
