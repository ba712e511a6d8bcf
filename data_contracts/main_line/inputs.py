"""The main line's input tables."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Input, Rule

_VALUE = c.number("value", "The series' value", "the series' own")
NOT_SYSTEM = Rule(
    "bank",
    lambda rows: rows["bank"].fillna("") != c.SYSTEM,
    "'system' is Plimsoll's name for all banks together",
    "Rename the bank, or leave out the row if it is a total",
)

DEFAULT_RATES = Input(
    "default_rates",
    "Each sector's history of default rates, NPL ratios or loss rates",
    (
        c.PERIOD,
        c.SECTOR,
        c.fraction("rate", "Rate per year; net recoveries make a loss rate negative", low=-1),
        c.count("defaults", "Defaults in the period", optional=True),
        c.count("obligors", "Performing borrowers at its start", optional=True, low=1),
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
    (c.PERIOD, c.VARIABLE, _VALUE),
    key=("variable", "period"),
    wide=("variable", "value"),
)
SCENARIOS = Input(
    "scenarios",
    "The macro series' paths after the as-of date, as values like those of the history",
    (c.SCENARIO, c.PERIOD, c.VARIABLE, _VALUE),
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
    ),
    key=("bank", "sector"),
    rules=(NOT_SYSTEM,),
    wide=("sector", "exposure"),
)
BANKS = Input(
    "banks",
    "Each bank's capital and income at the as-of date",
    (
        c.BANK,
        c.CAPITAL,
        c.RWA,
        c.amount("income", "A year's income before provisions and tax", optional=True),
        c.amount("tier1", "Tier 1 capital", optional=True),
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
    ),
)
PODS = Input(
    "pods",
    "Your own PoDs, in place of default rates, macro series and scenarios",
    (c.SCENARIO, c.YEAR, c.SECTOR, c.POD, c.MEAN_POD),
    key=("scenario", "year", "sector"),
    rules=(
        Rule(
            "mean_pod",
            lambda rows: ~rows["mean_pod"].isin([0, 1]),
            "a mean PoD of 0 or 1 gives no default threshold",
            "Give a value strictly between 0 and 1",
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
        c.POD.but(meaning="The borrower's through-the-cycle PoD", optional=True),
        c.LGD.but(optional=True),
    ),
    rules=(NOT_SYSTEM,),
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
