"""The losses other than on loans that the study gives."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from plimsoll.errors import InputError
from plimsoll.models.capital.effects.given_losses import GivenLosses
from plimsoll.tasks.loaders.calendar import NEEDS as CALENDAR_NEEDS
from plimsoll.tasks.loaders.calendar import Calendar, load_calendar
from plimsoll.tasks.loaders.effects import market_shocks
from plimsoll.tasks.loaders.origins import origin_of
from plimsoll.tasks.stage import Context, Needs

TABLE = "validate/other_losses"
NEEDS = Needs(("validate/banks",), (TABLE,)) | CALENDAR_NEEDS | market_shocks.NEEDS


def check(context: Context) -> None:
    load(context)


def leaves_out(context: Context) -> str | None:
    rows = context.table_or_none(TABLE)
    if (rows is not None and rows["amount"].any()) or market_shocks.is_on(context):
        return None
    return "trading and other non-credit losses"


def load(context: Context) -> GivenLosses | None:
    if (rows := context.table_or_none(TABLE)) is None:
        return None
    calendar, banks = load_calendar(context), pd.Index(context.table("validate/banks")["bank"])
    losses: dict[str, np.ndarray] = {}
    for (scenario, period), own in rows.groupby(["scenario", "period"], dropna=False):
        amounts = np.bincount(banks.get_indexer(own["bank"]), own["amount"], len(banks))
        where = partial(
            origin_of, context, "other_losses", "period", scenario=scenario, period=period
        )
        spread = np.outer(_shares(calendar, scenario, period, where), amounts)
        losses[scenario] = losses.get(scenario, 0) + spread
    return GivenLosses(losses)


def _shares(calendar: Calendar, scenario: str, period: str, where: Callable[[], str]) -> np.ndarray:
    """A period that is longer than a step is spread evenly over its steps."""
    steps = calendar.steps[scenario]
    if pd.isna(period):
        return np.eye(len(steps.lengths))[0]
    if calendar.origin is None:
        raise InputError(
            "[inputs.other_losses] has periods, but the study has no date. Set `as_of` at its top."
        )
    start, end = calendar.span(period)
    overlap = np.minimum(steps.ends, end) - np.maximum(steps.ends - steps.lengths, start)
    if not (overlap > 1e-9).any():
        raise InputError(
            f"{where()}: {period} lies outside '{scenario}', which runs from after the as-of date "
            f"to {calendar.labels(scenario)[-1]}. Correct the period, or leave it blank for the "
            "first step."
        )
    overlap = np.where(overlap > 1e-9, overlap, 0)
    return overlap / overlap.sum()
