"""One scenario's capital path as data frames. `banks` ends with the system."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from plimsoll.models.capital.lines import LINES
from plimsoll.models.capital.measures import RATIOS
from plimsoll.models.capital.path import FLOWS, STOCKS, Banks, CapitalPath
from plimsoll.models.capital.summary import Trough, requirements, troughs
from plimsoll.models.macro.calendar import Steps


def step_rows(
    figures: Mapping[str, np.ndarray], labels: Sequence[str], banks: Sequence[str]
) -> pd.DataFrame:
    """Lay out arrays of [step, bank] with a row for each step and bank."""
    shape = (len(labels), len(banks))
    step, bank = np.indices(shape).reshape(2, -1)
    keys = {"period": _named(labels, step), "bank": _named(banks, bank)}
    values = {name: np.broadcast_to(figure, shape).ravel() for name, figure in figures.items()}
    return pd.DataFrame(keys | values)


def path_tables(
    path: CapitalPath, minima: Mapping[str, float], labels: Sequence[str], banks: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Return one scenario's tables under `capital/`, less `scenario` and the probabilities."""
    found = troughs(path, minima)
    summary = _summary_rows(found, labels, banks)
    return {
        "paths": _path_rows(path, labels, banks),
        "summary": summary.assign(minimum=summary["measure"].map(minima)),
        "shortfalls": pd.DataFrame(requirements(found)).assign(bank=banks),
        "waterfall": _waterfall_rows(found, banks),
    }


def path_of(rows: pd.DataFrame, banks: pd.DataFrame) -> CapitalPath:
    """Rebuild a path from one scenario's rows of `capital/paths`, and `banks` indexed by bank.

    A line that an older run lacks reads as zero.
    """
    lines = [line.name for line in LINES if line.name in rows and rows[line.name].any()]
    others = ("credit_losses", *STOCKS)
    wide = rows.pivot(index="elapsed", columns="bank", values=[*lines, *others])
    arrays = {name: wide[name][banks.index].to_numpy(float) for name in (*lines, *others)}
    return CapitalPath(
        Banks.of(banks),
        Steps(np.diff(wide.index, prepend=0)),
        {name: arrays[name] for name in lines},
        *(arrays[name] for name in others),
    )


def _path_rows(path: CapitalPath, labels: Sequence[str], banks: Sequence[str]) -> pd.DataFrame:
    whole = path.with_system()
    steps = path.steps
    figures = {"year": steps.year[:, None] + 1, "elapsed": steps.ends[:, None]}
    figures |= {name: getattr(whole, name) for name in (*FLOWS, *STOCKS, "capital")}
    figures |= {name: ratio(whole.amounts) for name, ratio in RATIOS.items()}
    return step_rows(figures, labels, banks)


def _summary_rows(
    found: Mapping[str, Trough], labels: Sequence[str], banks: Sequence[str]
) -> pd.DataFrame:
    amounts = ("start", "lowest", "shortfall", "buffer_shortfall")
    return pd.concat(
        pd.DataFrame({name: getattr(trough, name) for name in amounts}).assign(
            bank=banks,
            measure=measure,
            period=_named(labels, np.where(np.isnan(trough.lowest), -1, trough.step)),
        )
        for measure, trough in found.items()
    )


def _waterfall_rows(found: Mapping[str, Trough], banks: Sequence[str]) -> pd.DataFrame:
    parts = []
    for measure, trough in found.items():
        known = np.flatnonzero(~np.isnan(trough.lowest))
        items = list(trough.waterfall)
        points = np.column_stack([*trough.waterfall.values()])[known]
        bank, item = np.indices(points.shape).reshape(2, -1)
        keys = {"bank": _named(banks, known[bank]), "measure": measure, "item": _named(items, item)}
        parts.append(pd.DataFrame(keys | {"points": points.ravel()}))
    return pd.concat(parts)


def _named(names: Sequence[str], codes: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """Look up each code's name, which is blank where the code is -1."""
    return pd.array(names, dtype="str").take(codes, allow_fill=True)
