"""The `[second_round]` keys, and the results of the first round and the second, side by side."""

from typing import Annotated

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line.capital import MEASURE
from plimsoll.data_contracts.main_line.inputs import SCENARIOS as GIVEN_SCENARIOS
from plimsoll.data_contracts.schema import Column, Section, Table

DEFAULT_ELASTICITIES = {
    "gdp": 0.1,
    "unemployment": -0.05,
    "house_prices": 0.3,
    "property_prices": 0.3,
    "share_prices": 0.3,
}


class SecondRoundSettings(Section):
    key = "second_round"

    target: float | None = Field(default=None, ge=0, le=100)
    """The total capital ratio, in %, below which a bank cuts lending. Default: `capital.minimum`.
    It also cuts below the minimum of any other ratio that it gives."""
    cut_per_point: float = Field(default=2, ge=0, le=100)
    """The % by which a bank cuts its lending for each 1% of its risk-weighted assets that it
    lacks on the ratio that binds."""
    elasticities: dict[str, Annotated[float, Field(ge=-10, le=10)]] | None = None
    """By name in `[variables]`, the move for each 1% more lending: in % of the level, or in points
    of a rate. Default: `gdp` 0.1, `unemployment` -0.05, and 0.3 for `house_prices`,
    `property_prices` and `share_prices`, where the study has variables of these names."""
    all_effects: bool = False
    """Whether the bank model's rates, fees, costs and loans follow the moved economy, as every
    other effect does. Otherwise they keep their first-round paths."""
    passes: int = Field(default=200, ge=2, le=10_000)
    """The most passes round the loop."""


def _cut(meaning: str) -> Column:
    return c.number("lending_cut", meaning, "%", low=0, high=100)


_CONVERGED = c.flag("converged", "If false, the second round is only the last pass of the loop")

RATIOS = Table(
    "second_round/ratios",
    "Each bank's expected loss and capital, before the feedback and after it",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.EL.but(name="first_el", meaning="Expected loss in the first round"),
        c.EL.but(meaning="Expected loss with the feedback"),
        c.capital_ratio("first_stressed_car", "The stressed capital ratio in the first round"),
        c.capital_ratio("stressed_car", "The same with the feedback"),
        c.capital_ratio("effect", "`stressed_car` less `first_stressed_car`"),
        c.amount(
            "first_shortfall",
            "New CET1 that meets every minimum at the year's end, in the first round",
            low=0,
        ),
        c.amount("shortfall", "The same with the feedback", low=0),
        _cut("How much lower the bank's lending is at the year's end"),
        _CONVERGED,
        c.capital_ratio("first_lowest_car", "The first round's lowest ratio at a step of the year"),
        c.capital_ratio("lowest_car", "The same with the feedback"),
        c.capital_ratio(
            "first_margin", "The first round's least capital above a minimum, at a step of the year"
        ),
        c.capital_ratio("margin", "The same with the feedback"),
        MEASURE.but(meaning="The ratio that has that `margin`, and so binds"),
    ),
    key=("scenario", "year", "bank"),
)
PODS = Table(
    "second_round/pods",
    "Each sector's PD, before the feedback and after it",
    (
        c.SCENARIO,
        c.YEAR,
        c.SECTOR,
        c.POD.but(name="first_pod", meaning="In the first round"),
        c.POD.but(meaning="With the feedback"),
    ),
    key=("scenario", "year", "sector"),
)
SCENARIOS = Table(
    "second_round/scenarios",
    "The scenarios with the feedback; as an input, they give the second round's loss distributions",
    GIVEN_SCENARIOS.validated.columns,
    GIVEN_SCENARIOS.key,
)
ELASTICITIES = Table(
    "second_round/elasticities",
    "The elasticities used",
    (
        c.VARIABLE.but(meaning="The variable's name in the study"),
        c.text("column", "The macro series that is moved"),
        c.number("elasticity", "Its move for each 1% more lending", "see `unit`"),
        c.text("unit", "The unit of the move", allowed=("%", "points")),
        c.flag("default", "Whether it is Plimsoll's assumption, and not the study's"),
    ),
    key=("variable",),
)
CONVERGENCE = Table(
    "second_round/convergence",
    "Whether each scenario's loop reached a fixed point",
    (
        c.SCENARIO,
        _CONVERGED,
        c.count("passes", "Passes round the loop"),
        c.number("residual", "The most that the last pass moved a year's cut", "points", low=0).but(
            tolerance=1e-9
        ),
        # Its divisor may be as small as 1e-6, at which the loop stops.
        c.number(
            "gain", "That over the same in the pass before; near 1, the loop is fragile", low=0
        ).but(tolerance=1e-3),
        _cut("The system's deepest cut in lending"),
    ),
    key=("scenario",),
)
