"""The study's rules that move the LGD, for the `lgd` stage and for any that tries other paths."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from plimsoll.data_contracts.main_line.estimate import EstimateSettings
from plimsoll.data_contracts.optional.lgd import LgdSettings
from plimsoll.data_contracts.periods import per_year
from plimsoll.errors import InputError, suggest
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.lgd.collateral import collateral_lgd, price_rises, year_ends
from plimsoll.models.macro.variables import Variable
from plimsoll.models.regions.names import in_region, inherited
from plimsoll.tasks.loaders import history, lending, regions
from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.copod.history import History
    from plimsoll.models.lgd.history import LgdModel

NEEDS = (
    lending.NEEDS
    | regions.NEEDS
    | history.LGD_HISTORY
    | Needs(
        may_read=("project/pods", "challengers/macro_paths"),
        settings=("lgd", "estimate.method", "estimate.extrapolation"),
    )
)


@dataclass(frozen=True)
class MovingLgd:
    macro: pd.DataFrame
    variables: Mapping[str, Variable]
    collateral: Mapping[str, str]
    """By sector, the variable that is the price of its collateral."""
    bases: pd.Series
    """Those sectors' LGDs at the as-of prices."""
    settings: LgdSettings
    implied: pd.DataFrame | None
    """`challengers/macro_paths`, for a price that a scenario leaves to the HKMA system."""
    from_history: LgdModel | None

    def rows(self, path: pd.DataFrame, scenario: str) -> pd.DataFrame:
        """Like those of `lgd/paths`."""
        parts = list(self._from_collateral(path, scenario))
        if self.from_history:
            parts.append(self.from_history.project(path).assign(source="history"))
        return pd.concat(parts).assign(scenario=scenario)

    def _from_collateral(self, path: pd.DataFrame, scenario: str) -> Iterator[pd.DataFrame]:
        for sector, name in self.collateral.items():
            rises = pd.Series(price_rises(self.macro, path, name, self.variables[name]))
            if rises.isna().any() and self.implied is not None:
                implied = self.implied.set_index(["scenario", "variable"])
                rises = implied.loc[[(scenario, name)], "change"]
            closing = year_ends(rises.to_numpy(), per_year(path.index))
            if not self.settings.gains:
                closing = closing.clip(max=0)
            yield pd.DataFrame(
                {
                    "year": range(1, len(closing) + 1),
                    "sector": sector,
                    "lgd": collateral_lgd(self.bases[sector], closing, self.settings.elasticity),
                    "base_lgd": self.bases[sector],
                    "source": "collateral",
                }
            )


def load_moving_lgd(context: Context) -> MovingLgd:
    macro, recorded = history.macro_history(context), history.load_lgd_history(context)
    from_history = None
    if recorded:
        from plimsoll.models.lgd.history import fit_lgd

        from_history = fit_lgd(recorded, macro, load_lgd_recipe(context))
    return MovingLgd(
        macro,
        _variables(context),
        load_collateral(context),
        load_collateral_bases(context, recorded),
        context.section(LgdSettings),
        context.table_or_none("challengers/macro_paths"),
        from_history,
    )


def load_lgd_recipe(context: Context) -> Recipe:
    settings = context.section(EstimateSettings)
    return Recipe(settings.method, extrapolation=settings.extrapolation)


def load_collateral(context: Context) -> dict[str, str]:
    collateral, variables = context.section(LgdSettings).collateral, context.setting("variables")
    for sector, name in collateral.items():
        if name not in variables:
            raise InputError(
                f"`lgd.collateral` ties '{sector}' to '{name}', which is not under [variables]. "
                f"{suggest(name, variables)}"
            )
        if variables[name].kind == "rate" or variables[name].volatility:
            raise InputError(
                f"`lgd.collateral` ties '{sector}' to '{name}', which is not a price. "
                'Name a variable of kind "index" or "growth".'
            )
    own, priced = regions.load_own(context, "sector"), _variables(context)
    tied = inherited(collateral, lending.load_sectors(context))
    prices = {sector: in_region(name, own.get(sector, "")) for sector, name in tied.items()}
    return {sector: price if price in priced else tied[sector] for sector, price in prices.items()}


def _variables(context: Context) -> dict[str, Variable]:
    return regions.with_regional_variables(context, history.load_variables(context))


def load_collateral_bases(context: Context, recorded: History | None) -> pd.Series:
    """`simulate.lgd`, or for a sector that it leaves out, the mean of the lending's own."""
    from plimsoll.models.lgd.history import recorded_bases
    from plimsoll.models.lgd.levels import own_lgds

    sectors, tied = lending.load_sectors(context), list(load_collateral(context))
    bases = lending.load_base_lgds(context, sectors, recorded_bases(recorded) if recorded else {})
    if (bases := bases[tied]).isna().any():
        bases = bases.fillna(own_lgds(lending.load_book(context)[0])["lgd"])
    if len(lacking := bases.index[~(bases > 0)]):
        raise InputError(
            f"Sector '{lacking[0]}' has no LGD above zero for its collateral to move. Give it one "
            "in `simulate.lgd`."
        )
    return bases
