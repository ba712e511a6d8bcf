"""`check` and `init`, and the ingest stage within a study."""

import tomllib

import pandas as pd
import pytest

from plimsoll.flows.engine.checking import checked
from tests.support import ON_WINDOWS, SHARED, book, history_study, history_tables, needs_shared
from tests.support.inputs import workbook


def validated(study):
    with checked(study) as run:
        assert not [stage.error for stage in run.manifest.stages if stage.error]
        names = ("default_rates", "macro", "scenarios", "exposures", "banks")
        return {name: run.table(f"validate/{name}") for name in names}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return validated(history_study(tmp_path_factory.mktemp("clean")))


def test_a_study_of_messy_files_validates_to_the_clean_one_s_tables(tmp_path, clean):
    tables = history_tables()
    study = history_study(
        tmp_path,
        default_rates="Default rates\n\n"
        + tables["default_rates"][::-1]
        .rename(columns=str.upper)
        .to_csv(sep=";", decimal=",", index=False),
        macro=tables["macro"].set_index("period").T.to_csv(sep="\t"),
        scenarios=tables["scenarios"].rename(columns=lambda it: f" {it.replace('_', ' ').title()}"),
        exposures=book()["exposures"].replace("bank,sector", "Bank ,SECTOR"),
    )
    rows = [line.split(",") for line in book()["banks"].splitlines()]
    (tmp_path / "banks.csv").write_bytes(workbook(Banks=rows))
    for name, table in validated(study).items():
        pd.testing.assert_frame_equal(table, clean[name], check_exact=True)


def test_monthly_series_are_averaged_to_the_default_rates_frequency(tmp_path, clean):
    macro = history_tables()["macro"]
    monthly = macro.loc[macro.index.repeat(3)]
    monthly["period"] = pd.period_range("2003-01", "2024-12", freq="M").astype(str)
    pd.testing.assert_frame_equal(
        validated(history_study(tmp_path, macro=monthly))["macro"], clean["macro"]
    )


def test_check_shows_how_each_file_was_read_and_stores_nothing(cli, tmp_path):
    study = history_study(tmp_path / "study")
    before = sorted(tmp_path.rglob("*"))
    result = cli("check", study)
    assert result.code == 0
    assert "encoding utf-8, comma-separated, header row 1, wide" in result.out
    assert "80 rows, quarterly, 2005Q1 to 2024Q4, unit: fraction" in result.out
    assert "estimate, project, cimdo" in result.out
    assert sorted(tmp_path.rglob("*")) == before


def test_check_reports_all_breaches_at_once(cli, tmp_path):
    tables = history_tables()
    study = history_study(
        tmp_path,
        macro=tables["macro"].assign(gdp=tables["macro"]["gdp"].mask(lambda it: it.index == 40)),
        banks="bank,capital,rwa\nNorth,[bold],800\nSouth,45,-300\n",
    )
    result = cli("check", study)
    assert result.code == 2
    for cause in ("macro.csv, row 42", "'[bold]': it is not a number", "-300"):
        assert cause in result.err


def test_check_reports_every_file_that_cannot_be_read(cli, tmp_path):
    result = cli("check", history_study(tmp_path, banks="<html>", exposures="bank,sector\nA,b\n"))
    assert result.code == 2
    assert "web page" in result.err
    assert "no column 'exposure'" in result.err


def test_init_writes_a_study_that_checks_and_never_overwrites(cli, tmp_path):
    assert cli("init", tmp_path / "new").code == 0
    assert cli("check", tmp_path / "new").code == 0
    (tmp_path / "macro.csv").write_text("mine")
    assert cli("init", tmp_path).code == 2
    assert (tmp_path / "macro.csv").read_text() == "mine"
    assert not (tmp_path / "study.toml").exists()
    assert cli("init", tmp_path / "new", tmp_path / "new" / "banks.csv").code == 2


def test_init_drafts_a_study_from_files_whose_names_say_nothing(cli, tmp_path, clean):
    history_study(tmp_path)
    quote = "'" if ON_WINDOWS else '"'  # which Windows allows in no name
    files = [
        file.rename(tmp_path / f"{quote}{at}{quote}.csv")
        for at, file in enumerate(list(tmp_path.glob("*.csv")))
    ]
    (tmp_path / "notes.txt").write_text("Ask about\nthe second quarter\n")
    assert cli("init", tmp_path / "new", *files, tmp_path / "notes.txt").code == 0
    text = (tmp_path / "new" / "study.toml").read_text()
    assert "TO DO: notes.txt is left out" in text
    assert 'unit = "fraction"  # GUESS' in text
    assert tomllib.loads(text)["variables"] == {
        "gdp": {"column": "gdp", "kind": "growth", "sign": "-", "role": "gdp"},
        "unemployment": {
            "column": "unemployment",
            "kind": "rate",
            "sign": "+",
            "role": "unemployment",
        },
        "house_prices": {
            "column": "house_prices",
            "kind": "index",
            "sign": "-",
            "role": "house_prices",
        },
    }
    for name, table in validated(tmp_path / "new" / "study.toml").items():
        pd.testing.assert_frame_equal(table, clean[name])


def test_init_takes_a_file_s_role_and_marks_what_is_ambiguous(cli, tmp_path):
    (tmp_path / "a.csv").write_text("date;x\n2020;1,234\n2021;2,345\n")
    assert cli("init", tmp_path, "--input", f"default_rates={tmp_path / 'a.csv'}").code == 0
    text = (tmp_path / "study.toml").read_text()
    assert tomllib.loads(text)["inputs"]["default_rates"]["path"] == "a.csv"
    assert 'decimal = ","  # GUESS' in text
    assert "Did you mean 'macro'" in cli("init", tmp_path / "b", "--input", "macros=a.csv").err


@needs_shared
def test_init_tells_the_us_files_apart(cli, tmp_path):
    us = SHARED / "us"
    files = [*us.glob("*.csv"), *us.glob("chargeoff/*"), *us.glob("scenarios/2026*")]
    assert cli("init", tmp_path, *files).code == 0
    study = tomllib.loads((tmp_path / "study.toml").read_text())
    rates = study["inputs"]["default_rates"]
    assert (study["as_of"], len(rates["path"])) == ("2025Q4", 7)
    assert (rates["unit"], rates["measure"]) == ("percent", "loss_rate")
    assert "Historic" in study["inputs"]["macro"]["path"]
    assert len(study["inputs"]["scenarios"]["path"]) == 2
    assert study["variables"]["gdp"] == {
        "column": "Real GDP growth",
        "kind": "growth",
        "sign": "-",
        "role": "gdp",
    }
