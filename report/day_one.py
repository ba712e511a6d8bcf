"""The day-one adjustment in words."""

from collections.abc import Iterator

from plimsoll.models.capital.measures import RATIOS
from plimsoll.report.blocks import Results
from plimsoll.report.formats import counted, shown, with_unit
from plimsoll.warehouse.day_one import day_one
from plimsoll.warehouse.outcomes import binding_measure


def day_one_sentence(results: Results, if_material: bool = False) -> Iterator[str]:
    found = day_one(results)
    if found is None or (if_material and not found.is_material):
        return
    alone, count = len(results.table("validate/banks")) == 1, len(found.banks)
    who = "the bank" if alone else counted(count, "bank")
    holds, needs = ("holds", "its loans need") if count == 1 else ("hold", "their loans need")
    ratio = f"{'its' if alone else 'the system’s'} {RATIOS[binding_measure(results)].label}"
    start, after = (shown(found.system[when], "percent") for when in ("start", "after"))
    effect = f"takes {ratio} from {start} to {after}"
    if start == after:
        effect = f"leaves {ratio} at about {start}"
    if tipped := int(found.banks["tips"].sum()):
        effect += f", and puts {'it' if alone else counted(tipped, 'bank')} below a minimum"
    lacking = with_unit(found.system["day_one"], results.setting("report.unit"))
    yield (
        f"Before any stress, {who} {holds} {lacking} less in "
        f"allowances than {needs}. Every scenario bears that cost, which alone, before tax, "
        f"{effect}."
    )
