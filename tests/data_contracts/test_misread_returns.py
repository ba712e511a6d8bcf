"""What returns hide from a reader: read rightly, or refused with a key that then reads the file.

All figures are invented.
"""

import io
import re
import tomllib
import zipfile

import pandas as pd
import pytest

from plimsoll.data_contracts.readers.inputs import read_inputs
from plimsoll.data_contracts.sources import SOURCE_KINDS, Source
from tests.support.inputs import records, workbook

BANKS = [("Alder", 910, 7000), ("Birch", 560, 4200)]
PODS = "scenario,year,sector,pod,mean_pod\na,1,firms,0.1,0.1\na,1,homes,0.1,0.1\n"
MEMBERS = {"Alder": (913, 7021), "Birch": (562, 4230), "Cedar": (241, 1707), "Elm": (95, 761)}


@pytest.fixture
def study(tmp_path):
    """Reads inputs together. Each is its content, or that and its keys."""

    def read(**inputs):
        sources = {}
        for name, given in inputs.items():
            content, keys = given if isinstance(given, tuple) else (given, {})
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
            sources[name] = SOURCE_KINDS.get(name, Source)(**{"path": name, **keys})
        found = read_inputs(
            sources, lambda name: [(name, tmp_path / name)] * len(sources[name].files), ["gdp"]
        )
        return {it.table.name: it for it in found}

    return read


def pasted(message):
    """The keys that a message shows."""
    return tomllib.loads("\n".join(re.findall(r"`(\w+ = [^`]*)`", message)))


def banks_file(*rows):
    """A row is a bank's name, or a group's name and its members."""
    lines = ["bank,capital,rwa"]
    for name, *members in (row.split("|") for row in rows):
        sums = [sum(MEMBERS[it][at] for it in members or [name]) for at in (0, 1)]
        lines.append(f"{name},{sums[0]},{sums[1]}")
    return "\n".join(lines)


@pytest.mark.parametrize(
    "rows",
    [
        ["Alder", "Birch", "State banks|Alder|Birch", "Cedar", "Elm", "Private banks|Cedar|Elm"],
        ["Públicos|Alder|Birch", "Alder", "Birch", "Privados|Cedar|Elm", "Cedar", "Elm"],
        [
            "Alder",
            "Birch",
            "Cedar",
            "Elm",
            "State banks|Alder|Cedar",
            "Other|Alder|Birch|Cedar|Elm",
        ],
        ["Domestic|Alder|Birch|Cedar", "A|Alder|Birch", "Alder", "Birch", "Cedar", "Elm"],
        ["Alder", "Birch", "Cedar", "Foreign banks|Elm", "Elm"],
    ],
)
def test_groups_of_banks_are_left_out(study, rows):
    found = study(banks=banks_file(*rows))["banks"]
    assert records(found) == [(name, *figures) for name, figures in MEMBERS.items()]
    assert "left out" in found.warnings[0]


def test_a_bank_that_is_a_sum_by_chance_stays(study):
    by_size = "bank,capital,rwa\nA,10,100\nB,20,200\nC,30,300\nD,70,700\n"
    assert len(study(banks=by_size)["banks"].rows) == 4
    summed = banks_file("Alder", "Birch", "Oak|Alder|Birch", "Cedar")
    lending = "bank,firms\nAlder,50\nBirch,20\nOak,31\nCedar,9\n"
    assert len(study(banks=summed, exposures=lending)["banks"].rows) == 4


