import numpy as np
import pandas as pd
import pytest

from plimsoll.errors import InputError
from plimsoll.tasks.loaders import memory
from tests.support import check_study, edit, history_study, history_tables, pods_study, run_study


@pytest.fixture(scope="module")
def five_quarters(tmp_path_factory):
    scenarios = history_tables()["scenarios"].query("period <= '2026Q1'")
    exposures = "bank,sector,exposure\nNorth,firms,1000\nSouth,households,500\n"
    extra = "quantile = 0.95\n[cimdo]\ncorrelation = 0.5\n[cross_checks]\n"
    folder = tmp_path_factory.mktemp("five_quarters")
    return run_study(history_study(folder, extra, scenarios=scenarios, exposures=exposures))


def test_a_part_years_var_is_the_top_of_the_projections_band(five_quarters):
    pods = five_quarters.table("project/pods").query("sector == 'firms'")
    exact = (1000 * 0.5 * pods["high"] * pods["length"]).to_numpy()
    north = five_quarters.table("cross_checks/banks").query("bank == 'North'")
    assert pods["length"].tolist() == [1, 0.25] * 2
    np.testing.assert_allclose(north["var"], exact, rtol=0.01)
    np.testing.assert_allclose(north["one_factor_var"], exact)


def test_a_runs_own_pods_give_its_losses_again(five_quarters, tmp_path):
    pods, exposures = map(five_quarters.table, ("project/pods", "validate/exposures"))
    study = pods_study(tmp_path, pods=pods, exposures=exposures)
    edit(study, "rho = 0.12", "quantile = 0.95")
    again, first = (run.table("simulate/losses") for run in (run_study(study), five_quarters))
    pd.testing.assert_frame_equal(again, first, rtol=1e-6)


def test_a_loan_in_default_is_lost_once_and_then_replaced(tmp_path):
    loans = "bank,sector,exposure,borrower,pod,lgd\nNorth,firms,50,Bust,1,0.6\n"
    extra = '[cross_checks]\n[inputs.loans]\npath = "loans.csv"\n'
    run = run_study(pods_study(tmp_path, extra, loans=loans))
    bust = run.table("simulate/borrowers").query("scenario == 'baseline' and borrower == 'Bust'")
    assert bust["el"].tolist() == pytest.approx([30, 30 * 0.02])
    north = run.table("cross_checks/banks").query("scenario == 'baseline' and bank == 'North'")
    assert north["el"].tolist() == pytest.approx([30 + 7.5, 0.6 + 7.5])
    assert north["one_factor_var"].iloc[1] < north["one_factor_var"].iloc[0] - 20


def test_check_refuses_paths_that_would_not_fit_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 250_000)
    study = pods_study(tmp_path, "paths = true")
    with pytest.raises(InputError, match=r"2 sectors over 2 years .* at most 2,000\."):
        check_study(study)
