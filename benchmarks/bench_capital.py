"""The capital path against the Federal Reserve's, and projected income against a constant.

`python -m benchmarks.bench_capital` prints the comparison by bank and by loan class.
"""

import logging
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import plimsoll
from benchmarks import federal_reserve as fed
from benchmarks import public_data
from benchmarks.harness import Figure
from plimsoll.models.capital.effects.income import fit_income

NEEDS_PUBLIC_DATA = True
_KEYS = """draws = 100
[inputs.other_losses]
path = "other_losses.csv"
[capital]
tax_rate = 0.21
payout = 0
"""
_OTHER_LOSSES = ["loss_securities_amt", "loss_trading_counterparty_amt", "loss_other_amt"]
_INCOME_ORIGINS = range(2002, 2023)


@dataclass(frozen=True)
class Comparison:
    falls: pd.DataFrame
    """By bank, the largest fall in CET1: `theirs`; `ours`; ours with `their_losses` in place of
    our credit losses; and ours with `their_books`, in which the allowance follows those too."""
    losses: pd.DataFrame
    """By loan class, nine quarters' losses in % of loans: `theirs` and `ours`."""


def compare(year: int, folder: Path) -> Comparison:
    published = fed.results(year).drop("system")
    study = fed.write_study(year, folder, _KEYS)
    start = published["common_equity_tier1_actual_rat"]
    banks = fed.banks(year).set_index("bank")
    cet1 = (start / 100 * banks["rwa"]).clip(upper=banks["tier1"])
    banks.assign(cet1=cet1).to_csv(folder / "banks.csv")
    other = published[_OTHER_LOSSES].sum(axis=1).to_frame("amount").assign(scenario=fed.SEVERE)
    other.to_csv(folder / "other_losses.csv")
    ours = plimsoll.run(study, folder / "warehouse", direct=True)

    cells = fed.exposures(year).set_index(["bank", "sector"])
    rates = _nine_quarter_rates(ours)
    cells["ours"] = cells["exposure"] * rates[cells.index.get_level_values("sector")].to_numpy()
    by_class = published[[f"loss_{name}_amt" for name in fed.SECTORS]]
    by_class = by_class.set_axis(pd.Index(fed.SECTORS.values(), name="sector"), axis=1)
    cells["theirs"] = by_class.T.groupby("sector").sum().T.stack()
    excess = _excess_losses(ours, published["loss_total_loan_amt"])
    pd.concat([other.reset_index(), excess]).to_csv(folder / "other_losses.csv", index=False)
    their_losses = plimsoll.run(study, folder / "warehouse", direct=True)

    # Each book is scaled until it loses what the Federal Reserve finds; the timing stays ours.
    other.to_csv(folder / "other_losses.csv")
    scaled = (cells["exposure"] * cells["theirs"] / cells["ours"]).fillna(0)
    scaled.rename("exposure").to_csv(folder / "exposures.csv")
    their_books = plimsoll.run(study, folder / "warehouse", direct=True)

    falls = {
        "theirs": start - published["common_equity_tier1_min_rat"],
        "ours": _largest_falls(ours),
        "their_losses": _largest_falls(their_losses),
        "their_books": _largest_falls(their_books),
    }
    totals = cells.groupby("sector").sum()
    totals.loc["all loans"] = totals.sum()
    losses = 100 * totals[["theirs", "ours"]].div(totals["exposure"], axis=0)
    return Comparison(pd.DataFrame(falls).loc[published.index], losses)


def _nine_quarters(run: plimsoll.Run) -> pd.DataFrame:
    paths = run.table("capital/paths").query("scenario == @fed.SEVERE")
    return paths[paths["elapsed"] <= fed.QUARTERS / 4]


def _excess_losses(run: plimsoll.Run, theirs: pd.Series) -> pd.DataFrame:
    """Each bank's loan losses less ours, as other losses that are timed as our system's are."""
    ours = _nine_quarters(run).pivot(index="period", columns="bank", values="credit_losses")
    timing = ours.pop("system")
    excess = np.outer(timing / timing.sum(), theirs[ours.columns]) - ours
    return excess.stack().reset_index(name="amount").assign(scenario=fed.SEVERE)


def _nine_quarter_rates(run: plimsoll.Run) -> pd.Series:
    pods = run.table("project/paths").query("scenario == @fed.SEVERE").sort_values("period")
    lgd = run.table("simulate/book").groupby("sector")["lgd"].first()
    return pods.groupby("sector").head(fed.QUARTERS).groupby("sector")["pod"].sum() / 4 * lgd


def _largest_falls(run: plimsoll.Run) -> pd.Series:
    lowest = _nine_quarters(run).groupby("bank")["cet1_ratio"].min()
    summary = run.table("capital/summary").query("measure == 'cet1_ratio'")
    return summary.groupby("bank")["start"].first() - lowest


def income_errors() -> pd.DataFrame:
    """By origin and year ahead, errors in US banks' income over assets, in points.

    Each origin is a year's end, and projects three years along the economy that followed.
    """
    rows = pd.read_csv(fed.US.parent / "us_industry" / "quarterly.csv")
    income = rows["net_interest_income"] + rows["other_income"] - rows["expenses"]
    rates = (4 * income / rows["assets"]).set_axis(pd.PeriodIndex(rows["period"], freq="Q"))
    us, errors = public_data.charge_offs(), {}
    for year in _INCOME_ORIGINS:
        origin = pd.Period(f"{year}Q4")
        model = fit_income(rates.loc[:origin], us.macro.loc[:origin], us.variables)
        actual = rates.loc[origin + 1 : origin + 12].to_numpy().reshape(3, 4).mean(axis=1)
        projected = model.latest + model.change(us.macro.loc[origin + 1 : origin + 12])
        errors[year] = pd.DataFrame(
            {"model": projected - actual, "constant": model.latest - actual}
        )
    return 100 * pd.concat(errors)


def comparisons() -> dict[int, Comparison]:
    logging.getLogger("plimsoll").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        return {year: compare(year, Path(folder, str(year))) for year in fed.FILES}


def measure() -> Iterator[Figure]:
    by_year = {year: found.falls for year, found in comparisons().items()}
    for year, falls in [*by_year.items(), ("All three", pd.concat(by_year))]:
        gaps = falls.sub(falls["theirs"], axis=0).abs().mean()
        means = f"mean fall {falls['ours'].mean():.1f}, against {falls['theirs'].mean():.1f}"
        falling = falls.loc[falls["theirs"] > 0, "ours"] > 0
        rank = falls["ours"].corr(falls["theirs"], method="spearman")
        yield Figure(f"{year}: gap in the fall of CET1", gaps["ours"], "points", None, 1.25, means)
        yield Figure(f"{year}: with its loan losses", gaps["their_losses"], "points", None, 0.8)
        yield Figure(f"{year}: and the allowance too", gaps["their_books"], "points")
        yield Figure(f"{year}: its falling banks that fall", 100 * falling.mean(), "%", 90)
        yield Figure(f"{year}: rank correlation of the falls", rank, "", 0.65)
    errors = income_errors().abs()
    for name, rows in (("2002-22", errors), ("2005-07", errors.loc[2005:2007])):
        model, constant = np.mean(rows.to_numpy(), axis=0)
        baseline = f"a constant: {constant:.2f} points"
        yield Figure(f"Error in income, from {name}", model / constant, "x", baseline=baseline)


if __name__ == "__main__":
    found = comparisons()
    for table in ("losses", "falls"):
        print(
            pd.concat({year: getattr(one, table) for year, one in found.items()}, axis=1).to_csv(
                float_format="%.1f"
            )
        )
