"""Capital by group of banks, and the buffer that the test implies for each bank.

The frames are rows of `capital/paths` and `capital/summary`, for any number of scenarios. Ratios
are in %.
"""

import pandas as pd

from plimsoll.models.capital.measures import RATIOS


def group_paths(paths: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """Return each group's ratios by `scenario`, `group`, `elapsed` and `period`.

    `groups` gives each bank's group. A group's ratio is its banks' capital over their denominator,
    so it is blank unless all of them have that ratio.
    """
    rows = paths.assign(group=paths["bank"].map(groups)).dropna(subset="group")
    keys = [rows[name] for name in ("scenario", "group", "elapsed", "period")]
    pooled = {name: _pooled(rows[name], rows[ratio.base], keys) for name, ratio in RATIOS.items()}
    return pd.DataFrame(pooled).reset_index()


def group_summary(paths: pd.DataFrame, summary: pd.DataFrame, banks: pd.DataFrame) -> pd.DataFrame:
    """Return the table `capital/groups`: each ratio that all of a group's banks have.

    `banks` is indexed by bank, with its `group` and its opening `rwa` and `assets`. A group's
    lowest point is that of its own path, not the mean of its banks' lowest points. Its shortfall is
    the sum of theirs, since one bank's surplus is not another's capital.
    """
    steps = group_paths(paths, banks["group"]).set_index("period")
    members = summary.join(banks[["group", "rwa", "assets"]], on="bank", how="inner")
    parts = []
    for name, ratio in RATIOS.items():
        own = members[members["measure"] == name]
        keys = [own["scenario"], own["group"]]
        path = steps.dropna(subset=name).groupby(["scenario", "group"])[name]
        figures = {
            "start": _pooled(own["start"], own[ratio.base], keys),
            "lowest": path.min(),
            "period": path.idxmin(),
            "shortfall": own["shortfall"].groupby(keys).sum(),
        }
        parts.append(pd.DataFrame(figures).dropna(subset="lowest").assign(measure=name))
    return pd.concat(part for part in parts if len(part)).reset_index()


def depletions(summary: pd.DataFrame, banks: pd.DataFrame, system: str) -> pd.DataFrame:
    """Return the table `capital/buffers`: each bank's `depletion` beside its `buffer`, in points.

    The depletion is the start less the lowest point of the CET1 ratio, in which buffers are held,
    or of total capital for a bank that gives no CET1. `banks` is indexed by bank, with its opening
    `rwa` and `buffer`. The row named `system` has their buffers' mean, weighted by `rwa`.
    """
    known = summary.dropna(subset="lowest")
    preferred = pd.concat(known[known["measure"] == name] for name in ("cet1_ratio", "car"))
    rows = preferred.drop_duplicates(["scenario", "bank"]).sort_values(["scenario", "bank"])
    buffers = banks["buffer"].astype(float)
    buffers[system] = (buffers * banks["rwa"]).sum(skipna=False) / banks["rwa"].sum()
    return rows[["scenario", "bank", "measure"]].assign(
        depletion=rows["start"] - rows["lowest"], buffer=rows["bank"].map(buffers)
    )


def _pooled(ratios: pd.Series, bases: pd.Series, keys: list[pd.Series]) -> pd.Series:
    capital = (ratios * bases).groupby(keys).sum(skipna=False)
    return capital / bases.groupby(keys).sum(skipna=False)
