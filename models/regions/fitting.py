"""PD models for regions with default rates: each is fitted to its own economy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from plimsoll.models.copod.estimates import Estimates
from plimsoll.models.copod.history import History
from plimsoll.models.copod.recipe import Recipe
from plimsoll.models.regions.economy import regional_variables, seen_from
from plimsoll.models.regions.names import at_home, inherited, with_home_names


@dataclass(frozen=True)
class Economy:
    """An economy is the sectors of one region, and what their models are fitted on."""

    region: str | None
    """The region is None for the home economy."""
    history: History
    recipe: Recipe

    def named(self, fitted: Estimates) -> Estimates:
        """Rename each term of the fit after the region's own variable, where it has one.

        All the regions' equations then make one model, which one macro path drives.
        """
        if self.region is None:
            return fitted
        history = self.history
        terms = fitted.coefficients["term"]
        own = regional_variables(history.variables, self.region, history.macro.columns)
        names = {at_home(name): name for name in own}

        def renamed(term: str) -> str:
            variable = term.rsplit(" ", 3)[0]  # a term ends in its transform, "lag" and a number
            return (
                names[variable] + term[len(variable) :]
                if " " in term and variable in names
                else term
            )

        return replace(fitted, coefficients=fitted.coefficients.assign(term=terms.map(renamed)))


def economies(history: History, recipe: Recipe, regions: Mapping[str, str]) -> list[Economy]:
    """Return the home economy, if it has sectors, then each region that `regions` gives one."""
    if not regions:
        return [Economy(None, history, recipe)]
    groups: dict[str, list[str]] = {}
    for sector in history.sectors:
        groups.setdefault(regions.get(sector, ""), []).append(sector)
    fixed = inherited(recipe.fixed, history.sectors)
    known = with_home_names(history.sectors)
    found = []
    for region, sectors in sorted(groups.items()):
        own = replace(
            recipe,
            fixed={
                key: terms for key, terms in fixed.items() if key in sectors or key not in known
            },
            secured=[name for name in sectors if {name, at_home(name)} & set(recipe.secured)],
        )
        macro = seen_from(history.macro, region) if region else history.macro
        found.append(Economy(region or None, replace(history.of(sectors), macro=macro), own))
    return found


def joined(fits: Sequence[Estimates]) -> Estimates:
    """Return the economies' fits as one, in the order of the sectors' names."""
    if len(fits) == 1:
        return fits[0]
    whole = Estimates.join(fits, ())
    tables = {
        name: rows.sort_values("sector", kind="stable", ignore_index=True)
        for name, rows in vars(whole).items()
        if isinstance(rows, pd.DataFrame) and "sector" in rows
    }
    return replace(whole, **tables)
