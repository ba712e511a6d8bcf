"""Workbooks of each kind, archives, Stata and Parquet, and the keys that cut and blank cells."""

# ruff: noqa: E501 (a table a line)

import gzip
import io
import zipfile

import pandas as pd
import pytest
import xlsxwriter
import xlwt

from plimsoll.data_contracts import limits
from plimsoll.data_contracts.study import decode_study
from plimsoll.errors import InputError
from tests.support.inputs import read_files, records, unreadable, workbook

BANKS = "bank,capital,rwa\nA,1.5,20\nB,2,30\n"
ROWS = [["bank", "capital", "rwa"], ["A", 1.5, 20], ["B", 2, 30]]
TRUE = [("A", 1.5, 20), ("B", 2, 30)]


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def edited(content, *pairs):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in pairs:
        assert any(old in text for text in files.values())
        files = {name: text.replace(old, new) for name, text in files.items()}
    return zipped(files)


def written(save, **options):
    stream = io.BytesIO()
    save(stream, **options)
    return stream.getvalue()


def xls(rows, style="General"):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, line in enumerate(rows):
        for column, cell in enumerate(line):
            sheet.write(
                row, column, cell, xlwt.easyxf(num_format_str=style if column else "General")
            )
    return written(book.save)


def ods(*rows):
    spaces = " ".join(f'xmlns:{it}="urn:{it}"' for it in ("office", "table", "text"))
    body = "".join(
        it if "table-row" in it else f"<table:table-row>{it}</table:table-row>" for it in rows
    )
    table = f'<office:spreadsheet><table:table table:name="Data">{body}</table:table></office:spreadsheet>'
    return zipped({"content.xml": f"<office:document {spaces}>{table}</office:document>"})


def cells(*values, facts=""):
    def cell(it):
        kind = "string" if isinstance(it, str) else f'float" office:value="{it}'
        return f'<table:table-cell office:value-type="{kind}" {facts}><text:p>{it}</text:p></table:table-cell>'

    return "".join(map(cell, values))


FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])
BLANK_TO_THE_END = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
FORMATS = {
    "xls": xls(ROWS),
    "ods": ods(*(cells(*row) for row in ROWS), BLANK_TO_THE_END),
    "Stata": written(FRAME.to_stata, write_index=False, version=118),
    "old Stata": written(FRAME.to_stata, write_index=False, version=114),
    "gzip": gzip.compress(BANKS.encode()),
    "zip": zipped({"d/b.csv": BANKS, "Metadata_b.csv": "a,b", "__MACOSX/._b.csv": "x"}),
    "zipped workbook": zipped({"b.xlsx": workbook(Data=ROWS)}),
    "empty fill": edited(workbook(Data=ROWS), ("</fills>", "<fill/></fills>")),
    "strict": edited(
        workbook(Data=ROWS),
        ("schemas.openxmlformats.org/spreadsheetml/2006/", "purl.oclc.org/ooxml/spreadsheetml/"),
        ("schemas.openxmlformats.org/officeDocument/2006/", "purl.oclc.org/ooxml/officeDocument/"),
    ),
}


@pytest.mark.parametrize("content", FORMATS.values(), ids=FORMATS)
def test_each_format_reads_as_the_text_does(read, content):
    found = read("banks", content)
    assert records(found) == TRUE
    assert not found.warnings


