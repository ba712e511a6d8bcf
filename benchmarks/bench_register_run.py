"""The whole command on a synthetic register, against the release."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.harness import Figure
from benchmarks.registers import MEAN_PODS, SECTORS, register
from benchmarks.release import compare

STUDY = """\
name = "register"
as_of = "2025Q4"
synthetic = true

[inputs]
pods = { path = "pods.csv" }
loans = { path = "loans.csv" }
banks = { path = "banks.csv" }

[cimdo]
correlation = 0.5

[simulate]
rho = "basel"
"""
RISES = {"baseline": (1, 1, 1), "adverse": (1.5, 2, 2), "severe": (2, 3, 3)}


def write_study(folder: Path, loans: int, draws: int, scenarios: int = 3) -> Path:
    """100 banks and three years; every borrower has its own PD, and every loan its LGD."""
    folder.mkdir()
    rows = register(loans, banks=100, own_pods=True)
    rows.to_csv(folder / "loans.csv", index=False)
    lending = rows.groupby("bank")["exposure"].sum()
    banks = {"capital": 0.11 * lending, "rwa": 0.8 * lending, "income": 0.015 * lending}
    pd.DataFrame(banks).round(2).to_csv(folder / "banks.csv")
    pd.DataFrame(
        {"scenario": scenario, "year": year, "sector": sector, "pod": mean * rise, "mean_pod": mean}
        for scenario, rises in list(RISES.items())[-scenarios:]
        for year, rise in enumerate(rises, 1)
        for sector, mean in zip(SECTORS, MEAN_PODS, strict=True)
    ).to_csv(folder / "pods.csv", index=False)
    (folder / "study.toml").write_text(f"{STUDY}draws = {draws}\n", encoding="utf-8")
    return folder / "study.toml"


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        study = write_study(Path(folder, "large"), loans=300_000, draws=200_000)
        small = write_study(Path(folder, "small"), loans=20_000, draws=2000)
        work = "300,000 loans, 100 banks, 3 scenarios of 3 years, 200,000 draws"
        yield from compare(work, study, warm_up=small, time=0.75)
