"""Banking systems' quarterly NPL ratios outside the United States, with their macro series.

The ratios are the IMF's Financial Soundness Indicators, series FSANL_PT. They are not kept beside
the repository: `PLIMSOLL_NPL_FILE` names a CSV file with a header and five columns, frequency (Q),
two-letter country code, country, period (2010-Q1) and the ratio in %.
"""

import os
from functools import cache

import pandas as pd

from benchmarks.public_data import US
from plimsoll.models.copod.history import History
from plimsoll.models.macro.variables import SignRule, Variable

FILE = os.environ.get("PLIMSOLL_NPL_FILE")
AGENCIES = US.parent / "formats"
DEVELOPMENT = {
    "CZ": "Czechia",
    "EE": "Estonia",
    "GR": "Greece",
    "HR": "Croatia",
    "HU": "Hungary",
    "ID": "Indonesia",
    "IE": "Ireland",
    "PL": "Poland",
}
HELD_OUT = {
    "LT": "Lithuania",
    "LV": "Latvia",
    "MX": "Mexico",
    "PT": "Portugal",
    "RO": "Romania",
    "SI": "Slovenia",
    "SK": "Slovakia",
    "TR": "Türkiye",
    "ZA": "South Africa",
}
OWN_POLICY_RATE = ("CZ", "HU", "ID", "MX", "PL", "RO", "TR", "ZA")
"""The others take the euro area's."""
LAST = {"IE": "2018Q4"}
VARIABLES = {
    "gdp": Variable("gdp", "growth", (SignRule(-1),)),
    "interest": Variable("interest", "rate", (SignRule(1),)),
    "jobless": Variable("jobless", "rate", (SignRule(1),)),
}


def country(code: str) -> History:
    """The ratio's last unbroken run, to two decimals, as far as the macro series go."""
    name = (DEVELOPMENT | HELD_OUT)[code]
    series = {
        "gdp": _growth()[name.replace("Slovakia", "Slovak Republic")],
        "interest": _policy_rates()[f"M.{code if code in OWN_POLICY_RATE else 'XM'}"],
        "jobless": _unemployment()[name],
    }
    if code == "ID":  # its labour force survey is not quarterly
        del series["jobless"]
    macro = pd.DataFrame(series).loc["2000Q1" : LAST.get(code)].interpolate(limit_area="inside")
    macro = macro.loc[: macro.dropna().index[-1]]
    rows = pd.read_csv(str(FILE), header=0, names=["frequency", "code", "name", "period", "ratio"])
    rows = rows[(rows["frequency"] == "Q") & (rows["code"] == code)]
    ratios = rows["ratio"].set_axis(pd.PeriodIndex(rows["period"], freq="Q")).reindex(macro.index)
    ratios = ratios.loc[: ratios.last_valid_index()]
    unbroken = ratios[ratios.notna()[::-1].cummin()[::-1]]
    rates = (unbroken.round(2) / 100).to_frame(code)
    return History(rates, macro.loc[: rates.index[-1]], {it: VARIABLES[it] for it in series})


@cache
def _growth() -> pd.DataFrame:
    """The OECD's real GDP growth, annualised. Each period's value is a column after its label."""
    sheet = pd.read_excel(AGENCIES / "oecd_gdp_growth.xlsx", header=None, index_col=0)
    labels = sheet.loc["Period"].dropna()
    periods = pd.PeriodIndex(labels.str[3:] + labels.str[:2], freq="Q")
    growth = sheet[labels.index + 1].T.apply(pd.to_numeric, errors="coerce").set_axis(periods)
    return 100 * ((1 + growth / 100) ** 4 - 1)


@cache
def _policy_rates() -> pd.DataFrame:
    months = pd.read_excel(AGENCIES / "bis_policy_rates.xlsx", index_col=1).iloc[:, 6:].T
    return months.astype(float).groupby(pd.to_datetime(months.index).to_period("Q")).mean()


@cache
def _unemployment() -> pd.DataFrame:
    rows = pd.read_csv(AGENCIES / "ilo_unemployment.csv")
    return rows.set_axis(pd.PeriodIndex(rows["Quarter"], freq="Q")).sort_index()
