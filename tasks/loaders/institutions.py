"""Insurers, pension funds and banks in one table, for the stages that span them."""

import pandas as pd

from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.optional.cross_sector import INSTITUTIONS
from plimsoll.errors import InputError, quoted, suggest
from plimsoll.tasks.stage import Context, Needs

NEEDS = Needs(may_read=("validate/institutions", "validate/banks"), settings=("capital.minimum",))


def load_institutions(context: Context) -> pd.DataFrame:
    """By firm. For a bank in both inputs, `institutions` has the say where it is not blank."""
    given = context.table_or_none("validate/institutions")
    banks = context.table_or_none("validate/banks")
    tables = [] if given is None else [given.set_index("firm")]
    if banks is not None:
        minimum = banks["rwa"] * context.section(CapitalSettings).minimum / 100
        # A bank's `group` is one for reporting, such as its kind of owner: no financial group.
        banks = banks.drop(columns="group", errors="ignore")
        tables.append(banks.assign(type="bank", minimum_capital=minimum).set_index("bank"))
    if not tables:
        raise InputError(
            f"Stage {context.stage.name} needs [inputs.institutions] or [inputs.banks]."
        )
    firms = tables[0].combine_first(tables[-1])
    if given is not None and banks is not None:
        others = banks["bank"][banks["bank"].map(firms["type"]) != "bank"]
        if len(others):
            raise InputError(
                f"'{others.iloc[0]}' is in `banks`, but `institutions` gives it another type. "
                "Give a group's bank and insurer a name each."
            )
    firms = firms.rename_axis("firm").reindex(columns=INSTITUTIONS.column_names[1:])
    for column in ("capital", "minimum_capital"):
        if len(blank := firms.index[firms[column].isna()]):
            raise InputError(
                f"`institutions` has no `{column}` for {quoted(blank)}. Fill it in; only a bank "
                "that is in `banks` may leave it blank."
            )
    return firms


def rows_of_known_firms(context: Context, name: str, firms: pd.DataFrame) -> pd.DataFrame | None:
    """The input `name`, if the study has it."""
    rows = context.table_or_none(f"validate/{name}")
    if rows is not None and (firm := min(set(rows["firm"]) - set(firms.index), default=None)):
        raise InputError(
            f"`{name}` has rows for '{firm}', which is in neither `institutions` nor `banks`. "
            + suggest(firm, firms.index)
        )
    return rows
