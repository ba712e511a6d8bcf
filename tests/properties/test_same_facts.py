"""The same facts, stated in two ways, give the same capital."""

import numpy as np
import pandas as pd

from tests.properties.comparing import assert_same_capital
from tests.properties.studies import latest_rates, random_study


def with_loans(study, loans):
    return study.with_rows("loans", loans).with_keys({"inputs.loans.unit": "fraction"})


def test_defaulted_loans_count_the_same_however_they_are_stated(seed):
    study = random_study(seed, "npl_ratio", without=("own_rates", "listed_loans"))
    rows, random = study.inputs["exposures"], np.random.default_rng(seed)
    way = random.permutation(len(rows)) % 3
    by_sector, by_rate, by_loan = (way == at for at in range(3))
    # A list may be of the large loans only, so it shows a stock only above the sector's ratio.
    times = np.where(by_sector, 1, random.uniform(np.where(by_loan, 1, 0.3), 2))
    ratio = times * rows["sector"].map(latest_rates(study))
    stock = ratio * rows["exposure"]

    loans = rows.loc[by_loan, ["bank", "sector"]].assign(exposure=stock, pod=1.0)
    otherwise = study.with_columns("exposures", stage3=np.nan, rate=ratio.where(by_rate))
    assert_same_capital(with_loans(otherwise, loans), study.with_columns("exposures", stage3=stock))


def test_a_sector_may_be_split_in_two(seed):
    # With given PDs, since a fit would count the sector's history twice.
    study = random_study(seed, "pods")
    parts = {}
    for name in ("pods", "exposures", "loans"):
        if (rows := study.inputs.get(name)) is not None:
            amounts = rows.columns.intersection(["exposure", "stage2", "stage3", "irb_rwa"])
            firms = rows[rows["sector"] == "firms"]
            split = [
                firms.assign(sector=sector, **{it: share * firms[it] for it in amounts})
                for sector, share in (("industry", 0.3), ("services", 0.7))
            ]
            parts[name] = pd.concat([rows[rows["sector"] != "firms"], *split])
    assert_same_capital(study.with_inputs(**parts), study)


def test_lending_may_be_a_pool_or_listed_loans(seed):
    study = random_study(seed)
    rows = study.inputs["exposures"][["bank", "sector", "exposure"]]
    loans = pd.concat(rows.assign(exposure=share * rows["exposure"]) for share in (0.1, 0.2, 0.3))
    assert_same_capital(with_loans(study, loans), study)
