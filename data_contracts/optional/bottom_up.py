"""Banks' own stress-test results, and how they compare with ours."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.optional.market_risk import SHOCK, SHOCKED_CAR
from plimsoll.data_contracts.schema import Input, Rule, Table

MEASURES = ("el", "stressed_car", "tail_car", "car_s")

REPORTED = Input(
    "bottom_up",
    "Banks' own results under the scenarios; give the measures that they report",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.EL.but(optional=True, low=None),
        *(
            c.capital_ratio(name, f"The bank's own `{name}`, as in `capital/ratios`", optional=True)
            for name in MEASURES[1:]
        ),
    ),
    key=("scenario", "year", "bank"),
    rules=(
        Rule(
            "el",
            lambda rows: rows[list(MEASURES)].notna().any(axis=1),
            "the row has no result",
            f"Give one of {', '.join(MEASURES)}, or leave the row out",
        ),
    ),
)
REPORTED_SHOCKS = Input(
    "bottom_up_shocks",
    "Banks' own results for the market shocks",
    (SHOCK, c.BANK, SHOCKED_CAR),
    key=("shock", "bank"),
    wide=("shock", "shocked_car"),
)

_SIDE_BY_SIDE = (
    c.BANK.but(meaning="The bank; `system` is the reporting banks, weighted by `rwa`"),
    c.capital_ratio("bottom_up", "The bank's own figure"),
    c.capital_ratio("top_down", "Plimsoll's figure"),
    c.capital_ratio("gap", "`bottom_up` less `top_down`"),
    c.fraction("coverage", "The share of all banks' risk-weighted assets that the row covers"),
)
COMPARISON = Table(
    "bottom_up/comparison",
    "Banks' own results beside ours, by scenario",
    (
        c.SCENARIO,
        c.YEAR,
        c.text("measure", "What is compared; `el` too is in % of RWA", allowed=MEASURES),
        *_SIDE_BY_SIDE,
    ),
    key=("scenario", "year", "measure", "bank"),
)
SHOCK_COMPARISON = Table(
    "bottom_up/shocks",
    "Banks' own capital ratios after each market shock, beside ours",
    (SHOCK, *_SIDE_BY_SIDE),
    key=("shock", "bank"),
)
