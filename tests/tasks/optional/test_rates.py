"""Interest rates' way to the banks, with loans and without. All data are synthetic."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from plimsoll.data_contracts.expectations import plain
from plimsoll.errors import InputError
from plimsoll.report.headline import finding
from plimsoll.tasks.pipeline import for_checking, plan
from plimsoll.tasks.stage import Context
from plimsoll.tracing.diff import compare
from plimsoll.tracing.explain import explanation
from tests.properties.memory import Study
from tests.support import edit, run_study
from tests.support.stages import page

EXAMPLE = Path(__file__).parents[3] / "examples" / "rates"


def rows(text):
    return pd.read_csv(io.StringIO(text.replace(" | ", "\n")))


def yearly(rates, past=8.0):
    """A history that has been flat, and a year of each scenario."""
    years = np.arange(2010, 2025)
    macro = pd.DataFrame({"year": years, "gdp": 3 + 2 * np.sin(years), "rate": past})
    paths = {"scenario": list(rates), "year": 2025, "gdp": 3.0, "rate": list(rates.values())}
    return {"macro": macro, "scenarios": pd.DataFrame(paths)}


KEYS = {"edition": 3, "name": "rates", "as_of": "2024", "synthetic": True}
BARE = Study(
    KEYS | {"rates": {"curve": "rate"}, "capital": {"payout": 0}},
    {
        "banks": rows("bank,capital,rwa,income | A,100,700,20"),
        "balance_sheet": rows(
            "bank,kind,amount,duration,accounting,item | A,security,400,2,oci,gilts"
            " | A,loan,600,,, | A,sight_deposit,900,,,"
        ),
        **yearly({"baseline": 8.0, "adverse": 13.0}),
    },
)
CREDIT = BARE.with_inputs(
    default_rates=rows("year,firms | 2023,3 | 2024,3"),
    exposures=rows("bank,sector,exposure,stage3 | A,firms,600,120"),
).with_keys(
    {
        "inputs.default_rates.unit": "percent",
        "variables.gdp": {"column": "gdp", "kind": "growth", "sign": "-"},
        "variables.interest_rate": {"column": "rate", "kind": "rate", "sign": "+"},
        "simulate.draws": 200,
    }
)
ACCOUNTS = rows(
    "bank,loans,other_assets,deposits,equity,loan_rate,other_asset_rate,deposit_rate,funding_rate,"
    "fees,other_income,labour_costs,other_costs | A,600,400,900,100,8,6,4,5,0,0,10,6"
)
BOND = rows("bank,kind,factor,position,duration | A,rate,govt,100,8")


def last(study, table="capital/paths", scenario="adverse"):
    return study[table].query("scenario == @scenario and bank == 'A'").iloc[-1]


def checked(study):
    """The warnings of `validate`, once every stage has been asked to refuse the study."""
    study["validate/banks"]
    warnings = []
    for stage in plan(study.parsed):
        context = Context(for_checking(stage), study.parsed, study, None)
        stage.check(context)
        if stage.name == "validate":
            context = Context(stage, study.parsed, study, None, find_breaches=plain.breaches)
            stage.run(context)
            warnings = context.warnings
    return " ".join(warnings)


def test_totals_a_duration_and_one_rate_are_enough():
    assert last(BARE)["securities_oci"] == pytest.approx(400 * np.expm1(-2 * 0.05))
    assert last(BARE)[["credit_losses", "provisions"]].tolist() == [0, 0]
    assert last(BARE, scenario="baseline")["capital"] == pytest.approx(100 + 0.7 * 20)
    assumed = " ".join(BARE["rates/assumptions"]["assumption"])
    for words in ("parallel", "float", "duration", "`interest_income`", "`tier1`", "`oci_filter`"):
        assert words in assumed


def test_each_class_sends_the_same_loss_its_own_way():
    rich, loss = BARE.with_columns("banks", income=200.0), 400 * -np.expm1(-0.1)
    ends = {}
    for name in ("profit", "oci", "cost", "filtered"):
        accounting = ["oci" if name == "filtered" else name, None, None]
        study = rich.with_columns("balance_sheet", accounting=accounting)
        ends[name] = last(study.with_columns("banks", oci_filter=name == "filtered"), "rates/paths")
    whole = ends["cost"]["tier1"]
    assert [whole - end["tier1"] for end in ends.values()] == pytest.approx(
        [0.7 * loss, loss, 0, 0]
    )
    marked = [whole - end["marked_capital"] for end in ends.values()]
    assert marked == pytest.approx([0.7 * loss, loss, loss, loss])


def test_a_sovereign_crisis_is_a_spread_that_only_the_balance_sheet_names():
    study = BARE.with_inputs(**yearly({"adverse": 8.0})).with_columns("macro", sovereign=1.0)
    study = study.with_columns("scenarios", sovereign=7.0)
    study = study.with_columns("balance_sheet", spread=["sovereign", None, None])
    assert last(study)["securities_oci"] == pytest.approx(400 * np.expm1(-2 * 0.06))


def test_the_cap_lets_no_scenario_raise_net_interest_income():
    assert last(BARE)["net_interest"] > 1
    assert last(BARE.with_keys({"rates.cap": True}))["net_interest"] == pytest.approx(0)


def test_basel_shocks_need_no_scenario():
    study = BARE.with_inputs(macro=None, scenarios=None).with_keys({"rates": None})
    shocks = study["rates/shocks"].query("bank == 'A'").set_index("shock")
    assert len(shocks) == 7
    assert shocks.at["parallel_up", "value_change"] == pytest.approx(400 * np.expm1(-0.04))
    assert shocks["outlier"].to_dict() == {name: name == "parallel_up" for name in shocks.index}


def test_loans_in_default_earn_nothing_old_or_new():
    # The mean rise in the year is 2.5 points, of which loans take 80%.
    lost = last(BARE)["net_interest"] - last(CREDIT)["net_interest"]
    assert lost == pytest.approx(120 * 0.8 * 0.025)
    path, pods = last(CREDIT), CREDIT["project/pods"].set_index("scenario")["pod"]
    beyond = 480 * (pods["adverse"] - 0.03)
    assert beyond > 1
    assert path["lost_interest"] == pytest.approx(beyond / 2 * (0.08 + 0.8 * 0.025))
    earned = last(CREDIT, "rates/paths")["interest_income"] + path["lost_interest"]
    assert last(BARE, "rates/paths")["interest_income"] - earned == pytest.approx(120 * 0.1)


def test_a_rise_in_rates_does_not_lift_the_bank_models_profit_through_defaulted_loans():
    study = CREDIT.with_inputs(balance_sheet=None, bank_accounts=ACCOUNTS)
    study = study.with_keys({"rates": None, "bank_model.lending_rate": "rate"})
    before = study.with_keys({"bank_model.defaulted_reprice": True})
    assert last(before)["income"] - last(study)["income"] == pytest.approx(6, rel=0.05)
    assert (
        last(study)["income"] < last(study, scenario="baseline")["income"] < last(before)["income"]
    )


def test_a_market_position_cannot_lose_more_than_it_is_worth():
    study = Study(KEYS, {"banks": BARE.inputs["banks"], "market_positions": BOND})
    shocked = study.with_keys({"market_risk.shocks.up": {"rate": 15}})

    def loss(own, shock="up"):
        return own["market_risk/shocks"].set_index(["shock", "bank"]).at[(shock, "A"), "loss"]

    assert loss(shocked) == pytest.approx(69.88, abs=0.005)
    assert loss(study, "rates_up") == pytest.approx(-100 * np.expm1(-0.2))
    assert loss(shocked.with_keys({"edition": 2})) == pytest.approx(120)
    assert loss(shocked.with_columns("market_positions", duration=100)) == pytest.approx(1500)


def test_an_income_history_leaves_interest_rates_to_the_balance_sheet():
    years = CREDIT.inputs["macro"]["year"]
    rates = 8 + np.cos(1.7 * (years - 2024)) - 1
    history = pd.DataFrame({"period": years, "income": 60 - 5 * rates, "assets": 1000.0})
    study = CREDIT.with_columns("macro", rate=rates).with_inputs(income_history=history)
    alone = study.with_inputs(balance_sheet=None).with_keys({"rates": None})
    assert last(alone)["income"] < last(alone, scenario="baseline")["income"] - 5
    assert last(study)["income"] == pytest.approx(last(study, scenario="baseline")["income"])
    assert last(study)["net_interest"] > 0 == last(study)["lost_interest"]


def test_a_move_in_rates_that_nothing_feels_is_named():
    def left_out(study):
        return " ".join(study["capital/omissions"]["leaves_out"])

    unfelt = CREDIT.with_inputs(balance_sheet=None).with_keys({"rates": None})
    assert "interest rates does to net interest income and to securities" in left_out(unfelt)
    assert "interest rate" not in left_out(unfelt.with_columns("scenarios", rate=8.1))
    assert "interest rate" not in left_out(CREDIT)
    assert "names no yields" in left_out(
        CREDIT.with_keys({"rates": None, "variables.interest_rate": None})
    )


def with_row(**columns):
    sheet = BARE.inputs["balance_sheet"]
    return BARE.with_inputs(balance_sheet=pd.concat([sheet[:1].assign(**columns), sheet[1:]]))


def with_loss(item):
    return BARE.with_inputs(other_losses=rows(f"scenario,bank,amount,item | adverse,A,5,{item}"))


TIED = {"market_risk.stress.adverse": "rates_up"}
REFUSED = {
    "row 1.*foreign part exceeds": with_row(foreign=500),
    "ends before it starts": with_row(duration=None, reprices_from=5, reprices_to=1),
    "both a bucket and a duration": with_row(reprices_to=1),
    "asset has no uninsured part": with_row(uninsured=10),
    "only a security is carried": with_row(kind="loan"),
    "three times the amount": with_row(fair_value=39_000),
    "between 0 and 1": with_row(paydown=12),
    "'sovreign' is not in": with_row(spread="sovreign"),
    "'long' is not in": BARE.with_keys({"rates.curve": {"1": "rate", "10": "long"}}),
    "'3m' is not a number": BARE.with_keys({"rates.curve": {"3m": "rate"}}),
    "needs quotes": BARE.with_keys({"rates.curve": {"0": {"25": "rate"}}}),
    r"needs \[inputs.balance_sheet": BARE.with_inputs(balance_sheet=None),
    "needs a history": BARE.with_inputs(macro=None, scenarios=None),
    "balance_sheet. needs whole paths": CREDIT.with_keys(
        {"simulate": {"paths": False, "bank_risk": 0, "own_rates": 0}}
    ),
    "would move twice": CREDIT.with_inputs(bank_accounts=ACCOUNTS).with_keys(
        {"bank_model.lending_rate": "rate"}
    ),
    "would lose twice": BARE.with_inputs(market_positions=BOND).with_keys(TIED),
    "'Gilts' would count twice": with_loss("Gilts"),
    "'AFS securities' would count twice": with_loss("AFS securities"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_right_is_refused(message):
    with pytest.raises(InputError, match=message):
        checked(REFUSED[message])


DOUBTED = {
    "come to 0.1 times its `assets`": BARE.with_columns("banks", assets=10_000),
    "Give both sides": BARE.with_inputs(balance_sheet=BARE.inputs["balance_sheet"][:1]),
    "loses nothing when yields rise": with_row(duration=None),
    "looks like months": with_row(duration=None, reprices_to=60),
    "not a price or a gain": with_row(fair_value=0.97),
    "if it is a share": with_row(foreign=0.4),
    "by 100 if it is a fraction": BARE.with_inputs(**yearly({"adverse": 0.13}, 0.08)),
    "basis points": BARE.with_inputs(**yearly({"adverse": 1300}, 800)),
}


@pytest.mark.parametrize("message", DOUBTED)
def test_a_likely_mistake_is_warned_of(message):
    assert message in checked(DOUBTED[message])


def test_losses_of_another_kind_are_added_without_a_word_from_the_contracts():
    study = with_loss("bond impairment")
    assert "balance" not in checked(study)
    assert last(study)["other_losses"] == 5


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("rates") / "study")
    first = run_study(folder / "study.toml")
    edit(folder / "study.toml", "[rates]", "[rates]\ncap = true")
    return first, run_study(folder / "study.toml")


def test_a_study_without_loans_says_so_and_reports_its_hidden_losses(runs):
    said, text = finding(runs[0]), page(runs[0])
    assert "no credit losses" in said
    assert "1-in-200" not in text
    assert "Marked to market, 2 banks would have no capital left" in said
    for words in ("Securities through OCI", "six rate shocks", "forecast only weakly"):
        assert words in text


@pytest.mark.parametrize("figure", [None, "cet1_ratio", "breach_probability", "marked_capital"])
def test_it_is_explained_down_to_the_balance_sheet(runs, figure):
    found = explanation(runs[0], figure, "Birch")
    assert found.agrees
    steps = {step.title: step.rows for step in found.steps}
    paths = runs[0].table("capital/paths").query("bank == 'Birch' and scenario == @found.scenario")
    by_row = steps["The balance sheet"][["net_interest", "to_capital"]].sum()
    assert by_row["net_interest"] == pytest.approx(paths["net_interest"].sum())
    assert by_row["to_capital"] == pytest.approx(paths.filter(like="securities_").sum(axis=None))
    assert "balance_sheet" in set(steps["Input files"]["input"])


def test_a_change_is_split_by_line(runs):
    found = compare(*runs)
    parts = found.waterfall.query("scenario == 'tightening'").set_index("item")["change"]
    assert parts["net_interest"] < 0
    assert parts.sum() == pytest.approx(
        found.system.set_index("scenario").at["tightening", "change"]
    )


def test_it_verifies(runs, cli):
    ended = cli("verify", runs[0].id, "--recompute", "--warehouse", runs[0].folder.parents[1])
    assert ended.code == 0
