"""Which US banks the model expects to breach, against those that failed, from three dates."""

import logging
import re
import tempfile
from collections.abc import Iterator, Set
from pathlib import Path

import pandas as pd
from scipy.stats import mannwhitneyu

import plimsoll
from benchmarks.harness import US_2007, Figure
from benchmarks.release import copy_of

NEEDS_PUBLIC_DATA = True
DRAWS = 2_000
DATA = US_2007.parents[1]
TRAITS = DATA / "us_2007_traits"
PRICES = "House Price Index (Level)"
LAST_STATE_PRICES = 2017
SECURED = frozenset({"real_estate", "construction", "commercial_property", "mortgages"})
NEW_BANK = 100
"""The growth of a bank that had no loans three years ago: any figure beyond the model's limit."""


def roc_area(score: pd.Series, failed: pd.Series) -> float:
    wins = mannwhitneyu(score[failed], score[~failed]).statistic
    return wins / (failed.sum() * (~failed).sum())


def _read(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, dtype={"bank": str})


def _run(
    study: Path, secured: Set[str] = SECURED, /, **tables: pd.DataFrame
) -> tuple[plimsoll.Run, pd.DataFrame]:
    """In edition 3, with these files replaced. Also gives each bank's `breach_probability`."""
    for name, rows in tables.items():
        rows.to_csv(study.with_name(f"{name}.csv"), index=False)
    text = re.sub(r"edition = \d\n", "", study.read_text(encoding="utf-8"))
    text = text.replace("[simulate]\n", f"[simulate]\ndraws = {DRAWS}\n")
    secured = secured & set(_read(study.with_name("exposures.csv"))["sector"])
    text += "".join(f"[sectors.{name}]\nproperty = true\n" for name in sorted(secured))
    (moved := study.with_name("edition-3.toml")).write_text(f"edition = 3\n{text}", "utf-8")
    run = plimsoll.run(moved, study.with_name("warehouse"), direct=True)
    banks = run.table("validate/banks").merge(run.table("capital/breaches")).set_index("bank")
    return run, banks.assign(ratio=100 * banks["capital"] / banks["rwa"])


def _with_states(file: Path, states: pd.Series) -> pd.DataFrame:
    """The study's series, and each state's house prices.

    The FHFA's index is smoother than the study's, so a state's is the study's times the FHFA's
    ratio of the state to the nation.
    """
    home = pd.read_csv(file)
    fhfa = pd.read_csv(TRAITS / "state_house_prices.csv", index_col="period")
    ratios = fhfa.div(fhfa["USA"], axis=0).reindex(home["Date"].str.replace(" ", ""))
    dated = home.filter(["Date", "scenario"])
    parts = [
        dated.assign(region=state, **{PRICES: home[PRICES] * ratios[state].to_numpy()}).dropna()
        for state in sorted(set(states).intersection(fhfa))
    ]
    return pd.concat([home, *parts])


def _economies(study: Path, states: pd.Series) -> dict[str, pd.DataFrame]:
    names = ("macro", "what_happened")
    return {name: _with_states(study.with_name(f"{name}.csv"), states) for name in names}


def tables_of_2007() -> dict[str, pd.DataFrame]:
    """The inputs, with each bank's state and the growth of its loans."""
    traits = _read(TRAITS / "traits.csv").set_index("bank")
    growth = (traits["loans"] / traits["loans_2004"].where(traits["loans_2004"] > 0)) - 1
    banks, exposures = (_read(US_2007.with_name(f"{name}.csv")) for name in ("banks", "exposures"))
    return {
        "banks": banks.assign(loan_growth=banks["bank"].map(growth.fillna(NEW_BANK))),
        "exposures": exposures.assign(region=exposures["bank"].map(traits["state"])),
        **_economies(US_2007, traits["state"]),
    }


def _failed_by(year: int, banks: pd.DataFrame) -> pd.Series:
    failures = _read(US_2007.with_name("failures.csv"))
    return banks.index.to_series().isin(failures.loc[failures["date"] < str(year + 1), "bank"])


def _ranking(work: str, banks: pd.DataFrame, failed: pd.Series, least: float | None) -> Figure:
    said = f"the tier 1 ratio, {roc_area(-banks['ratio'], failed):.3f}"
    return Figure(work, roc_area(banks["breach_probability"], failed), "", least, None, said)


def crisis(folder: Path) -> Iterator[Figure]:
    run, banks = _run(study := copy_of(US_2007, folder), **tables_of_2007())
    count = run.table("capital/outcomes").set_index("figure").loc["banks_in_breach"]
    system = run.table("simulate/totals").set_index("bank").loc["system"]
    failed = _failed_by(2010, banks)
    actual = failed.sum()
    work = f"2007: mean number in breach, of {len(banks):,}"
    yield Figure(work, count["mean"], "", 140, 560, f"{actual} failed in 2008-10")
    yield Figure("The same: 5th percentile", count["p05"], "", at_most=actual)
    yield Figure("The same: median", count["p50"], "")
    yield Figure("The same: 95th percentile", count["p95"], "", at_least=actual)
    rate = 100 * system["el"] / system["exposure"]
    yield Figure("2007: expected loss in 2008-10", rate, "% of loans")
    yield _ranking("2007: ROC area for failure by 2010", banks, failed, 0.78)
    yield _ranking("2007: ROC area for failure by 2012", banks, _failed_by(2012, banks), None)
    worst = failed[banks["breach_probability"].nlargest(actual).index].sum()
    said = f"by chance, {actual**2 / len(banks):.0f}"
    yield Figure(f"2007: failures among the {actual} likeliest to breach", worst, "", baseline=said)
    yield Figure("2007: the report", run.report.stat().st_size / 1e6, "MB", at_most=3)
    yield from without_property(study)


