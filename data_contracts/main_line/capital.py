"""The `[capital]` keys, and the capital path."""

from typing import Literal

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Column, Settings, Table
from plimsoll.models.capital import measures
from plimsoll.models.capital.lines import BARS, LINES


class CapitalSettings(Settings):
    key = "capital"

    minimum: float = Field(default=8, ge=0, le=100)
    """The minimum total capital ratio, in % of risk-weighted assets."""
    tier1_minimum: float = Field(default=0, ge=0, le=100)
    """The same for tier 1."""
    cet1_minimum: float = Field(default=4.5, ge=0, le=100)
    """The same for CET1."""
    leverage_minimum: float = Field(default=3, ge=0, le=100)
    """The minimum of tier 1, in % of `assets`."""
    steps: Literal["year", "quarter"] = "year"
    """How often the books are closed. Quarters need a quarterly or monthly history."""
    provisions: Literal["incurred", "forward", "ifrs9", "cecl"] = "incurred"
    """What the allowance covers: nothing ahead; the next twelve months; IFRS 9's three stages; or
    every loan's remaining life."""
    opening: Literal["baseline", "as_of"] = "baseline"
    """`as_of`: the opening allowance is set at the latest rates; a gap is a day-one line, an
    excess absorbs losses, and nothing is released. `baseline`: it is set under that scenario; a
    gap is among the first step's provisions, and an excess lies unused."""
    distributions: Literal["step", "year"] = "step"
    """`year`: tax and `payout` are on the year's result, and no dividend leaves a bank in its
    buffer or below a minimum. `step`: they are on each step's, under Basel III's limits."""
    buffer: float | None = Field(default=None, ge=0, le=30)
    """The combined buffer of a bank that gives none, in % of risk-weighted assets."""
    buffer_change: float = Field(default=0, ge=-30, le=30)
    """Points added to every bank's buffer; negative for a release. No buffer goes below zero."""
    loss_persistence: float = Field(default=1, ge=0, le=1)
    """The share of a negative `income` that is left a year later. At 1 the loss never fades."""
    dividend_ban: bool = False
    """Whether all dividends stop, planned ones too."""
    tax_rate: float | None = Field(default=None, ge=0, le=1)
    """Tax on profit. A loss earns no credit. Unset, only the bank model pays tax."""
    payout: float | None = Field(default=None, ge=0, le=1)
    """The share of a profit after tax that a bank without `dividends` pays out. Unset, only the
    bank model pays any, and the banks' `dividends` and `buffer` do not move capital."""
    market_shocks: bool = False
    """Whether a shock that `market_risk.stress` ties to a scenario enters its capital path."""
    rwa_cyclicality: float = Field(default=0, ge=0, le=1)
    """The share of a scenario's move in PD, on the probit scale, that `irb_rwa` follows."""
    named_classes: bool = False
    """Whether a sector without an `asset_class` takes the one that it is named after, such as
    `mortgages`, `credit_cards`, `consumer` or `sme`."""
    new_loans_lose: bool = False
    """Whether losses and allowances grow and shrink with the bank model's loans."""
    maturity: float = Field(default=5, gt=0, le=50)
    """The remaining life, in years, of exposures without a `maturity`. An assumption."""
    to_stage2: float = Field(default=0.04, ge=0, le=1)
    """IFRS 9: the share of stage 1 that moves to stage 2 in a year at the sector's mean PD. An
    assumption, like the next three."""
    to_stage1: float = Field(default=0.3, ge=0, le=1)
    """The share of stage 2 that moves back."""
    stage2_risk: float = Field(default=5, ge=1)
    """A stage 2 loan's PD over a stage 1 loan's."""
    cure_rate: float = Field(default=0, ge=0, le=1)
    """The share of `stage3` that returns to stage 2 in a year."""


def minima(settings: CapitalSettings) -> dict[str, float]:
    return {name: getattr(settings, key) for name, key in MINIMUM_KEYS.items()}