@pytest.mark.parametrize(
    ("name", "content", "keys"),
    [
        ("banks", "item,Alder,Birch\ncapital,910,560\nrwa,7000,4200\n", {}),
        (
            "banks",
            "bank,item,amount\nAlder,1,910\nAlder,2,7000\nBirch,1,560\nBirch,2,4200\n",
            {"rename": {"1": "capital", "2": "rwa"}},
        ),
        (
            "banks",
            "bank,G1,G2,S1,S2\nAlder,910,7000,,\nBirch,,,560,4200\n",
            {"rename": {"G1": "capital", "S1": "capital", "G2": "rwa", "S2": "rwa"}},
        ),
        (
            "banks",
            "bank,capital,,rwa,\n,CET1,Total,Credit,Total\nAlder,1,910,2,7000\nBirch,1,560,2,4200\n",
            {},
        ),
        (
            "banks",
            "bank,scope,capital,rwa\nAlder,group,910,7000\nAlder,solo,1,2\n"
            "Birch,group,560,4200\nBirch,solo,1,2\n",
            {},
        ),
        ("exposures", "bank,firms,homes\nAlder,5,-\nBirch,-,3\n", {}),
        ("exposures", "Year,bank,code,firms,homes\n2024,Alder,7,5,0\n2024,Birch,8,0,3\n", {}),
        (
            "exposures",
            "bank,a,b,homes\nAlder,2,3,0\nBirch,0,0,3\n",
            {"rename": {"a": "firms", "b": "firms"}},
        ),
        (
            "exposures",
            "bank,sector,exposure\nAlder,a,2\nAlder,b,3\nAlder,homes,0\n"
            "Birch,a,0\nBirch,b,0\nBirch,homes,3\n",
            {"rename": {"a": "firms", "b": "firms"}},
        ),
    ],
)
def test_one_refusal_shows_the_keys_that_read_the_file(study, name, content, keys):
    (fault,) = study(pods=PODS, **{name: (content, keys)})[name].faults
    found = study(pods=PODS, **{name: (content, keys | pasted(fault))})[name]
    lending = [("Alder", "firms", 5), ("Alder", "homes", 0), ("Birch", "firms", 0)]
    assert records(found) == (BANKS if name == "banks" else [*lending, ("Birch", "homes", 3)])


def test_a_column_of_words_is_one_fault(refusal):
    rows = "".join(f"Bank {n},yes,{n}\n" for n in range(1, 500))
    assert "499 of 499 cells cannot be read" in refusal("banks", "bank,capital,rwa\n" + rows)


@pytest.mark.parametrize(
    ("header", "days"),
    [
        ("RPT_DT", ("20231231", "20241231")),
        ("Ejercicio", ("2023", "2024")),
        ("ref", ("202409", "202412")),
        ("x", ("45291", "45657")),
        ("end_date", ("2023-12-31", "2024-12-31")),
    ],
)
def test_one_book_at_two_dates_under_any_heading(read, refusal, header, days):
    rows = [f"{bank},firms,{day},{n}\n" for n, day in enumerate(days, 1) for bank in "ABC"]
    content = f"bank,sector,{header},exposure\n" + "".join(rows)
    keys = {"filter": pasted(refusal("loans", content))["filter"]}
    assert list(read("loans", content, **keys).rows["exposure"]) == [2, 2, 2]


def test_files_that_each_hold_the_book_at_another_date(refusal):
    files = [
        f"dt,bank,sector,exposure\n{year}1231,A,x,1\n{year}1231,B,x,2\n" for year in (2023, 2024)
    ]
    assert "a.csv is of 2023-12-31 and b.csv of 2024-12-31" in refusal("loans", *files)


def test_a_loan_listed_twice(read):
    rows = "L1,A,firms,a,40\nL2,A,firms,b,23\nL2,A,firms,b,23\nL3,A,firms,b,23\n"
    found = read("loans", "loan_id,bank,sector,borrower,exposure\n" + rows)
    assert (list(found.rows["source_row"]), "row 4 repeats" in found.warnings[0]) == (
        [2, 3, 5],
        True,
    )
    found = read("loans", "bank,sector,borrower,exposure\n" + re.sub(r"L\d,", "", rows))
    assert (len(found.rows), "check row 4, 5" in found.warnings[0]) == (4, True)


def with_a_raised_mark():
    from openpyxl.cell.rich_text import CellRichText, TextBlock
    from openpyxl.cell.text import InlineFont

    cell = CellRichText("560", TextBlock(InlineFont(vertAlign="superscript"), "1)"))
    return workbook(Data=[["bank", "capital_x000D_\n", "rwa"], BANKS[0], ["Birch", cell, 4200]])


def as_open_document():
    def cell(text):
        return f"<t:table-cell><x:p>{text}</x:p></t:table-cell>"

    rows = [
        ["bank", "capital", "rwa"],
        BANKS[0],
        ["Birch", '560<x:span x:style-name="T">1</x:span>', 4200],
    ]
    table = "".join(f"<t:table-row>{''.join(map(cell, row))}</t:table-row>" for row in rows)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(
            "content.xml",
            '<t:doc xmlns:t="t" xmlns:x="x"><t:style t:name="T"><t:text-properties '
            't:text-position="super 58%"/></t:style>'
            f'<t:spreadsheet><t:table t:name="Data">{table}</t:table></t:spreadsheet></t:doc>',
        )
    return stream.getvalue()


