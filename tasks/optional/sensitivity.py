"""One table of single shocks. Each loss comes from the code that the scenarios use."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.capital import CapitalSettings, minima
from plimsoll.data_contracts.optional.rates import RatesSettings
from plimsoll.data_contracts.optional.sensitivity import DEFINITIONS, SHOCKS, SensitivitySettings
from plimsoll.errors import InputError, abridged
from plimsoll.models.capital.path import Banks
from plimsoll.models.capital.single_shocks import SingleShock
from plimsoll.models.macro.calendar import Steps
from plimsoll.tasks.loaders import balance_sheet, history, lending, market_shocks
from plimsoll.tasks.loaders.effects import currency
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

Found = Iterator[tuple[str, SingleShock | tuple[str, str]]]
"""By name, a shock; or its meaning and the input that it lacks."""


def sensitivity(context: Context) -> Outputs:
    given = context.table("validate/banks").set_index("bank")
    banks, names = Banks.of(dict(given.items())), [*given.index, SYSTEM]
    floors, parts = minima(context.section(CapitalSettings)), []
    definitions: list[tuple[str, str, str | None]] = []
    for source in (_of_the_allowance, _of_defaults, _of_rates, _of_the_currency, _of_markets):
        for name, shock in source(context, given.index):
            if isinstance(shock, SingleShock):
                parts.append(shock.ratios(banks, names, floors).assign(shock=name))
                definitions.append((name, shock.meaning, None))
            else:
                definitions.append((name, *shock))
    defined = pd.DataFrame(definitions, columns=DEFINITIONS.column_names)
    if not parts:
        raise InputError(
            "[sensitivity] has nothing to shock. Add [inputs.exposures], [inputs.loans], "
            "[inputs.balance_sheet] or [inputs.market_positions]."
        )
    if len(twice := defined.loc[defined["shock"].duplicated(), "shock"]):
        raise InputError(
            f"[sensitivity] has a shock of its own named '{twice.iloc[0]}'. Give the one in "
            "`market_risk.shocks` another name."
        )
    return {SHOCKS: pd.concat(parts)[SHOCKS.column_names], DEFINITIONS: defined}


def _of_the_allowance(context: Context, banks: pd.Index) -> Found:
    if (opening := context.table_or_none("capital/opening")) is not None:
        lacking = opening[opening["item"] == "day_one"].set_index("bank")["amount"]
        if lacking.any():
            meaning = "Allowances are raised to what the accounting rule asks for"
            loss = lacking.reindex(banks, fill_value=0.0).to_numpy()
            yield "under_provisioning", SingleShock(meaning, loss)


def _of_defaults(context: Context, banks: pd.Index) -> Found:
    from plimsoll.models.lgd.history import recorded_bases
    from plimsoll.models.losses.book import make_book
    from plimsoll.models.losses.sudden_defaults import Defaults

    if not context.has("validate/exposures"):
        yield "npl_share", ("Loans default", "[inputs.exposures] or [inputs.loans]")
        return
    settings = context.section(SensitivitySettings)
    exposures, loans = lending.load_stock(context)
    lent = (rows["sector"].unique() for rows in (exposures, loans) if rows is not None)
    sectors = sorted(set(lending.load_sectors(context)).union(*lent))
    book, _ = make_book(sectors, exposures, loans, stage3_apart=True)
    recorded = history.load_lgd_history(context)
    bases = recorded_bases(recorded) if recorded else {}
    lgds = lending.load_base_lgds(context, sectors, bases, book)
    defaults = Defaults(book, lgds.fillna(1.0).to_numpy())  # the filler is never a row's LGD

    def by_bank(amounts: np.ndarray) -> np.ndarray:
        return pd.Series(amounts, book.banks).reindex(banks, fill_value=0).to_numpy(float)

    listed = by_bank(defaults.listed_borrowers)
    for count in sorted(set(settings.largest)):
        whom = "largest borrower defaults" if count == 1 else f"{count} largest borrowers default"
        meaning = f"Each bank’s {whom}"
        shock = SingleShock(meaning, by_bank(defaults.of_largest(count)))
        yield f"largest_{count}", shock if listed.any() else (meaning, "[inputs.loans]")
    most = max(settings.largest, default=0)
    if listed.any() and len(short := banks[listed < most]):
        context.warn(
            f"List each bank's {most} largest borrowers in [inputs.loans]. {len(short)} bank(s), "
            f"such as '{short[0]}', list fewer that perform, so `largest_{most}` understates their "
            "loss."
        )
    meaning = f"Loans in default rise by {settings.npl_rise:g}%"
    shock = SingleShock(meaning, by_bank(defaults.of_rise(settings.npl_rise / 100)))
    yield (
        "npl_rise",
        shock if defaults.stock.any() else (meaning, "the column stage3 in [inputs.exposures]"),
    )
    meaning = f"{settings.npl_share:g}% of the performing loans default"
    yield "npl_share", SingleShock(meaning, by_bank(defaults.of_share(settings.npl_share / 100)))


def _of_rates(context: Context, banks: pd.Index) -> Found:
    from plimsoll.models.rates.values import Shock, values_after

    if (sheet := balance_sheet.load_balance_sheet(context)) is None:
        yield "parallel_up", ("Yields and spreads move", "[inputs.balance_sheet]")
        return
    markets = balance_sheet.load_market_series(context).along(None)
    repricing, year = balance_sheet.load_repricing(context, sheet), Steps(np.ones(1))
    size = context.section(RatesSettings).shocks.parallel
    for name, verb, rise in (("up", "rise", size / 100), ("down", "fall", -size / 100)):
        meaning = f"Yields {verb} by {size:g} points"
        at_once = -values_after(sheet, markets, Shock(rise)).capital_change[0]
        yield f"parallel_{name}", SingleShock(f"{meaning}: securities at fair value", at_once)
        before, after = (repricing.along(one, year) for one in (markets, markets.shifted(rise)))
        loss = at_once + (before.change - after.change)[0]
        meaning += ": securities at fair value, and a year’s net interest income"
        yield f"parallel_{name}_year", SingleShock(meaning, loss)
    size = context.section(SensitivitySettings).spread
    meaning = f"Spreads rise by {size:g} points: securities at fair value"
    widened = Shock(spreads=dict.fromkeys(markets.spreads, size / 100))
    shock = SingleShock(meaning, -values_after(sheet, markets, widened).capital_change[0])
    yield (
        "spreads_up",
        shock if markets.spreads else (meaning, "the column spread in [inputs.balance_sheet]"),
    )


def _of_the_currency(context: Context, banks: pd.Index) -> Found:
    _, foreign = currency.foreign_amounts(context)
    rwa, assets, position = foreign["rwa"], foreign["assets"], foreign["open_position"]
    if not (assets.any() or position.any()):
        lacks = "the column foreign in [inputs.exposures], or open_position in [inputs.banks]"
        yield "depreciation", ("The exchange rate moves", lacks)
        return
    size = context.section(SensitivitySettings).exchange_rate
    for name, word, rise in (("depreciation", "more", size), ("appreciation", "less", -size)):
        meaning = f"Foreign currency costs {size:g}% {word}: open positions and loans are revalued"
        gain, *rises = (amounts * rise / 100 for amounts in (position, rwa, assets))
        yield name, SingleShock(meaning, -gain, *rises)


def _of_markets(context: Context, banks: pd.Index) -> Found:
    if not context.has("validate/market_positions"):
        return
    positions, shocks = market_shocks.load_bank_shocks(replace(context, warnings=[]))
    for name, moves in sorted(shocks.items()):
        said = [
            f"{factor} {move:+g}{' points' if positions.kinds[factor] == 'rate' else '%'}"
            for factor, move in moves.items()
        ]
        if said:
            meaning = f"Market positions: {abridged(said, 4)}"
            yield name, SingleShock(meaning, positions.shock_losses(moves))


STAGE = Stage(
    "sensitivity",
    "Apply single shocks to the banks at the as-of date",
    sensitivity,
    writes=(SHOCKS, DEFINITIONS),
    needs=Needs(
        reads=("validate/banks",),
        may_read=("capital/opening", "project/pods", "validate/pods"),
        settings=("sensitivity", "capital"),
    )
    | lending.NEEDS
    | history.LGD_HISTORY
    | balance_sheet.NEEDS
    | market_shocks.BANK_NEEDS.optional(),
    when=lambda study: study.has("sensitivity"),
    check=sensitivity,
)
