"""Banks that lend in many countries: the EBA's 51 of 2016, with each country's own NPL ratios.

`python -m benchmarks.bench_regions FOLDER` writes the study there.
"""

import logging
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import plimsoll
from benchmarks.harness import US_2007, Figure

NEEDS_PUBLIC_DATA = True
DATA = US_2007.parents[1]
_CODES = (
    "AT:AUT AU:AUS BE:BEL BG:BGR BR:BRA CA:CAN CH:CHE CL:CHL CN:CHN CO:COL CY:CYP CZ:CZE DE:DEU "
    "DK:DNK EE:EST ES:ESP FI:FIN FR:FRA GB:GBR GR:GRC HK:HKG HR:HRV HU:HUN IE:IRL IN:IND IT:ITA "
    "JP:JPN KR:KOR LT:LTU LU:LUX LV:LVA MX:MEX NL:NLD NO:NOR PE:PER PL:POL PT:PRT RO:ROU RU:RUS "
    "SE:SWE SG:SGP SI:SVN SK:SVK TR:TUR UA:UKR US:USA VE:VEN ZA:ZAF"
)
COUNTRIES = {pair[3:]: pair[:2] for pair in _CODES.split()}
SERIES = ["gdp_growth", "unemployment"]
YEARS = [2016, 2017, 2018]
_STUDY = """edition = 3
name = "eba2016"
as_of = "2015"
[inputs.default_rates]
path = "npl.csv"
measure = "npl_ratio"
unit = "percent"
[inputs.macro]
path = "macro.csv"
[inputs.scenarios]
path = "scenarios.csv"
[inputs.exposures]
path = "exposures.csv"
[variables]
gdp = { column = "gdp_growth", kind = "growth", sign = "-" }
unemployment = { column = "unemployment", kind = "rate", sign = "+" }
[estimate]
npl_outflow = 0.3
[cimdo]
correlation = 0.5
[simulate]
draws = 2000
lgd = 0.35
"""


def _exposures() -> pd.DataFrame:
    """Lending to firms and households. What a bank places in no country is at home."""
    rows = pd.read_csv(DATA / "eba_2016" / "eba_exposures_2016.csv")
    rows = rows[rows["Exposure"].isin(["Corporates", "Retail"])]
    table = rows.pivot_table("Amount", "Bank_name", "Country", "sum", fill_value=0)
    placed = table.filter(COUNTRIES.values())
    table = placed.assign(**{"": (table["Total"] - placed.sum(axis=1)).clip(lower=0)})
    rows = table.rename_axis(index="bank", columns="region").stack().reset_index(name="exposure")
    return rows[rows["exposure"] > 0].assign(sector="loans")


def _by_region(rows: pd.DataFrame, value: str, regions: set[str]) -> pd.DataFrame:
    """Years by regions. The home economy, whose name is blank, is the median country."""
    table = rows.pivot(index="year", columns="country", values=value).rename(columns=COUNTRIES)
    table = table.filter(sorted(regions))
    return table.assign(**{"": table.median(axis=1)}).rename_axis(columns="region")


def _unbroken(table: pd.DataFrame) -> pd.DataFrame:
    """Each series from its last hole on; none if it stops early."""
    return table.where(table.notna()[::-1].cummin()[::-1]).dropna(axis=1, how="all")


def write_study(folder: Path) -> Path:
    """The scenarios are 2016-18 as it came, and the same with Italy's economy of 2012-14."""
    exposures = _exposures()
    regions = set(exposures["region"])
    ratios = pd.read_csv(DATA / "world" / "npl.csv").query("vintage == 2018")
    ratios = _unbroken(_by_region(ratios, "npl", regions).loc[2005:2015])
    world = pd.read_csv(DATA / "world" / "macro.csv")
    tables = {name: _unbroken(_by_region(world, name, regions).loc[1995:2018]) for name in SERIES}
    series = pd.DataFrame({name: table.stack() for name, table in tables.items()}).dropna()

    came, italy = series.loc[YEARS], series.xs("IT", level="region")
    slump = italy.loc[2012:2014].copy()
    slump["unemployment"] += italy.at[2015, "unemployment"] - italy.at[2011, "unemployment"]
    stressed = came.copy()
    stressed.loc[(YEARS, "IT"), :] = slump.to_numpy()
    files = {
        "exposures": exposures.set_index("bank"),
        "npl": ratios.stack().dropna().to_frame("loans"),
        "macro": series.loc[:2015],
        "scenarios": pd.concat({"baseline": came, "Italy slumps": stressed}, names=["scenario"]),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in files.items():
        rows.to_csv(folder / f"{name}.csv")
    (folder / "study.toml").write_text(_STUDY, encoding="utf-8")
    return folder / "study.toml"


def measure() -> Iterator[Figure]:
    logging.getLogger("plimsoll").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        run = plimsoll.run(write_study(Path(folder)), Path(folder, "warehouse"), direct=True)
        rated = run.table("validate/regions").query("kind == 'sector'")["region"]
        rows = run.table("simulate/regions").query("bank == 'system'").fillna({"region": ""})
    lent = rows.groupby("region")["exposure"].first()
    losses = rows.pivot_table("el", "region", "scenario", "sum")
    said = f"{len(rated)} of the {len(lent) - 1} countries have ratios"
    share = 100 * lent[rated].sum() / lent.sum()
    yield Figure("EBA 2016: loans in countries with their own model", share, "%", baseline=said)
    calm = losses["baseline"]
    yield Figure("Expected loss in 2016-18", 100 * calm.sum() / lent.sum(), "% of loans")
    rise = losses["Italy slumps"] / calm
    yield Figure("Italy's losses in its slump", rise["IT"], "x", 1.2, None, "the baseline's")
    moved = (rise.drop("IT") - 1).abs().max()
    yield Figure("The largest relative change in any other country's", moved, "", at_most=1e-9)


if __name__ == "__main__":
    print(write_study(Path(sys.argv[1])))
