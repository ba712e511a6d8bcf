"""What a study's capital path leaves out, for want of an effect, an input or a setting."""

from collections.abc import Iterator

from plimsoll.report.blocks import Results
from plimsoll.report.formats import listed
from plimsoll.warehouse.outcomes import without_credit
from plimsoll.warehouse.stored_capital import capital_table

_INPUT_OF = {"cet1": "CET1", "tier1": "tier 1", "assets": "leverage"}


def omissions(results: Results) -> str:
    """One sentence."""
    return f"This result leaves out {'; '.join(omitted(results))}."


def omitted(results: Results) -> Iterator[str]:
    """Each thing, in a few words."""
    if no_credit := without_credit(results):
        yield "all credit losses, for want of loans with default rates or PDs"
    yield from _absent_effects(results)
    if results.setting("capital.provisions") in (None, "incurred") and not no_credit:
        yield "provisions ahead of losses"
    if results.setting("capital.tax_rate") is None and not results.has("bank_model/paths"):
        yield "tax" if results.setting("capital.payout") is not None else "tax and dividends"
    if not (results.setting("capital.rwa_cyclicality") and _given(results, "exposures", "irb_rwa")):
        yield "any rise in risk weights"
    if lacking := [name for key, name in _INPUT_OF.items() if not _given(results, "banks", key)]:
        yield f"the {listed(lacking)} ratio{'s' * (len(lacking) > 1)}, for want of data"
    yield "contagion and feedback to the economy"


def _absent_effects(results: Results) -> Iterator[str]:
    if results.has("capital/omissions"):
        yield from results.table("capital/omissions")["leaves_out"]
        return
    # Releases up to 0.2.0 stored no omissions, and had these two effects.
    if not capital_table(results, "paths")["other_losses"].any():
        yield "trading and other non-credit losses"
    if not (results.has("capital/income") or results.has("bank_model/paths")):
        yield "any fall in pre-provision profit, which is held constant"


def _given(results: Results, table: str, column: str) -> bool:
    rows = results.table(f"validate/{table}") if results.has(f"validate/{table}") else {}
    return column in rows and bool(rows[column].notna().any())
