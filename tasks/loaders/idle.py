"""The capital settings and inputs that a study gives, and that end up moving nothing."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts import editions
from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.models.regions.names import with_home_names
from plimsoll.tasks.loaders import bank_model
from plimsoll.tasks.stage import Context, Needs

NEEDS = Needs(settings=("edition", "capital", "sectors", "simulate.stage2_riskier"))


def idle_warnings(context: Context) -> Iterator[str]:
    settings = context.section(CapitalSettings)
    banks, exposures = (context.table(f"validate/{name}") for name in ("banks", "exposures"))
    usual = editions.with_defaults({"edition": context.setting("edition")}).get("capital", {})
    defaults = CapitalSettings(**usual)
    for key, reason in _idle_settings(context, banks, exposures).items():
        if getattr(settings, key) != getattr(defaults, key):
            yield f"`capital.{key}` moves nothing: {reason}."
    for (table, column), remedy in _idle_columns(context).items():
        if context.table(f"validate/{table}")[column].any():
            yield f"`{column}` in [inputs.{table}] moves nothing. To use it, {remedy}."
    modelled = with_home_names(exposures.loc[exposures["irb_rwa"] > 0, "sector"])
    for name, sector in context.setting("sectors").items():
        if sector.asset_class and name not in modelled:
            yield f"`sectors.{name}.asset_class` moves nothing: the sector has no `irb_rwa`."
    planned = banks["dividends"] > 0
    if settings.payout == 0 and planned.any() and not settings.dividend_ban:
        yield (
            f"Set `dividend_ban = true` under [capital] to stop all dividends. With `payout = 0`, "
            f"{planned.sum()} bank(s) still pay the `dividends` that [inputs.banks] gives them."
        )


def _idle_settings(context: Context, banks: pd.DataFrame, cells: pd.DataFrame) -> dict[str, str]:
    """By key, why it could move nothing in this study."""
    settings = context.section(CapitalSettings)
    unstaged = (settings.provisions != "ifrs9", "only the `ifrs9` rule has stages")
    no_buffer = settings.buffer is None and banks["buffer"].isna().all()
    lifetime = settings.provisions in ("ifrs9", "cecl") and cells["maturity"].hasnans
    stage2_counts = context.setting("simulate.stage2_riskier") and cells["stage2"].any()
    tests = {
        "cet1_minimum": (banks["cet1"].isna().all(), "no bank gives `cet1`"),
        "tier1_minimum": (banks["tier1"].isna().all(), "no bank gives `tier1`"),
        "leverage_minimum": (
            (banks["tier1"] + banks["assets"]).isna().all(),
            "no bank gives both `tier1` and `assets`",
        ),
        "payout": (
            settings.payout and (settings.dividend_ban or not banks["dividends"].hasnans),
            "dividends are banned" if settings.dividend_ban else "every bank gives its `dividends`",
        ),
        "buffer": (not banks["buffer"].hasnans, "every bank gives its own; see `buffer_change`"),
        "buffer_change": (no_buffer, "no bank has a buffer"),
        "rwa_cyclicality": (not cells["irb_rwa"].any(), "no exposure gives `irb_rwa`"),
        "new_loans_lose": (not bank_model.is_on(context), "the study has no [bank_model]"),
        "maturity": (not lifetime, "no provision rests on an assumed life"),
        "to_stage2": unstaged,
        "to_stage1": unstaged,
        "cure_rate": unstaged,
        "stage2_risk": (unstaged[0] and not stage2_counts, unstaged[1]),
    }
    return {key: reason for key, (idle, reason) in tests.items() if idle}


def _idle_columns(context: Context) -> dict[tuple[str, str], str]:
    """By input and column, the setting that would bring it into use."""
    settings, rule = context.section(CapitalSettings), context.section(CapitalSettings).provisions
    stage2_counts = rule == "ifrs9" or context.setting("simulate.stage2_riskier")
    tests = {
        ("banks", "allowance"): (rule == "incurred", 'set `capital.provisions = "forward"`'),
        ("banks", "dividends"): (settings.payout is None, "set `capital.payout`"),
        ("exposures", "stage2"): (not stage2_counts, 'set `capital.provisions = "ifrs9"`'),
        ("exposures", "maturity"): (
            rule not in ("ifrs9", "cecl"),
            'set `capital.provisions` to "ifrs9" or "cecl"',
        ),
        ("exposures", "irb_rwa"): (not settings.rwa_cyclicality, "set `capital.rwa_cyclicality`"),
    }
    return {column: remedy for column, (idle, remedy) in tests.items() if idle}
