"""What a scenario that is made `from` another takes over from it, besides its macro paths."""

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

import pandas as pd

from plimsoll.data_contracts.main_line.designs import Design
from plimsoll.data_contracts.scenarios import find_baseline
from plimsoll.errors import InputError

Value = TypeVar("Value")
INHERITED = {"other_losses": ["bank", "item"], "overrides": ["year", "sector"]}
"""The inputs whose rows are inherited, and the columns by which a scenario's own replace them."""


def parents_first(designs: Mapping[str, Design], baseline: str | None) -> dict[str, str | None]:
    """Each designed scenario's parent, in an order that has every parent before its children."""
    parents = {
        name: design.parent or (None if name == baseline else baseline)
        for name, design in sorted(designs.items())
    }
    try:
        order = TopologicalSorter({name: [parent] for name, parent in parents.items()})
        return {name: parents[name] for name in order.static_order() if name in parents}
    except CycleError as error:
        circle = " from ".join(f"'{name}'" for name in reversed(error.args[1]))
        raise InputError(
            f"The scenarios are made from each other in a circle: {circle}. Change one `from`."
        ) from None


def inherited_keys(
    given: Mapping[str, Value], designs: Mapping[str, Design], named_baseline: str | None
) -> dict[str, Value]:
    """A setting that is given by scenario, with an entry for each one whose parent has it."""
    values = dict(given)
    for name, parent in parents_first(designs, find_baseline(given, named_baseline)).items():
        if parent in values:
            values.setdefault(name, values[parent])
    return values


def inherited_rows(
    rows: pd.DataFrame, parents: Mapping[str, str | None], replaced_by: Collection[str] = ()
) -> pd.DataFrame:
    """An input's rows, with a copy of each parent's for its children.

    A child's own row replaces those of its parent that agree with it in `replaced_by`.
    """
    key = [column for column in replaced_by if column in rows]
    for name, parent in parents.items():
        own, copies = (rows[rows["scenario"] == scenario] for scenario in (name, parent))
        if len(own) and not key:
            continue
        if len(own):
            marked = copies[key].merge(own[key].drop_duplicates(), how="left", indicator=True)
            copies = copies[(marked["_merge"] == "left_only").to_numpy()]
        rows = pd.concat([rows, copies.assign(scenario=name)], ignore_index=True)
    return rows
