"""Runs with changed settings: stored, compared and audited, but no quarter's base."""

import json

import numpy as np
import pytest

import plimsoll
from plimsoll.data_contracts.what_if import as_typed, plain_settings, typed_settings, with_settings
from plimsoll.errors import InputError
from plimsoll.warehouse.official import previous_quarter
from plimsoll.warehouse.store import Warehouse
from tests.support import computed, run_study
from tests.support.stages import page


def test_a_what_if_is_stored_compared_and_audited(cli, study, first, warehouse):
    before = study.read_bytes()
    done = cli("run", study, "--direct", "--set", "capital.buffer=9", "--label", "Tight <b>")
    assert "What-if: Tight <b> (capital.buffer = 9)" in done.out
    run = plimsoll.open_run("latest", warehouse)
    assert (run.setting("capital.buffer"), computed(run)) == (9, ["capital"])
    assert study.read_bytes() == before
    assert "What-if: Tight &lt;b&gt;" in page(run)
    assert "what_if" not in json.loads((first.folder / "manifest.json").read_bytes())
    assert "Tight" in cli("runs").out

    need = run.table("capital/shortfalls").query("bank == 'system' and scenario == 'adverse'")
    need = need["buffer_shortfall"].item()
    assert need > 0
    rows = json.loads(cli("compare", first.id, run.id, "--format", "json").out)
    cells = {(row["scenario"], row["item"]): row[run.id] for row in rows}
    assert cells["adverse", "buffer_shortfall"] == need
    assert [row["item"] for row in rows if row["kind"] != "figure"] == ["label", "capital.buffer"]
    moved = json.loads(cli("diff", first.id, run.id, "--format", "json").out)["results"]
    assert need in [row["after"] for row in moved if row["figure"] == "buffer_shortfall"]

    assert cli("rerun", run.id, "--direct").code == 0
    again = plimsoll.open_run("latest", warehouse)
    assert (again.manifest.what_if, again.manifest.label) == ({"capital.buffer": 9}, "Tight <b>")

    store, later = Warehouse.at(warehouse), plimsoll.open_run(first.id, warehouse)
    later.manifest.as_of = "2025Q1"
    assert previous_quarter(later, store.runs(), store.ledger()).id == first.id
    assert cli("approve", run.id, "--note", "Adopted").code == 0
    assert previous_quarter(later, store.runs(), store.ledger()).run == run.id


def test_a_scenario_made_by_settings_recomputes_and_is_explained(cli, study, warehouse):
    settings = {"scenarios.worse": {"from": "adverse", "shocks": {"unemployment": "+2 pp"}}}
    run = run_study(study, warehouse, settings=settings)
    assert "estimate" not in computed(run)
    losses = run.table("simulate/book").groupby("scenario")["el"].sum()
    assert losses["worse"] > losses["adverse"]
    assert cli("verify", run.id, "--recompute").code == 0
    explained = cli("explain", run.id, "--scenario", "worse").out
    assert "from adverse; unemployment +2 points" in explained
    assert "scenarios.csv" in explained


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("capital.dividend_bann=true", "Did you mean 'dividend_ban'"),
        ("capital.minimum", "write KEY=VALUE"),
        ("capital.minimum=high", "capital.minimum: 'high' should be a number"),
        ("capital..minimum=9", "is not a key"),
        ("simulate.draws.x=1", "gives simulate.draws as one value"),
        ("scenarios.x.shocks={gdp=-2%}", "not valid TOML"),
        ("scenarios.x.shocks.gdp=-2", "is not a shock"),
    ],
)
def test_a_bad_setting_is_refused_before_a_run_is_stored(cli, study, warehouse, typed, message):
    done = cli("run", study, "--direct", "--set", typed)
    assert (done.code, message in done.err) == (2, True), done.err
    assert len(Warehouse.at(warehouse).run_ids()) == 1


def test_settings_add_to_the_studys_and_can_be_typed_again():
    settings = typed_settings(['rates.curve."0.25"=3m', "scenarios.Boom bust.shocks={gdp='-2%'}"])
    assert typed_settings(as_typed(settings)) == settings
    keys = {"rates": {"curve": {"10": "10y"}}}
    assert with_settings(keys, settings) == {
        "rates": {"curve": {"10": "10y", "0.25": "3m"}},
        "scenarios": {"Boom bust": {"shocks": {"gdp": "-2%"}}},
    }
    assert keys == {"rates": {"curve": {"10": "10y"}}}
    assert plain_settings({"simulate.draws": np.int64(5)}) == {"simulate.draws": 5}
    with pytest.raises(InputError, match="only numbers"):
        plain_settings({"name": object()})
