"""`init` on files with figures by bank. All figures are invented."""

import tomllib

import pytest

from plimsoll.commands.drafting import draft
from plimsoll.commands.guessing import survey
from plimsoll.data_contracts.readers.inputs import read_inputs
from plimsoll.data_contracts.sources import Source
from plimsoll.errors import InputError
from tests.support.inputs import records, workbook

BANKS = [("Alder", 910, 7000), ("Birch", 560, 4200)]
WIDE = [
    ["Statistics of commercial banks"],
    [
        "S.N.",
        "Date",
        "Name of the bank",
        "Paid-up capital",
        "CET1 capital",
        "Total capital fund",
        "Capital ratio",
        "Total RWA",
        "Credit RWA",
        "Agriculture loans",
        "Housing loans",
        "Total loans",
        "Deposits",
    ],
    [1, "2023-12-31", "Alder", 1, 2, 3, 4, 5, 6, 7, 8, 15, 9],
    [2, "2023-12-31", "Birch", 1, 2, 3, 4, 5, 6, 7, 8, 15, 9],
    [1, "2024-12-31", "Alder", 400, 700, 910, 13, 7000, 6000, 52, 41, 93, 99],
    [2, "2024-12-31", "Birch", 300, 450, 560, 13, 4200, 3900, "-", 37, 37, 88],
]
LONG = "LEI,Bank_name,Period,Country,Exposure,Amount\n" + "".join(
    f"{bank[0]}1,{bank},202412,{country},{item},{amount if country == 'Total' else 1}\n"
    for bank, *amounts in (("Alder", 910, 7000, 52, 41), ("Birch", 560, 4200, 0, 37))
    for item, amount in zip(
        ["Own funds", "Total risk exposure", "Corporates", "Retail"], amounts, strict=True
    )
    for country in ("Total", "DE")
)


def drafted(folder, content):
    file = folder / "return"
    file.write_bytes(content.encode() if isinstance(content, str) else content)
    return draft(survey([file], []), folder)


def read(folder, text):
    sources = {name: Source(**keys) for name, keys in tomllib.loads(text)["inputs"].items()}
    found = read_inputs(sources, lambda name: [("return", folder / "return")])
    return {it.table.name: it for it in found}


@pytest.mark.parametrize("content", [workbook(Data=WIDE), LONG], ids=["wide", "long"])
def test_one_return_gives_the_banks_and_their_lending(tmp_path, content):
    inputs = read(tmp_path, drafted(tmp_path, content))
    assert records(inputs["banks"], "bank", "capital", "rwa") == BANKS
    assert sorted(inputs["exposures"].rows["exposure"]) == [0, 37, 41, 52]


@pytest.mark.parametrize(
    "content",
    [
        ",Alder,Birch\nTier 1 capital,700,450\nTier 2 capital,210,110\n"
        "Risk-weighted assets,7000,4200\n",
        "IDRSSD,Name,RCFA3792,RCOA3792,RCFAA223,RCOAA223\n1,Alder,910,,7000,\n2,Birch,,560,,4200\n",
        "Banco;Patrimônio de Referência;;RWA\n;Nível I;Total;\n"
        "Alder;700;910;7000\nBirch;450;560;4200\n",
        workbook(Cover=[["Year", 2024]], Capital=[["bank", "Own funds", "TREA"], *BANKS]),
    ],
    ids=["across", "codes", "spanned", "sheets"],
)
def test_capital_is_the_whole_and_not_a_part(tmp_path, content):
    banks = read(tmp_path, drafted(tmp_path, content))["banks"]
    assert records(banks, "bank", "capital", "rwa") == BANKS


def test_what_cannot_be_told_is_called_unknown(tmp_path):
    text = drafted(tmp_path, "Bank,Share capital,CET1,RWA\nAlder,4,7,70\nBirch,3,4,42\n")
    assert "capital" not in tomllib.loads(text)["inputs"]["banks"]["columns"]
    assert "TO DO: unknown. Regulatory capital; perhaps from 'Share capital'" in text
    with pytest.raises(InputError, match="unknown: it has figures by bank"):
        drafted(tmp_path, "Year,Bank,F110,F120\n2023,A,1,2\n2023,B,1,2\n2024,A,1,2\n2024,B,1,2\n")
