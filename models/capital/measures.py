"""Capital figures, each defined by a formula that is both shown and evaluated.

CAR-S follows Segoviano and Padilla, "Portfolio Credit Risk and Macroeconomic Shocks".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from types import CodeType
from typing import Any, TypeVar

Kind = TypeVar("Kind", bound="Measure")
_FUNCTIONS = {"positive": lambda value: (value + abs(value)) / 2}


@dataclass(frozen=True)
class Measure:
    """A measure is a named formula. Calling it on a mapping of amounts evaluates the formula."""

    name: str
    formula: str
    """A Python expression in amounts and other measures. `positive(x)` is max(x, 0)."""
    adds_up: bool = False
    """Whether the system's figure is the sum of the banks', not the formula on their sums."""

    def __str__(self) -> str:
        return f"{self.name} = {self.formula.replace('*', '×')}"

    @property
    def terms(self) -> tuple[str, ...]:
        """The terms are the amounts and measures that the formula names, in their order."""
        return tuple(name for name in _compiled(self.formula).co_names if name not in _FUNCTIONS)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return eval(_compiled(self.formula), {"__builtins__": {}, **_FUNCTIONS}, values)


@dataclass(frozen=True, kw_only=True)
class Ratio(Measure):
    """A ratio is a measure of capital, in %, that supervisors set a minimum for."""

    label: str

    @property
    def tier(self) -> str:
        """The tier is the name of the numerator: `capital`, `tier1` or `cet1`."""
        return self.terms[0]

    @property
    def base(self) -> str:
        """The base is the name of the denominator: `rwa` or `assets`."""
        return self.terms[1]

    @property
    def is_risk_based(self) -> bool:
        """A ratio is risk-based if it is over risk-weighted assets. Buffers apply only to those."""
        return self.base == "rwa"


@cache
def _compiled(formula: str) -> CodeType:
    return compile(formula, "measure", "eval")


def _by_name(*measures: Kind) -> dict[str, Kind]:
    return {measure.name: measure for measure in measures}


RATIOS = _by_name(
    Ratio("car", "100 * capital / rwa", label="total capital ratio"),
    Ratio("cet1_ratio", "100 * cet1 / rwa", label="CET1 ratio"),
    Ratio("tier1_ratio", "100 * tier1 / rwa", label="tier 1 ratio"),
    Ratio("leverage_ratio", "100 * tier1 / assets", label="leverage ratio"),
)
YEAR_END: dict[str, Measure] = _by_name(
    RATIOS["car"],
    Measure("stressed_car", "100 * stressed_capital / stressed_rwa"),
    Measure("tail_capital", "stressed_capital - (var - el)"),
    Measure("tail_car", "100 * tail_capital / stressed_rwa"),
    Measure("tail_car_se", "100 * var_se / stressed_rwa"),
    Measure("required", "minimum * stressed_rwa / 100"),
    Measure("shortfall", "positive(required - stressed_capital)", adds_up=True),
    Measure("tail_shortfall", "positive(required - tail_capital)", adds_up=True),
    Measure("capital_before_losses", "stressed_capital + el"),
    Measure("headroom", "capital_before_losses - required"),
    Measure("el_buffer", "100 * income / rwa"),
    Measure("el_buffer_s", "100 * (income - el) / rwa"),
    Measure("car_s", "car - (100 * var / rwa - car)"),
    Measure("car_s_net", "car_s + el_buffer_s"),
)
"""The measures at a stress year's end, each after those that it uses. `income` and `el` are the
year's."""


def behind(*names: str) -> list[Measure]:
    """Return these year-end measures and all that they rest on, each after those that it uses."""
    wanted = set(names)
    for measure in reversed(YEAR_END.values()):
        if measure.name in wanted:
            wanted.update(measure.terms)
    return [measure for name, measure in YEAR_END.items() if name in wanted]
