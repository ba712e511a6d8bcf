"""The breaking runs of US banks from their books of 2021, against the failures of 2023-24.

Only the 753 banks of 1 bn or more that report uninsured deposits are run. The rule was chosen with
these failures in view, so the ranks describe it and do not test it.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import plimsoll
from benchmarks.harness import Figure
from benchmarks.us_balance_sheets import ACTUAL, read, write_study
from plimsoll.models.rates.kinds import DEPOSITS

NEEDS_PUBLIC_DATA = True
_SILICON_VALLEY = "24735"
_PERIOD = "2022Q4"


def breaking_runs(books: pd.DataFrame, folder: Path, taint: bool) -> pd.DataFrame:
    """At the end of 2022, as banks by scenarios."""
    study = write_study(2021, folder)
    banks, rows = (
        pd.read_csv(folder / name, dtype={"bank": str}, index_col="bank").loc[books.index]
        for name in ("banks.csv", "balance_sheet.csv")
    )
    # They earn nothing that the ladder shows, but they pay depositors.
    liquid = {"cash": {"kind": "cash"}, "trading": {"kind": "security", "accounting": "profit"}}
    more = [pd.DataFrame({"item": item, "amount": books[item], **liquid[item]}) for item in liquid]
    rows = pd.concat([rows, *more])
    deposits = rows["amount"].where(rows["kind"].isin(DEPOSITS))
    share = (books["uninsured"] / deposits.groupby("bank").sum()).clip(upper=1)
    rows["uninsured"] = deposits.to_numpy() * share[rows.index].to_numpy()
    rows[rows["amount"] > 0].to_csv(folder / "balance_sheet.csv")
    banks.to_csv(folder / "banks.csv")
    text = f"{study.read_text(encoding='utf-8')}\n[liquidity]\ntaint = {str(taint).lower()}\n"
    study.write_text(text, encoding="utf-8")
    runs = plimsoll.run(study, folder / "warehouse", direct=True).table("liquidity/runs")
    runs = runs[runs["period"] == _PERIOD]
    return runs.pivot(index="bank", columns="scenario", values="breaking_run")


def measure() -> Iterator[Figure]:
    books = read(2021, "books").query("uninsured > 0 and assets >= 1e6")
    failures = read(2021, "failures")["name"]
    failures = failures[failures.index.isin(books.index)]
    with tempfile.TemporaryDirectory() as folder:
        runs, untainted = (breaking_runs(books, Path(folder), taint) for taint in (True, False))
    others = {
        "tier 1 ratio": books["tier1"] / books["rwa"].where(books["rwa"] > 0),
        "uninsured deposits over assets": -books["uninsured"] / books["assets"],
        "yields unchanged": runs["baseline"],
        "no taint": untainted[ACTUAL],
    }
    for bank, name in failures.items():
        said = "; ".join(f"{by} {figure.rank()[bank]:.0f}" for by, figure in others.items())
        work = f"{name}: rank of its breaking run of {runs.at[bank, ACTUAL]:.0%}, among {len(runs)}"
        most = 3 if bank == _SILICON_VALLEY else 25
        yield Figure(work, runs[ACTUAL].rank()[bank], "", None, most, said)
    said = f"without taint, {untainted.at[_SILICON_VALLEY, ACTUAL]:.0%}"
    own = 100 * runs.at[_SILICON_VALLEY, ACTUAL]
    yield Figure("Silicon Valley Bank's breaking run, with taint", own, "%", None, 30, said)
    breakable = (runs <= 1).sum()
    yield Figure("Banks that some run can break", breakable[ACTUAL], "", None, 40)
    yield Figure("The same with yields unchanged", breakable["baseline"], "", None, 2)
