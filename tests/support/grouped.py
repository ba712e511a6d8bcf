"""Four synthetic banks in groups. Each lends 1,000 to a sector of its own, at an LGD of a half."""

import pandas as pd

from tests.support import PODS_STUDY, write_study

BANKS = """bank,group,capital,cet1,rwa,income,buffer
Alpha,state,100,95,1000,50,2.5
Beta,state,360,355,3000,0,3
Gamma,foreign,200,190,1000,0,2.5
Delta,,150,140,1000,0,2.5
"""
_ADVERSE = {"a": (0.18, 0.02), "b": (0.14, 0.22), "c": (0.02, 0.02), "d": (0.02, 0.02)}


def grouped_study(folder, banks=BANKS, report=""):
    pods = pd.DataFrame(
        {"scenario": scenario, "year": year, "sector": sector, "pod": pod, "mean_pod": 0.02}
        for sector, path in _ADVERSE.items()
        for scenario, pods in (("baseline", (0.01, 0.01)), ("adverse", path))
        for year, pod in enumerate(pods, 1)
    )
    names = [line.partition(",")[0] for line in banks.splitlines()[1:]]
    exposures = pd.DataFrame({"bank": names, "sector": list(_ADVERSE), "exposure": 1000})
    text = (
        f"edition = 3\nsynthetic = true\n{PODS_STUDY.replace('4000', '1000')}"
        '[capital]\nprovisions = "incurred"\ntax_rate = 0\npayout = 0\n'
        f'[report]\nunit = "CRC bn"\ngdp = 4000\n{report}\n'
    )
    return write_study(folder, text, pods=pods, exposures=exposures, banks=banks)
