"""What is assumed of a bank on day one, and what it pays out. All figures are synthetic."""

import io
import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plimsoll
from plimsoll.errors import InputError
from tests.support import write_study

ADVERSE = {"baseline": [0.02] * 3, "adverse": [0.04, 0.05, 0.04]}


def pods(scenarios=ADVERSE, mean=0.02, sector="loans"):
    rows = [(name, *at) for name, path in scenarios.items() for at in enumerate(path, 1)]
    rows = pd.DataFrame(rows, columns=["scenario", "year", "pod"])
    return rows.assign(sector=sector, mean_pod=mean, probit_sd=0.15)


def history(measure, periods, rate):
    """A steady economy, and a slump."""
    years = (
        pd.period_range("2014Q1", "2026Q4", freq="Q") if "Q" in periods[0] else range(2014, 2029)
    )
    macro = pd.DataFrame({"period": list(map(str, years))})
    macro["gdp"] = 3 + 0.1 * (macro.index % 3 - 1)
    ahead = macro[macro["period"] > periods[-1]]
    keys = f"""
[inputs.default_rates]
path = "default_rates.csv"
measure = "{measure}"
unit = "percent"
[variables]
gdp = {{ column = "gdp", kind = "growth", sign = "-" }}
"""
    return keys, {
        "default_rates": pd.DataFrame({"period": periods, "loans": rate}),
        "macro": macro.drop(ahead.index),
        "scenarios": pd.concat(
            [ahead.assign(scenario="baseline", gdp=3), ahead.assign(scenario="adverse", gdp=-2)]
        ),
    }


@pytest.fixture
def run(tmp_path_factory):
    def of(keys="", edition=3, **tables):
        named = (name for name in tables if f"[inputs.{name}]" not in keys)
        inputs = "".join(f'[inputs.{name}]\npath = "{name}.csv"\n' for name in named)
        text = f'edition = {edition}\nname = "s"\n{inputs}[simulate]\ndraws = 500\n{keys}'
        folder = tmp_path_factory.mktemp("study")
        return plimsoll.run(write_study(folder, text, **tables), folder / "warehouse", direct=True)

    return of


def column(run, name, bank, scenario="adverse"):
    rows = run.table("capital/paths")
    return rows.loc[(rows["scenario"] == scenario) & (rows["bank"] == bank), name].to_numpy()


def opening(run, item):
    return run.table("capital/opening").query("item == @item").set_index("bank")


def warned(run):
    tables = [run.table(name) for name in run.tables if name.endswith("/warnings")]
    return " ".join(pd.concat(tables).astype(str).to_numpy().ravel())


def test_no_scenarios_name_level_or_length_moves_another(run):
    tables = {
        "banks": "bank,capital,rwa,income\nA,120,1000,12",
        "exposures": "bank,sector,exposure,maturity\nA,loans,1000,5",
    }
    others = ({"baseline": [0.01] * 3}, {"a_central": [0.03] * 10})
    first, second = (
        run(
            '[capital]\nprovisions = "cecl"',
            pods=pods({"adverse": ADVERSE["adverse"]} | other, 0.035),
            **tables,
        )
        for other in others
    )
    assert_allclose(column(first, "car", "A"), column(second, "car", "A"), rtol=1e-12)
    books = opening(first, "allowance")
    assert books.loc["A", "amount"] == pytest.approx(500 * (1 - 0.965**5))
    assert books.loc["A", "source"] == "as needed"
    assert (column(first, "provisions", "A", "baseline") >= 0).all()


@pytest.fixture(scope="module")
def tables():
    banks = pd.read_csv(
        io.StringIO(
            "bank,capital,rwa,income,allowance,dividends\n"
            "Thin,110,1000,10,4,\nEnough,110,1000,10,10,\nRich,110,1000,10,60,\n"
            "Generous,106,1000,12,,30\nAsStage3,120,1000,15,,\nAsLoan,120,1000,15,,\n"
            "Costly,120,1000,15,100,"
        )
    )
    exposures = banks[["bank"]].assign(sector="loans", exposure=1000)
    exposures["stage3"] = exposures["bank"].map({"AsStage3": 200})
    loans = "bank,sector,exposure,pod,lgd\nAsLoan,loans,200,1,\nCostly,loans,200,1,0.9"
    return {"banks": banks, "exposures": exposures, "loans": loans, "pods": pods()}


def test_allowances_dividends_and_defaulted_loans(run, tables):
    found = run(**tables)
    # An excess absorbs losses: provisions are max(0, loss + need - held).
    assert_allclose(column(found, "provisions", "Rich"), [0, 5, 55 / 3])
    assert column(found, "car", "Rich").min() == pytest.approx(10.90, abs=0.005)
    # Under-provisioning stands apart from the stress.
    assert_allclose(column(found, "day_one", "Thin"), [6, 0, 0])
    assert_allclose(column(found, "provisions", "Thin"), column(found, "provisions", "Enough"))
    bars = found.table("capital/waterfall").query("bank == 'Thin' and item == 'day_one'")
    assert_allclose(bars["points"], [-0.6, -0.6])
    # A planned dividend stops at the buffer, which the bank has without giving one.
    assert_allclose(column(found, "dividends", "Generous", "baseline"), [2.4, 1.4, 1.4])
    assert_allclose(column(found, "dividends", "Generous"), 0)
    assert opening(found, "buffer").loc["Generous", "source"] == "capital.buffer"
    # A listed loan in default is stage 3, at its own LGD.
    for name in ("credit_losses", "allowance", "car"):
        assert_allclose(column(found, name, "AsLoan"), column(found, name, "AsStage3"))
    assert column(found, "credit_losses", "AsLoan").sum() == pytest.approx(52)
    assert opening(found, "day_one").loc["Costly", "amount"] == pytest.approx(180 + 8 - 100)
    assert "taken to be fully provisioned" in warned(found)


