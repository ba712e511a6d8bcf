"""The `[variables]` and `[estimate]` keys, and the fitted models."""

import re
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.periods import tidy_label, to_period
from plimsoll.data_contracts.schema import Settings, Table

LONGEST_LAG = 120
Sign = Literal["+", "-", "any"]
Transform = Literal["level", "change", "yearly_change", "gap", "from_peak", "from_trough"]
Lag = Annotated[int, Field(ge=0, le=LONGEST_LAG)]
Size = Annotated[int, Field(ge=1, le=12)]
Lgd = Annotated[float, Field(gt=0, le=1)]


def lag_range(text: str) -> tuple[int, int]:
    """The first and last lag of "2", "0-2" or "3-"."""
    match = re.fullmatch(r"(\d+)(?:(-|\.\.)(\d*))?", text.replace(" ", ""))
    if match:
        first, dash, last = match.groups()
        ends = int(first), int(last or (LONGEST_LAG if dash else first))
        if ends[0] <= ends[1]:
            return ends
    raise ValueError(f"'{text}' is not a range of lags. Write it as 2, 0-2 or 3-")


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
    """The way that a rise moves the PoD; or by range of lags, `{ "0-2" = "-", "3-" = "+" }`."""
    minus: str | None = None
    """A second column to subtract: a spread."""
    over: str | None = None
    """A second column to divide by: a ratio."""
    volatility: int | None = Field(default=None, ge=2, le=LONGEST_LAG)
    """Makes the variable the standard deviation of the series' last so many changes."""
    transforms: list[Transform] | None = Field(default=None, min_length=1)
    """The forms to search. A change is a rate's difference, and otherwise growth in %."""
    lags: list[Lag] | None = Field(default=None, min_length=1)
    """The lags to search, in periods. Default: a few, up to two years."""
    smoothing: float | None = Field(default=None, gt=0, le=1e10)
    """Of the trend behind `gap`. Default: 100 annual, 1,600 quarterly, 129,600 monthly."""

    @field_validator("sign")
    @classmethod
    def _ranges_apart(cls, sign: Sign | dict[str, Sign]) -> Sign | dict[str, Sign]:
        if isinstance(sign, dict):
            for (_, last), (first, _) in pairwise(sorted(map(lag_range, sign))):
                if first <= last:
                    raise ValueError(f"lag {first} is in two ranges. Give each lag one sign")
        return sign


class EstimateSettings(Settings):
    method: Literal["average", "best"] = "average"
    """`average` weighs many specifications; `best` is the paper's recipe."""
    regressors: Size | tuple[Size, Size] | None = None
    """The most macro terms in a specification, or `[fewest, most]`. Default: 2; 3 for `best`."""
    supports: Literal["ols", "zero", "sign"] | dict[str, tuple[float, float]] = "ols"
    """Where coefficients may lie: about least squares, about zero, on the side that theory gives,
    or `[low, high]` by term (also `constant`, `previous_pod`, `errors`), the rest as for `ols`."""
    exclude: list[Annotated[str, BeforeValidator(_period_range)]] = []
    """Periods left out of the fit: `"2020Q2"`, a whole year, or a range `"2020Q2..2021Q4"`."""
    fixed: dict[str, list[str]] = {}
    """By sector, terms to use in place of a search, as in `"gdp yearly_change lag 1"`."""
    floor: float | None = Field(default=None, gt=0, lt=0.5)
    """The lowest PoD in the history, a fraction. Default: half a default where counts are given,
    otherwise a tenth of the sector's mean."""
    historical_lgd: Lgd | dict[str, Lgd] | None = None
    """Turns a history of loss rates into PoDs: one fraction, or by sector. Default: `simulate.lgd`.
    Set it to try another LGD on the same PoDs."""

    @field_validator("regressors")
    @classmethod
    def _fewest_first(cls, sizes: int | tuple[int, int] | None) -> int | tuple[int, int] | None:
        if isinstance(sizes, tuple) and sizes[0] > sizes[1]:
            raise ValueError("write the smaller number first")
        return sizes


MODEL = c.text("model", "The specification")
MODELS = Table(
    "estimate/models",
    "Each sector's specifications and their weights",
    (
        c.SECTOR,
        MODEL,
        c.fraction("weight", "Weight in the sector's projection"),
        c.number("adj_r2", "Adjusted R²", high=1),
        c.fraction("search_p_value", "Share of placebo searches that fit as well", optional=True),
    ),
    key=("sector", "model"),
)
COEFFICIENTS = Table(
    "estimate/coefficients",
    "The CoPoD coefficients, on the probit of the PoD",
    (
        c.SECTOR,
        MODEL,
        c.text("term", "The regressor"),
        c.number("estimate", "The coefficient"),
        c.number("std_error", "Its standard error", low=0),
    ),
    key=("sector", "model", "term"),
)
HISTORY = Table(
    "estimate/history",
    "The PoDs that the models were fitted to",
    (
        c.SECTOR,
        c.PERIOD,
        c.POD,
        c.flag("floored", "Whether the input's rate had no probit, and was moved"),
        c.flag("excluded", "Whether the study left the period out of the fit"),
    ),
    key=("sector", "period"),
)
