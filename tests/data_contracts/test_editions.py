import tomllib

import pytest

from plimsoll.data_contracts import editions
from plimsoll.data_contracts.study import parse_study
from plimsoll.errors import InputError
from tests.support import ROOT, edit, pods_study


@pytest.fixture
def _other_defaults(monkeypatch):
    defaults = (
        editions.Default("capital.minimum", 9.0, "a higher minimum"),
        editions.Default("cimdo.prior", "t", "fat tails"),
    )
    later = (
        editions.Default("capital.minimum", 10.0, "a higher minimum"),
        editions.Default("second_round.passes", 7, optional=True),
    )
    monkeypatch.setattr(editions, "TABLES", {2: defaults, 3: later})


def study_of(**keys):
    return parse_study({"name": "s", "inputs": {}, **keys}, "study.toml")


@pytest.mark.parametrize("edition", [0, 4, "2", 1.5, True])
def test_there_are_three_editions(edition):
    with pytest.raises(InputError, match="edition"):
        study_of(edition=edition)


@pytest.mark.usefixtures("_other_defaults")
def test_an_edition_is_defaults_that_the_studys_own_keys_override():
    first, second = study_of(), study_of(edition=2, cimdo={"prior": "normal"})
    assert (first.edition, first.capital.minimum, first.cimdo.prior) == (1, 8, "normal")
    assert (second.capital.minimum, second.cimdo.prior) == (9, "normal")
    assert study_of(edition=2, cimdo={"df": 4}).cimdo.prior == "t"


@pytest.mark.usefixtures("_other_defaults")
def test_editions_add_up_and_turn_no_stage_on():
    third = study_of(edition=3)
    assert (third.capital.minimum, third.cimdo.prior, third.second_round) == (10, "t", None)
    assert study_of(edition=3, second_round={}).second_round.passes == 7


@pytest.mark.usefixtures("_other_defaults")
def test_the_note_names_only_what_the_study_lacks():
    assert "leaves out a higher minimum, fat tails." in study_of().edition_note
    assert "leaves out a higher minimum." in study_of(cimdo={"prior": "t"}).edition_note


def test_an_edition_1_run_says_in_one_line_how_to_move(tmp_path, cli):
    study = pods_study(tmp_path / "study")
    (note,) = [line for line in cli("run", study, "--direct").err.splitlines() if "edition" in line]
    assert "edition 1" in note and "`edition = 3`" in note
    edit(study, "name =", "edition = 3\nname =")
    result = cli("run", study, "--direct")
    assert result.code == 0 and "edition" not in result.err


def test_new_studies_and_the_examples_are_of_the_latest_edition(tmp_path, cli):
    own = pods_study(tmp_path / "own")
    cli("init", tmp_path / "example")
    cli("init", tmp_path / "drafted", own.parent / "banks.csv")
    written = [tmp_path / name / "study.toml" for name in ("example", "drafted")]
    for study in (*written, *ROOT.glob("examples/*/study.toml")):
        assert tomllib.loads(study.read_text("utf-8"))["edition"] == editions.LATEST, study
    for script in ("contagion/eba_2016.py", "small_business/from_sba.py"):
        assert f"\nedition = {editions.LATEST}\n" in (ROOT / "examples" / script).read_text("utf-8")