def _ratio(ratio: measures.Ratio) -> Column:
    return c.number(ratio.name, f"The {ratio.label}: `{ratio.formula}`", "%", optional=True)


def _shortfall(name: str, meaning: str) -> Column:
    return c.amount(name, f"{meaning}; for `system`, the banks' sum", low=0, optional=True)


MINIMUM_KEYS = {
    "car": "minimum",
    "cet1_ratio": "cet1_minimum",
    "tier1_ratio": "tier1_minimum",
    "leverage_ratio": "leverage_minimum",
}
STEP = c.text("period", "The period in which the step ends; `year 1` and so on without an as-of")
MEASURE = c.text("measure", "The capital ratio", allowed=tuple(measures.RATIOS))
OPENING = Table(
    "capital/opening",
    "Each bank's books at the as-of date. A figure that is neither given nor assumed has no row",
    (
        c.BANK,
        c.text(
            "item",
            "A column of `banks`, or `fading_loss` (a negative income that fades), `performing`, "
            "`stage2`, `stage3`, `allowance_needed`, "
            "`day_one` (needed less held) or `excess_allowance` (held less needed)",
        ),
        c.amount("amount", "The figure; `buffer` is in % of risk-weighted assets"),
        c.text("source", "`given`, or the rule that assumed it"),
    ),
    key=("bank", "item"),
)
OMISSIONS = Table(
    "capital/omissions",
    "What the capital path leaves out, for want of an effect's inputs",
    (c.text("effect", "The effect"), c.text("leaves_out", "What is missing, in words")),
    key=("effect",),
)
PATHS = Table(
    "capital/paths",
    "Each bank's accounts at the end of each step, after expected losses",
    (
        c.SCENARIO,
        STEP,
        c.BANK,
        c.YEAR,
        c.number("elapsed", "Time from the as-of date to the step's end", "years", low=0),
        c.amount("credit_losses", "Expected loss on the loans that default in the step", low=0),
        *(c.amount(line.name, line.meaning or line.label) for line in LINES),
        c.amount("allowance", "The allowance for credit losses", low=0),
        c.CAPITAL.but(meaning="Total capital; tier 1 and CET1 move by the same amount"),
        c.RWA,
        c.amount("assets", "The leverage exposure", low=0, optional=True),
        *map(_ratio, measures.RATIOS.values()),
    ),
    key=("scenario", "period", "bank"),
)
SUMMARY = Table(
    "capital/summary",
    "Each capital ratio at its lowest; blank where the bank's inputs do not give the ratio",
    (
        c.SCENARIO,
        c.BANK,
        MEASURE,
        c.number("start", "The ratio at the as-of date", "%", optional=True),
        c.number("lowest", "Its lowest value at the end of a step", "%", optional=True),
        STEP.but(meaning="When that is", optional=True),
        c.number("minimum", "The ratio's minimum", "%", low=0),
        _shortfall("shortfall", "Capital that keeps the ratio at the minimum throughout"),
        _shortfall("buffer_shortfall", "The same for the minimum plus the bank's `buffer`"),
        c.fraction(
            "breach_probability",
            "Probability of being below the minimum at any time in the scenario",
            optional=True,
        ),
        c.fraction("breach_probability_se", "On paths: its standard error", optional=True),
        c.number(
            "tail_lowest",
            "On paths, for the banks of `capital/fans`: the ratio that a path's lowest undercuts "
            "with probability 1 - `simulate.quantile`",
            "%",
            optional=True,
        ),
    ),
    key=("scenario", "bank", "measure"),
)
SHORTFALLS = Table(
    "capital/shortfalls",
    "Each bank against all the minima that apply to it, after expected losses",
    (
        c.SCENARIO,
        c.BANK,
        c.count("below", "1 if it is ever below a minimum; for `system`, the number of such banks"),
        _shortfall("shortfall", "New CET1 that would keep it at every minimum throughout"),
        c.count("in_buffer", "As `below`, for the minima plus its `buffer`", optional=True),
        _shortfall("buffer_shortfall", "As `shortfall`, for the minima plus its `buffer`"),
    ),
    key=("scenario", "bank"),
)
WATERFALL = Table(
    "capital/waterfall",
    "What takes each ratio from its start to its lowest point; the items add up",
    (
        c.SCENARIO,
        c.BANK,
        MEASURE,
        c.text(
            "item",
            f"One of {', '.join(f'`{item}`' for item in BARS)}, or the change in `rwa` or "
            "`assets`. Here `allowance` is its rise",
        ),
        c.number("points", "What the item adds to the ratio", "percentage points"),
    ),
    key=("scenario", "bank", "measure", "item"),
)
STAGES = Table(
    "capital/stages",
    "Under IFRS 9: each bank's loans by stage at the end of each step, and the flows in the step",
    (
        c.SCENARIO,
        STEP,
        c.BANK,
        c.amount("stage1", "Loans in stage 1; new loans replace those that default", low=0),
        c.amount("stage2", "Loans in stage 2", low=0),
        c.amount("stage3", "Loans in default at the as-of date, and not yet cured", low=0),
        c.amount("to_stage2", "From stage 1 to stage 2", low=0),
        c.amount("to_stage1", "From stage 2 to stage 1", low=0),
        c.amount("defaults", "From both into default, where they are written down at once", low=0),
        c.amount("cures", "From stage 3 to stage 2", low=0),
    ),
    key=("scenario", "period", "bank"),
)
INCOME = Table(
    "capital/income",
    "The system's pre-provision profit over assets, as projected from `income_history`",
    (
        c.SCENARIO,
        c.YEAR,
        c.number("latest", "In the history's last twelve months", "% of assets, a year"),
        c.number("projected", "In the stress year", "% of assets, a year"),
    ),
    key=("scenario", "year"),
)
CURRENCY = Table(
    "capital/currency",
    "What the exchange rate has done to each bank's opening books by the end of each step",
    (
        c.SCENARIO,
        STEP,
        c.BANK,
        c.number("exchange_rate", "Over its value at the as-of date; above 1 is a depreciation"),
        c.amount("assets_rise", "The rise in the value of the assets in foreign currency"),
        c.amount("rwa_rise", "The rise in their risk-weighted amount"),
        c.amount("position_gain", "The gain on `open_position`, before tax"),
    ),
    key=("scenario", "period", "bank"),
)
RATIOS = Table(
    "capital/ratios",
    "Each bank's total capital ratio at the end of each stress year",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.capital_ratio("car", "Capital ratio at the as-of date"),
        c.capital_ratio("stressed_car", "The total capital ratio of `capital/paths`"),
        c.capital_ratio("tail_car", "`stressed_car` less that year's unexpected loss"),
        c.capital_ratio("car_s", "The papers' CAR-S: `car` - (`var` - `car`)"),
        c.capital_ratio("car_s_net", "`car_s` plus the year's income less expected loss"),
        c.fraction(
            "breach_probability",
            "Probability of ending the year below the minimum. Unless `simulate.paths` is on, "
            "earlier years bring just their expected losses",
        ),
        c.amount(
            "shortfall",
            "Capital that brings `stressed_car` back to the minimum; for `system`, the banks' sum",
            low=0,
        ),
        c.amount("tail_shortfall", "The same for `tail_car`", low=0),
        c.capital_ratio("el_buffer", "The year's income before provisions and tax"),
        c.capital_ratio("el_buffer_s", "`el_buffer` less expected loss"),
        c.amount("stressed_capital", "The capital behind `stressed_car`"),
        c.amount("stressed_rwa", "The risk-weighted assets behind it", low=0),
        c.capital_ratio("tail_car_se", "Monte Carlo standard error of `tail_car`", low=0),
        c.fraction("breach_probability_se", "Monte Carlo standard error of `breach_probability`"),
    ),
    key=("scenario", "year", "bank"),
)
