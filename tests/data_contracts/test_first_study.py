"""A newcomer's files, and the slips that would pass without a word."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.expectations import plain
from plimsoll.data_contracts.expectations.likely_mistakes import likely_mistakes
from plimsoll.data_contracts.expectations.suites import evaluate
from plimsoll.data_contracts.readers.inputs import read_inputs
from plimsoll.data_contracts.sources import SOURCE_KINDS, Source
from plimsoll.flows.engine.checking import checked
from plimsoll.models.scenarios import disaggregate
from tests.data_contracts.test_register import REGISTER
from tests.support import ROOT, book, edit, history_study, history_tables, pods_study, write_study
from tests.support.inputs import records, workbook

KINDS = {"gdp": "growth", "unemployment": "rate", "house_prices": "index"}
ANNUAL = """scenario,variable,2025,2026
baseline,gdp,2,1
baseline,unemployment,6,6.5
baseline,house_prices,160,165
adverse,gdp,-2,-3
adverse,unemployment,1,3
adverse,house_prices,-10,-20
"""


@pytest.fixture
def together(tmp_path):
    """Reads several inputs as one study's."""

    def read(macro_series=(), **contents):
        write_study(tmp_path, "", **contents)
        sources = {it: SOURCE_KINDS.get(it, Source)(path=it) for it in contents}
        found = read_inputs(sources, lambda it: [(it, tmp_path / f"{it}.csv")], macro_series)
        return {it.table.name: it for it in found}

    return read


@pytest.mark.parametrize(
    "exposures",
    [
        "bank,a,b,TOTAL\nNorth,1,2,3\nSouth,3,4,7\nTotal,4,6,10\n",
        "bank,sector,exposure\nAll banks,a,4\nAll banks,b,6\nNorth,a,1\nNorth,b,2\n"
        "North,Total,3\nSouth,a,3\nSouth,b,4\nSouth,Total,oops\n",
    ],
)
def test_totals_are_not_counted_twice(together, exposures):
    rates = "sector,2020,2021\na,1%,2%\nb,3%,4%\nTotal (1),2%,3%\n"
    found = together(default_rates=rates, exposures=exposures)
    assert list(found["exposures"].rows["exposure"].sort_values()) == [1, 2, 3, 4]
    assert set(found["default_rates"].rows["sector"]) == {"a", "b"}
    assert "taken for a total" in found["exposures"].warnings[-1]
    assert not any(map(len, found["exposures"].unreadable))


def test_a_total_that_a_bank_lends_to_is_a_sector(together):
    found = together(
        default_rates="period,a,Total\n2020,1%,2%\n",
        exposures="bank,sector,exposure\nNorth,a,1\nSouth,Total,5\n",
    )
    assert [set(it.rows["sector"]) for it in found.values()] == [{"a", "Total"}] * 2


def test_footnote_marks_are_dropped_only_where_that_finds_one_name(together):
    found = together(
        ["jobless", "gdp"],
        default_rates="period,Trade (1),Farms*,Homes (a),Homes (b)\n2020,1%,2%,3%,4%\n",
        exposures="bank,Trade,Farms,Homes\nNorth,1,2,3\n",
        macro="period,Jobless (%),gdp (nominal)\n2020,5,100\n",
    )
    assert set(found["default_rates"].rows["sector"]) == {
        "Trade",
        "Farms",
        "Homes (a)",
        "Homes (b)",
    }
    assert set(found["macro"].rows["variable"]) == {"jobless", "gdp (nominal)"}


@pytest.mark.parametrize(
    ("header", "meant"), [("incme", "income"), ("Net income", "income"), ("Tier 1", "tier1")]
)
def test_an_ignored_column_that_looks_like_an_optional_one_is_pointed_out(read, header, meant):
    (warning,) = read("banks", f"bank,capital,rwa,city,{header}\nA,1,9,x,2\n").warnings
    assert f'"{header}" = "{meant}"' in warning


def test_too_many_sectors_are_refused_before_their_cells_are_read(refusal):
    rows = "".join(f'A,s{at},"1,234"\n' for at in range(2001))  # which would be ambiguous
    assert "2,001 sectors" in refusal("exposures", f"bank,sector,exposure\n{rows}")


def test_finer_series_can_be_taken_at_the_period_s_end(read):
    monthly = "period,x\n" + "".join(f"2020M{at:02},{at}\n" for at in range(1, 9))
    found = read("macro", monthly, frequency=4, convert="end")
    assert records(found, "period", "value", "source_row") == [("2020Q1", 3, 4), ("2020Q2", 6, 7)]
    days = pd.bdate_range("2020-01-01", "2020-03-10")
    daily = "date,x\n" + "".join(f"{it:%F},{'' if it.day == 31 else it.day}\n" for it in days)
    found = read(catalog.inputs()["factor_history"], daily)
    assert records(found, "period", "value") == [("2020M01", 30), ("2020M02", 28)]


