"""The main line's input tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Input, Rule, Table

if TYPE_CHECKING:
    import pandas as pd

_VALUE = c.number("value", "The series' value", "the series' own")
_LOAN_GROWTH = c.fraction(
    "loan_growth", "Growth of its loans over the last three years", low=-1, high=None
)
NOT_SYSTEM = Rule(
    "bank",
    lambda rows: rows["bank"].fillna("") != c.SYSTEM,
    "'system' is Plimsoll's name for all banks together",
    "Rename the bank, or leave out the row if it is a total",
)


def _exceeds(part: pd.Series, whole: pd.Series) -> pd.Series:
    """By more than a report's rounding."""
    return part > whole + 1e-4 * whole.abs()


def within(part: str, whole: str, cause: str) -> Rule:
    """The rule that one column is a part of another."""
    remedy = f"Give `{part}` as an amount within `{whole}`, in its unit"
    return Rule(part, lambda rows: ~_exceeds(rows[part], rows[whole]), cause, remedy)


def _one_spelling_a_group(rows: pd.DataFrame) -> pd.Series:
    groups = rows["group"].astype("str").fillna("")
    return groups == groups.groupby(groups.str.casefold()).transform("first")


def _one_length_a_year(rows: pd.DataFrame) -> pd.Series:
    length = rows["length"].fillna(1)
    return ~(length < length.groupby([rows["scenario"], rows["year"]]).transform("max"))


def _only_the_last_is_a_part(rows: pd.DataFrame) -> pd.Series:
    earlier = rows["year"] < rows.groupby("scenario")["year"].transform("max")
    return ~(earlier & (rows["length"].fillna(1) < 1))


