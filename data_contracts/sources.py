"""Where an input comes from and how to read it: the `[inputs.<table>]` keys."""

from typing import Literal

from plimsoll.data_contracts.schema import Settings


class Source(Settings):
    path: str | list[str] | None = None
    """A file or a list of files, relative to the study. `{as_of}` stands for the as-of period."""
    rename: dict[str, str] = {}
    """A source column's name, and ours for it."""


class RateSource(Source):
    measure: Literal["default_rate", "npl_ratio", "loss_rate"] = "default_rate"
    """What the rates are. Each is a rate per year."""
    unit: Literal["percent", "fraction"] | None = None
    """How the rates are written."""


class ScenarioSource(Source):
    form: Literal["values", "deviations"] = "values"
    """`values`, as in the macro table, or `deviations` from the baseline."""
    baseline: str | None = None
    """The baseline scenario. Default: the one with "baseline" in its name."""
    start: Literal["as_dated", "after_as_of"] = "as_dated"
    """`after_as_of` moves the scenarios to begin just after the as-of period, at its levels."""


SOURCE_KINDS: dict[str, type[Source]] = {"default_rates": RateSource, "scenarios": ScenarioSource}
