"""Supervisory returns as they are filed, read with the study's keys. All figures are invented."""

import pandas as pd
import pytest
from pydantic import ValidationError

from plimsoll.data_contracts.sources import Source
from tests.support.inputs import records, unreadable, workbook

BANKS = [("Alder", 910, 7000), ("Birch", 560, 4200)]
LENDING = [
    ("Alder", "firms", 5200),
    ("Alder", "homes", 4100),
    ("Birch", "firms", 2300),
    ("Birch", "homes", 3700),
]
THREE_ROWS = (
    "Lender;Own funds;;;;;Weighted assets\n;Upper tier;;;Lower tier;Own funds;\n"
    ";Core;Additional;Upper tier in all;;;\n"
    "Alder;640;60;700;210;910;7000\nBirch;400;50;450;110;560;4200\n"
)
BY_ITEM = (
    "bank,date,item,amount\nAlder,2024,4401,910\nAlder,2024,4460,7000\nAlder,2024,9,yes\n"
    "Birch,2024,4460,4200\nBIRCH,2024,4401,560\n"
)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (
            "Name,income,T1,T2,RWA all\nAlder,1,700,210,7000\nBirch,2,450,110,4200\n",
            {"columns": {"bank": "Name", "capital": ["T1", "T2"], "rwa": "rwa  all"}},
        ),
        (
            "bank,G1,G2,S1,S2\nAlder,910,7000,,\nBirch,-,,560,4200\n",
            {
                "columns": {"capital": {"first": ["G1", "S1"]}, "rwa": {"first": ["G2", "S2"]}},
                "nil": ["-", ""],
            },
        ),
        (
            "bank;gross;deducted;rwa\nAlder;920,5;10,5;7.000\nBirch;560;-;4.200\n",
            {"columns": {"capital": ["gross", {"minus": "deducted"}]}, "nil": "-"},
        ),
        (
            "Alder,x,910,7000\nBirch,y,560,4200\n",
            {"columns": {"bank": {"at": "A"}, "capital": {"at": "c"}, "rwa": {"at": "D"}}},
        ),
        (
            THREE_ROWS,
            {"columns": {"bank": {"at": "A"}, "capital": {"at": "F"}, "rwa": {"at": "G"}}},
        ),
        (
            THREE_ROWS,
            {"columns": {"bank": "Lender", "capital": "Own funds", "rwa": "Weighted assets"}},
        ),
        (
            THREE_ROWS,
            {
                "columns": {
                    "bank": "Lender",
                    "capital": ["Upper tier Core", "Additional", "Lower tier"],
                    "rwa": "Weighted assets",
                }
            },
        ),
        (
            THREE_ROWS,
            {"rename": {"Lender": "bank", "Own funds": "capital", "Weighted assets": "rwa"}},
        ),
        (
            "ID,C1,C2\nName,Total capital,Weighted\n,0010,0020\nAlder,910,7000\nBirch,560,4200\n",
            {"columns": {"bank": "ID", "capital": "C1", "rwa": "Weighted"}},
        ),
        (BY_ITEM, {"items": "item", "columns": {"capital": 4401, "rwa": "04460"}}),
        (
            "bank,code,2023,2024\nAlder,a,1,910\nAlder,b,2,7000\nBirch,a,3,560\nBirch,b,4,4200\n",
            {"items": "code", "columns": {"capital": "a", "rwa": "b", "value": "2024"}},
        ),
        ("item,Alder,Birch\ncapital,910,560\nrwa,7000,4200\n", {"transpose": True}),
        (
            "Return 4\n,Unit,Alder,Birch\nOwn funds,EUR m,910,560\nTREA,EUR m,7000,4200\n"
            "Source: x\n",
            {"transpose": True, "columns": {"capital": "Own funds", "rwa": {"at": 4}}},
        ),
        ("bank,capital,rwa\nAlder,910000,7000000\nBirch,560000,4200000\n", {"scale": 0.001}),
        ("bank,capital,rwa\nAlder,910,7\nBirch,560,4.2\n", {"scale": {"rwa": 1000}}),
    ],
)
def test_banks_in_any_layout(read, content, keys):
    found = read("banks", content, **keys)
    assert records(found) == BANKS
    assert not found.unreadable and not found.warnings


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (
            "Year,bank,code,Farming,Industry,homes\n2023,Alder,1,1,2,3\n"
            "2024,Alder,101,1200,4000,4100\n2024,Birch,102,300,2000,3700\n",
            {
                "columns": {"firms": ["Farming", "Industry"], "homes": "homes"},
                "filter": {"Year": 2024},
            },
        ),
        (
            "LEI,Class,Amount\nAlder,SME,1200\nAlder,Large,4000\nAlder,Retail,4100\n"
            "Alder,Total assets,20000\nBirch,Large,2300\nBirch,Retail,3700\n",
            {
                "items": "Class",
                "columns": {"bank": "LEI", "firms": ["SME", "Large"], "homes": "Retail"},
                "nil": [""],
            },
        ),
        (
            "bank,Class,Item,Amount\nAlder,firms,7,5200\nAlder,homes,7,4100\nAlder,homes,8,1\n"
            "Birch,firms,7,2300\nBirch,homes,7,3700\nBirch,,9,5\n",
            {"items": "Item", "columns": {"sector": "Class", "exposure": 7}},
        ),
        (
            workbook(Data=[["", "Alder", "Birch"], ["C&I", 5200, 2300], ["Homes", 4100, 3700]]),
            {"transpose": True, "columns": {"firms": "C&I", "homes": "Homes"}},
        ),
    ],
)
def test_lending_in_any_layout(read, content, keys):
    assert records(read("exposures", content, **keys)) == LENDING


