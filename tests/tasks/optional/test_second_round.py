import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from plimsoll.data_contracts.editions import with_defaults
from plimsoll.errors import InputError
from plimsoll.models.macro.variables import Variable, levels
from plimsoll.models.second_round.feedback import Channel, shifted, solve
from tests.support import book, history_study, history_tables, needs_shared, run_study
from tests.support.stages import call_stage, page, us_study

KEY = ["scenario", "year", "bank"]
FEEDBACK = """
[inputs.loans]
path = "loans.csv"

[capital]
minimum = 10.5

[bank_model]
firm_growth = { adverse = [1] }
household_credit = "house_prices"
household_sectors = ["households"]

[inputs.lgd_history]
path = "lgd_history.csv"

[lgd.collateral]
households = "house_prices"

[second_round]
cut_per_point = 4
all_effects = true
"""
TABLES = {
    "lgd_history": history_tables()["macro"][-40:].eval("firms = 0.2 + unemployment / 20")[
        ["period", "firms"]
    ],
    "loans": "bank,sector,exposure,pod,lgd\nNorth,firms,200,0.08,0.7\nNorth,firms,50,,\n"
    "South,households,30,0.001,\n",
    "exposures": book()["exposures"] + "Idle,firms,0\n",
    "banks": book()["banks"] + "Idle,5,20,1\n",
}


def stored(run, table, key=KEY):
    return run.table(table).set_index(key).sort_index()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """With listed loans, both kinds of moving LGD, the bank model, and an idle bank."""
    return history_study(tmp_path_factory.mktemp("second_round"), FEEDBACK, **TABLES)


@pytest.fixture(scope="module")
def run(study):
    return run_study(study)


def test_a_linear_loop_reaches_its_closed_form():
    point = solve(lambda cuts: np.array([1, 2]) + 0.6 * cuts, 2, 200)
    assert point.converged
    assert point.cuts == pytest.approx([2.5, 5], abs=1e-5)
    assert point.gain == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize("slope", [1.1, -1])
def test_a_loop_that_runs_away_or_cycles_is_not_converged(slope):
    point = solve(lambda cuts: 1 + slope * cuts, 1, 50)
    assert not point.converged
    assert len(point.residuals) == 50


def test_a_cut_moves_the_level_of_every_kind_of_series_alike():
    periods = pd.period_range("2025Q1", periods=6, freq="Q")
    path = pd.DataFrame({"index": 50.0, "growth": 3.0, "rate": 5.0}, periods)
    moved = shifted(path, np.array([4, 6]), [Channel(it, it, 0.5) for it in path])
    variables = {it: Variable(it, it) for it in path}
    for _, change in (levels(moved, variables) - levels(path, variables)).items():
        assert list(change) == pytest.approx([-0.5, -1, -1.5, -2, -2.5, -3])


def test_the_first_round_is_the_main_lines_and_the_second_is_worse(run):
    ratios, capital = stored(run, "second_round/ratios"), stored(run, "capital/ratios")
    assert np.array_equal(ratios["first_stressed_car"], capital["stressed_car"])
    assert np.array_equal(ratios["first_shortfall"], capital["shortfall"])
    assert (ratios.loc["adverse", 2].drop("Idle")["effect"] < 0).all()
    assert ratios.loc[("adverse", 2, "system"), "effect"] < -0.01
    assert ratios["converged"].all()
    assert "Second-round effects" in page(run)


def test_the_main_line_on_the_second_rounds_scenarios_finds_the_fixed_point(run, study, tmp_path):
    scenarios = run.table("second_round/scenarios")
    plain = FEEDBACK.partition("[second_round]")[0]
    again = run_study(
        history_study(tmp_path, plain, **TABLES, scenarios=scenarios), study.parent / "warehouse"
    )
    ours, theirs = stored(run, "second_round/ratios"), stored(again, "capital/ratios")
    assert_frame_equal(ours[["stressed_car", "shortfall"]], theirs[["stressed_car", "shortfall"]])
    sectors = ["scenario", "year", "sector"]
    pods = stored(run, "second_round/pods", sectors)["pod"].to_numpy()
    assert pods == pytest.approx(stored(again, "project/pods", sectors)["pod"].to_numpy(), rel=1e-9)

    # And those ratios call for the very cut that made the scenario: North has 2/3 of the loans.
    ratios = theirs["stressed_car"].loc["adverse"].unstack()
    cuts = 4 * (10.5 - ratios[["North", "South"]]).clip(lower=0) @ [2 / 3, 1 / 3]
    ends = "scenario == 'adverse' and variable == 'house_prices' and period.str.endswith('Q4')"
    before, after = (it.query(ends)["value"] for it in (run.table("validate/scenarios"), scenarios))
    moves = 100 * np.log(after.to_numpy() / before.to_numpy())
    assert moves == pytest.approx(-0.3 * cuts.to_numpy(), abs=1e-6)