WEB_TABLE = (
    "<html><style>td {}</style><table><tr><th rowspan=2>bank<th colspan=2>capital<th rowspan=2>rwa"
    "<tr><th>CET1<th>capital<tr><td>Alder<td>1<td>910<td>7&nbsp;000"
    "<tr><td>Birch<td>2<td>560<sup>1</sup><td>4200</table></html>"
)


@pytest.mark.parametrize(
    "make",
    [
        with_a_raised_mark,
        as_open_document,
        lambda: WEB_TABLE,
        lambda: "bank,capital,rwa\nAlder,910,7000\nBirch,560¹,4200\n",
    ],
)
def test_a_raised_mark_is_no_digit(read, make):
    found = read("banks", make())
    assert (records(found), "raised footnote mark" in found.warnings[-1]) == (BANKS, True)


@pytest.mark.parametrize(
    "below",
    [
        ",Tier 1,,Tier 2,\n,CET1,AT1,,\n",
        ",EUR m,,,EUR m\n,Tier 1,,Tier 2,\n,CET1,AT1,,\n",
        ",CET1 (EUR m),AT1 (EUR m),Tier 2 (EUR m),\n",
        ",010,020,030,040\n,CET1,AT1,Tier 2,\n",
    ],
)
def test_a_heading_that_spans_never_gives_its_first_part(refusal, below):
    rows = "Alder,640,60,210,7000\nBirch,400,50,110,4200\n"
    assert "'capital'" in refusal("banks", f"bank,capital,,,rwa\n{below}{rows}")


def test_stata_labels_that_repeat(read):
    frame, stream = pd.DataFrame(BANKS, columns=["bank", "capital", "rwa"]), io.BytesIO()
    labels = {"bank": {1: "Alder", 2: "Birch"}, "kind": {1: "same", 2: "same"}}
    frame.assign(bank=[1, 2], kind=[1, 2]).to_stata(stream, write_index=False, value_labels=labels)
    assert records(read("banks", stream.getvalue())) == BANKS


def test_a_sheet_for_each_scenario(study):
    book = workbook(base=[["year", "gdp"], [2022, 2]], bad=[["year", "gdp"], [2022, -2]])
    (fault,) = study(scenarios=book)["scenarios"].faults
    found = study(scenarios=(book, pasted(fault)))["scenarios"]
    assert records(found, "scenario", "value") == [("bad", -2), ("base", 2)]


def test_sheets_that_hold_other_series_stay_one_scenario(study):
    book = workbook(a=[["year", "gdp"], [2022, 2]], b=[["year", "jobs"], [2022, 6]])
    path = [{"path": "scenarios", "sheet": sheet} for sheet in "ab"]
    assert set(study(scenarios=(book, {"path": path}))["scenarios"].rows["scenario"]) == {
        "scenarios"
    }


def test_history_beside_the_scenarios_is_left_out(read):
    content = (
        ",Historical,Baseline,,Historical replay,\n,2021,2022,2023,2022,2023\ngdp,1,2,2,-2,-3\n"
    )
    assert set(read("scenarios", content).rows["scenario"]) == {"Baseline", "Historical replay"}


def test_differences_are_not_run_as_values(study):
    content = "Scenario,Variable,Unit,2022,2023\nbaseline,gdp,%,2,2\nlate,gdp,% difference,0,-1\n"
    (fault,) = study(scenarios=content)["scenarios"].faults
    assert "row 3: 'gdp' in 'late'" in fault
    assert not study(scenarios=(content, pasted(fault)))["scenarios"].faults
    wide = "scenario,period,gdp\n,,% difference\nlate,2022,0\nlate,2023,-1\n"
    assert "under '% difference'" in study(scenarios=wide)["scenarios"].warnings[0]
    gap = content.replace("% difference", "% deviation from trend")
    assert not study(scenarios=gap)["scenarios"].faults


def test_stocks_on_first_days_are_asked_about(study):
    rates = "period,firms\n01.07.2023,1%\n01.10.2023,1%\n01.01.2024,2%\n"
    macro = "period,gdp\n2023Q2,1\n2023Q3,1\n2023Q4,1\n"
    (warning,) = study(default_rates=rates, macro=macro)["default_rates"].warnings
    found = study(default_rates=(rates, pasted(warning)), macro=macro)["default_rates"]
    assert (found.rows["period"].max(), found.warnings) == ("2023Q4", [])
