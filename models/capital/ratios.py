"""A capital path's figures at the end of each stress year."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from plimsoll.models.capital.measures import RATIOS, YEAR_END
from plimsoll.models.capital.path import Amounts, CapitalPath, with_total


def year_end_figures(
    path: CapitalPath,
    minimum: float,
    simulated: Mapping[str, np.ndarray] | None = None,
    further_loss: Amounts = 0.0,
) -> dict[str, np.ndarray]:
    """Return each measure and the amounts behind it, as [year, bank] with the system last.

    `simulated` has the `el`, `var` and `var_se` of the opening loans, which count `loan_growth`
    times. `further_loss` comes straight out of capital.
    """
    years = path.by_year().with_system()
    tail = simulated or dict.fromkeys(("el", "var", "var_se"), np.full(years.rwa.shape, np.nan))
    growth = np.divide(
        years.credit_losses, tail["el"], np.ones(years.rwa.shape), where=tail["el"] > 0
    )
    values = {
        "loan_growth": np.where(growth > 0, growth.round(12), 1),
        "capital": years.opening.capital,
        "rwa": years.opening.rwa,
        "income": years.earnings,
        "el": years.credit_losses,
        "var": tail["var"] * growth,
        "var_se": tail["var_se"] * growth,
        "minimum": minimum,
        "stressed_capital": years.capital - further_loss,
        "stressed_rwa": years.rwa,
    }
    values["lowest_car"] = yearly_lows(path, further_loss)
    for name, measure in YEAR_END.items():
        figure = measure(values)
        # Shortfalls are not netted across banks.
        values[name] = with_total(figure[:, :-1]) if measure.adds_up else figure
    return {name: np.broadcast_to(figure, years.rwa.shape) for name, figure in values.items()}


def yearly_lows(path: CapitalPath, further_loss: Amounts = 0.0) -> np.ndarray:
    """Return the lowest total capital ratio in each year, in %, as [year, bank and system]."""
    amounts = {"capital": with_total(path.capital) - further_loss, "rwa": with_total(path.rwa)}
    return path.steps.year_lows(RATIOS["car"](amounts))


def year_rows(
    figures: Mapping[str, np.ndarray], scenario: str, banks: Sequence[str]
) -> pd.DataFrame:
    """Lay out arrays of [year, bank] with a row for each year and bank."""
    years = len(next(iter(figures.values())))
    keys = {
        "scenario": scenario,
        "year": np.repeat(np.arange(years) + 1, len(banks)),
        "bank": pd.array(banks, dtype="str").take(np.tile(np.arange(len(banks)), years)),
    }
    return pd.DataFrame(keys | {name: figure.ravel() for name, figure in figures.items()})


def exceedance(curve: np.ndarray, loss: float, rounding: float = 0) -> tuple[float, float]:
    """Return the probability of losing more than `loss`, and its standard error.

    `curve` has rows of (loss, probability, error) by rising loss, with two rows where it steps.
    A step within `rounding` above `loss` is taken to be at it.
    """
    after = int(np.searchsorted(curve[:, 0], loss + rounding, side="right"))
    if after in (0, len(curve)):
        return float(after == 0), 0.0
    low = curve[after - 1]
    high = curve[after]
    _, probability, error = low + (high - low) * max(loss - low[0], 0) / (high[0] - low[0])
    return float(probability), float(error)


def certain_breaches(rows: pd.DataFrame) -> pd.Series:
    """Return 1 for each of `year_rows` with negative headroom, and else 0.

    This is the chance of a breach in a study that draws no losses.
    """
    return 1.0 * (rows["headroom"] < -1e-13 * rows["stressed_rwa"])


def breach_probabilities(rows: pd.DataFrame, distribution: pd.DataFrame) -> np.ndarray:
    """Return each of `year_rows`' chance of a loss beyond its headroom, and its standard error."""
    key = ["scenario", "year", "bank"]
    points = distribution[["loss", "exceedance", "exceedance_se"]].to_numpy()
    places = distribution.groupby(key).indices
    rows = rows.assign(headroom=rows["headroom"] / rows["loan_growth"])
    no_loss = np.zeros((1, 3))
    chances = []
    for *at, headroom, rwa in rows[[*key, "headroom", "stressed_rwa"]].to_numpy():
        curve = points[places[tuple(at)]] if tuple(at) in places else no_loss
        chances.append(exceedance(curve, headroom, rounding=1e-13 * rwa))
    return np.array(chances).reshape(-1, 2)
