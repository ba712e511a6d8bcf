"""Market shocks, by themselves and on top of the credit losses; and the factors' distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.optional import market_risk as contract
from plimsoll.data_contracts.optional.market_risk import NO_SHOCK, MarketRiskSettings
from plimsoll.errors import InputError, require_known
from plimsoll.models.seeds import stream_seed
from plimsoll.tasks.loaders import calendar, capital, market_shocks
from plimsoll.tasks.pipeline import all_stages
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    import pandas as pd

    from plimsoll.data_contracts.study import Study
    from plimsoll.models.market.copula import GroupedT
    from plimsoll.models.market.positions import Positions

_LEAST_CHANGES = 12
_MAX_DRAWS = 200_000
_OUT_OF_RANGE = 1e-4
_FAR_FROM_LINEAR = 50
"""A loss in % of a bond's value."""


def market_risk(context: Context) -> Outputs:
    import pandas as pd

    settings = context.section(MarketRiskSettings)
    banks = context.table("validate/banks").set_index("bank")
    positions, shocks = market_shocks.load_bank_shocks(context)
    moves = pd.concat(shocks, names=["shock", "factor"]).reset_index(name="change")
    losses = pd.DataFrame(
        {shock: positions.shock_losses(shocks[shock]) for shock in shocks}, banks.index
    )
    if not settings.convexity:
        _warn_of_linear_losses(context, moves)
    tables = {
        contract.MOVES: moves.assign(kind=moves["factor"].map(positions.kinds)),
        contract.SHOCKS: _by_themselves(losses, banks),
    }
    if context.has("capital/ratios"):
        tables[contract.RATIOS] = _with_credit_losses(context, tables[contract.SHOCKS])
    if context.has("validate/factor_history"):
        copula, fitted = _fit(context, positions.kinds, settings.months)
        stresses = {NO_SHOCK: pd.Series(dtype=float)}
        stresses |= {name: shocks[name] for name in settings.stress.values()}
        simulated = _simulate(context, positions, copula, stresses, [*banks.index, SYSTEM])
        tables |= {**fitted, contract.LOSSES: simulated}
    return tables


def _warn_of_linear_losses(context: Context, moves: pd.DataFrame) -> None:
    from plimsoll.models.market.positions import SENSITIVITY

    rows = context.table("validate/market_positions").query("kind == 'rate'")
    rows = rows[rows["duration"] < SENSITIVITY].fillna({"factor": "rate"}).merge(moves)
    if len(rows) and (falls := rows["duration"] * rows["change"]).max() > _FAR_FROM_LINEAR:
        worst = rows.loc[falls.idxmax()]
        context.warn(
            f"Set `convexity = true` under [market_risk]. In '{worst['shock']}' a bond of "
            f"'{worst['bank']}' loses {falls.max():.0f}% of its value by its duration alone, which "
            "overstates the loss."
        )


def _check(context: Context) -> None:
    settings = context.section(MarketRiskSettings)
    positions, _ = market_shocks.load_bank_shocks(context)
    if context.plans(all_stages()["capital"]):
        scenarios = calendar.load_calendar(context).steps
        require_known(settings.stress, scenarios, "market_risk.stress: there is no scenario")
    if context.has("validate/factor_history"):
        _changes(context, positions.kinds, settings.months)


def _by_themselves(losses: pd.DataFrame, banks: pd.DataFrame) -> pd.DataFrame:
    losses, amounts = losses.rename_axis(columns="shock"), banks[["capital", "tier1", "rwa"]].copy()
    losses.loc[SYSTEM], amounts.loc[SYSTEM] = losses.sum(), amounts.sum(skipna=False)
    rows = losses.stack().reset_index(name="loss").join(amounts, on="bank")
    return rows.assign(
        car=100 * rows["capital"] / rows["rwa"],
        shocked_car=100 * (rows["capital"] - rows["loss"]) / rows["rwa"],
        shocked_tier1=100 * (rows["tier1"] - rows["loss"]) / rows["rwa"],
    )[contract.SHOCKS.column_names]


def _with_credit_losses(context: Context, shocks: pd.DataFrame) -> pd.DataFrame:
    import numpy as np
    import pandas as pd

    from plimsoll.models.capital.effects.given_losses import GivenLosses
    from plimsoll.models.capital.minima import shortfalls
    from plimsoll.models.capital.ratios import year_end_figures, year_rows

    banks, credit = capital.load_capital(context), context.table_or_none("simulate/losses")
    settings, parts = context.section(CapitalSettings), []
    for scenario, path in banks.paths().items():
        simulated = banks.simulated(credit, scenario)
        for shock, column in shocks.groupby("shock", sort=False)["loss"]:
            loss = column.to_numpy()
            if settings.market_shocks:  # in place of the shock that is tied to the scenario
                tied = GivenLosses.at_once({scenario: loss[:-1]}, banks.calendar.steps)
                path = banks.chain.with_effect("market_shocks", tied).capital_path(None, scenario)
            outside = np.zeros_like(loss) if settings.market_shocks else loss
            figures = year_end_figures(path, settings.minimum, simulated, outside)
            lacking = shortfalls(path, banks.model.policy.minima, outside[:-1])
            figures["full_shortfall"] = -path.steps.year_lows(-lacking)
            parts.append(year_rows(figures, scenario, banks.names).assign(shock=shock))
    rows = pd.concat(parts).rename_axis("place")
    return rows.sort_values(["scenario", "place"], kind="stable")[contract.RATIOS.column_names]


