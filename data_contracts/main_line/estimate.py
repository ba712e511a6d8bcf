"""The `[variables]` and `[estimate]` keys, and the fitted models."""

import re
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.periods import tidy_label, to_period
from plimsoll.data_contracts.schema import Settings, Table

LONGEST_LAG = 120
ALMOST_NO_HISTORY = 5
"""Years. With fewer, a run says that it rests on the international evidence."""
USUAL_OUTFLOW = 0.5
Sign = Literal["+", "-", "any"]
Transform = Literal[
    "level", "change", "yearly_change", "gap", "from_peak", "from_trough",
    "surprise", "shortfall", "build_up", "price_shortfall",
]  # fmt: skip
Role = Literal["gdp", "unemployment", "exchange_rate", "house_prices", "credit", "interest_rate"]
INVERTED_QUOTE = r"effective|\b[nr]eer\b|(usd|dollars?|\$) per (?!eur|us)|appreciation"
"""Words in the name of an exchange rate that rises as the home currency strengthens."""
Lag = Annotated[int, Field(ge=0, le=LONGEST_LAG)]
Size = Annotated[int, Field(ge=1, le=12)]
Outflow = Annotated[float, Field(gt=0, le=12)]
Lgd = Annotated[float, Field(gt=0, le=1)]


def lag_range(text: str) -> tuple[int, int | None]:
    """The first and last lag of "2", "0-2" or "3-", which has no last."""
    match = re.fullmatch(r"(\d+)(?:(-|\.\.)(\d*))?", text.replace(" ", ""))
    if match:
        first, dash, last = match.groups()
        ends = int(first), int(last or (LONGEST_LAG if dash else first))
        if ends[0] <= ends[1] <= LONGEST_LAG:
            return (ends[0], None) if dash and not last else ends
    raise ValueError(f"'{text}' is not a range of lags up to {LONGEST_LAG}. Write 2, 0-2 or 3-")


def _period_range(typed: object) -> str:
    ends = [tidy_label(end) for end in re.split(r"\.\.|:|\bto\b", str(typed), maxsplit=1)]
    if to_period(ends[0]).asfreq("M", "start") > to_period(ends[-1]).asfreq("M", "end"):
        raise ValueError(f"'{typed}' ends before it starts. Write the earlier period first")
    return "..".join(ends)


class Variable(Settings):
    column: str
    """The macro table's column."""
    kind: Literal["index", "rate", "growth"]
    """`index`: a positive level; `rate`; `growth`: annualised, in %."""
    sign: Sign | dict[str, Sign] = "any"
    """The way that a rise moves the PD; or by range of lags, `{ "0-2" = "-", "3-" = "+" }`."""
    role: Role | Literal["none"] | None = None
    """What it stands for in the international evidence; `exchange_rate` is home currency per
    dollar. Default: the variable's name, where that is a role."""
    minus: str | None = None
    """A second column to subtract: a spread."""
    over: str | None = None
    """A second column to divide by: a ratio."""
    volatility: int | None = Field(default=None, ge=2, le=LONGEST_LAG)
    """Makes the variable the standard deviation of the series' last so many changes."""
    transforms: list[Transform] | None = Field(default=None, min_length=1)
    """The forms to search. A change is a rate's difference, and otherwise growth in %."""
    lags: list[Lag] | None = Field(default=None, min_length=1)
    """The lags to search, in periods. Default: a few, up to a year; two years for `best`."""
    smoothing: float | None = Field(default=None, gt=0, le=1e10)
    """Of the trend behind `gap`. Default: 100 annual, 1,600 quarterly, 129,600 monthly."""

    @field_validator("sign")
    @classmethod
    def _ranges_apart(cls, sign: Sign | dict[str, Sign]) -> Sign | dict[str, Sign]:
        if isinstance(sign, dict):
            ranges = sorted(map(lag_range, sign), key=lambda ends: ends[0])
            for (_, last), (first, _) in pairwise(ranges):
                if last is None or first <= last:
                    raise ValueError(f"lag {first} is in two ranges. Give each lag one sign")
        return sign


