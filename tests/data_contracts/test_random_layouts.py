"""Random tables in random layouts give the values that were written, or a refusal."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from plimsoll.data_contracts.readers.inputs import read_inputs
from plimsoll.data_contracts.sources import Source
from tests.support.inputs import records, unreadable, workbook

TRIALS = 60
FORMS = ("%YQ%q", "Q%q %Y", "%Y-%m", "%b-%y", "%Y%m", "%Y-%m-%d", "%d.%m.%Y", "%Y:%q")


def figure(pick):
    return pick.choice([round(pick.uniform(1, 9000), 2), pick.randint(1, 2500)])


def time_series(pick, figures):
    """A sheet's rows, with `figures(series, period)` for values."""
    names, form = ["gdp", "jobless", "prices"][: pick.randint(1, 3)], pick.choice(FORMS)
    periods = pd.period_range(f"2015Q{pick.randint(1, 4)}", periods=pick.randint(6, 10), freq="Q")
    years = [it.year if it.quarter == 1 or it == periods[0] else "" for it in periods]
    dated = [
        (str(it), it.strftime(form), year, f"Q{it.quarter}")
        for it, year in zip(periods, years, strict=True)
    ]
    down = [[figures(it[0], name) for name in names] for it in dated]
    across = [[name, *values] for name, values in zip(names, zip(*down, strict=True), strict=True)]
    both = list(zip(dated, down, strict=True))
    return pick.choice(
        [
            [[pick.choice(["date", ""]), *names], *([it[1], *row] for it, row in both)],
            [["year", "quarter", *names], *([*it[2:], *row] for it, row in both)],
            [["series", *(it[1] for it in dated)], *across],
            [["", *years], ["series", *(it[3] for it in dated)], *across],
            [["period", "variable", "value"]]
            + [[it[1], *pair] for it, row in both for pair in zip(names, row, strict=True)],
            [[cell for name in names for cell in ("date", name)]]
            + [
                [
                    cell
                    for n in range(len(names))
                    for it, row in [both[at - n]]
                    for cell in (it[1], row[n])
                ]
                for at in range(len(both))
            ],
        ]
    )


def exposures(pick, figures):
    banks, sectors = ["North", "South", "East"], ["farms", "firms", "homes"][: pick.randint(2, 3)]
    matrix = [[bank, *(figures(bank, it) for it in sectors)] for bank in banks]
    totalled = [[*row, round(sum(row[1:]), 2)] for row in matrix]
    return pick.choice(
        [
            [[pick.choice(["bank", ""]), *sectors], *matrix],
            [["bank", *sectors, pick.choice(["Total", "Total lending"])], *totalled],
            [["bank", *sectors, "of which: overdue"], *([*row, 1] for row in matrix)],
            [list(it) for it in zip(["sector", *sectors], *matrix, strict=True)],
            [["bank", "sector", "exposure"]]
            + [[bank, it, figures(bank, it)] for bank in banks for it in sectors],
        ]
    )


def furnished(pick, rows, decoy):
    """With some of what gathers round a table over the years."""
    width = len(rows[0])
    changes = [
        lambda: [["Table 3. Figures for 2024"], [], *rows],
        lambda: [["Version", 3], ["Updated", "2025-01-31"], *rows],
        lambda: [*rows, [], ["Source: returns, 2024"], ["1) Provisional"]],
        lambda: [
            [*row, *[""] * (width - len(row)), "remark"] if len(row) > 2 else row for row in rows
        ],
        lambda: [["", *row] for row in rows],
        lambda: [*rows[:-1], [], rows[-1]],
    ]
    hazards = [
        lambda: [*rows, [], ["Before revision"], *decoy],
        lambda: [*decoy, [], *([*row, "x"] for row in rows)],
        lambda: [[*row, "", *other] for row, other in zip(rows, decoy, strict=True)],
        lambda: [*rows[:-1], [*rows[-1][:-1], pick.choice(["#REF!", "=A1", "12 kg", "1.2.3"])]],
    ]
    if hazardous := pick.random() < 0.4:
        rows = pick.choice(hazards)()
    for change in changes:
        rows = change() if pick.random() < 0.25 else rows
    return rows, hazardous


def saved(pick, rows):
    if pick.random() < 0.25:
        return workbook(Data=[[None if it == "" else it for it in row] for row in rows])
    delimiter, text = pick.choice(",;\t"), io.StringIO()
    mark = "," if delimiter == ";" else "."
    spelled = (
        [str(it).replace(".", mark) if isinstance(it, float) else it for it in row] for row in rows
    )
    csv.writer(text, delimiter=delimiter).writerows(spelled)
    return text.getvalue().encode(pick.choice(["utf-8", "utf-16"]))


