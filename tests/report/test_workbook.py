import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from plimsoll.report import workbook
from plimsoll.report.office import raw_sheets
from plimsoll.report.office.text import storable, write_text
from tests.support.pages import HOSTILE, Page


@pytest.fixture(scope="module")
def written(hostile_run, tmp_path_factory):
    path = tmp_path_factory.mktemp("workbook") / "run.xlsx"
    workbook.write_workbook(hostile_run, path)
    return openpyxl.load_workbook(path)


def test_a_sheet_is_its_table(written, hostile_run):
    (*heading, label), *rows = written["capital.ratios"].values
    stored = hostile_run.table("capital/ratios")
    read = pd.DataFrame([row[:-1] for row in rows], columns=heading)
    pd.testing.assert_frame_equal(read, stored, check_dtype=False, rtol=1e-14)
    assert label.startswith("Synthetic")


def test_the_contents_give_meanings_and_units(written):
    rows = list(written["Contents"].values)
    assert {row[0] for row in rows} >= {name for name in written.sheetnames if "." in name}
    assert (None, None, "pod", "fraction", "Probability of default, a year") in rows


def test_the_formatted_sheets_come_first_and_say_what_they_are_of(written, hostile_run):
    formatted = written.sheetnames[: written.sheetnames.index("Contents")]
    assert formatted[0] == "Headline" and {"Every bank", "Losses"} < set(formatted)
    for name in formatted:
        assert hostile_run.id in written[name]["A2"].value
        assert hostile_run.digest in written[name]["A2"].value
        assert written[name]["A3"].value.startswith("Synthetic")
    assert written["Headline"]["A5"].value in Page.of(hostile_run).texts_of("p")


def test_the_banks_and_the_charts_have_the_runs_figures(grouped_run, tmp_path):
    workbook.write_workbook(grouped_run, tmp_path / "run.xlsx")
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    caption, heading, *rows = list(book["Every bank"].values)[4:]
    assert caption[0] == "Every bank in “adverse” (amounts in CRC bn)"
    figures = ["Group", "At its lowest", "Shortfall", "Depletion, points", "Buffer, points"]
    beta = pd.DataFrame(rows, columns=heading).set_index("Bank").loc["Beta", figures]
    assert beta.tolist() == ["state", *map(pytest.approx, (6, 60, 6, 3))]
    (chart,) = book["Groups"]._charts
    sheet, _, cells = chart.series[0].val.numRef.f.partition("!")
    state = [cell.value for (cell,) in book[sheet.strip("'")][cells.replace("$", "")]]
    assert state == pytest.approx([11.5, 8.75, 7])


def test_any_value_comes_back_as_it_was_poured(lone_run, tmp_path, monkeypatch):
    texts = ["=1+1", " a & <b> ", "<r>x</r>", "é\r\n漢", "\x07", None]
    rows = pd.DataFrame(
        {
            "text": pd.array(texts, dtype="str"),
            "number": [0.1 + 0.2, -1e-300, 1e22, float("inf"), float("nan"), 0.0],
            "count": [1, -2, 2**40, 0, 5, 6],
            "flag": [True, False, None, True, True, False],
            "blank": None,
        }
    )
    monkeypatch.setattr(workbook, "_tables", lambda results: {"capital/paths": rows})
    monkeypatch.setattr(raw_sheets, "_CELLS_AT_ONCE", 20)
    workbook.write_workbook(lone_run, tmp_path / "run.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "run.xlsx", read_only=True)["capital.paths"]
    assert list(zip(*list(sheet.values)[1:], strict=True)) == [
        (*texts[:4], "\\x07", None),
        (0.1 + 0.2, -1e-300, 1e22, "inf", None, 0),
        (1, -2, 2**40, 0, 5, 6),
        (True, False, None, True, True, False),
        (None,) * 6,
    ]
    assert [sheet[cell].style_array.quotePrefix for cell in ("A2", "A3")] == [1, 0]


def test_a_name_like_the_writers_own_markup_stays_text(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        write_text(book.add_worksheet(), 0, 0, "<r><t>x</r>")
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["A1"].value == "<r><t>x</r>"


def test_text_is_never_a_formula(written):
    cells = [cell for sheet in written for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} <= {"s", "n", "b"}
    assert set(HOSTILE) <= {cell.value for cell in cells}


def test_a_long_table_goes_on_in_further_sheets(lone_run, tmp_path, monkeypatch):
    stored = lone_run.table("simulate/histogram")
    monkeypatch.setattr(workbook, "ROWS_PER_SHEET", len(stored) - 1)
    workbook.write_workbook(lone_run, tmp_path / "run.xlsx")
    names = ["Contents", "simulate.histogram", "simulate.histogram (2)"]
    contents, *parts = pd.read_excel(tmp_path / "run.xlsx", names).values()
    assert list(pd.concat(parts)["low"]) == pytest.approx(list(stored["low"]))
    assert "go on in simulate.histogram (2)" in contents.to_csv()


def test_sheet_names_and_cells_fit_excel():
    names = workbook._sheet_names({f"stage/{'x' * 40}{it}": 1 for it in range(3)})
    assert len({name for (name,) in names.values() if len(name) <= 31}) == 3
    assert storable("a\x07") == "a\\x07"
    assert len(storable("a" * 40_000)) == 32_767