@pytest.mark.parametrize("lead", [0, 2])
def test_a_spread_path_keeps_what_was_given(lead):
    given = np.array([7.0, 9.5, 8.0])
    ends = disaggregate(given, 4, "end", 5.0, lead)
    knots = [0, *(lead + 4 * np.arange(1, 4))]
    assert ends == pytest.approx(np.interp(np.arange(1, 13 + lead), knots, [5, *given]))
    means = disaggregate(given, 4, "mean", 5.0, lead)
    assert means[lead:].reshape(3, 4).mean(axis=1) == pytest.approx(given)
    # No shift between two quarters of a year, which keeps its mean, makes the path smoother.
    slopes = np.diff(np.r_[5.0, means, means[-1]], n=2)[lead:].reshape(3, 4)
    assert np.ptp(slopes, axis=1) == pytest.approx(0, abs=1e-9)


def test_annual_scenarios_are_spread_only_when_asked(tmp_path):
    tables = history_tables()
    study = history_study(tmp_path, scenarios=ANNUAL, default_rates=tables["default_rates"][:-1])
    edit(study, "2024Q4", "2024Q3")
    edit(study, '"scenarios.csv"', '"scenarios.csv"\nform = "deviations"')
    with checked(study) as run:
        error = run.manifest.stage("validate").error
    assert error.count('set convert = "mean"') == 1
    edit(study, "form =", 'convert = "end"\nform =')
    with checked(study) as run:
        paths = run.table("validate/scenarios").set_index(["variable", "scenario", "period"])
    jobless, prices, growth = (paths["value"][it] for it in ("unemployment", "house_prices", "gdp"))
    last = tables["macro"]["unemployment"].iloc[-2]
    assert jobless["baseline", "2024Q4"] == pytest.approx(last + (6 - last) / 5)
    assert list(jobless["adverse"] - jobless["baseline"]) == pytest.approx(
        [0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3]
    )
    assert prices["adverse", "2026Q4"] == pytest.approx(165 * 0.8)
    assert list(growth["baseline"][1:]) == [2] * 4 + [1] * 4
    levels = ((1 + growth / 100) ** 0.25).groupby("scenario").prod()
    assert levels["adverse"] / levels["baseline"] == pytest.approx(0.97)


def sanity_checks(tables, kinds):
    return evaluate(likely_mistakes(tables, kinds), find=plain.breaches).warnings


def sound_tables():
    tables = history_tables()
    return {
        "default_rates": tables["default_rates"].melt("period", None, "sector", "rate"),
        "macro": tables["macro"].melt("period"),
        "scenarios": tables["scenarios"].melt(["scenario", "period"]),
        "exposures": pd.DataFrame({"bank": "A", "sector": [*"wxyz"], "exposure": [9, 1, 2, 3]}),
        "banks": pd.DataFrame({"bank": ["A"], "capital": 1, "rwa": 10}),
    }


@pytest.mark.parametrize(
    ("table", "column", "factor", "warning"),
    [
        ("default_rates", "rate", 0.01, 'unit = "fraction"'),
        ("exposures", "exposure", 1000, "1,500 times its `rwa`"),
        ("exposures", "exposure", 0.001, "0.0015 times"),
        ("exposures", "exposure", 0, "every exposure is zero"),
        ("exposures", "exposure", [6 / 9, 1, 1, 1], "the sector 'w' out"),
        ("banks", "capital", 0.01, "none is a ratio: `capital` of 'A' is 0.001 times"),
        ("scenarios", "value", 0.01, "'unemployment' leaps from"),
    ],
)
def test_a_likely_unit_error_is_warned_of(table, column, factor, warning):
    tables = sound_tables()
    assert not list(sanity_checks(tables, KINDS))
    tables[table][column] = tables[table][column] * factor
    assert warning in " ".join(sanity_checks(tables, KINDS))


def test_a_level_declared_as_growth_is_doubted():
    (warning,) = sanity_checks(sound_tables(), KINDS | {"house_prices": "growth"})
    assert 'kind = "index"' in warning


def test_a_study_that_stops_short_says_so(cli, tmp_path):
    study = pods_study(tmp_path)
    edit(study, '[inputs.pods]\npath = "pods.csv"', "")
    done = cli("run", study, "--direct", "--warehouse", tmp_path / "warehouse")
    said = "not a whole stress test: for projected PDs, credit losses and capital ratios, add"
    assert f"{said} [inputs.default_rates], [inputs.macro] and [inputs.scenarios]" in done.err
    assert said in next(tmp_path.rglob("report.html")).read_text(encoding="utf-8")


def test_check_finds_what_would_stop_or_shorten_the_run(cli, tmp_path):
    study = history_study(tmp_path)
    edit(study, '[inputs.scenarios]\npath = "scenarios.csv"', "")
    study.write_text(study.read_text().partition("[variables]")[0])
    done = cli("check", study)
    assert "add [inputs.scenarios]." in done.err
    assert (done.code, "no [variables]" in done.err) == (2, True)


def test_check_refuses_too_short_a_history_and_warns_of_a_constant_series(cli, tmp_path):
    tables = history_tables()
    rates, macro = tables["default_rates"][-7:], tables["macro"].assign(gdp=2)
    done = cli("check", history_study(tmp_path, default_rates=rates, macro=macro))
    assert (done.code, "fewer than the 8 periods" in done.err) == (2, True)
    assert "'gdp': it is 2 throughout" in done.err


