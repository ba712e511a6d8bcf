"""The `[cross_sector]` keys, insurers and pension funds, and their solvency under shocks."""

from typing import ClassVar, Literal

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.optional import market_risk
from plimsoll.data_contracts.schema import Input, Rule, Section, Settings, Table

FULL_CORRELATION = "full correlation"


class Followed(Settings):
    column: str
    """The macro table's column."""
    kind: Literal["index", "rate", "growth"]
    """As under `[variables]`."""


class Chain(Settings):
    contributions: float = Field(ge=0)
    """Points by which pension contributions rise for each point lost from the funding ratio."""
    gdp: float = Field(le=0)
    """The change in GDP, in %, for each point of that rise."""
    bank_losses: float = Field(ge=0)
    """Banks' credit losses, in % of their capital, for each 1% of GDP lost."""


class CrossSectorSettings(Section):
    """One scenario for all kinds of firm. Either of `institution_positions` and
    `institution_losses` turns the stage on. The immediate shocks are `market_risk.shocks`."""

    key: ClassVar[str] = "cross_sector"

    follows: dict[str, str | Followed] = {}
    """For a kind of position or a factor, what moves it in the study's scenarios: the name of a
    variable, or `{ column, kind }`. A factor that follows nothing stays where it is."""
    red: dict[str, float] = {"equity": -12.0, "property": -8.0, "rate": 0.7}
    """The traffic light's mild shock. Rates move up or down, whichever is worse for the firm."""
    yellow: dict[str, float] = {"equity": -30.0, "property": -12.0, "rate": 1.0}
    """Its hard shock."""
    pension_chain: Chain | None = None
    """Carries pension funds' losses on to the banks. No coefficient has a default."""

    def macro_series(self) -> dict[str, str | None]:
        return {
            rule.column: rule.kind for rule in self.follows.values() if isinstance(rule, Followed)
        }


FIRM = c.text("firm", "The insurer, pension fund or bank", confidential=True)
GROUP = c.text("group", "The financial group", confidential=True)
IMPACT = c.number("impact", "The share of capital that is lost", "fraction", optional=True)
_TYPE = c.text("type", "The kind of firm", allowed=("insurer", "pension_fund", "bank"))
_SCENARIO = c.SCENARIO.but(meaning="A scenario, or an immediate shock", refers=None)
_YEAR = c.YEAR.but(meaning="Stress year; 0 for an immediate shock", low=0)
_LOSS = c.amount("loss", "Net loss since the as-of date; a gain is negative")
_CAPITAL = c.CAPITAL.but(meaning="Capital base at the as-of date; a pension fund's surplus")
_MINIMUM = c.amount("minimum_capital", "Required capital, or solvency margin", low=0)
_BANK, *_POSITION = market_risk.POSITIONS.columns

INSTITUTIONS = Input(
    "institutions",
    "Insurers and pension funds, and any banks in groups; those in `banks` join by themselves",
    (
        FIRM,
        _TYPE,
        _CAPITAL.but(
            meaning="Capital base, or a fund's surplus; blank to use `banks`", optional=True
        ),
        _MINIMUM.but(meaning="Required capital or margin; blank to use `banks`", optional=True),
        GROUP.but(optional=True),
        c.amount(
            "bonus_reserve", "Policyholders' reserve that takes losses first", low=0, optional=True
        ),
        c.fraction("bonus_share", "Their share of gains and losses; blank for all", optional=True),
        c.amount("liabilities", "A pension fund's, for the pension chain", low=0, optional=True),
        c.amount("mean_shortfall", "Its own tail-VaR, in place of draws", low=0, optional=True),
        c.RWA.but(optional=True),
        c.amount("liquid_assets", "Liquid assets", low=0, optional=True),
        c.amount("liquidity_needs", "What they must cover", low=0, optional=True),
    ),
    key=("firm",),
)
POSITIONS = Input(
    "institution_positions",
    "Their assets and liabilities at market value, as in `market_positions`; liabilities negative",
    (
        FIRM,
        *_POSITION,
        c.number("convexity", "Of a rate position", "years squared", optional=True),
        c.fraction(
            "margin_share", "Required capital moves by this share of its size", optional=True
        ),
    ),
    rules=market_risk.POSITIONS.rules,
)
SUBMITTED = Input(
    "institution_losses",
    "Losses that firms worked out themselves; each replaces the one that Plimsoll would compute",
    (FIRM, _SCENARIO, _YEAR, _LOSS),
    key=("scenario", "year", "firm"),
    rules=(
        Rule(
            "scenario",
            lambda rows: rows["scenario"] != FULL_CORRELATION,
            f"'{FULL_CORRELATION}' is the name of Plimsoll's own test",
            "Rename the scenario",
        ),
    ),
)

_OUTCOME = (
    _CAPITAL,
    _LOSS,
    IMPACT,
    c.amount("absorbed", "The part of `loss` that the bonus reserve takes"),
    c.amount("stressed_capital", "Capital after the rest"),
    _MINIMUM.but(meaning="Required capital, after the shock"),
    c.number("solvency_ratio", "`stressed_capital` over `minimum_capital`", "%", optional=True),
)
FIRMS = Table(
    "cross_sector/firms",
    "Each firm under each shock and scenario",
    (
        _SCENARIO,
        _YEAR,
        FIRM,
        _TYPE,
        *_OUTCOME,
        c.amount("credit_loss", "A bank's provisions so far, within `loss`", optional=True),
        c.amount("income", "All else that moves its capital, set against `loss`", optional=True),
        c.flag("submitted", "Whether `loss` is the firm's own figure"),
    ),
    key=("scenario", "year", "firm"),
)
TYPES = Table(
    "cross_sector/types",
    "Insurers, pension funds and banks side by side: the sums of `cross_sector/firms`",
    (
        _SCENARIO,
        _YEAR,
        _TYPE,
        c.count("firms", "Firms with a result"),
        c.count("below_minimum", "Those left with less than their required capital"),
        *_OUTCOME,
        IMPACT.but(name="best_impact", meaning="The lowest of the firms' `impact`"),
        IMPACT.but(name="worst_impact", meaning="The highest"),
    ),
    key=("scenario", "year", "type"),
)
LIGHTS = Table(
    "cross_sector/traffic_light",
    "The Danish supervisor's traffic light, for insurers and pension funds that gave positions",
    (
        FIRM,
        _TYPE,
        c.text("light", "`red` fails the mild shock too", allowed=("green", "yellow", "red")),
        c.number("solvency_ratio", "At the as-of date", "%", optional=True),
        c.number("red_ratio", "After the mild shock", "%", optional=True),
        c.number("yellow_ratio", "After the hard shock", "%", optional=True),
        c.amount("red_surplus", "Capital above the minimum after the mild shock"),
        c.amount("yellow_surplus", "The same after the hard shock"),
    ),
    key=("firm",),
)
PENSION_CHAIN = Table(
    "cross_sector/pension_chain",
    "From the pension funds' losses to the banks', in the long run",
    (
        _SCENARIO,
        _YEAR,
        c.number("funding_fall", "The funds' loss over their liabilities", "points"),
        c.number("contribution_rise", "The rise in contributions", "points", low=0),
        c.number("gdp_change", "The change in GDP", "%", high=0),
        c.number("bank_impact", "Banks' further credit loss over capital", "fraction", low=0),
    ),
    key=("scenario", "year"),
)
