"""One study of loss rates, and variants of it that differ in known ways."""

from functools import cache

import pandas as pd
import pytest

from tests.support import HISTORY_STUDY, book, history_tables, run_study, write_study

STUDY = (
    HISTORY_STUDY.replace('unit = "fraction"', 'unit = "fraction"\nmeasure = "loss_rate"')
    .replace("draws = 4000", "draws = 500")
    .replace("[variables]", "[estimate]\nregressors = 1\n\n[variables]")
)
EXTRAS = """
[inputs.loans]
path = "loans.csv"
[challengers]
use = "sur"
draws = 100
[lgd.collateral]
households = "house_prices"
[bank_model]
"""
LOANS = "bank,sector,exposure,pod,lgd\nNorth,firms,200,0.05,0.3\nNorth,households,50,,0.8\n"


def variant(changes):
    text, tables = STUDY, history_tables() | book()
    rates, paths = tables["default_rates"], tables["scenarios"]
    if "data" in changes:
        rates.loc[rates["period"] >= "2024Q3", "firms"] *= 1.5
    if "scenario" in changes:
        paths.loc[paths["scenario"] == "adverse", "unemployment"] += 1
    if "lgd" in changes:
        text += "lgd = 0.6\n"
    if "earlier" in changes:
        # A quarter before, with scenarios that make the same moves from that quarter's levels.
        text = text.replace("2024Q4", "2024Q3")
        then, now = tables["macro"].iloc[-2], tables["macro"].iloc[-1]
        paths["period"] = (pd.PeriodIndex(paths["period"], freq="Q") - 1).astype(str)
        paths["unemployment"] += then["unemployment"] - now["unemployment"]
        paths["house_prices"] *= then["house_prices"] / now["house_prices"]
    if "extras" in changes:
        text, tables["loans"] = text + EXTRAS, LOANS
    return text, tables


@pytest.fixture(scope="session")
def run_with(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracing")

    @cache
    def run(*changes):
        text, tables = variant(changes)
        return run_study(write_study(folder, text, **tables))

    return run


@pytest.fixture
def command(cli):
    """A command on runs, in their warehouse."""

    def invoke(name, *runs, options=()):
        return cli(
            name, *(it.id for it in runs), *options, "--warehouse", runs[0].folder.parents[1]
        )

    return invoke
