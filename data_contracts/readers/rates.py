"""The forms that default rates come in, and the rate a year from counts or amounts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line.inputs import DEFAULT_RATES
from plimsoll.data_contracts.readers.dates import frequency_of
from plimsoll.data_contracts.schema import Column, Input


def _form(*columns: Column) -> Input:
    return replace(DEFAULT_RATES, columns=(c.PERIOD, c.SECTOR, *columns), wide=None)


COUNTS = _form(
    *(column.but(optional=False) for column in DEFAULT_RATES.columns if column.type == "integer")
)
AMOUNTS = _form(
    c.amount("defaulted", "The amount that defaulted in the period", flow=True), c.EXPOSURE
)
REGISTER = _form(
    c.text("borrower", "The borrower, under one name at every bank"),
    c.text("status", "Whether the loan is performing or in default"),
    c.EXPOSURE.but(optional=True),
)
FORMS = (DEFAULT_RATES.in_edition(1), COUNTS, AMOUNTS, REGISTER)


def forms_of(table: Input) -> tuple[Input, ...]:
    """`FORMS`, with a `region` if the study's edition reads one. A register names none."""
    if not table.is_regional:
        return FORMS
    return (*(replace(form, columns=(*form.columns, c.REGION)) for form in FORMS[:-1]), REGISTER)


def yearly_rates(part: pd.Series, whole: pd.Series, periods: pd.Series, measure: str) -> pd.Series:
    """Each period's share as a rate a year. A share that is impossible is left for `validate`."""
    share = part / whole.where(whole > 0)
    per_year = periods.map(frequency_of, na_action="ignore").astype(float).fillna(1)
    if measure == "npl_ratio":  # a stock has no "per year"
        return share
    if measure == "loss_rate":
        return share * per_year
    compounds = (per_year > 1) & (share > 0) & (share < 1)
    return share.mask(compounds, -np.expm1(per_year * np.log1p(-share.where(compounds))))