def test_from_edition_3_the_bank_model_follows_the_moved_economy(run, study):
    held = call_stage("second_round", run, study, {"second_round.all_effects": None})
    moved = call_stage("second_round", run, study)
    assert "keeps each scenario's" in held.warnings and "keeps" not in moved.warnings
    assert_frame_equal(*(it.ratios.filter(like="first_") for it in (held, moved)), check_like=True)
    assert (held.ratios["stressed_car"] - moved.ratios["stressed_car"]).abs().max() > 0.01

    assert with_defaults({"edition": 3, "second_round": {}})["second_round"] == {
        "all_effects": True
    }
    assert with_defaults({"edition": 2, "second_round": {}})["second_round"] == {}
    assert "second_round" not in with_defaults({"edition": 3})


@pytest.mark.parametrize(
    "changes",
    [
        {"second_round.cut_per_point": 0},
        {"second_round.elasticities": {"gdp": 0, "unemployment": 0, "house_prices": 0}},
    ],
)
@pytest.mark.parametrize("bank_model", [True, False])
def test_zero_elasticities_give_the_first_round_to_the_bit(run, study, changes, bank_model):
    changes = changes if bank_model else changes | {"bank_model": None}
    result = call_stage("second_round", run, study, changes)
    ours = result.ratios.set_index(KEY).sort_index()
    theirs = call_stage("capital", run, study, changes).ratios.set_index(KEY).sort_index()
    assert theirs["shortfall"].any()
    for column in ("stressed_car", "shortfall"):
        assert np.array_equal(ours[column], theirs[column])
    losses = stored(run, "simulate/losses")["el"]
    assert np.array_equal(ours["el"][losses.index], losses)
    assert np.array_equal(result.pods["pod"], run.table("project/pods")["pod"])
    paths = result.scenarios.sort_values(["scenario", "variable", "period"])
    assert np.array_equal(paths["value"], run.table("validate/scenarios")["value"])


def test_no_convergence_is_said_in_the_tables_and_in_a_warning(run, study):
    result = call_stage("second_round", run, study, {"second_round.passes": 2})
    assert not result.convergence.set_index("scenario").loc["adverse", "converged"]
    assert not result.ratios.query("scenario == 'adverse'")["converged"].any()
    assert "'adverse' did not converge" in result.warnings


def test_a_spiral_is_called_a_collapse(run, study):
    result = call_stage("second_round", run, study, {"second_round.cut_per_point": 100})
    assert "as a collapse" in result.warnings


@pytest.mark.parametrize(
    ("changes", "tables", "message"),
    [
        ({"second_round.elasticities": {"gpd": 1}}, {}, "Did you mean 'gdp'"),
        (
            {
                "variables.output": {"column": "gdp", "kind": "growth"},
                "second_round.elasticities": {"gdp": 1, "output": 1},
            },
            {},
            "both move the series 'gdp'",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused(run, study, changes, tables, message):
    with pytest.raises(InputError, match=message):
        call_stage("second_round", run, study, changes, tables)


@needs_shared
def test_the_us_study_with_the_bank_model(tmp_path):
    extra = """draws = 1000
[bank_model]
tax_rate = 0.21
firm_credit = { column = "Nominal GDP growth", kind = "growth" }

[second_round]
target = 100
"""
    run = run_study(us_study(tmp_path, extra))
    capital, views = stored(run, "capital/ratios"), stored(run, "bank_model/comparison")
    assert np.array_equal(capital["stressed_car"], views["stressed_car"])
    assert (views["constant_balance_car"] <= views["constant_income_car"]).all()
    assert run.table("second_round/convergence")["converged"].all()
    severe = stored(run, "second_round/ratios").loc["Supervisory Severely Adverse"]
    assert severe["el"].sum() > severe["first_el"].sum()
