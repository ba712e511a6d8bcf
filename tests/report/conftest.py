"""A few runs, made once, that between them stretch the report every way."""

import numpy as np
import pandas as pd
import pytest

from tests.support import PODS_STUDY, history_study, run_study, write_study
from tests.support.grouped import grouped_study
from tests.support.pages import HOSTILE, SECRET_BANKS

STUDY = PODS_STUDY.replace("draws = 4000", "draws = 1000")


def tables(banks, sectors, scenarios, years=2):
    random = np.random.default_rng(1)
    pods = pd.DataFrame(
        {"scenario": name, "year": year, "sector": sector, "pod": 0.02 * (1 + harsh * year)}
        for harsh, name in enumerate(scenarios)
        for year in range(1, years + 1)
        for sector in sectors
    )
    exposures = pd.MultiIndex.from_product([banks, sectors], names=["bank", "sector"]).to_frame()
    exposures["exposure"] = random.integers(100, 1000, len(exposures))
    rwa = exposures.groupby(level="bank")["exposure"].sum().rename("rwa").reset_index()
    return {
        "pods": pods.assign(mean_pod=0.02),
        "exposures": exposures,
        "banks": rwa.assign(capital=rwa["rwa"] * random.uniform(0.1, 0.25, len(rwa))),
    }


@pytest.fixture(scope="session")
def hostile_run(tmp_path_factory):
    """Synthetic, with names that are code in some language, and an earlier quarter."""
    folder = tmp_path_factory.mktemp("hostile")
    text = STUDY.replace('name = "small"', 'name = "<script>"\nsynthetic = true')
    given = tables(HOSTILE, HOSTILE, HOSTILE[:3])
    run_study(write_study(folder, text, **given), as_of="2024Q3")
    given["exposures"]["exposure"] *= 2
    return run_study(write_study(folder, text, **given))


@pytest.fixture(scope="session")
def anonymous_run(tmp_path_factory):
    """With names in the study's name, a file's name, warnings and the earlier quarter."""
    folder = tmp_path_factory.mktemp("anonymous")
    text = STUDY.replace('"small"', '"Aardvark Savings and peers"')
    text = text.replace("banks.csv", "aardvark_savings.csv")
    text += '[inputs.loans]\npath = "loans.csv"\n[report]\nanonymous = true\n'
    for as_of, banks in (("2024Q3", SECRET_BANKS), ("2024Q4", SECRET_BANKS[:-1])):
        given = tables(banks, ["firms", "households"], ["baseline", "adverse"])
        given["aardvark_savings"] = given.pop("banks")
        given["loans"] = "bank,sector,exposure,borrower\n" + "".join(
            f"{banks[0]},{sector},90,Quagga Mills\n" for sector in ("firms", "households")
        )
        run = run_study(write_study(folder, text, **given), as_of=as_of)
    return run


@pytest.fixture(scope="session")
def crowded_run(tmp_path_factory):
    banks = [f"Cooperative Savings and Loan Association of Region {at:03}" for at in range(199)]
    scenarios = [
        f"A long and severe recession with a housing bust, variant {it}" for it in range(10)
    ]
    given = tables([*banks, "W" * 120], ["firms", "S" * 80], scenarios, years=1)
    return run_study(write_study(tmp_path_factory.mktemp("crowded"), STUDY, **given))


@pytest.fixture(scope="session")
def lone_run(tmp_path_factory):
    given = tables(["Only"], ["firms"], ["adverse"], years=1)
    return run_study(write_study(tmp_path_factory.mktemp("lone"), STUDY, **given))


def run_on_paths(folder, banks):
    given = tables(banks, ["firms", "households"], ["baseline", "adverse"])
    given["banks"]["capital"] = given["banks"]["rwa"] * np.linspace(0.17, 0.25, len(banks))
    return run_study(write_study(folder, f"edition = 2\n{STUDY}", **given))


@pytest.fixture(scope="session")
def path_runs(tmp_path_factory):
    """Edition 2, by the number of banks."""
    systems = ["Only"], HOSTILE, [f"Bank {number}" for number in range(200)]
    return {len(banks): run_on_paths(tmp_path_factory.mktemp("paths"), banks) for banks in systems}


@pytest.fixture(scope="session")
def history_run(tmp_path_factory):
    return run_study(history_study(tmp_path_factory.mktemp("history")))


@pytest.fixture(scope="session")
def grouped_run(tmp_path_factory):
    return run_study(grouped_study(tmp_path_factory.mktemp("grouped")))
