from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from plimsoll.errors import InputError
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.lgd.collateral import year_ends
from plimsoll.models.lgd.history import fit_lgd
from plimsoll.models.lgd.history import lgd_history as as_history
from tests.support import history_study, history_tables, run_study
from tests.support.histories import history, path

TIED = '\n[lgd]\ncollateral = { households = "house_prices" }\n'
RECORDED = '\n[inputs.lgd_history]\npath = "lgd_history.csv"\n'


def lgd_history():
    macro = history_tables()["macro"]
    noise = np.random.default_rng(1).normal(0, 0.02, len(macro))
    return macro[["period"]].assign(firms=ndtr(0.2 * (macro["unemployment"] - 7) + noise))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lgd")

    def run(extra, **tables):
        return run_study(history_study(folder, extra, lgd_history=lgd_history(), **tables))

    return run


@pytest.fixture(scope="module")
def fixed(run):
    return run("")


@pytest.fixture(scope="module")
def moving(run):
    return run(TIED + RECORDED)


def test_collateral_moves_the_lgd_by_the_years_closing_price(moving):
    rows = moving.table("lgd/paths").query("sector == 'households' and scenario == 'adverse'")
    assert rows["lgd"].tolist() == pytest.approx(0.5 * (2 - np.exp([-0.1, -0.2])), abs=1e-6)
    assert rows["base_lgd"].tolist() == [0.5, 0.5]


def test_a_history_moves_the_lgd_with_the_economy(moving):
    rows = moving.table("lgd/paths").query("sector == 'firms' and year == 2").set_index("scenario")
    jobless = history_tables()["scenarios"].groupby("scenario")["unemployment"]
    true = ndtr(0.2 * (jobless.agg(lambda it: it.iloc[4:].mean()) - 7))
    np.testing.assert_allclose(rows["lgd"], true, atol=0.06)
    assert rows["base_lgd"].iloc[0] == pytest.approx(lgd_history()["firms"].mean())
    assert moving.table("lgd/models")["weight"].sum() == pytest.approx(1)


def test_losses_move_in_proportion(fixed, moving):
    key = ["scenario", "year", "sector"]
    before, after = (
        it.table("simulate/contributions").query("bank == 'North'").set_index(key)["el"]
        for it in (fixed, moving)
    )
    lgds = moving.table("lgd/paths").set_index(key)["lgd"]
    np.testing.assert_allclose((after / before).sort_index(), lgds / 0.5)
    assert "Loss given default (LGD) moves" in moving.report.read_text("utf-8")


def test_a_sector_left_out_of_the_setting_starts_from_its_lendings_own_lgd(run):
    exposures = (
        "bank,sector,exposure,lgd\nNorth,firms,9,\nNorth,households,3,0.2\nSouth,households,1,0.6\n"
    )
    paths = run("lgd = {}\n" + TIED + RECORDED, exposures=exposures).table("lgd/paths")
    assert paths.query("sector == 'households'")["base_lgd"].to_numpy() == pytest.approx(0.3)


@pytest.mark.parametrize(("gains", "lgds"), [("true", [0.25, 0]), ("false", [0.5, 0.5])])
def test_inflation_erases_an_lgd_only_if_gains_count_and_then_warns(run, gains, lgds):
    scenarios, start = history_tables()["scenarios"], history_tables()["macro"]["house_prices"]
    quarters = scenarios.groupby("scenario").cumcount() + 1
    inflated = scenarios.assign(house_prices=start.iloc[-1] * 1.5 ** (quarters / 4))
    found = run(f"{TIED}gains = {gains}\n", scenarios=inflated)
    rows = found.table("lgd/paths").query("scenario == 'adverse'")
    assert rows["lgd"].tolist() == pytest.approx(lgds, abs=1e-4)
    assert ("loses over half of its base" in found.report.read_text("utf-8")) == (gains == "true")


def test_no_movement_gives_the_fixed_result(run, fixed):
    still = run(TIED + "elasticity = 0\n")
    for table in ("simulate/losses", "capital/ratios"):
        pd.testing.assert_frame_equal(still.table(table), fixed.table(table), check_exact=True)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("\n[lgd]\n", "moves nothing"),
        (TIED.replace("households", "household"), "Did you mean 'households'"),
        (TIED.replace("house_prices", "houses"), "not under"),
        (TIED.replace("house_prices", "unemployment"), "not a price"),
        (TIED.replace("households", "firms") + RECORDED, "Keep one"),
    ],
)
def test_bad_settings_are_refused(run, extra, message):
    with pytest.raises(InputError, match=message):
        run(extra)


def test_a_part_year_closes_with_its_last_period():
    assert year_ends(np.arange(9), 4).tolist() == [3, 7, 8]


def quarterly():
    known = history()
    lgds = ndtr(0.1 * (known.macro[["jobless"]] - known.macro["jobless"].mean()))
    return replace(known, rates=lgds.set_axis(["firms"], axis=1))


def fitted(lgds, macro, known):
    return fit_lgd(as_history(lgds, macro, known.variables), macro, Recipe())


def projected(lgds, known):
    return fitted(lgds, known.macro, known).project(path(known))


def test_a_history_may_be_annual_or_end_early():
    known = quarterly()
    whole = projected(known.rates, known)
    annual = known.rates.groupby(known.rates.index.asfreq("Y")).mean()
    for lgds in (annual, annual[:-2], known.rates[:-5]):
        rows = projected(lgds, known)
        assert rows["year"].tolist() == [1, 2]
        np.testing.assert_allclose(rows["lgd"], whole["lgd"], atol=0.05)


def test_an_annual_history_serves_in_the_middle_of_a_year():
    known = quarterly()
    annual = known.rates.groupby(known.rates.index.asfreq("Y")).mean()
    future = path(known)
    by_calendar = projected(annual, known)["lgd"].to_numpy()
    in_june = pd.concat([known.macro, future[:2]])
    annual.loc[annual.index[-1] + 1] = 0.99  # not yet known
    rows = fitted(annual, in_june, known).project(future[2:])
    assert rows["lgd"].tolist() == pytest.approx([by_calendar.mean(), by_calendar[1]])


def test_a_constant_history_stays():
    known = quarterly()
    rows = projected(known.rates.assign(firms=0.4), known)
    np.testing.assert_allclose(rows[["lgd", "base_lgd"]], 0.4, atol=1e-6)


def test_a_short_or_broken_history_is_refused():
    known = quarterly()
    with pytest.raises(InputError, match="has 5 periods"):
        projected(known.rates[-5:], known)
    with pytest.raises(InputError, match="no value for 'firms' in 2010Q1"):
        projected(known.rates.drop(pd.Period("2010Q1")), known)