@pytest.mark.parametrize(("table", "make"), [("macro", time_series), ("exposures", exposures)])
def test_the_same_values_or_a_refusal(tmp_path, table, make):
    file, was_read = tmp_path / "a", 0
    for seed in range(TRIALS):
        pick, true = random.Random(-seed - 1000), {}
        rows = make(random.Random(seed), lambda *key: true.setdefault(key, figure(pick)))  # noqa: B023
        decoy = make(random.Random(seed), lambda *key: figure(pick))  # noqa: B023
        rows, hazardous = furnished(pick, rows, decoy)
        file.write_bytes(saved(pick, rows))
        (found,) = read_inputs({table: Source(path="a")}, lambda name: [("a", file)])
        # `validate` refuses a cell that could not be read, a blank and a duplicate.
        refused = found.faults or unreadable(found, "value")
        if not refused:
            keys = found.rows[list(found.table.key)]
            refused = keys.duplicated().any() or found.rows.iloc[:, :3].isna().any(axis=None)
        if refused:
            assert hazardous, (seed, rows, refused)
        else:
            was_read += 1
            assert records(found) == sorted(((*key, it) for key, it in true.items()), key=str), (
                seed,
                rows,
            )
    assert was_read > TRIALS / 3


def filed(pick, figures):
    """A return of capital as some supervisor might lay it out, and the keys that read it."""
    codes = pick.sample(["C110", "C120", "C300", "X1", "X2", "X3"], 6)
    parts = {"capital": ["C110", "C120"], "rwa": "C300"}
    rows = [
        [bank, *(own.get(code, figure(pick)) for code in codes)] for bank, own in figures.items()
    ]
    if pick.random() < 0.5:
        start = pick.randint(0, 2)
        members = [row[1:] for row in rows[start : start + 3]]
        subtotal = ["State banks", *(round(sum(it), 2) for it in zip(*members, strict=True))]
        rows.insert(start + pick.choice([0, 3]), subtotal)
    rows = [[cell or "-" for cell in row] for row in rows]
    letters = {code: {"at": "BCDEFG"[at]} for at, code in enumerate(codes)}
    long = [[row[0], *pair] for row in rows for pair in zip(codes, row[1:], strict=True)]
    dated = [[day, *row[:2], row[2] if day == 2024 else 1] for day in (2023, 2024) for row in long]
    three_rows = [["Name", "Part A", "", "", "Part B", "", ""], ["", "I", "", "II", "I", "", "II"]]
    named = {"bank": "Name", **parts}
    return pick.choice(
        [
            ([["Name", *codes], *rows], {"columns": named}),
            ([*three_rows, ["", *codes], *rows], {"columns": named}),
            ([["Name", *codes], ["", *range(1, 7)], *rows], {"columns": named}),
            (
                [["bank", *codes], *rows],
                {"columns": {"capital": [letters["C110"], "C120"], "rwa": letters["C300"]}},
            ),
            ([["Name", "Code", "Amount"], *long], {"columns": named, "items": "Code"}),
            (
                [["Year", "Name", "Code", "Sum"], *dated],
                {"columns": named, "items": "Code", "filter": {"Year": 2024}},
            ),
            (
                [list(it) for it in zip(["Item", *codes], *rows, strict=True)],
                {"columns": parts, "transpose": True},
            ),
        ]
    )


def test_a_return_in_any_layout_gives_the_figures_that_were_filed(tmp_path):
    file = tmp_path / "a"
    for seed in range(TRIALS):
        pick = random.Random(seed)
        figures = {
            bank: {
                "C110": figure(pick),
                "C120": pick.choice([0, figure(pick)]),
                "C300": figure(pick),
            }
            for bank in ("Alder", "Birch", "Cedar", "Damson", "Elm")
        }
        rows, keys = filed(pick, figures)
        rows = [["Return 4. Own funds"], [], *rows] if pick.random() < 0.4 else rows
        rows = [*rows, [], ["Source: returns, 2024"]] if pick.random() < 0.4 else rows
        file.write_bytes(saved(pick, rows))
        source = Source(path="a", nil=["-"], scale=1000, **keys)
        (found,) = read_inputs({"banks": source}, lambda name: [("a", file)])
        assert not found.faults and not found.unreadable, (seed, rows, found.faults)
        assert list(found.rows["bank"]) == list(figures), (seed, rows)
        expected = [[own["C110"] + own["C120"], own["C300"]] for own in figures.values()]
        assert found.rows[["capital", "rwa"]].to_numpy() / 1000 == pytest.approx(np.array(expected))
