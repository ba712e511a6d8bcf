"""The `[bank_model]` keys, and the banks' accounts through a scenario."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Table

PATHS = Table(
    "bank_model/paths",
    "Each bank's accounts by scenario and year; `capital` uses them in place of a constant income",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.amount("income", "The stress year's income before provisions and tax"),
        c.amount("tax", "Tax on income less expected loss"),
        c.amount("dividends", "Dividends paid", low=0),
        c.RWA.but(meaning="Risk-weighted assets at the year's end"),
    ),
    key=("scenario", "year", "bank"),
)