def _fit(context: Context, kinds: pd.Series, months: int) -> tuple[GroupedT, Outputs]:
    import numpy as np
    import pandas as pd

    from plimsoll.models.market.copula import fit_copula

    changes = _changes(context, kinds, months)
    copula = fit_copula(changes.to_numpy(), list(kinds))
    factors = pd.DataFrame(list(copula.marginals), kinds.index).replace(np.inf, np.nan)
    factors = factors.assign(kind=kinds, observations=len(changes), copula_df=copula.df)
    pairs = pd.DataFrame(copula.correlation, kinds.index, kinds.index.rename("other_factor"))
    return copula, {
        contract.FACTORS: factors.reset_index(),
        contract.FACTOR_CORRELATIONS: pairs.stack().reset_index(name="correlation"),
    }


def _changes(context: Context, kinds: pd.Series, months: int) -> pd.DataFrame:
    from plimsoll.data_contracts.periods import per_year
    from plimsoll.models.market.positions import factor_changes

    levels = _levels(context, kinds)
    period_months = 12 // per_year(levels.index)
    periods = -(-months // period_months)
    if periods * period_months != months:
        context.warn(
            f"Market positions are held for {periods * period_months} months, not {months}: "
            "factor_history has no shorter step."
        )
    changes = factor_changes(levels, kinds, periods)
    if len(changes) < _LEAST_CHANGES:
        raise InputError(
            f"factor_history has {len(changes)} changes over {periods * period_months} months for "
            f"which every factor is known, and the copula needs {_LEAST_CHANGES}. Give a longer "
            "history, or lower `months` under [market_risk]."
        )
    if len(flat := changes.columns[changes.std() < 1e-9]):
        raise InputError(
            f"In factor_history, '{flat[0]}' always changes by the same amount, so it has no "
            "distribution. Give a series that moves, or leave out the positions in it."
        )
    return changes


def _levels(context: Context, kinds: pd.Series) -> pd.DataFrame:
    """The factors that banks hold, on an unbroken calendar up to the as-of period."""
    import pandas as pd

    from plimsoll.data_contracts.periods import last_whole, to_index, to_label, to_period

    history = context.table("validate/factor_history")
    require_known(kinds.index, history["factor"], "factor_history lacks the positions' factor")
    levels = history[history["factor"].isin(kinds.index)].set_index(["period", "factor"])["value"]
    levels = levels.unstack()
    if levels.index.str.len().nunique() > 1:
        raise InputError("factor_history mixes months, quarters or years. Give one frequency.")
    levels = levels.set_axis(to_index(levels.index))
    last = levels.index.max()
    if as_of := context.setting("as_of"):
        due = last_whole(to_period(as_of), last.freqstr)
        if last < due:
            context.warn(
                f"Update factor_history: it ends in {to_label(last)}, before the as-of period."
            )
        last = min(last, due)
    levels = levels.reindex(pd.period_range(levels.index.min(), last, freq=last.freq))
    for factor, series in levels.items():
        if len(holes := series.index[series.isna() & series.ffill().notna()]):
            raise InputError(
                f"factor_history has no value of '{factor}' for {to_label(holes[0])}. Give every "
                "period from the series' start to the end of the history."
            )
        if kinds[factor] != "rate" and (series <= 0).any():
            raise InputError(
                f"In factor_history, '{factor}' is a price, and is {series.min():g} in "
                f"{to_label(series.idxmin())}. Give prices or index levels, not returns."
            )
    return levels


def _simulate(
    context: Context,
    positions: Positions,
    copula: GroupedT,
    shocks: dict[str, pd.Series],
    banks: list[str],
) -> pd.DataFrame:
    import numpy as np
    import pandas as pd

    from plimsoll.models.losses.figures import loss_figures
    from plimsoll.models.market.draws import MarketLosses

    draws = min(context.setting("simulate.draws"), _MAX_DRAWS)
    quantile = context.setting("simulate.quantile")
    marginals = dict(zip(positions.kinds.index, copula.marginals, strict=True))
    rows = []
    for shock, moves in shocks.items():
        rare = [
            factor for factor, move in moves.items() if marginals[factor].tail(move) < _OUT_OF_RANGE
        ]
        if rare and len(moves) < len(marginals):
            context.warn(
                f"The shock '{shock}' moves {', '.join(rare)} further than history gives one "
                "chance in 10,000. The other factors' response to it is an extrapolation."
            )
        seed = stream_seed(context.setting("simulate.seed"), "shock", shock)
        losses = MarketLosses(positions, moves, copula, seed).stream()(draws)
        rows += [
            {"shock": shock, "bank": bank, **loss_figures(loss, np.ones(draws), quantile)}
            for bank, loss in zip(banks, (*losses.T, losses.sum(axis=1)), strict=True)
        ]
    return pd.DataFrame(rows)


def _is_wanted(study: Study) -> bool:
    """The section may be there only to give insurers their shocks."""
    asked = study.has("market_risk") and not study.has("inputs.institution_positions")
    return asked or study.has("inputs.market_positions") or study.has("inputs.factor_history")


STAGE = Stage(
    "market_risk",
    "Shock interest rates, equities, property and currencies",
    market_risk,
    writes=(
        contract.MOVES,
        contract.SHOCKS,
        contract.RATIOS,
        contract.FACTORS,
        contract.FACTOR_CORRELATIONS,
        contract.LOSSES,
    ),
    needs=market_shocks.BANK_NEEDS
    | capital.NEEDS.optional(capital.is_wanted)
    | Needs(
        may_read=("validate/factor_history", "capital/ratios", "simulate/losses"),
        settings=("market_risk",),
        settings_of=lambda study: (
            ("as_of", "simulate.draws", "simulate.seed", "simulate.quantile")
            if study.has("inputs.factor_history")
            else ()
        ),
    ),
    when=_is_wanted,
    check=_check,
)