def test_a_ban_stops_planned_dividends_and_a_release_lowers_the_buffer(run, tables):
    found = run("[capital]\ndividend_ban = true\nbuffer_change = -1", **tables)
    assert not found.table("capital/paths")["dividends"].any()
    assert set(opening(found, "buffer")["amount"]) == {1.5}


def test_the_npl_stock_counts_the_same_however_it_is_stated(run):
    keys, tables = history("npl_ratio", ["2023", "2024", "2025"], 20)
    names = ["OwnRate", "Stage3", "Both", "Silent"]
    banks = pd.DataFrame(
        {"bank": names, "capital": 160, "rwa": 1000, "income": 60, "allowance": 40}
    )
    exposures = (
        "bank,sector,exposure,rate,stage3\nOwnRate,loans,1000,20,\nStage3,loans,1000,,200\n"
        "Both,loans,1000,20,200\nSilent,loans,1000,,"
    )
    found = run(keys, banks=banks, exposures=exposures, **tables)
    stock = opening(found, "stage3").loc[names]
    assert_allclose(stock["amount"], 200)
    assert list(stock["source"]) == ["own NPL ratio", "given", "given", "sector's NPL ratio"]
    for name in names:
        assert_allclose(column(found, "car", name), column(found, "car", "Both"))
    pod = found.table("project/pods").query("scenario == 'adverse'")["pod"]
    assert_allclose(column(found, "credit_losses", "Silent"), 800 * 0.5 * pod)


@pytest.mark.parametrize("when", ["2026Q1", "2026Q4"])
def test_a_year_with_a_loss_pays_neither_tax_nor_dividends(run, when):
    quarters = list(pd.period_range("2023Q1", "2025Q4", freq="Q").astype(str))
    keys, tables = history("default_rate", quarters, 2)
    found = run(
        keys,
        banks="bank,capital,rwa,income\nA,120,1000,50",
        exposures="bank,sector,exposure\nA,loans,1000",
        other_losses=f"scenario,bank,amount,period\nbaseline,A,45,{when}",
        **tables,
    )
    for paid in ("tax", "dividends"):
        assert column(found, paid, "A", "baseline").sum() == pytest.approx(0, abs=1e-12)
    assert column(found, "car", "A", "baseline")[-1] == pytest.approx(11.5, abs=0.1)


STAGES = {
    "banks": "bank,capital,rwa,income\nClean,120,1000,15\nTroubled,120,1000,15",
    "exposures": "bank,sector,exposure,stage2,maturity\nClean,loans,1000,20,8\n"
    "Troubled,loans,1000,400,8",
    "pods": pods(),
}


def test_more_stage_2_bears_more_of_the_sectors_defaults(run):
    found = run('[capital]\nprovisions = "ifrs9"', **STAGES)
    clean, troubled = (
        column(found, "credit_losses", bank, "baseline")[0] for bank in ("Clean", "Troubled")
    )
    assert clean + troubled == pytest.approx(20)
    assert troubled / clean == pytest.approx((0.6 + 0.4 * 5) / (0.98 + 0.02 * 5))
    assert column(found, "car", "Troubled").min() < column(found, "car", "Clean").min()
    assert "have `stage2` and no `allowance`" in warned(found)
    with pytest.raises(InputError, match="stage2_riskier needs whole paths"):
        run("paths = false\nbank_risk = 0", **STAGES)


@pytest.mark.parametrize(
    ("edition", "sector", "keys", "rwa"),
    [
        (3, "mortgages", "", 1595),
        (2, "mortgages", "", 1257),
        (2, "cards", '[sectors.cards]\nasset_class = "revolving"', 1720),
    ],
)
def test_risk_weights_move_by_the_formula_of_the_sectors_class(run, edition, sector, keys, rwa):
    found = run(
        keys,
        edition,
        banks="bank,capital,rwa,income\nA,150,1000,40",
        exposures=f"bank,sector,exposure,irb_rwa\nA,{sector},4000,1000",
        pods=pods({"baseline": [0.01], "adverse": [0.04]}, 0.01, sector),
    )
    assert column(found, "rwa", "A")[0] == pytest.approx(rwa, rel=0.003)
    assert ("corporate formula" in warned(found)) == (rwa == 1257)


def test_what_moves_nothing_is_warned_of(run):
    keys = "[capital]\npayout = 0\ncet1_minimum = 7\ncure_rate = 0.1\nminimum = 9"
    said = warned(
        run(
            keys,
            banks="bank,capital,rwa,income,dividends\nA,150,1000,20,10",
            exposures="bank,sector,exposure,maturity\nA,loans,1000,3",
            pods=pods(),
        )
    )
    assert "dividend_ban" in said
    assert sorted(re.findall(r"`([\w.]+)`[^.`]*(?:\.\w+\])? moves nothing", said)) == [
        "capital.cet1_minimum",
        "capital.cure_rate",
        "maturity",
    ]
