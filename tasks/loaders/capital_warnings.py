"""What the capital path had to assume."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.tasks.loaders import bank_model, credit, footing, idle, income
from plimsoll.tasks.loaders.capital import Capital
from plimsoll.tasks.loaders.effects import currency
from plimsoll.tasks.loaders.history import MEASURE
from plimsoll.tasks.stage import Context, Needs

NEEDS = (
    idle.NEEDS
    | footing.NEEDS
    | Needs(may_read=("validate/loans",), settings=(MEASURE, "estimate.npl", "simulate.npl_stock"))
)


def warnings(context: Context, banks: Capital) -> Iterator[str]:
    yield from footing.footing_warnings(context, banks.chain.credit)
    yield from _of_income(context, banks)
    if not credit.has_credit(context):
        return
    yield from _of_provisions(context, banks)
    yield from _of_listed_defaults(context)
    yield from _of_the_npl_stock(context)
    yield from _of_asset_classes(context)
    yield from currency.warnings(context)
    yield from idle.idle_warnings(context)


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return f"{len(listed)} bank(s), such as '{listed[0]}',"


def _of_income(context: Context, banks: Capital) -> Iterator[str]:
    given = context.table("validate/banks").set_index("bank")
    blank = given.index[given["income"].isna() & (banks.model.banks.income == 0)]
    if len(blank) and not bank_model.is_on(context):
        yield (
            f"Give pre-provision profit as `income` in [inputs.banks]. {_some(blank)} have no "
            "`income`, so their losses come straight out of capital."
        )
    past = income.load_income_history(context)
    if past and len(guessed := given.index[past.assets_of(given).isna()]):
        yield (
            f"Give `assets` in [inputs.banks]. {_some(guessed)} have none, so their "
            "profit moves with their loans or risk-weighted assets, which understates the move."
        )


def _of_provisions(context: Context, banks: Capital) -> Iterator[str]:
    model, lending, rule = banks.model, banks.model.lending, banks.model.provisioning.rule
    if rule == "incurred":
        return
    if rule in ("ifrs9", "cecl") and np.isnan(lending.maturity).any():
        yield (
            "Give `maturity` in [inputs.exposures]: lifetime provisions rest on it. Rows without "
            f"one are taken to run for {model.provisioning.maturity:g} years."
        )
    if rule == "ifrs9" and np.isnan(lending.stage2).any():
        yield (
            "Give `stage2` in [inputs.exposures], 0 if there is none. Rows without it start at the "
            "share that the assumed flows between stages would keep steady."
        )
    blank, names = np.isnan(model.banks.allowance), pd.Index(model.names)
    in_default = lending.by_bank((lending.stage3 + model.opening.outlook.defaulted)[None])[0]
    if len(covered := names[blank & (in_default > 0)]):
        yield (
            f"Give `allowance` in [inputs.banks]. {_some(covered)} have loans in default (stage 3, "
            "NPLs, or a `pod` of 1) and no `allowance`, so those loans are taken to be fully "
            "provisioned already, and cost nothing."
        )
    staged = lending.by_bank(np.nan_to_num(lending.stage2)[None])[0] > 0
    if rule == "ifrs9" and len(covered := names[blank & staged]):
        yield (
            f"Give `allowance` in [inputs.banks]. {_some(covered)} have `stage2` and no "
            "`allowance`, so they are taken to hold their lifetime losses already. That can make "
            "a bank with more stage 2 look the stronger."
        )
    if context.section(CapitalSettings).opening == "as_of":
        return
    if len(rich := names[model.opening.excess_allowance > 0.25 * model.opening.allowance_held]):
        yield (
            f'Set `opening = "as_of"` under [capital] to let an excess allowance absorb losses. '
            f"{_some(rich)} hold far more than the rule asks for, and it lies unused."
        )
    if blank.any():
        yield from _of_the_baseline(context, banks)


def _of_the_baseline(context: Context, banks: Capital) -> Iterator[str]:
    scenarios = banks.chain.credit
    if len(scenarios) > 1 and find_baseline(scenarios, context.setting(BASELINE)) not in scenarios:
        yield (
            'Set `opening = "as_of"` under [capital], or give `allowance` in [inputs.banks]. The '
            "opening allowance would be set under the baseline, and no scenario is named so: it "
            "is at the latest or mean rates, which moves every scenario's ratios."
        )


def _of_listed_defaults(context: Context) -> Iterator[str]:
    loans = context.table_or_none("validate/loans")
    if loans is not None and (count := (loans["pod"] == 1).sum()):
        yield (
            "To see what the default of the largest borrowers would cost, add [sensitivity]. The "
            f"{count:,} listed loan(s) with a `pod` of 1 count as in default already, and not as a "
            "shock."
        )


def _of_the_npl_stock(context: Context) -> Iterator[str]:
    flows = context.setting(MEASURE) == "npl_ratio" and context.setting("estimate.npl") == "flow"
    rows = context.table("validate/exposures")
    blank = rows.loc[rows["stage3"].isna(), "bank"].unique()
    if flows and len(blank) and not context.setting("simulate.npl_stock"):
        yield (
            f"Set `npl_stock = true` under [simulate], or give `stage3`. {_some(blank)} have no "
            "`stage3`, so their stock of NPLs needs no allowance, and can default again."
        )


def _of_asset_classes(context: Context) -> Iterator[str]:
    if not context.section(CapitalSettings).rwa_cyclicality:
        return
    rows = context.table("validate/exposures")
    modelled = sorted(rows.loc[rows["irb_rwa"] > 0, "sector"].unique())
    if unclassed := [name for name in modelled if not credit.asset_class(context, name)]:
        yield (
            f"Give an `asset_class` under [sectors.{unclassed[0]}]. The `irb_rwa` of "
            f"{', '.join(unclassed)} moves by Basel's corporate formula, which understates the "
            "rise for mortgages and revolving credit by half or more."
        )
