"""The fitted model of pre-provision profit."""

from dataclasses import replace

from plimsoll.data_contracts.main_line import estimate
from plimsoll.data_contracts.schema import Table


def _like(table: Table) -> Table:
    meaning = f"Like `{table.name}`, for income over assets, whose sign is turned, as the probit"
    return replace(table, name=table.name.replace("estimate/", "income/"), meaning=meaning)


MODELS = _like(estimate.MODELS)
COEFFICIENTS = _like(estimate.COEFFICIENTS)
ERRORS = _like(estimate.ERRORS)
SECTORS = _like(estimate.SECTORS)
FITTED = {"models": MODELS, "coefficients": COEFFICIENTS, "errors": ERRORS, "sectors": SECTORS}
"""By their names in the estimates."""