class EstimateSettings(Settings):
    key = "estimate"

    method: Literal["average", "best"] = "average"
    """`average` weighs many specifications; `best` is the paper's recipe."""
    evidence: Literal["none", "international"] = "none"
    """`international` adds to the average a specification centred on other countries' experience,
    matched by each variable's `role`. The shorter the history, the more it counts."""
    evidence_edition: Literal[2, 3] = 2
    """Whose international evidence: each edition has its own table, and its own rules for carrying
    it over to sectors, flows and quarters."""
    episodes: Literal["kept", "left_out"] = "kept"
    """What becomes of periods when the economy collapsed and the rates did not follow."""
    drift: bool = True
    """Whether averaged specifications may keep moving in a steady economy."""
    npl: Literal["as_pod", "flow"] = "as_pod"
    """Whether projected NPL ratios serve as PDs, or are turned into flows of new defaults."""
    npl_outflow: Outflow | dict[str, Outflow] | None = None
    """For `flow`: a year's cures, sales and write-offs over the stock of NPLs; one number, or by
    sector. Above 1 if loans leave within the year. Default: 0.5, with a warning."""
    loan_growth: float = Field(default=0, ge=0, le=1)
    """For `flow`: the yearly growth of loans, a fraction."""
    regressors: Size | tuple[Size, Size] | None = None
    """The most macro terms in a specification, or `[fewest, most]`. Default: 2; 3 for `best`."""
    supports: Literal["pooled", "ols", "zero", "sign"] | dict[str, tuple[float, float]] | None = (
        None
    )
    """Where coefficients may lie: about the sectors' common response (the default when averaging),
    about least squares (the default otherwise), about zero, or on the side that `sign` gives. Or
    `[low, high]` by term, also `constant`, `previous_pod` and `errors`; the rest as for `ols`."""
    extrapolation: Literal["damped", "linear"] = "damped"
    """How an average of specifications counts a term beyond its range in history: less and less,
    or in full. `best` and `fixed` specifications are always linear."""
    exclude: list[Annotated[str, BeforeValidator(_period_range)]] = []
    """Periods left out of the fit: `"2020Q2"`, a whole year, or a range `"2020Q2..2021Q4"`."""
    fixed: dict[str, list[str]] = {}
    """By sector, terms to use in place of a search, as in `"gdp yearly_change lag 1"`.
    `"previous_pod"` adds the last period's PD."""
    floor: float | None = Field(default=None, gt=0, lt=0.5)
    """The lowest PD in the history, a fraction. Default: half a default where counts are given,
    otherwise a tenth of the sector's mean."""
    historical_lgd: Lgd | dict[str, Lgd] | None = None
    """Turns a history of loss rates into PDs: one fraction, or by sector. Default: the LGD
    that the losses use. Set it to try another LGD on the same PDs."""

    @field_validator("regressors")
    @classmethod
    def _fewest_first(cls, sizes: int | tuple[int, int] | None) -> int | tuple[int, int] | None:
        if isinstance(sizes, tuple) and sizes[0] > sizes[1]:
            raise ValueError("write the smaller number first")
        return sizes

    @field_validator("supports")
    @classmethod
    def _low_first(cls, supports: object) -> object:
        for term, (low, high) in supports.items() if isinstance(supports, dict) else ():
            if low > high or (term == "errors" and not low < 0 < high):
                need = "low < 0 < high" if term == "errors" else "the lower end first"
                raise ValueError(f"the support of '{term}' is [{low}, {high}]. It needs {need}")
        return supports


