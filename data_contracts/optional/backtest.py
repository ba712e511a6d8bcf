"""The `[backtest]` keys, and how well each method would have forecast the past."""

from typing import Self

from pydantic import model_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.periods import PeriodLabel, to_period
from plimsoll.data_contracts.schema import Section, Table


class BacktestSettings(Section):
    key = "backtest"

    first: PeriodLabel
    """The first origin; the others follow every 12 months. A year stands for its last period."""
    last: PeriodLabel | None = None
    """The last origin. Default: the last with three years of history after it."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last and to_period(self.last).end_time < to_period(self.first).end_time:
            raise ValueError("`last` is before `first`")
        return self


METHOD = c.text("method", "`average`, `best`, `no_change`, or a challenger")
_MEASURE = "fraction, in the input's measure"
FORECASTS = Table(
    "backtest/forecasts",
    "Forecasts made from the data up to each origin, along the macro path that followed",
    (
        METHOD,
        c.PERIOD.but(name="origin", meaning="The last period that the method saw"),
        c.YEAR.but(meaning="Each 12 months after the origin"),
        c.SECTOR,
        c.number("forecast", "The year's mean rate, as forecast", _MEASURE, low=-1, high=1),
        c.number("low", "Lower end of the 90% band", _MEASURE, low=-1, high=1),
        c.number("high", "Upper end of the 90% band", _MEASURE, low=-1, high=1),
        c.number("actual", "The year's mean rate, as it was", _MEASURE, low=-1, high=1),
    ),
    key=("method", "origin", "year", "sector"),
)
SCORES = Table(
    "backtest/scores",
    "Each method's scores by sector and horizon; an overall score is the mean over sectors",
    (
        METHOD,
        c.SECTOR.but(meaning="The sector; blank for all of them", optional=True),
        c.YEAR.but(meaning="Years after the origin; blank for all of them", optional=True),
        c.number(
            "relative_error",
            "Mean absolute error over that of `no_change` on the same cases",
            low=0,
            optional=True,
        ),
        c.fraction("coverage", "Share of actual rates inside the 90% band"),
        c.number(
            "stress_bias",
            "Forecast over actual rates, summed over the sector's worst fifth of years",
            optional=True,
        ),
        c.count("forecasts", "Forecasts scored"),
    ),
)
