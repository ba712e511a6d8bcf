"""Every stage that restates the main line agrees with it, and effects follow the economy."""

import pandas as pd
import pytest

from tests.properties.comparing import assert_close, keyed
from tests.properties.studies import BANKS, EFFECTS, SEEDS, effects_of, random_study


def yearly(study):
    return study["capital/paths"].groupby(["scenario", "year", "bank"])


def test_without_debts_a_bank_fails_when_it_ends_a_year_in_breach(seed):
    debts = pd.DataFrame({"lender": BANKS[:1], "borrower": BANKS[1], "amount": 1e-9})
    study = random_study(seed).with_inputs(interbank=debts).with_keys({"contagion.fails_below": 8})
    direct = keyed(study, "contagion/banks")["direct_probability"]
    assert_close(direct, keyed(study, "capital/ratios")["breach_probability"][direct.index])


def test_the_second_round_starts_from_the_main_line_and_ends_on_it(seed):
    plain = random_study(seed)
    study = plain.with_keys({"second_round.target": 100})
    rounds = keyed(study, "second_round/ratios")
    assert_close(rounds["first_stressed_car"], yearly(plain)["car"].last())
    assert_close(rounds["first_lowest_car"], yearly(plain)["car"].min())

    fed_back = plain.with_inputs(scenarios=study["second_round/scenarios"])
    assert rounds["effect"].min() < -1e-4
    assert_close(rounds["stressed_car"], yearly(fed_back)["car"].last(), 1e-6)
    assert_close(rounds["lowest_car"], yearly(fed_back)["car"].min(), 1e-6)


def test_a_reverse_stress_path_ends_at_a_minimum_of_the_main_line(seed):
    plain = random_study(seed)
    study = plain.with_keys({"reverse_stress.banks": 0})
    multiples = keyed(study, "reverse_stress/multiples").loc["adverse"]
    below = keyed(plain, "capital/shortfalls").loc["adverse", "below"][BANKS] > 0
    assert (multiples["multiple"][BANKS] <= 1)[below].all()
    reached = multiples.loc[BANKS].query("outcome == 'found' and multiple < 1")
    assert below[reached.index].all()

    found = multiples.loc["system"]
    if found["outcome"] != "found":
        pytest.skip("no multiple of the scenario takes this system to a minimum")
    path = study.files[found["file"]].melt(["scenario", "period"]).assign(scenario="adverse")
    lows = keyed(plain.with_inputs(scenarios=path), "capital/summary").loc["adverse", "system"]
    assert (lows["lowest"] - lows["minimum"]).min() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", [it for it in SEEDS if "bank_model" in effects_of(it)])
def test_the_bank_model_restates_the_main_line(seed):
    study = random_study(seed)
    accounts, compared = keyed(study, "bank_model/paths"), keyed(study, "bank_model/comparison")
    flows = ["income", "tax", "dividends"]
    sums = yearly(study)[[*flows, "net_interest", "lost_interest"]].sum()
    sums["income"] += sums["net_interest"] - sums["lost_interest"]
    assert_close(accounts[flows], sums[flows])
    assert_close(accounts["rwa"], yearly(study)["rwa"].last())
    assert_close(compared["stressed_car"], yearly(study)["car"].last())
    without = study.with_inputs(bank_accounts=None).with_keys({"bank_model": None})
    assert_close(compared["constant_income_car"], yearly(without)["car"].last())


@pytest.mark.parametrize("seed", [it for it in SEEDS if "market_shock" in effects_of(it)])
def test_each_market_shock_gives_the_main_line_with_that_shock_tied(seed):
    study = random_study(seed)
    shocked = keyed(study, "market_risk/ratios")
    tied = study.with_keys({"market_risk.stress": {"adverse": "dip", "baseline": "dip"}})
    for shock, main, scenarios in (("crash", study, ["adverse"]), ("dip", tied, slice(None))):
        own = shocked.xs(shock, level="shock").loc[scenarios]
        figures = ["stressed_car", "tail_car", "shortfall"]
        assert_close(own[figures], keyed(main, "capital/ratios").loc[scenarios][figures])
        assert_close(own["lowest_car"], yearly(main)["car"].min().loc[scenarios])


@pytest.mark.parametrize(
    ("seed", "series", "table", "column"),
    [
        (seed, *link)
        for seed in SEEDS
        for name in effects_of(seed)
        for link in EFFECTS[name].follows
    ],
)
def test_an_effect_moves_when_its_series_does(seed, series, table, column):
    study = random_study(seed)
    rows = study.inputs["scenarios"]
    start = study.inputs["macro"].query("variable == @series")["value"].iloc[-1]
    further = (rows["scenario"] == "adverse") & (rows["variable"] == series)
    moved = study.with_columns("scenarios", value=rows["value"] + further * (rows["value"] - start))
    before, after = (keyed(it, table)[column] for it in (study, moved))
    assert (after - before)["adverse"].abs().max() > 1e-4 * before.abs().max()
    assert_close(after["baseline"], before["baseline"])