def test_init_knows_deviations_and_a_sector_that_is_named_like_a_series(cli, tmp_path):
    for at, file in enumerate(sorted((ROOT / "plimsoll" / "example").glob("*.csv"))):
        (tmp_path / f"{at}.csv").write_bytes(file.read_bytes())
    assert cli("init", tmp_path / "new", *tmp_path.iterdir()).code == 0
    inputs = tomllib.loads((tmp_path / "new" / "study.toml").read_text(encoding="utf-8"))["inputs"]
    assert (len(inputs), inputs["scenarios"]["form"]) == (5, "deviations")


def test_check_shows_the_other_readings_when_a_file_is_unreadable(cli, tmp_path):
    done = cli("check", pods_study(tmp_path, "[capital]\nminimum = 0.08", banks="<html>"))
    assert (done.code, "8 rows" in done.out) == (2, True)
    assert "For 8%, write 8." in done.err


def test_an_unknown_name_is_one_mistake(cli, tmp_path):
    done = cli("check", pods_study(tmp_path, banks="bank,capital,rwa\nNorth,9,80\n"))
    assert done.err.count("'South' is not in") == 1
    assert "It stands in 2 rows." in done.err


def test_a_register_is_judged_only_up_to_the_as_of_period(tmp_path):
    text = '[inputs.default_rates]\npath = "register.csv"\n'
    study = write_study(tmp_path, text, register=REGISTER + "2022-12-31,new,A,,-5,default\n")
    write_study(tmp_path, f'{text}[inputs.macro]\npath = "m.csv"', m="period,x\n2021,1\n")
    with checked(study, "2021") as run:
        assert list(run.table("validate/default_rates")["rate"]) == [1 / 3]
    with checked(study, "2022") as run:
        assert "register.csv, row 15, column 'sector'" in run.manifest.stage("validate").error


def test_init_drafts_a_study_that_needs_no_editing_from_another_country_s_files(cli, tmp_path):
    tables = history_tables()
    rates = tables["default_rates"].assign(Total=0.02).rename(columns={"firms": "firms (1)"})
    rows = [["Quadro 3"], [], list(rates), *rates.to_numpy().tolist(), [], ["(1) Sintético."]]
    (tmp_path / "npl.xlsx").write_bytes(workbook(Quadro=rows))
    names = {"gdp": "PIB", "unemployment": "Desemprego", "house_prices": "Preços da habitação"}
    annual = ANNUAL.replace("scenario,variable", "Cenário,Variável").replace("-10,-20", "140,130")
    for old, new in names.items():
        annual = annual.replace(old, new)
    macro = tables["macro"].rename(columns=names | {"unemployment": "Desemprego (%)"})
    macro["Bank rate"] = 1.5
    files = {
        "a.csv": macro.to_csv(sep=";", decimal=",", index=False),
        "b.csv": annual,
        "c.csv": "Banco;firms;households;Total\nNorth;6,125;4;10,125\nSouth;1,500;4;5,500\n",
        "d.csv": book()["banks"].replace("capital,rwa", "CET1 capital,Risk-weighted assets"),
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content, encoding="cp1252")
    assert cli("init", tmp_path / "new", *sorted(tmp_path.iterdir())).code == 0
    draft = (tmp_path / "new" / "study.toml").read_text(encoding="utf-8")
    assert "# TO DO" not in draft
    assert {it["column"] for it in tomllib.loads(draft)["variables"].values()} == {*names.values()}
    with checked(tmp_path / "new") as run:
        assert list(run.table("validate/exposures")["exposure"]) == [6.125, 4, 1.5, 4]
        assert list(run.table("validate/banks")["rwa"]) == [800, 300]
        assert len(run.table("validate/scenarios")) == 2 * 3 * 8


def test_a_draft_guesses_roles_but_none_for_a_quote_in_dollars(tmp_path, cli):
    headers = "year,Real GDP growth,Jobless rate,USD per peso,Pesos per USD,Bank credit,Oil"
    rows = [
        f"{2000 + at},{at % 4},{5 + at % 3},0.1,{10 + at},{90 + at},{50 + at}" for at in range(12)
    ]
    (tmp_path / "macro.csv").write_text("\n".join([headers, *rows]))
    rates = [f"{2000 + at},{2 + at % 3},{1 + at % 2}" for at in range(12)]
    (tmp_path / "default_rates.csv").write_text("\n".join(["year,firms,homes", *rates]))
    cli("init", tmp_path / "new", *sorted(tmp_path.iterdir()))
    variables = tomllib.loads((tmp_path / "new" / "study.toml").read_text("utf-8"))["variables"]
    assert {it["column"]: it["role"] for it in variables.values()} == {
        "Real GDP growth": "gdp",
        "Jobless rate": "unemployment",
        "Pesos per USD": "exchange_rate",
        "Bank credit": "credit",
    }