def without_property(study: Path) -> Iterator[Figure]:
    """The same study, if it does not say that property secures real estate loans."""
    banks = _run(study, frozenset())[1]
    yield Figure(
        "2007 without `property`: mean number in breach", banks["breach_probability"].sum(), ""
    )
    yield _ranking("The same: ROC area for failure by 2010", banks, _failed_by(2010, banks), None)


def construction(folder: Path) -> Iterator[Figure]:
    """The banks of 2007 whose construction loans are known. They are no random sample."""
    sample, tables = _read(TRAITS / "sample.csv").set_index("bank"), tables_of_2007()
    banks, rows = (
        tables[name][tables[name]["bank"].isin(sample.index)] for name in ("banks", "exposures")
    )
    loans, estate = rows.groupby("bank")["exposure"].sum(), rows["sector"] == "real_estate"
    built = rows["bank"].map(loans * sample["construction"] / 100).clip(upper=rows["exposure"])
    apart = rows[estate].assign(sector="construction", exposure=built)
    rows = pd.concat(
        [rows.assign(exposure=rows["exposure"] - built * estate), apart], ignore_index=True
    )
    rates = pd.read_csv(US_2007.with_name("charge_offs.csv"))
    later = pd.read_csv(DATA / "us_banks_2011" / "charge_offs.csv", index_col="period")
    quarters = pd.PeriodIndex(rates["observation_date"], freq="Q").astype(str)
    rates["construction"] = later["construction"].reindex(quarters).to_numpy()

    study = copy_of(US_2007, folder)
    found = _run(study, **tables | {"banks": banks, "exposures": rows, "charge_offs": rates})[1]
    work = f"2007, {len(found)} banks with construction apart: ROC area for failure by 2012"
    yield _ranking(work, found, _failed_by(2012, found), None)

    # A bank's one charge-off rate is spread over its classes as the nation's were in 2007.
    usual = rows["sector"].map(rates[quarters.str.startswith("2007")].mean(numeric_only=True))
    on_its_mix = (usual * rows["exposure"]).groupby(rows["bank"]).sum() / loans
    own = usual * rows["bank"].map(sample["charge_offs"] / on_its_mix)
    # Only the NPLs on property are known, in % of assets.
    secured = rows["exposure"].where(rows["sector"].isin(SECURED))
    npls = sample["npl_property"] / 100 * banks.set_index("bank")["assets"]
    ratios = (npls / secured.groupby(rows["bank"]).sum()).clip(upper=1)
    found = _run(study, exposures=rows.assign(rate=own, stage3=secured * rows["bank"].map(ratios)))[
        1
    ]
    yield _ranking("The same, with own loss rates and NPLs", found, _failed_by(2012, found), 0.84)


def later_banks(folder: Path, year: int, least: float | None, most: float) -> Iterator[Figure]:
    """An event is a failure or a tier 1 ratio under 4%, at a bank that started above it."""
    study = copy_of(DATA / f"us_banks_{year}" / "study.toml", folder)
    rows, traits = (_read(study.with_name(f"{name}.csv")) for name in ("exposures", "traits"))
    npls = rows.pop("npl")
    guaranteed = traits.set_index("bank")["guaranteed_npl"] / npls.groupby(rows["bank"]).sum()
    net = npls * (1 - rows["bank"].map(guaranteed).fillna(0).clip(0, 1))
    tables = {"exposures": rows.assign(stage3=net)}
    if year + 3 <= LAST_STATE_PRICES:
        states = traits.set_index("bank")["state"]
        tables["exposures"]["region"] = rows["bank"].map(states)
        tables |= _economies(study, states)
    banks = _run(study, **tables)[1].query("ratio >= 4")
    outcomes = _read(study.with_name("outcomes.csv")).set_index("bank").loc[banks.index]
    events = outcomes["failed"].notna() | (outcomes["lowest_tier1_ratio"] < 4)
    work = f"{year}: expected events, of {len(banks):,} banks"
    yield Figure(work, banks["breach_probability"].sum(), "", least, most, f"{events.sum()} came")
    yield _ranking(f"{year}: ROC area for an event", banks, events, None)


def measure() -> Iterator[Figure]:
    logging.getLogger("plimsoll").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        yield from crisis(Path(folder, "2007"))
        yield from construction(Path(folder, "sample"))
        yield from later_banks(Path(folder, "2011"), 2011, 70, 140)
        yield from later_banks(Path(folder, "2016"), 2016, None, 22)
