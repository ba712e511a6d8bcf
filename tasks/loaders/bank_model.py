"""The bank model's opening balance sheets, and what moves them in a scenario."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from plimsoll.data_contracts.optional.bank_model import ACCOUNTS, BankModelSettings
from plimsoll.data_contracts.study import Study
from plimsoll.errors import InputError, require_known
from plimsoll.models.capital.bank_model.accounts import Opening
from plimsoll.models.capital.bank_model.drivers import Drivers, drivers_of
from plimsoll.models.macro.calendar import Steps
from plimsoll.models.macro.outlook import Outlook
from plimsoll.models.norges.scenarios import Satellites
from plimsoll.models.regions.names import at_home, with_home_names
from plimsoll.tasks.loaders import satellites, scenario_drivers
from plimsoll.tasks.loaders.balance_sheet import lending_by_bank
from plimsoll.tasks.loaders.history import macro_history
from plimsoll.tasks.stage import Context, Needs

NEEDS = (
    Needs(("validate/banks",), ("validate/bank_accounts", "simulate/opening"), ("bank_model",))
    | scenario_drivers.NEEDS.optional()
    | satellites.NEEDS.optional(lambda study: study.has("satellites"))
)


def is_wanted(study: Study) -> bool:
    return study.has("bank_model") or study.has("inputs.bank_accounts")


def is_on(context: Context) -> bool:
    return context.setting("bank_model") is not None or context.has("validate/bank_accounts")


@dataclass(frozen=True)
class PathDrivers:
    """The drivers along a scenario's macro path, or any that stands in for it."""

    settings: BankModelSettings
    calendar: Mapping[str, Steps]
    macro: pd.DataFrame | None = None
    """The history, if macro series move the bank model."""
    satellites: Satellites | None = None

    def __call__(self, path: pd.DataFrame | None, scenario: str) -> Drivers:
        outlook = Outlook(self.calendar[scenario].lengths)
        if self.macro is not None and path is not None:
            path = self.satellites.completed(path) if self.satellites else path
            variables = scenario_drivers.variables_of(self.settings)
            outlook = Outlook.of(self.macro, path, variables).cut_to(outlook.lengths)
        by_scenario = {
            key: getattr(self.settings, key).get(scenario, ())
            for key in BankModelSettings.by_scenario
        }
        return drivers_of(outlook, self.settings.other_growth, **by_scenario)


def load_drivers(context: Context, calendar: Mapping[str, Steps]) -> PathDrivers:
    settings = context.section(BankModelSettings)
    for key in BankModelSettings.by_scenario:
        require_known(getattr(settings, key), calendar, f"`bank_model.{key}` names no scenario")
    if not settings.macro_series():
        return PathDrivers(settings, calendar)
    outlooks = scenario_drivers.load_scenario_drivers(context, settings)
    for name, steps in calendar.items():
        if name not in outlooks or outlooks[name].ends[-1] < steps.ends[-1] - 1e-9:
            raise InputError(
                f"[bank_model] names macro series, so [inputs.scenarios] must cover '{name}' for "
                f"the {steps.ends[-1]:g} years that its PDs do."
            )
    fed = context.has("satellites/scenarios")
    equations = satellites.load_satellites(context).model if fed else None
    return PathDrivers(settings, calendar, macro_history(context), equations)


def load_balance_sheets(context: Context, lending: pd.DataFrame) -> Opening:
    """`lending` has `bank`, `sector` and `exposure`."""
    settings, banks = context.section(BankModelSettings), context.table("validate/banks")["bank"]
    check_households(settings, lending["sector"].unique())
    to_households = lending["exposure"] * is_to_households(settings, lending["sector"])
    share = to_households.groupby(lending["bank"]).sum() / lending.groupby("bank")["exposure"].sum()

    given = context.table_or_none("validate/bank_accounts")
    given = pd.DataFrame(columns=ACCOUNTS.column_names) if given is None else given
    items = given.set_index("bank").reindex(banks).astype(float)
    in_default = np.minimum(lending_by_bank(context, "stage3"), items["loans"].fillna(0).to_numpy())
    return Opening(
        defaulted=0.0 if settings.defaulted_reprice else in_default,
        household_share=share.reindex(banks).fillna(0).to_numpy(),
        itemised=items["loans"].notna().to_numpy(),
        **{
            name: item.fillna(0).to_numpy() / (100 if name.endswith("_rate") else 1)
            for name, item in items.items()
        },
    )


def is_to_households(settings: BankModelSettings, sectors: pd.Series) -> pd.Series:
    named = settings.household_sectors
    return sectors.isin(named) | sectors.map(at_home).isin(named)


def check_households(settings: BankModelSettings, sectors: Collection[str]) -> None:
    require_known(
        settings.household_sectors,
        with_home_names(sectors),
        "`bank_model.household_sectors`: no bank lends to",
    )
    if (settings.household_credit or settings.household_growth) and not settings.household_sectors:
        raise InputError(
            "[bank_model] moves loans to households, but does not say which they are. List them "
            f"in `household_sectors`, from: {', '.join(sectors)}."
        )
