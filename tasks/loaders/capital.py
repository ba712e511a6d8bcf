"""The run's banks, and what each of its scenarios does to them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.capital import CapitalSettings, minima
from plimsoll.data_contracts.optional.bank_model import BankModelSettings, tax_and_payout
from plimsoll.data_contracts.study import Study
from plimsoll.errors import InputError, require_known
from plimsoll.models.capital.path import CapitalPath, Policy
from plimsoll.models.regions.names import with_home_names
from plimsoll.tasks.loaders import (
    balance_sheet,
    bank_model,
    calendar,
    credit,
    effects,
    lending,
    opening,
)
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.loaders.origins import origin_of
from plimsoll.tasks.pipeline import all_stages
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.capital.model import CapitalModel, Stress
    from plimsoll.models.chain import Chain

NEEDS = (
    Needs(may_read=("validate/default_rates",))
    | opening.NEEDS
    | credit.NEEDS
    | calendar.NEEDS
    | effects.needs()
)


def is_wanted(study: Study) -> bool:
    has_paths = study.has("inputs.macro") and study.has_paths
    return study.has("inputs.banks") and (
        all_stages()["simulate"].when(study) or (balance_sheet.is_wanted(study) and has_paths)
    )


def spared_without_credit(study: Study) -> tuple[str, ...]:
    """For `Stage.does_without`: a balance sheet alone has a capital path, with no credit losses."""
    if not is_wanted(study) or all_stages()["simulate"].when(study):
        return ()
    return ("validate/exposures", "estimate/", "project/", "cimdo/", "simulate/")


@dataclass(frozen=True)
class Capital:
    chain: Chain
    calendar: calendar.Calendar

    @property
    def model(self) -> CapitalModel:
        return self.chain.capital

    @property
    def scenarios(self) -> dict[str, Stress]:
        return self.chain.scenarios

    @property
    def names(self) -> list[str]:
        """The banks, then the system."""
        return [*self.model.names, SYSTEM]

    def paths(self) -> dict[str, CapitalPath]:
        return {name: self.model.path(stress) for name, stress in self.scenarios.items()}

    def simulated(self, losses: pd.DataFrame | None, scenario: str) -> dict[str, np.ndarray]:
        """From `simulate/losses`, as [year, bank]; all zero in a study without that table."""
        columns, years = ["el", "var", "var_se"], self.calendar.steps[scenario].year[-1] + 1
        values = np.zeros((years, len(self.names), len(columns)))
        if losses is not None:
            own = losses[losses["scenario"] == scenario]
            values[own["year"] - 1, pd.Index(self.names).get_indexer(own["bank"])] = own[columns]
        return dict(zip(columns, np.moveaxis(values, -1, 0), strict=True))


def check(context: Context) -> None:
    """Refuses what `load_capital` would, from the inputs alone."""
    banks = context.table("validate/banks").set_index("bank")
    effects.check_effects(context)
    if not credit.has_credit(context):
        return
    require_known(
        context.setting("sectors"),
        with_home_names(lending.load_sectors(context)),
        "[sectors] names no sector",
    )
    rows = context.table("validate/exposures").reindex(columns=["bank", "irb_rwa"])
    modelled = rows.groupby("bank")["irb_rwa"].sum().reindex(banks.index)
    excess = banks.index[modelled > 1.0001 * banks["rwa"]]
    if len(excess) and context.section(CapitalSettings).rwa_cyclicality:
        bank = excess[0]
        raise InputError(
            f"{origin_of(context, 'exposures', 'irb_rwa', bank=bank)}: the rows of '{bank}' add up "
            f"to {modelled[bank]:g}, more than its `rwa` of {banks.at[bank, 'rwa']:g}. Give "
            "amounts within it, in its unit."
        )


def load_capital(context: Context) -> Capital:
    from plimsoll.models.capital.model import CapitalModel
    from plimsoll.models.capital.opening import OpeningBooks
    from plimsoll.models.capital.provisions import Provisioning
    from plimsoll.models.chain import Chain

    context = replace(context, warnings=[])  # each input's own stage warns of it
    settings, dates = context.section(CapitalSettings), calendar.load_calendar(context)
    names = pd.Index(context.table("validate/banks")["bank"])
    loans, risks, outlook = credit.load_credit(context, dates, names)
    provisioning = Provisioning(
        settings.provisions if credit.has_credit(context) else "incurred",
        settings.maturity,
        settings.to_stage2,
        settings.to_stage1,
        settings.stage2_risk,
        settings.cure_rate,
        never_released=settings.opening == "as_of",
    )
    model = CapitalModel(
        list(names),
        OpeningBooks(
            opening.load_banks(context)[0], loans, outlook, provisioning, settings.loss_persistence
        ),
        load_policy(context, bank_model.is_on(context)),
        settings.rwa_cyclicality,
    )
    scenarios = context.table_or_none("validate/scenarios")
    paths = {} if scenarios is None else scenario_paths(scenarios)
    return Capital(Chain(model, risks, paths, effects.load_effects(context)), dates)


def load_policy(context: Context, modelled: bool) -> Policy:
    """With or without the bank model, whose own keys come first."""
    settings = context.section(CapitalSettings)
    tax_rate, payout = settings.tax_rate or 0.0, settings.payout or 0.0
    if modelled:
        tax_rate, payout = tax_and_payout(context.setting)
    return Policy(
        tax_rate,
        0.0 if settings.dividend_ban else payout,
        tax_credit=modelled and context.section(BankModelSettings).tax_credit,
        minima=minima(settings),
        follows_plans=settings.payout is not None,
        by_year=settings.distributions == "year",
    )