def test_series_are_chosen_down_or_across(read):
    down = "date,A,B,C\n2020,1,0.1,9\n2021,2,0.2,9\n"
    across = "Name,Code,2020,2021\nOne,A,1,2\nTwo,B,0.1,0.2\nThree,C,9,9\n"
    long = "date,code,value\n2020,A,1\n2021,A,2\n2020,B,0.1\n2021,B,0.2\n2020,C,9\n"
    for content, keys in ((down, {}), (across, {}), (long, {"items": "code"})):
        found = read("macro", content, columns={"gdp": ["A", "B"]}, **keys)
        assert records(found) == [("2020", "gdp", 1.1), ("2021", "gdp", 2.2)]


def test_a_frame_of_stored_numbers_takes_the_same_keys(read):
    frame = pd.DataFrame({"bank": ["Alder", "Birch"], "a": [909.875, 560], "b": [0.125, None]})
    content = frame.assign(rwa=[7000, 4200]).to_parquet()
    assert records(read("banks", content, columns={"capital": ["a", "b"]}, nil=[""])) == BANKS


@pytest.mark.parametrize(
    ("content", "keys", "said"),
    [
        (THREE_ROWS, {"columns": {"bank": "Lender", "capital": "Upper tier"}}, '{ at = "D" }'),
        (THREE_ROWS, {"columns": {"bank": "Lender", "capital": {"at": "K"}}}, "from A to G"),
        (THREE_ROWS, {"columns": {"Lender": "bank"}}, "Our name stands on the left"),
        (BY_ITEM, {"columns": {"capital": 4401}}, '`items = "item"`'),
        (BY_ITEM, {"items": "item", "columns": {"capital": 4402}}, "no row has the item '4402'"),
        (
            BY_ITEM,
            {"items": "item", "columns": {"capital": 9, "rwa": 4460, "value": "amount"}},
            "row 4, '9': 'yes'",
        ),
        (
            BY_ITEM + "Alder,2025,4401,1\nAlder,2025,4460,2\n",
            {"items": "item", "columns": {"capital": 4401, "rwa": 4460}},
            '`filter = { date = "2025" }`',
        ),
        ("bank,a,b,rwa\nX,1,2,9\nY,1,-,9\n", {"columns": {"capital": ["a", "b"]}}, "row 3, 'b'"),
        ("bank,capital,rwa\nX,1,9\n", {"scale": {"incme": 2}}, "`scale` names 'incme'"),
        ("bank,capital,rwa\nX,1,9\n", {"cumulative": True}, "`scale = { income = 2 }`"),
    ],
)
def test_a_key_that_does_not_fit_is_refused(refusal, content, keys, said):
    assert said in refusal("banks", content, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"columns": {"capital": []}},
        {"columns": {"capital": ["a", "a"]}},
        {"columns": {"capital": {"last": ["a"]}}},
        {"items": "code"},
        {"scale": 0},
    ],
)
def test_a_key_that_means_nothing_is_refused(keys):
    with pytest.raises(ValidationError):
        Source(path="a", **keys)


def test_nil_is_zero_but_what_is_missing_is_not(read):
    content = "bank,firms,homes,ships\nA,1,,-\nB,–,-9,-\n"
    found = read("exposures", content, nil=["-", ""], missing=[-9])
    assert [row[2] for row in records(found)] == [1, 0, 0, 0, None, 0]