@pytest.mark.parametrize("name", ["xls", "ods", "Stata", "gzip", "zip"])
def test_a_file_that_is_cut_short_is_refused(refusal, name):
    assert "damaged" in refusal("banks", FORMATS[name][: len(FORMATS[name]) // 2])


def test_percentages_dates_and_merged_cells_in_old_and_open_workbooks(read):
    assert records(read("default_rates", xls([["year", "a"], [2020, 0.011]], "0%"))) == [
        ("2020", "a", 0.011)
    ]
    day = '<table:table-cell office:value-type="date" office:date-value="2020-03-31"/>'
    share = cells(0.011).replace("float", "percentage")
    assert records(read("default_rates", ods(cells("date", "a"), day + share))) == [
        ("2020Q1", "a", 0.011)
    ]
    bank = cells("A", facts='table:number-rows-spanned="2"')
    content = ods(
        cells("bank", "sector", "exposure"),
        bank + cells("a", 1),
        "<table:covered-table-cell/>" + cells("b", 2),
    )
    assert records(read("exposures", content)) == [("A", "a", 1), ("A", "b", 2)]


def test_stata_s_quarters_and_short_floats(read):
    frame = pd.DataFrame({"date": pd.date_range("2020", periods=2, freq="QS"), "a": [0.1, None]})
    content = written(
        frame.astype({"a": "float32"}).to_stata, convert_dates={"date": "tq"}, write_index=False
    )
    assert records(read("macro", content)) == [("2020Q1", "a", 0.1)]


@pytest.mark.parametrize("name", [None, "year"])
def test_years_that_parquet_keeps_only_as_a_start_and_step(read, name):
    frame = pd.DataFrame({"a": [1.5, 2.5]}, pd.RangeIndex(2019, 2021, name=name))
    assert records(read("macro", written(frame.to_parquet))) == [
        ("2019", "a", 1.5),
        ("2020", "a", 2.5),
    ]


def test_day_numbers_count_from_the_workbook_s_own_epoch(read):
    content = workbook(Data=[["date", "a"], [39537, 1], [39628, 2]])
    assert records(read("macro", content))[0][0] == "2008Q1"
    # The tag ends in a space or not, as lxml is installed.
    unprotected = ("<workbookProtection", "<Protection")
    content = edited(content, unprotected, ("<workbookPr", '<workbookPr date1904="1"'))
    assert records(read("macro", content))[0][0] == "2012Q1"


def test_an_archive_of_several_files_needs_one_named(read, refusal):
    content = zipped({"old.csv": BANKS.replace("20", "9"), "new.csv": BANKS})
    assert "old.csv, new.csv. Name one with `sheet`" in refusal("banks", content)
    assert records(read("banks", content, sheet="new.csv")) == TRUE
    assert "archive within an archive" in refusal("banks", gzip.compress(FORMATS["gzip"]))


def test_nothing_unpacks_past_the_limits(refusal, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2_000_000)
    for content in (gzip.compress(bytes(3_000_000)), zipped({"a.csv": bytes(3_000_000)})):
        assert "unpacked file is larger than the limit of 2 MB" in refusal("banks", content)
    assert "limit" in refusal(
        "banks", ods(cells(1, facts='table:number-columns-repeated="1000000000"'))
    )
    rows = f'<table:table-row table:number-rows-repeated="1000000000">{cells(1)}</table:table-row>'
    assert "limit" in refusal("banks", ods(rows))
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 100)
    for name in ("xls", "ods", "zipped workbook"):
        assert "unpacked workbook is larger" in refusal("banks", FORMATS[name])


def with_formulas(*results):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet = book.add_worksheet()
        for row, line in enumerate(ROWS):
            sheet.write_row(row, 0, line)
        sheet.write(0, 3, "income")
        for row, result in enumerate(results, 1):
            sheet.write_formula(row, 3, "=B2*2", None, result)
    return stream.getvalue()


def test_a_formula_counts_only_if_it_was_calculated(read):
    assert unreadable(read("banks", with_formulas(0, 0)), "source_row", "cause") == [
        (row, "the formula was never calculated") for row in (2, 3)
    ]
    saved = read("banks", edited(with_formulas(0, 0), (' fullCalcOnLoad="1"', "")))
    assert (records(saved, "income"), saved.warnings) == ([(0,), (0,)], [])
    assert "never have been calculated" in read("banks", with_formulas(3, 0)).warnings[0]
    content = workbook(Data=[[*ROWS[0], "income"], ["A", 1, 2, '=IFERROR(B2,"")']])
    assert unreadable(read("banks", content), "value") == [('=IFERROR(B2,"")',)]
    empty = edited(content, ('<c r="D2"', '<c r="D2" t="str"'), ('fullCalcOnLoad="1"', ""))
    assert not read("banks", empty).unreadable
    formula = '<table:table-cell table:formula="of:=[.B2]"/>'
    found = read("banks", ods(cells(*ROWS[0]), cells("A", 1) + formula))
    assert unreadable(found, "value") == [("=[.B2]",)]
    old = read("banks", xls([[*ROWS[0], "income"], ["A", 1, 2, xlwt.Formula("B2")]]))
    assert "no result" in old.warnings[0]


def test_a_total_s_formulas_need_no_result(read):
    found = read("banks", workbook(Data=[*ROWS, ["Total", "=SUM(B2:B3)", "=SUM(C2:C3)"]]))
    assert (records(found), found.unreadable) == (TRUE, [])


def test_a_hidden_sheet_does_not_stand_in_for_uncalculated_formulas(read):
    shown = [ROWS[0], ["A", "=Old!B2*2", "=Old!C2*2"]]
    assert (
        len(unreadable(read("banks", workbook(hidden=["Old"], New=shown, Old=ROWS)), "value")) == 2
    )
    assert (
        "hidden sheet 'Old'"
        in read("banks", workbook(hidden=["Old"], Cover=[["Hi"]], Old=ROWS)).warnings[0]
    )


@pytest.mark.parametrize("cell", ["#REF!", "#NAME?", "#WERT!", "=A1", "38.5m", "EUR 38.5"])
def test_a_matrix_s_bad_column_is_not_dropped(read, cell):
    found = read("exposures", workbook(Data=[["bank", "a", "b"], ["A", 1, cell], ["B", 2, cell]]))
    assert unreadable(found, "source_column", "value") == [("b", cell)] * 2


def test_a_failed_formula_is_no_name_and_a_failed_look_up_is_pointed_out(read):
    found = read("loans", "bank,sector,exposure,lgd\n#REF!,a,1,0.5\nA,a,1,#N/A\n")
    assert unreadable(found, "field", "cause") == [("bank", "it is a spreadsheet's error")]
    assert "row 3" in found.warnings[0]
    assert not read("loans", "bank,sector,exposure,lgd\nA,a,1,#N/A\n", missing="#N/A").warnings


@pytest.mark.parametrize("area", ["B3:D5", "$b$3:$d$5", "B2:D6"])
@pytest.mark.parametrize("as_workbook", [False, True])
def test_range_leaves_out_all_else(read, area, as_workbook):
    rows = [["x", "A", 9, 9, 9], [""], *(["x", *it, 9] for it in ROWS), [""], ["x", "B", 9, 9, 9]]
    text = "\n".join(",".join(map(str, it)) for it in rows)
    found = read("banks", workbook(Data=rows) if as_workbook else text, range=area)
    assert records(found) == TRUE
    assert list(found.rows["source_row"]) == [4, 5]


def test_a_range_may_be_open_but_not_blank_or_misspelled(read, refusal):
    assert records(read("banks", "Title\n" + BANKS, range="A2:C")) == TRUE
    assert "go on in row 3" in read("banks", BANKS, range="A1:C2").readings[0].notes[0]
    assert "is blank" in refusal("banks", BANKS, range="F1:G9")
    assert "workbooks and text" in refusal("banks", FORMATS["Stata"], range="A1:C3")
    with pytest.raises(ValueError, match="Write it as A5:F40"):
        read("banks", BANKS, range="F40:A5")


def test_further_marks_for_missing(read):
    content = "period,a\n2018,_\n2019,n.v.\n2020,-999.0\n2021,-9990\n"
    assert records(read("macro", content, missing=["n.v.", -999])) == [("2021", "a", -9990)]
    frame = pd.DataFrame({"period": ["2019", "2020"], "a": [-99.9, 1]})
    assert records(read("macro", written(frame.to_parquet), missing=-99.9)) == [("2020", "a", 1)]


def test_a_lock_file_is_named_as_one(tmp_path):
    (file := tmp_path / "~$banks.xlsx").write_bytes(b"\x05Maria")
    assert "lock file" in read_files("banks", [file]).faults[0]


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("name = “x”", "curly quotes"),
        ('name\xa0= "x"', "no-break"),
        ('name = "C:\\Users"', "forward slashes"),
        ("lgd = 0,45", "decimal point"),
        ("lgd = 45%", "% sign"),
        ("synthetic = True", "lower case"),
        ("name = x", "needs quotes"),
    ],
)
def test_a_slip_in_the_study_is_named(line, remedy):
    with pytest.raises(InputError, match=remedy):
        decode_study(f"# it’s a study\n{line}\n[inputs]\n".encode(), "study.toml")
