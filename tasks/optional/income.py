"""Fit the model of pre-provision profit, once for all the stages that project it."""

from plimsoll.data_contracts.optional.income import FITTED
from plimsoll.tasks.loaders import capital
from plimsoll.tasks.loaders import income as loader
from plimsoll.tasks.stage import Context, Outputs, Stage


def income(context: Context) -> Outputs:
    past = loader.load_income_history(context)
    assert past is not None
    estimates = loader.income_model(context, past, fit=True).fitted.estimates
    if estimates is None:  # an income that has never varied has no model
        return {}
    return {
        table: getattr(estimates, name).reindex(columns=table.column_names)
        for name, table in FITTED.items()
    }


STAGE = Stage(
    "income",
    "Fit pre-provision profit to the economy",
    income,
    writes=tuple(FITTED.values()),
    needs=loader.HISTORY_NEEDS,
    when=lambda study: study.has("inputs.income_history") and capital.is_wanted(study),
)
