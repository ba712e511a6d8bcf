import io
import re
import zipfile

import pandas as pd
import pytest

from plimsoll.report.codes import Codes
from plimsoll.report.headline import finding
from plimsoll.report.results import RunResults
from plimsoll.report.slides import write_slides
from plimsoll.report.workbook import write_workbook
from tests.support.pages import SECRET_BANKS, Page

SECRETS = re.compile("|".join([*(it.split()[0] for it in SECRET_BANKS), "Quagga"]), re.IGNORECASE)


def test_no_name_is_anywhere_in_the_report(anonymous_run):
    assert not SECRETS.findall(anonymous_run.report.read_text(encoding="utf-8"))
    assert not SECRETS.findall(finding(anonymous_run))
    code = anonymous_run.table("report/codes").set_index("name")["code"]
    text = Page.of(anonymous_run).text
    assert "bank(s) have no" in text
    assert "such as '" not in text  # the example is the alphabetically first
    assert f"{code['Aardvark Savings']}.csv" in text
    assert code["Hyrax Savings"] in text  # only the earlier quarter has it


def test_no_name_is_anywhere_in_the_workbook(anonymous_run, tmp_path):
    write_workbook(anonymous_run, tmp_path / "run.xlsx")
    with zipfile.ZipFile(tmp_path / "run.xlsx") as archive:
        content = "".join(archive.read(it).decode() for it in archive.namelist())
    code = anonymous_run.table("report/codes").set_index("name")["code"]
    assert code["Aardvark Savings"] in content
    assert "source_row" not in content
    assert not SECRETS.findall(content)


def test_no_name_is_anywhere_in_the_slides(anonymous_run, tmp_path):
    write_slides(anonymous_run, tmp_path / "run.pptx")
    content = "".join(parts_of(tmp_path / "run.pptx"))
    assert "Bank 1" in content and "Names are replaced by codes" in content
    assert not SECRETS.findall(content)


def parts_of(file):
    """Each chart on a slide has a workbook inside it."""
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            content = archive.read(name)
            is_zip = name.endswith(".xlsx")
            yield from parts_of(io.BytesIO(content)) if is_zip else [content.decode("latin-1")]


def test_neither_codes_nor_rows_keep_the_names_order(anonymous_run):
    code = anonymous_run.table("report/codes").set_index("name")["code"]
    assert sorted(code[SECRET_BANKS]) == [f"Bank {it}" for it in range(1, 9)]
    assert list(code[SECRET_BANKS]) != sorted(code[SECRET_BANKS])
    coded = RunResults(anonymous_run).table("validate/banks").set_index("bank")["rwa"]
    assert coded.index.is_monotonic_increasing
    named = anonymous_run.table("validate/banks").set_index("bank")["rwa"]
    assert named.rename(code).to_dict() == coded.to_dict()


def test_explain_takes_a_code(anonymous_run, cli):
    name = anonymous_run.table("report/codes").set_index("code")["name"]
    code = name.index[name == "Bison Savings"][0]
    done = cli("explain", "latest", "--bank", code, "--warehouse", anonymous_run.folder.parents[1])
    assert "stressed_car of Bison Savings" in done.out


@pytest.mark.parametrize(
    ("text", "coded"),
    [
        ("North West owes North.", "Bank 2 owes Bank 1."),
        ("NORTH_2024.csv, northwest.xlsx", "Bank 1_2024.csv, Bank 2.xlsx"),
        ("Northern lights", "Northern lights"),
        ("Bank 1 and <script>", "Bank 3 and Bank 4"),
        ("12 rows, such as '12'", "12 rows, such as 'Borrower 1'"),
        ("lag 2 of '2', in bank_2.csv", "lag 2 of 'Bank 5', in Bank 5.csv"),
        ("3000, 30000", "Bank 6, 30000"),
        ("0.3000 and 3000.5 in 3000.csv", "0.3000 and 3000.5 in Bank 6.csv"),
    ],
)
def test_names_in_free_text(text, coded):
    banks = ["North", "North West", "Bank 1", "<script>", "2", "3000"]
    codes = Codes({it: f"Bank {at}" for at, it in enumerate(banks, 1)} | {"12": "Borrower 1"})
    assert codes.in_text(text) == coded


def test_names_in_settings():
    codes = Codes({"Alpha": "Bank 2", "Beta": "Bank 1"})
    coded = codes.in_value({"fails": ["Alpha"], "buffers": {"Alpha": 1, "Beta": 2}})
    assert codes.in_value({"Alpha fails": 1}) == {"Bank 2 fails": 1}
    assert repr(coded) == "{'fails': ['Bank 2'], 'buffers': {'Bank 1': 2, 'Bank 2': 1}}"


@pytest.mark.parametrize(
    ("warning", "coded"),
    [
        ("2 bank(s), such as 'Alpha', have none.", "2 bank(s) have none."),
        ("In 2 rows, such as 'Alpha' in 'firms', it is so.", "In 2 rows it is so."),
        ("It lacks 2 banks, such as Alpha. Add them.", "It lacks 2 banks. Add them."),
        ("Check 2 rows, such as 'Alpha' in 'firms': too large.", "Check 2 rows: too large."),
        ("Left out: 'Alpha', 'Beta'.", "Left out: 'Bank 1', 'Bank 2'."),
        ("So: 'Alpha' enters; 'Beta' leaves.", "So: 'Bank 1' leaves; 'Bank 2' enters."),
    ],
)
def test_a_warning_does_not_give_the_names_order_away(warning, coded):
    codes = Codes({"Alpha": "Bank 2", "Beta": "Bank 1"})
    rows = codes.in_table("capital/warnings", pd.DataFrame({"message": [warning]}))
    assert list(rows["message"]) == [coded]


def test_numeric_ids_neither_leak_nor_garble():
    names = {"2005": "Household 1", "1": "Company 1", "0.5": "Loan 1", "7": "Firm 1"}
    codes = Codes(names, labels={"1", "2005"})
    text = "Sector '1' has 0.5 in '2005' at lag 7"
    assert codes.in_text(f"{text}: '7', firm_7.csv") == f"{text}: 'Firm 1', Firm 1.csv"
    assert codes.in_setting("as_of", "2005") == "2005"
    assert codes.in_setting("simulate.lgd", {"1": 0.4, "7": 0.5}) == {"1": 0.4, "7": 0.5}
    assert codes.in_setting("distress", {"firms": ["7"]}) == {"firms": ["Firm 1"]}
