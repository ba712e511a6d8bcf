"""Liquidity cover, today and after a run on funding."""

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.optional.liquidity import COVER, NO_RUN_OFF, LiquiditySettings, RunOff
from plimsoll.data_contracts.optional.runs import TABLES
from plimsoll.tasks.loaders import balance_sheet
from plimsoll.tasks.optional.liquidity import runs
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

_DANISH = "validate/liquidity"


def liquidity(context: Context) -> Outputs:
    return {
        **(_danish_cover(context) if context.has(_DANISH) else {}),
        **(runs.tables(context) if context.has(balance_sheet.TABLE) else {}),
    }


def _danish_cover(context: Context) -> Outputs:
    import pandas as pd

    from plimsoll.models.market.liquidity import excess_cover, liquidity_cover

    settings = context.section(LiquiditySettings)
    banks = context.table(_DANISH).set_index("bank")
    covers = {}
    for name, run_off in {NO_RUN_OFF: RunOff(), **settings.run_offs}.items():
        cover = liquidity_cover(
            banks, settings.short_term_share, settings.total_share, **run_off.model_dump()
        )
        cover.loc[SYSTEM] = cover.sum()
        covers[name] = cover
    rows = pd.concat(covers, names=["run_off", "bank"]).reset_index()
    return {COVER: rows.assign(excess_cover=excess_cover(rows["liquid_assets"], rows["required"]))}


STAGE = Stage(
    "liquidity",
    "Test liquidity under a run",
    liquidity,
    writes=(COVER, *TABLES),
    needs=Needs(reads=(_DANISH,), settings=("liquidity",))
    | runs.NEEDS.optional(balance_sheet.is_wanted),
    when=lambda study: (
        study.has("inputs.liquidity") or study.has("liquidity") or balance_sheet.is_wanted(study)
    ),
    does_without=lambda study: (_DANISH,) if balance_sheet.is_wanted(study) else (),
    check=runs.check,
)
