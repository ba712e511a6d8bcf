"""A scenario's moves against the history's moves over the same length of time."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cache

import numpy as np
import pandas as pd

from plimsoll.models.macro.variables import levels, splice
from plimsoll.models.plausibility.economy import Economy
from plimsoll.models.plausibility.move_law import (
    FLAT,
    LEAST_WINDOWS,
    MoveLaw,
    independent_windows,
    past_distances,
)
from plimsoll.models.plausibility.return_periods import return_periods_of

Row = dict[str, object]


class Yardstick:
    """A yardstick measures scenarios against one history, with t tails of `df` degrees of freedom.

    Rows lack their measures where the history is too short to give any.
    """

    def __init__(self, economy: Economy, df: float) -> None:
        self.economy = economy
        self.df = df
        self._joint_past = cache(self._past)
        self._path_law = cache(economy.path_law)

    def by_variable(self, path: pd.DataFrame) -> Iterator[Row]:
        """Yield each variable's change from the as-of date to the end of each stress year."""
        economy = self.economy
        spliced = levels(splice(economy.macro, path), economy.variables)
        for name, variable in economy.variables.items():
            history = spliced[name].iloc[: -len(path)]
            future = spliced[name].iloc[-len(path) :]
            for year, length in enumerate(economy.year_ends(len(path)), 1):
                change = future.iloc[length - 1] - history.iloc[-1]
                past = history.diff(length).dropna()
                row = self._one_variable(change, past, length, variable.sign_at(0))
                for key in {"change", "record_change"} & row.keys():
                    row[key] = row[key] if variable.is_rate else 100 * np.expm1(row[key] / 100)
                unit = "points" if variable.is_rate else "%"
                yield {"year": year, "variable": name, "unit": unit, **row}

    def jointly(self, path: pd.DataFrame) -> Iterator[Row]:
        """Yield, by year, the Mahalanobis distance of all the changes, and of the path to them."""
        economy = self.economy
        changes = economy.changes(path)
        for year, length in enumerate(economy.year_ends(len(path)), 1):
            windows = independent_windows(max(len(economy.history) - length, 0), length)
            row: Row = {"year": year, "windows": windows}
            if windows >= LEAST_WINDOWS:
                row |= self._all_variables(changes[length - 1], length, windows)
            if law := self._path_law(length):
                row["path_distance"] = law.distance(economy.steps(changes[:length]))
            yield row

    def _one_variable(self, change: float, past: pd.Series, length: int, sign: int) -> dict:
        windows = independent_windows(len(past), length)
        if windows < LEAST_WINDOWS or past.std() < FLAT:
            return {"change": change, "windows": windows}
        # Without a sign rule, the bad side is the one that the scenario takes.
        adverse = sign or (1 if change >= past.mean() else -1)
        deviations = adverse * (change - past.mean()) / past.std()
        past_deviations = adverse * (past - past.mean()) / past.std()
        years = length / self.economy.per_year
        return {
            "change": change,
            "windows": windows,
            "deviations": deviations,
            "record_change": past[past_deviations.idxmax()],
            "record_period": past_deviations.idxmax(),
            "beyond_record": deviations > past_deviations.max() + FLAT,
            **asdict(
                return_periods_of(deviations, past_deviations.to_numpy(), windows, years, self.df)
            ),
        }

    def _all_variables(self, change: np.ndarray, length: int, windows: float) -> Row:
        law, past = self._joint_past(length)
        distance = law.distance(change)
        series = int((law.scale > 0).sum())
        years = length / self.economy.per_year
        row = {"distance": distance, "series": series, "shrinkage": law.shrinkage}
        if len(past):
            row |= {"record_distance": past.max(), "record_period": past.idxmax()}
        return row | asdict(
            return_periods_of(distance, past.to_numpy(), windows, years, self.df, max(series, 1))
        )

    def _past(self, length: int) -> tuple[MoveLaw, pd.Series]:
        moves = self.economy.history.diff(length).dropna()
        distances = pd.Series(past_distances(moves.to_numpy(), length), moves.index)
        return MoveLaw.of(moves.to_numpy(), length), distances.dropna()
