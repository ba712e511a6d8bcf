"""The banks at the as-of date, and where each of their figures comes from."""

from __future__ import annotations

from dataclasses import fields

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.models.capital.path import Banks
from plimsoll.tasks.loaders import bank_model, income
from plimsoll.tasks.stage import Context, Needs

NEEDS = (
    Needs(
        reads=("validate/banks", "validate/exposures"),
        may_read=("simulate/opening",),
        settings=("capital",),
    )
    | income.HISTORY_NEEDS
    | bank_model.NEEDS
)


def load_banks(context: Context) -> tuple[Banks, dict[str, object]]:
    """With the source, by bank, of each figure that the study may leave to a rule."""
    settings = context.section(CapitalSettings)
    banks = context.table("validate/banks").set_index("bank")
    banks = banks.reindex(columns=[field.name for field in fields(Banks)]).astype(float)

    incomes = {"given": banks["income"]}
    if past := income.load_income_history(context):
        incomes["its last twelve months in income_history"] = past.banks["income"]
        incomes["the system's income over assets"] = past.assets_of(banks) * past.latest
    buffers = {"given": banks["buffer"], "capital.buffer": settings.buffer}
    sources: dict[str, object] = {}
    banks["income"], sources["income"] = _first_known(banks.index, incomes | {"none given": 0.0})
    banks["buffer"], buffer_source = _first_known(banks.index, buffers)
    if settings.buffer_change:
        banks["buffer"] = (banks["buffer"] + settings.buffer_change).clip(lower=0)
        buffer_source = buffer_source + ", and capital.buffer_change"
    sources["buffer"] = buffer_source.to_numpy()
    if settings.dividend_ban:
        banks["dividends"], sources["dividends"] = 0.0, "capital.dividend_ban"
    return Banks.of(banks), sources


def load_sources(context: Context) -> dict[str, object]:
    """For `OpeningBooks.rows`."""
    settings, banks = context.section(CapitalSettings), context.table("validate/banks")["bank"]
    sources = {item: np.asarray(texts) for item, texts in load_banks(context)[1].items()}
    if not context.has("validate/exposures"):
        return {**sources}
    if context.has("simulate/opening"):  # a run of an earlier release has only what was given
        cells = context.table("simulate/opening").drop_duplicates(["bank", "stage3_source"])
        stock = cells.sort_values("stage3_source").groupby("bank")["stage3_source"].agg("; ".join)
        sources["stage3"] = stock.reindex(banks, fill_value="none shown").to_numpy()
    exposures = context.table("validate/exposures")
    blank = exposures.loc[exposures["stage2"].isna(), "bank"]
    when = "the latest rates" if context.has("validate/default_rates") else "the mean PDs"
    when = f"at {when}" if settings.opening == "as_of" else f"under the baseline, else at {when}"
    return {
        **sources,
        "stage2": np.where(banks.isin(blank), "the share that would stay steady", "given"),
        "allowance_needed": f"the {settings.provisions} rule, {when}",
    }


def _first_known(
    banks: pd.Index, candidates: dict[str, pd.Series | float | None]
) -> tuple[pd.Series, pd.Series]:
    """By bank, the first of the candidates that is not blank, and its name."""
    table = pd.DataFrame(candidates, index=banks).astype(float)
    first = table.notna().to_numpy().argmax(axis=1)
    values = table.to_numpy()[np.arange(len(banks)), first]
    return pd.Series(values, banks), pd.Series(table.columns[first], banks)
