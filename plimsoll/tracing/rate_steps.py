"""From a bank's interest and unrealised gains back to the rows of its balance sheet."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.tasks.loaders import balance_sheet, calendar
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.loaders.stored_run import stage_view
from plimsoll.tasks.optional import rates
from plimsoll.tracing.steps import Step, Subject, agree, short, terms

RATE_FIGURES = ("marked_capital", "securities_gain", "loans_gain")
"""Of `rates/paths`, at a stress year's end."""
_LABELS = ["kind", "item", "accounting"]


def rate_steps(subject: Subject) -> Iterator[Step]:
    """The markets up to the subject's year, and what they do to each kind of row."""
    from plimsoll.models.rates.values import values_along

    context = stage_view(subject.run, rates.STAGE)
    sheet, series = (
        balance_sheet.load_balance_sheet(context),
        balance_sheet.load_market_series(context),
    )
    assert sheet is not None
    steps = calendar.load_calendar(context).steps[subject.scenario]
    scenarios = context.table_or_none("validate/scenarios")
    path = None if scenarios is None else scenario_paths(scenarios).get(subject.scenario)
    markets, stored = series.along(path), subject.own("rates/paths")
    last, values = len(stored) - 1, values_along(sheet, markets, steps)
    changes = balance_sheet.load_repricing(context, sheet).changes_by_row(markets, steps)
    rows = sheet.rows[_LABELS].assign(
        accounting=sheet.rows["accounting"].where(sheet.is_kind("security")),
        amount=values.amount[last],
        net_interest=changes[: last + 1].sum(axis=0),
        gain=values.gain[last],
        to_capital=values.revaluation[last] * sheet.in_capital,
        hidden_gain=values.hidden_gain[last],
    )
    rows = rows[(sheet.rows["bank"] == subject.bank) | (subject.bank == SYSTEM)]
    rows = rows.groupby(_LABELS, dropna=False, as_index=False).sum()
    closing, gains = stored.iloc[-1], rows.groupby("kind")["gain"].sum()
    hidden = rows["hidden_gain"].sum()
    again = [closing["tier1"] + hidden, gains.get("security", 0), gains.get("loan", 0)]
    yield Step(
        "The balance sheet",
        f"At the end of {closing['period']}: gain is value less amount, and marked_capital = tier1 "
        "+ hidden_gain. net_interest and to_capital are the changes since the as-of date; the "
        "first is before any cap, and before interest expense is stopped at zero.",
        (balance_sheet.TABLE, "rates/paths"),
        rows,
        agree(again, closing[list(RATE_FIGURES)]),
        gist=(
            f"{terms(rows[['net_interest', 'to_capital']].sum())}; "
            f"tier1 {short(closing['tier1'])} + hidden_gain {short(hidden)} "
            f"= marked_capital {short(closing['marked_capital'])}"
        ),
    )
    if series.history is not None and path is not None and series.yield_columns:
        yields = pd.concat([series.history[-1:], path])[series.yield_columns]
        yields = yields[yields.index.end_time <= pd.Period(closing["period"]).end_time]
        yield Step(
            "Yields",
            "In %, at each period's end. Curves are straight between tenors and between dates.",
            ("validate/macro", "validate/scenarios"),
            yields.set_axis(yields.index.astype(str)).reset_index(names="period"),
            gist="; ".join(
                f"{name} {short(own.iloc[0])} to {short(own.iloc[-1])}"
                for name, own in yields.items()
            ),
        )
