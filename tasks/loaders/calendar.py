"""The stress calendar: which scenarios the study has, and the steps of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.periods import to_label, to_period
from plimsoll.models.macro.calendar import Steps, per_year, year_lengths
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.loaders.pod_scope import load_given_years
from plimsoll.tasks.stage import Context, Needs

NEEDS = Needs(
    reads=("project/pods",),
    may_read=("validate/pods", "validate/scenarios"),
    settings=("as_of", "capital.steps"),
)


@dataclass(frozen=True)
class Calendar:
    steps: dict[str, Steps]
    """By scenario."""
    origin: pd.Period | None
    """The period before the scenarios start, if the study is dated."""
    steps_a_year: int = 1

    def labels(self, scenario: str) -> list[str]:
        """The period in which each step ends."""
        steps = self.steps[scenario]
        if self.origin is None:
            return [f"year {year + 1}" for year in steps.year]
        periods = np.ceil((steps.ends * per_year(self.origin)).round(6))
        ends = [self.origin + int(count) for count in periods]
        quarters = per_year(self.origin) == 12 and all(end.month % 3 == 0 for end in ends)
        return [to_label(end.asfreq("Q") if quarters else end) for end in ends]

    def span(self, label: str) -> tuple[float, float]:
        """Years from the start of the scenarios to the start and the end of a period."""
        assert self.origin is not None
        start, period = self.origin.asfreq("M", "end"), to_period(label)
        first, last = ((period.asfreq("M", edge) - start).n for edge in ("start", "end"))
        return (first - 1) / 12, last / 12


def load_calendar(context: Context) -> Calendar:
    """In a stage's check there are no PDs yet, and the inputs say what they will cover."""
    if (pods := load_given_years(context)) is not None:
        years = pods.groupby(["scenario", "year"])["length"].first().fillna(1)
        steps = {name: Steps(lengths.to_numpy()) for name, lengths in years.groupby("scenario")}
        as_of = context.setting("as_of")
        return Calendar(steps, to_period(as_of) if as_of else None)
    paths = scenario_paths(context.table("validate/scenarios"))
    origin = min(path.index[0] for path in paths.values()) - 1
    steps = {name: Steps(year_lengths(len(path), per_year(origin))) for name, path in paths.items()}
    if context.section(CapitalSettings).steps == "quarter" and per_year(origin) > 1:
        return Calendar({name: years.in_quarters() for name, years in steps.items()}, origin, 4)
    return Calendar(steps, origin)
