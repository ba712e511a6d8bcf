"""The `[market_risk]` keys, banks' market positions, and what shocks to them cost."""

from typing import ClassVar

from pydantic import Field, field_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Input, Rule, Section, Table

NO_SHOCK, COMBINED = "none", "combined"


class MarketRiskSettings(Section):
    """Shocks to market prices. The `market_positions` input turns the stage on."""

    key: ClassVar[str] = "market_risk"
    by_scenario = ("stress",)

    shocks: dict[str, dict[str, float]] = Field(
        default={
            "rates_up": {"rate": 2.5},
            "rates_down": {"rate": -1.0},
            "equity_down": {"equity": -30.0},
            "property_down": {"property": -30.0},
            "currency_up": {"currency": 40.0},
            "currency_down": {"currency": -40.0},
        },
        min_length=1,
    )
    """Each shock's moves, by kind or by factor: rates in points, prices in %. The shock
    `combined` is added, with the move of each kind that costs the system most. Insurers and
    pension funds take the same shocks."""
    stress: dict[str, str] = {}
    """A scenario, and the shock that goes with it: in `contagion`, and with `capital.market_shocks`
    in the capital path. With `factor_history`, the factors that the shock leaves alone are drawn
    given those that it moves."""
    convexity: bool = False
    """Whether a bank's rate position is worth exp(-duration × the rise) of itself, so that it
    cannot lose more than all. Otherwise it loses duration × the rise."""
    months: int = Field(default=3, ge=1)
    """How long positions are held, for the changes in `factor_history`; rounded up to whole
    periods of that history."""

    @field_validator("shocks")
    @classmethod
    def _names_are_free(cls, shocks: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        if NO_SHOCK in shocks or COMBINED in shocks:
            raise ValueError(f"Plimsoll uses the names '{NO_SHOCK}' and '{COMBINED}'; pick others")
        return shocks


FACTOR = c.text("factor", "A market rate or price, such as a currency or a share index")
SHOCK = c.text("shock", "The market shock's name")
SHOCKED_CAR = c.capital_ratio("shocked_car", "Capital ratio at the as-of date, after the shock")
_KIND = c.text("kind", "What the factor is", allowed=("rate", "equity", "property", "currency"))
_MOVE_UNIT = "points for a rate, else %"
_LOSS = c.amount("loss", "Loss from the shock; a gain is negative")

POSITIONS = Input(
    "market_positions",
    "Each bank's net positions in market factors; rows for the same factor add up",
    (
        c.BANK,
        _KIND,
        FACTOR.but(meaning="The rate or price; blank for the kind as a whole", optional=True),
        c.amount("position", "Net market value; a short position is negative"),
        c.number("duration", "Modified duration of a rate position", "years", optional=True),
    ),
    rules=(
        Rule(
            "duration",
            lambda rows: (rows["kind"] != "rate") | rows["duration"].notna(),
            "a rate position needs a duration",
            "Give its modified duration, or give the loss per 100 basis points as the position "
            "with a duration of 100",
        ),
        Rule(
            "factor",
            lambda rows: ~rows["factor"].isin(_KIND.allowed) | (rows["factor"] == rows["kind"]),
            "the factor has another kind's name, so that kind's shocks would move it",
            "Correct the kind, or rename the factor",
        ),
    ),
)
FACTOR_HISTORY = Input(
    "factor_history",
    "The market factors at the end of each month, quarter or year",
    (c.PERIOD, FACTOR, c.number("value", "A rate in %, or a price", "the factor's own")),
    key=("factor", "period"),
    wide=("factor", "value"),
)

MOVES = Table(
    "market_risk/moves",
    "The factors that each shock moves",
    (SHOCK, FACTOR, _KIND, c.number("change", "The factor's move", _MOVE_UNIT)),
    key=("shock", "factor"),
)
SHOCKS = Table(
    "market_risk/shocks",
    "Each shock by itself, at the as-of date",
    (
        SHOCK,
        c.BANK,
        _LOSS,
        c.capital_ratio("car", "Capital ratio at the as-of date"),
        SHOCKED_CAR,
        c.capital_ratio("shocked_tier1", "Tier 1 ratio after the shock", optional=True),
    ),
    key=("shock", "bank"),
)
RATIOS = Table(
    "market_risk/ratios",
    "The ratios of `capital/ratios` with each market shock, in place of one tied to the scenario",
    (
        c.SCENARIO,
        c.YEAR,
        SHOCK,
        c.BANK,
        c.capital_ratio("stressed_car", "After income, expected credit losses and the shock"),
        c.capital_ratio("tail_car", "`stressed_car` less that year's unexpected credit loss"),
        c.amount("shortfall", "Capital that brings `stressed_car` back to the minimum", low=0),
        c.capital_ratio("lowest_car", "The lowest `stressed_car` at any step of the year"),
        c.amount("full_shortfall", "New CET1 that meets every minimum throughout the year", low=0),
    ),
    key=("scenario", "year", "shock", "bank"),
)
FACTORS = Table(
    "market_risk/factors",
    "The fitted distribution of each factor's change over the holding period",
    (
        FACTOR,
        _KIND,
        c.count("observations", "Changes that the fit rests on"),
        c.number("location", "Centre of the distribution", _MOVE_UNIT),
        c.number("scale", "Its scale", _MOVE_UNIT, low=0),
        c.number("df", "Its degrees of freedom; blank for a normal", optional=True),
        c.number("copula_df", "The copula's degrees of freedom for factors of this kind"),
    ),
    key=("factor",),
)
FACTOR_CORRELATIONS = Table(
    "market_risk/correlations",
    "The copula's correlations",
    (
        FACTOR,
        FACTOR.but(name="other_factor", meaning="The second factor"),
        c.number("correlation", "From Kendall's tau of their changes", low=-1, high=1),
    ),
    key=("factor", "other_factor"),
)
LOSSES = Table(
    "market_risk/losses",
    "Simulated market loss, with no shock (`none`) and given each shock in `market_risk.stress`",
    (
        SHOCK,
        c.BANK,
        *c.with_error(c.amount("el", "Mean loss over the holding period; a gain is negative")),
        *c.with_error(c.amount("var", "The `simulate.quantile` of that loss")),
        *c.with_error(c.amount("es", "The mean loss beyond that quantile")),
    ),
    key=("shock", "bank"),
)