DEFAULT_RATES = Input(
    "default_rates",
    "Each sector's history of default rates, NPL ratios or loss rates",
    (
        c.PERIOD,
        c.SECTOR,
        c.fraction("rate", "Rate per year; net recoveries make a loss rate negative", low=-1),
        c.count("defaults", "Defaults in the period", optional=True, flow=True),
        c.count("obligors", "Performing borrowers at its start", optional=True, low=1),
        c.REGION,
    ),
    key=("sector", "period"),
    rules=(
        Rule(
            "defaults",
            lambda rows: ~(rows["defaults"] > rows["obligors"]),
            "there are more defaults than obligors",
            "Correct the counts, or swap the columns",
        ),
    ),
    wide=("sector", "rate"),
)
MACRO = Input(
    "macro",
    "The history of the macro series, at the default rates' frequency",
    (c.PERIOD, c.VARIABLE, _VALUE, c.REGION),
    key=("variable", "period"),
    wide=("variable", "value"),
)
SCENARIOS = Input(
    "scenarios",
    "The macro series' paths after the as-of date, as values like those of the history",
    (c.SCENARIO, c.PERIOD, c.VARIABLE, _VALUE, c.REGION),
    key=("scenario", "variable", "period"),
    wide=("variable", "value"),
)
EXPOSURES = Input(
    "exposures",
    "Each bank's lending by sector",
    (
        c.BANK,
        c.SECTOR,
        c.EXPOSURE,
        c.LGD.but(optional=True),
        c.count("loans", "Number of loans; blank for very many", optional=True, low=1),
        c.number(
            "rate",
            "The bank's own recent rate in the sector, in the measure and unit of the default "
            "rates; with `pods`, a fraction. Stored as a fraction",
            optional=True,
        ),
        c.amount("stage2", "The part of `exposure` in IFRS 9's stage 2", optional=True, low=0),
        c.amount("stage3", "The part in stage 3: already in default", optional=True, low=0),
        c.number(
            "maturity", "The loans' mean remaining life", "years", optional=True, low=0, high=50
        ),
        c.amount(
            "irb_rwa", "Its risk-weighted amount, if internally modelled", optional=True, low=0
        ),
        c.amount(
            "foreign",
            "The part of `exposure` in foreign currency, at the as-of date's exchange rate",
            optional=True,
            low=0,
            edition=3,
        ),
        c.amount(
            "unhedged",
            "The part of `foreign` whose borrowers have no income or hedge in that currency",
            optional=True,
            low=0,
            edition=3,
        ),
        c.REGION,
    ),
    key=("bank", "sector"),
    rules=(
        NOT_SYSTEM,
        within("stage3", "exposure", "stage 3 exceeds the exposure"),
        within("foreign", "exposure", "the part in foreign currency exceeds the exposure"),
        Rule(
            "unhedged",
            lambda rows: ~_exceeds(rows["unhedged"], rows["foreign"].fillna(0)),
            "the unhedged part exceeds the lending in foreign currency",
            "Give `unhedged` as an amount within `foreign`, in its unit",
        ),
        Rule(
            "stage2",
            lambda rows: (
                ~_exceeds(
                    rows["stage2"],
                    (rows["exposure"] - rows["stage3"].fillna(0)).where(lambda rest: rest >= 0),
                )
            ),
            "stages 2 and 3 together exceed the exposure",
            "Give them as amounts within `exposure`, in its unit",
        ),
    ),
    wide=("sector", "exposure"),
)
BANKS = Input(
    "banks",
    "Each bank's capital and income at the as-of date",
    (
        c.BANK,
        c.CAPITAL,
        c.RWA,
        c.amount("income", "A year's pre-provision profit, before tax", optional=True),
        c.amount("tier1", "Tier 1 capital", optional=True),
        c.amount("cet1", "Common equity tier 1 capital", optional=True),
        c.amount("assets", "The leverage exposure, or total assets", optional=True, low=0),
        c.amount("allowance", "The allowance for credit losses", optional=True, low=0),
        c.amount("dividends", "A year's planned dividends", optional=True, low=0),
        c.capital_ratio(
            "buffer", "The combined buffer, above the minima", optional=True, low=0, high=30
        ),
        _LOAN_GROWTH.but(optional=True, edition=3),
        c.amount(
            "open_position",
            "Assets less liabilities in foreign currency, with derivatives and before allowances, "
            "in home currency. A short position is negative",
            optional=True,
            edition=3,
        ),
        *(
            c.amount(name, f"A year's {what}, at the latest pace", optional=True, low=0, edition=3)
            for name, what in (
                ("interest_income", "interest income"),
                ("interest_expense", "interest expense"),
            )
        ),
        c.text(
            "group",
            "A group to report the bank in, such as state, private or foreign",
            optional=True,
            confidential=True,
            edition=3,
        ),
        c.flag("oci_filter", "Whether OCI stays out of capital", optional=True, edition=3),
    ),
    key=("bank",),
    rules=(
        NOT_SYSTEM,
        Rule(
            "rwa",
            lambda rows: rows["rwa"] != 0,
            "a bank with no risk-weighted assets has no capital ratio",
            "Give the amount, or leave the bank out",
        ),
        Rule(
            "group",
            _one_spelling_a_group,
            "another row spells this group with other capitals",
            "Spell it in one way",
        ),
        within("cet1", "tier1", "CET1 exceeds tier 1 capital"),
        Rule(
            "cet1",
            lambda rows: (
                ~(_exceeds(rows["cet1"], rows["capital"]) & ~_exceeds(rows["cet1"], rows["tier1"]))
            ),
            "CET1 exceeds total capital",
            "Give `cet1` as an amount within `capital`, in its unit",
        ),
        within("tier1", "capital", "tier 1 exceeds total capital"),
        Rule(
            "assets",
            lambda rows: rows["assets"].fillna(1) != 0,
            "a bank with no assets has no leverage ratio",
            "Give the amount, or leave it blank",
        ),
    ),
)
OTHER_LOSSES = Input(
    "other_losses",
    "Losses other than on loans: trading, counterparty, securities, operational. Rows add up",
    (
        c.SCENARIO,
        c.BANK,
        c.amount("amount", "The loss; a gain is negative", flow=True),
        c.PERIOD.but(meaning="When it falls; blank for the first step", optional=True),
        c.text("item", "What kind of loss it is", optional=True),
    ),
    may_be_empty=True,
    rules=(NOT_SYSTEM,),
)
INCOME_HISTORY = Input(
    "income_history",
    "Pre-provision profit in the past, from which to project it",
    (
        c.PERIOD,
        c.amount("income", "The period's pre-provision profit, before tax", flow=True),
        c.amount("assets", "Total assets", low=0),
        c.BANK.but(meaning="Blank for all banks together", optional=True, refers=None),
    ),
    rules=(
        Rule(
            "assets",
            lambda rows: rows["assets"] != 0,
            "income over assets needs assets",
            "Give the amount, or leave the row out",
        ),
    ),
)
PODS = Input(
    "pods",
    "Your own PDs, in place of default rates, macro series and scenarios",
    (
        c.SCENARIO,
        c.YEAR,
        c.SECTOR,
        c.POD,
        c.MEAN_POD,
        c.number(
            "length",
            "Length of a scenario's last year, if it is a part; `pod` is still a yearly rate",
            "years",
            low=0,
            high=1,
            optional=True,
        ),
        c.number(
            "probit_sd",
            'Standard deviation of the rate\'s probit, for `simulate.rho = "estimated"`',
            low=0,
            optional=True,
        ),
    ),
    key=("scenario", "year", "sector"),
    rules=(
        Rule(
            "mean_pod",
            lambda rows: ~rows["mean_pod"].isin([0, 1]),
            "a mean PD of 0 or 1 gives no default threshold",
            "Give a value strictly between 0 and 1",
        ),
        Rule(
            "length",
            lambda rows: rows["length"].fillna(1) != 0,
            "a year of no length has no losses",
            "Leave the year out",
        ),
        Rule(
            "length",
            _one_length_a_year,
            "another sector's row gives this year another length",
            "Give all the sectors the same; a blank is 1",
        ),
        Rule(
            "length",
            _only_the_last_is_a_part,
            "only a scenario's last year can be a part",
            "Leave the length blank in the earlier years",
        ),
    ),
)
LOANS = Input(
    "loans",
    "A row a loan; may replace `exposures`",
    (
        c.BANK,
        c.SECTOR,
        c.EXPOSURE,
        c.text(
            "borrower", "Loans of one borrower default together", optional=True, confidential=True
        ),
        c.POD.but(meaning="The borrower's through-the-cycle PD", optional=True),
        c.LGD.but(optional=True),
    ),
    rules=(NOT_SYSTEM,),
)
OWN_LGDS = Table(
    "validate/own_lgds",
    "Where the history is of loss rates: the lending that has an LGD of its own, by sector",
    (
        c.SECTOR,
        c.fraction("share", "Its share of the sector's exposure at all banks"),
        c.LGD.but(meaning="Its mean LGD, weighted by exposure"),
    ),
    key=("sector",),
)
LOAN_GROWTH = Table(
    "validate/loan_growth",
    "The banks that give the growth of their loans",
    (c.BANK, _LOAN_GROWTH),
    key=("bank",),
)
CORRELATIONS = Input(
    "correlations",
    "The CIMDO prior's correlations, read when `cimdo.correlation` names a table",
    (
        c.SECTOR,
        c.SECTOR.but(name="other_sector", meaning="The second sector"),
        c.number("correlation", "Correlation of their asset returns", low=-1, high=1),
    ),
    key=("sector", "other_sector"),
    wide=("other_sector", "correlation"),
)
