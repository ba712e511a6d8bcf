"""Editions: tables of defaults, so that an upgrade moves no study's numbers unasked.

Edition 1's defaults are the fields' own, and each later edition changes some of the one before. A
released edition's table never changes. Every behaviour is a setting that any edition may set.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

LATEST = 3


@dataclass(frozen=True)
class Default:
    """A default that an edition changes."""

    key: str
    """`section.key`."""
    value: Any
    brings: str = ""
    """What a study lacks without it, in a few words."""
    optional: bool = False
    """Whether its section turns a stage on, and so must not be added to a study that lacks it."""
    input: str = ""
    """An input that turns the same stage on, and so lets the section be added."""

    @property
    def section(self) -> str:
        return self.key.partition(".")[0]


EDITION_2: tuple[Default, ...] = (
    Default("estimate.evidence", "international", "international evidence on PDs"),
    Default("estimate.episodes", "left_out"),
    Default("estimate.drift", False),
    Default("estimate.extrapolation", "linear"),
    Default("estimate.npl", "flow", "NPL ratios as flows"),
    Default("capital.steps", "quarter", "quarterly steps"),
    Default("capital.provisions", "forward", "provisions ahead of losses"),
    Default("capital.tax_rate", 0.3, "tax and dividends"),
    Default("capital.payout", 0.3, "tax and dividends"),
    Default("capital.market_shocks", True, "tied market shocks"),
    Default("capital.tier1_minimum", 6),
    Default("capital.rwa_cyclicality", 0.5),
    Default("capital.new_loans_lose", True),
    Default("simulate.stage3_apart", True),
    Default("simulate.paths", True, "whole paths"),
    Default("simulate.bank_risk", 0.4, "bank-specific risk"),
    Default("simulate.own_rates", 0.6, "bank-specific risk"),
)
EDITION_3: tuple[Default, ...] = (
    Default("estimate.evidence_edition", 3),
    Default("lgd.gains", False, optional=True),
    Default("simulate.npl_stock", True, "the stock of NPLs unless `stage3` gives it"),
    Default("simulate.stage2_riskier", True),
    Default("simulate.own_rates_against", "sector"),
    Default("simulate.npl_marks", True),
    Default("capital.loss_persistence", 0.5),
    Default("capital.opening", "as_of", "opening books that no scenario moves"),
    Default("capital.distributions", "year", "tax on the year's result"),
    Default("capital.buffer", 2.5, "the conservation buffer"),
    Default("capital.named_classes", True),
    Default("second_round.all_effects", True, optional=True),
    Default("bank_model.defaulted_reprice", False, optional=True),
    Default("market_risk.convexity", True, optional=True, input="market_positions"),
)
TABLES = {2: EDITION_2, 3: EDITION_3}


def defaults(edition: int, after: int = 1) -> dict[str, Default]:
    """By key, what the editions up to this one have changed since edition `after`."""
    tables = (table for number, table in TABLES.items() if after < number <= edition)
    return {default.key: default for table in tables for default in table}


def with_defaults(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A study's keys, with its edition's defaults for those that it does not set."""
    keys, edition = dict(keys), keys.get("edition")
    for default in defaults(edition if isinstance(edition, int) else 1).values():
        section, name = default.key.split(".")
        inputs = keys.get("inputs")
        is_on = not default.optional or (isinstance(inputs, Mapping) and inputs.get(default.input))
        if isinstance(given := keys.get(section, {} if is_on else None), Mapping):
            keys[section] = {name: default.value, **given}
    return keys
