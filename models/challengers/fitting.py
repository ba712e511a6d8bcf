"""The challengers by name."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pandas as pd

from plimsoll.errors import ModelError
from plimsoll.models.challengers.challenger import Challenger
from plimsoll.models.challengers.hkma import fit_hkma
from plimsoll.models.challengers.latent import fit_latent, specify_latent
from plimsoll.models.challengers.sample import Options
from plimsoll.models.challengers.sur import fit_sur
from plimsoll.models.challengers.system import Conditions
from plimsoll.models.copod.history import History

_FITS: dict[str, Callable[[History, Options], Challenger]] = {
    "hkma": fit_hkma,
    "latent": fit_latent,
    "sur": fit_sur,
}


@contextmanager
def _naming(name: str, history: History) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(
            f"The {name} challenger cannot be fitted to the data up to {history.as_of}: {error}. "
            "Or choose other `challengers.models`."
        ) from None


def require_fittable(name: str, history: History, options: Options) -> None:
    """Refuse what `fit_challenger` would. Only `latent` is too slow to check by fitting it."""
    with _naming(name, history):
        check = specify_latent if name == "latent" else _FITS[name]
        check(history, options)


def fit_challenger(name: str, history: History, options: Options) -> Challenger:
    """Fit the challenger `hkma`, `latent` or `sur`, with a note if its dynamics are explosive."""
    with _naming(name, history):
        model = _FITS[name](history, options)
    if (root := model.system.largest_root()) >= 1:
        model.notes.append(
            f"its dynamics are explosive (largest root {root:.2f}), so later years are unreliable"
        )
    return model


def forecast(name: str, options: Options, history: History, path: pd.DataFrame) -> pd.DataFrame:
    """Fit and project a challenger for the backtest, whose path is always one of outcomes."""
    model = fit_challenger(name, history, options)
    return model.project(Conditions(outcomes=model.sample.future(path)), len(path))