MODEL = c.text("model", "The specification: its rank in the sector by weight")
SEARCH_P_VALUE = c.fraction(
    "search_p_value",
    "Share of placebo searches that fit as well; blank if the terms were fixed, or the search "
    "was too large to repeat",
    optional=True,
)
DOUBTFUL_P_VALUE = 0.1
AUTOCORRELATION = c.number(
    "residual_autocorrelation",
    "Correlation of the residuals of consecutive periods",
    low=-1,
    high=1,
)
RESIDUAL_SD = c.number(
    "residual_sd",
    "Standard deviation of the error in a year's PD, given the macro path",
    "probit",
    low=0,
)
MODELS = Table(
    "estimate/models",
    "Each sector's specifications and their weights",
    (
        c.SECTOR,
        MODEL,
        c.fraction("weight", "Weight in the sector's projection"),
        c.number("adj_r2", "Adjusted R²", high=1),
        SEARCH_P_VALUE,
        c.text(
            "form",
            "`dynamic` if it has the last period's PD; `differenced` if it explains the change; "
            "`evidence` if it is centred on the international evidence",
            allowed=("static", "dynamic", "differenced", "evidence"),
        ),
        AUTOCORRELATION,
        c.fraction("carry", "Share of the last residual that survives each projected period"),
        c.fraction("signal_entropy", "S(p), the coefficients' normalised entropy"),
        c.fraction("noise_entropy", "S(w), the errors' normalised entropy"),
        c.number("constraint_residual", "Largest miss of a data equation", low=0, high=1e-9),
    ),
    key=("sector", "model"),
)
COEFFICIENTS = Table(
    "estimate/coefficients",
    "The CoPoD coefficients, on the probit of the PD",
    (
        c.SECTOR,
        MODEL,
        c.text(
            "term",
            "`constant`, `previous_pod` (its probit), `momentum`, or a variable, transform and lag",
        ),
        c.number("estimate", "The coefficient"),
        c.number("std_error", "Its Newey-West standard error, the supports re-centred", low=0),
        c.number("support_low", "Lower end of its support; blank if it is free", optional=True),
        c.number("support_high", "Upper end of its support", optional=True),
    ),
    key=("sector", "model", "term"),
)
HISTORY = Table(
    "estimate/history",
    "The PDs that the models were fitted to",
    (
        c.SECTOR,
        c.PERIOD,
        c.POD,
        c.flag("floored", "Whether the PD was moved up to the floor, or down from about 1"),
        c.flag("excluded", "Whether it was left out of the fit, by the study or as an episode"),
        c.fraction("rate", "The input's rate, in its own measure", low=-1),
        c.number("season", "The season's part, taken out before fitting", "probit"),
        c.fraction("flow", "The PD that NPL ratios imply, if they are made flows", optional=True),
    ),
    key=("sector", "period"),
)
SECTORS = Table(
    "estimate/sectors",
    "Each sector's fit, in summary",
    (
        c.SECTOR,
        c.PERIOD.but(name="first_period", meaning="The first period fitted on"),
        c.count("observations", "Periods fitted on"),
        c.count("specifications", "Specifications searched"),
        c.MEAN_POD,
        c.fraction("floor", "The lowest PD that the fit could see, at the as-of date"),
        RESIDUAL_SD.but(meaning=f"{RESIDUAL_SD.meaning}, one year ahead"),
        SEARCH_P_VALUE.but(meaning="That of the specification with the most weight"),
        AUTOCORRELATION.but(meaning="Correlation of consecutive errors one period ahead"),
        c.flag("seasonal", "Whether a seasonal pattern is taken out, and added to projections"),
        c.flag("damped", "Whether terms count for less beyond their range in history"),
        c.fraction("restart_pod", "The least PD to start from, during an episode", optional=True),
        c.number("npl_outflow", "A year's outflow over the stock of NPLs", optional=True),
        c.fraction("loan_growth", "Yearly growth of loans in the flow of NPLs", optional=True),
    ),
    key=("sector",),
)
ERRORS = Table(
    "estimate/errors",
    "How far each sector's projection has missed over its history; later years take the last row",
    (
        c.SECTOR,
        c.YEAR,
        RESIDUAL_SD,
        RESIDUAL_SD.but(
            name="in_sample_sd",
            meaning="The same without the allowance for estimation; it sets the mean PD",
        ),
    ),
    key=("sector", "year"),
)
EVIDENCE = Table(
    "estimate/evidence",
    "How far each sector's response to the economy comes from the international evidence",
    (
        c.SECTOR,
        c.number("years", "Length of the history fitted on", "years", low=0),
        c.fraction("weight", "Weight of the specification that is centred on the evidence"),
        c.number(
            "factor", "Its slopes over the evidence's, as fitted to the sector", low=0, high=2
        ),
        c.fraction(
            "share", "The evidence's share in the response's size; the rest is the history's"
        ),
    ),
    key=("sector",),
)
EPISODES = Table(
    "estimate/episodes",
    "Collapses of the economy that the rates did not follow; they have no weight in the fit",
    (
        c.PERIOD.but(name="first", meaning="The collapse's first period"),
        c.PERIOD.but(name="last", meaning="A year after its last, or the as-of period"),
        c.number("expected_rise", "The rise that the international evidence expects", "probit"),
        c.number("actual_rise", "The average sector's rise", "probit"),
    ),
    key=("first",),
)
STUDY_VARIABLE = c.text("variable", "The variable, as `[variables]` names it")
INCLUSION = Table(
    "estimate/inclusion",
    "How much each variable is used",
    (c.SECTOR, STUDY_VARIABLE, c.fraction("weight", "Weight of the specifications that have it")),
    key=("sector", "variable"),
)
