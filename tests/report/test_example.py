import runpy

import pandas as pd

from tests.support import ROOT

EXAMPLE = ROOT / "plimsoll" / "example"


def test_the_generator_reproduces_the_files(tmp_path):
    runpy.run_path(str(ROOT / "examples" / "generate_denmark.py"))["write"](tmp_path)
    for pattern, count in (("*.csv", 5), ("full/*.csv", 5)):
        written = {file.name: file.read_text() for file in tmp_path.glob(pattern)}
        assert len(written) == count
        assert written == {file.name: file.read_text() for file in EXAMPLE.glob(pattern)}


def test_the_dollarised_generator_reproduces_its_files(tmp_path):
    folder = ROOT / "examples" / "dollarised"
    runpy.run_path(str(folder / "generate.py"))["write"](tmp_path)
    written = {file.name: file.read_text() for file in tmp_path.glob("*.csv")}
    assert written == {file.name: file.read_text() for file in folder.glob("*.csv")}


def test_the_full_example_has_the_samples_banks_and_its_books_balance():
    for name in ("banks.csv", "exposures.csv"):
        sample = pd.read_csv(EXAMPLE / name)
        assert pd.read_csv(EXAMPLE / "full" / name)[sample.columns].equals(sample)
    banks = pd.read_csv(EXAMPLE / "full" / "banks.csv", index_col="bank")
    rows = pd.read_csv(EXAMPLE / "full" / "balance_sheet.csv", index_col="bank")
    side = rows["kind"].isin(["cash", "security", "loan"]) * 2 - 1
    net = rows[["amount", "foreign"]].mul(side, axis="index").groupby("bank").sum()
    assert (net["amount"] - banks["tier1"]).abs().max() <= 5  # Ten rows are rounded.
    assert (net["foreign"] == banks["open_position"]).all()


def test_the_banks_add_up_to_the_published_balance_sheet():
    totals = pd.read_csv(EXAMPLE / "banks.csv", index_col="bank").sum()
    assert totals.to_dict() == {"capital": 126_958, "rwa": 1_243_096, "income": 22_485}
    assert round(100 * totals["capital"] / totals["rwa"], 2) == 10.21
    assert round(100 * totals["income"] / totals["rwa"], 2) == 1.81


def test_the_history_has_the_papers_shape():
    assert pd.read_csv(EXAMPLE / "default_rates.csv", index_col="period").shape == (14, 10)
    loans = pd.read_csv(EXAMPLE / "exposures.csv").groupby("sector")["exposure"].sum()
    assert loans.nlargest(4).sum() / loans.sum() >= 0.82