def test_scale_reconciles_the_units_that_headers_state(read, refusal):
    files = "bank,capital (EUR m)\nA,1\n", "bank,rwa (EUR thousands)\nA,9000\n"
    assert "`scale = 0.001`" in refusal("banks", *files)
    path = ["a.csv", {"path": "b.csv", "scale": 0.001}]
    assert records(read("banks", *files, path=path)) == [("A", 1, 9)]


def test_year_to_date_flows_become_each_periods_own(read):
    counts = "period,sector,defaults,obligors\n" + "".join(
        f"{period},firms,{defaults},4000\n"
        for period, defaults in [("2011Q3", 70), ("2011Q4", 95), ("2012Q1", 28), ("2012Q2", 50)]
    )
    found = read("default_rates", counts, cumulative=True)
    assert records(found, "period", "defaults") == [("2011Q4", 25), ("2012Q1", 28), ("2012Q2", 22)]
    assert found.rows["rate"][0] == pytest.approx(1 - (1 - 25 / 4000) ** 4)
    files = [
        f"period,bank,income,assets\n2020Q{n},A,{5 * n},90\n2020Q{n},B,{n},9\n" for n in (1, 2)
    ]
    found = read("income_history", *files, cumulative=True)
    assert records(found, "income", "assets") == [(1, 9), (1, 9), (5, 90), (5, 90)]


def test_a_year_that_starts_in_april_must_be_stated(read, refusal):
    periods = pd.period_range("2020Q2", periods=12, freq="Q")
    rows = [f"{period},{10 * (at % 4 + 1)},900\n" for at, period in enumerate(periods)]
    content = "period,income,assets\n" + "".join(rows)
    assert '`cumulative = ["april"]`' in refusal("income_history", content, cumulative=True)
    assert set(read("income_history", content, cumulative=["april"]).rows["income"]) == {10}
    gap = content.replace(rows[5], "")
    assert "(2021Q4): the period before" in refusal("income_history", gap, cumulative=["april"])


@pytest.mark.parametrize(
    "rows", [("0.25,0.25", "0.75,0.5", "1.25,0.75"), ("1,1", "1.5,1", "1.666666667,1")]
)
def test_rates_to_date_annualised_or_not(read, rows):
    content = "period,firms,homes\n" + "".join(f"2020Q{n},{it}\n" for n, it in enumerate(rows, 1))
    found = read("default_rates", content, cumulative=True, unit="percent")
    assert list(found.rows["rate"]) == pytest.approx([0.01, 0.02, 0.02, 0.01, 0.01, 0.01])


def test_basis_points(read, refusal):
    rates = "period,firms\n2020,43\n2021,37\n"
    titled = "Loan losses in basis points\n" + rates
    for content, keys in (
        (titled, {"unit": "bp"}),
        (rates.replace("firms", "firms (bps)"), {"unit": "percent"}),
        ("period,sector,unit,rate\n2020,firms,bp,43\n2021,firms,bp,37\n", {}),
    ):
        assert list(read("default_rates", content, **keys).rows["rate"]) == [0.0043, 0.0037]
    for content in (titled, rates.replace("firms\n", "firms\n,basis points\n")):
        assert '`unit = "bp"`' in refusal("default_rates", content, unit="percent")
    assert list(read("macro", rates, unit="bp").rows["value"]) == [0.43, 0.37]
    assert records(read("banks", "bank,capital,rwa,buffer (bps)\nA,1,9,250\n"), "buffer") == [
        (2.5,)
    ]


def test_a_factor_written_as_a_percentage(read):
    head = "scenario,year,sector,reason,factor\n"
    found = read("overrides", head + "a,1,x,why,50%\na,2,x,why,1.5\na,3,x,why,+50%\n")
    assert records(found, "factor") == [(0.5,), (1.5,), (None,)]
    assert unreadable(found, "source_row", "value") == [(4, "+50%")]


def test_stocks_dated_the_morning_after(read):
    content = "period,firms\n01.10.2023,1%\n01.01.2024,2%\n01.04.2024,3%\n"
    found = read("default_rates", content, day_after=True)
    assert list(found.rows["period"]) == ["2023Q3", "2023Q4", "2024Q1"]


def test_scenarios_in_five_year_steps(read):
    content = "Scenario,Variable,2023,2025,2030,2035\nlate,gdp,2,1,-4,1\n"
    found = read("scenarios", content, fill="linear")
    assert list(found.rows["value"]) == [2, 1.5, 1, 0, -1, -2, -3, -4, -3, -2, -1, 0, 1]
