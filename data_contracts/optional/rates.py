"""The `[rates]` keys, and what interest rates do to the banks."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line.capital import STEP
from plimsoll.data_contracts.schema import Section, Settings, Table

Share = Annotated[float, Field(ge=0, le=2)]
Points = Annotated[float, Field(ge=0, le=20)]
_LONGEST_TENOR = 100


def _by_tenor(typed: Any) -> Any:
    """One series alone is a flat curve."""
    if isinstance(typed, str):
        return {"1": typed}
    if not isinstance(typed, dict):
        return typed
    example = 'Write tenors in years and in quotes, as in { "0.25" = "3m", "10" = "10y" }'
    years = set()
    for tenor, column in typed.items():
        if isinstance(column, dict):
            raise ValueError(f"a tenor with a decimal point needs quotes. {example}")
        try:
            length = float(tenor)
        except ValueError:
            raise ValueError(f"'{tenor}' is not a number. {example}") from None
        if not 0 <= length <= _LONGEST_TENOR or length in years:
            raise ValueError(f"'{tenor}' is repeated, or not from 0 to {_LONGEST_TENOR}. {example}")
        years.add(length)
    return {str(tenor): column for tenor, column in typed.items()}


Tenors = Annotated[dict[str, str], BeforeValidator(_by_tenor)]


class PassThrough(Settings):
    cash: Share = 1
    """The share of a move in market yields that cash earns; 0 if reserves earn nothing."""
    security: Share = 1
    """The same for securities, as they reprice."""
    loan: Share = 0.8
    """For loans. Like the rest, it comes from US banks."""
    term_deposit: Share = 0.8
    """For term deposits."""
    funding: Share = 1
    """For other debt."""
    sight_low: Share = 0.25
    """The share of the three-month yield, up to `sight_threshold`, that sight deposits earn."""
    sight_high: Share = 0.75
    """The share of what is above it."""
    sight_threshold: float = Field(default=2, ge=0, le=100)
    """In %."""
    sight_speed: float = Field(default=0.3, gt=0, le=1)
    """The part of the way to that rate which sight deposits go in a quarter."""


class ShockSizes(Settings):
    parallel: Points = 2
    """The size, in points, of the parallel shocks. The defaults are the dollar's."""
    short: Points = 3
    """That of the short-rate shocks."""
    long: Points = 2.25
    """That of the long-rate shock within the steepener and the flattener."""


class RatesSettings(Section):
    """How interest rates reach the `balance_sheet` input, which turns the stage on."""

    key = "rates"

    curve: Tenors = {}
    """Tenors in years, and the macro columns with their yields in %; or one column, for a flat
    curve. Default: the variable whose role is `interest_rate`."""
    foreign_curve: Tenors = {}
    """The same for the rows' `foreign` parts. Default: `curve`."""
    pass_through: PassThrough = Field(default_factory=PassThrough)
    cap: bool = False
    """Whether net interest income is kept from rising above its start, in every scenario."""
    prepayable_share: float = Field(default=0.25, ge=0, le=1)
    """The share that a `prepayable` row keeps of a gain above par."""
    shocks: ShockSizes = Field(default_factory=ShockSizes)

    def macro_series(self) -> dict[str, str | None]:
        return dict.fromkeys([*self.curve.values(), *self.foreign_curve.values()], "rate")


PATHS = Table(
    "rates/paths",
    "Each bank's interest in each step, and its unrealised gains at the step's end",
    (
        c.SCENARIO,
        STEP,
        c.BANK,
        c.YEAR,
        c.number("elapsed", "Time from the as-of date to the step's end", "years", low=0),
        c.amount("interest_income", "After the interest lost on new defaults, and any cap"),
        c.amount("interest_expense", "Interest on deposits and other debt", low=0),
        c.amount("securities_gain", "The securities' value less their cost, in all classes"),
        c.amount("loans_gain", "The same for loans"),
        c.amount("tier1", "Tier 1, or total capital for a bank that gives none"),
        c.amount("marked_capital", "`tier1` plus the gains on assets that it does not hold"),
    ),
    key=("scenario", "period", "bank"),
)
SHOCKS = Table(
    "rates/shocks",
    "The banks at the as-of date (`none`), and just after each of Basel's six rate shocks",
    (
        c.text("shock", "The shock's name"),
        c.BANK,
        c.amount("value_change", "The change in the value of assets less liabilities"),
        c.number("of_tier1", "The same over tier 1, if that is positive", "%", optional=True),
        c.count("outlier", "1 if it loses over 15% of tier 1; for `system`, how many banks do"),
        c.amount("capital_change", "The part that reaches capital at once, before tax"),
        c.amount("securities_gain", "The securities' value less their cost"),
        c.amount("marked_capital", "Tier 1 after the shock, plus the gains that it does not hold"),
    ),
    key=("shock", "bank"),
)
ASSUMPTIONS = Table(
    "rates/assumptions",
    "What the inputs left open, and what was taken in its place",
    (
        c.BANK,
        c.text("assumption", "In words"),
        c.amount("amount", "What it applies to, or the figure assumed", optional=True),
    ),
    key=("bank", "assumption"),
)
