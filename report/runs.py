"""What the finding and the section on runs say of capital against liquidity."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.optional.runs import NO_FIGURE, NO_SCENARIO, NO_SHEET, NONE_UNINSURED
from plimsoll.report.blocks import Results
from plimsoll.report.formats import bank_name, capitalised, counted, listed, shown

_FOR_WANT_OF = {
    NO_FIGURE: "no figure for uninsured deposits",
    NONE_UNINSURED: "no uninsured deposits",
    NO_SHEET: "no balance sheet",
}


def weakest_standing(results: Results) -> tuple[str, pd.DataFrame]:
    """The scenario with most banks weak on both counts, and its banks, weakest first.

    Among equals it is the one that leaves the least marked capital.
    """
    rows = results.table("liquidity/standing")
    rows = rows.assign(both=rows["weak_capital"] & rows["weak_liquidity"])
    if (rows["scenario"] != NO_SCENARIO).any():
        rows = rows[rows["scenario"] != NO_SCENARIO]
    totals = rows.groupby("scenario")[["both", "marked_ratio"]].sum()
    scenario = totals.sort_values(["both", "marked_ratio"], ascending=[False, True]).index[0]
    rows = rows[rows["scenario"] == scenario]
    # A bank that could not be tested comes before those that passed.
    rows = rows.assign(passed=rows["breaking_run"] > 1)
    order = {"both": False, "weak_liquidity": False, "weak_capital": False, "passed": True}
    order |= {"breaking_run": True, "marked_ratio": True}
    return scenario, rows.sort_values(list(order), ascending=list(order.values()))


def when(scenario: str) -> str:
    return "at the as-of date" if scenario == NO_SCENARIO else f"in “{scenario}”"


def run_sentences(results: Results) -> Iterator[str]:
    """The banks that are weak on both counts, and then those that could not be tested."""
    scenario, banks = weakest_standing(results)
    banks = banks.assign(bank=banks["bank"].map(bank_name))
    both, where = banks[banks["both"]], capitalised(when(scenario))
    if len(both):
        first, verb = both.iloc[0], "is" if len(both) == 1 else "are"
        who = first["bank"] if len(both) > 1 else "it"
        run = f"a run of {shown(first['breaking_run'], 'fraction')} of uninsured deposits"
        end = f"{run} would break {who}" if first["breaking_run"] else f"{who} fails without a run"
        yield (
            f"{where}, {listed(list(both['bank']))} {verb} weak on both capital and liquidity: "
            f"{end}."
        )
    elif breakable := int(banks["weak_liquidity"].sum()):
        yield (
            f"{where}, a run on uninsured deposits could break {counted(breakable, 'bank')}, but "
            "no bank is weak on both capital and liquidity."
        )
    elif banks["untested"].hasnans:
        which = " that could be tested" if banks["untested"].count() else ""
        yield f"{where}, no run on uninsured deposits could break any bank{which}."
    if len(untested := banks.dropna(subset="untested")):
        counts = untested["untested"].value_counts().sort_index()
        reasons = [
            f"{counted(count, 'bank')} with {_FOR_WANT_OF[why]}" for why, count in counts.items()
        ]
        weak, among = list(untested.loc[untested["weak_capital"], "bank"]), ""
        if weak:
            among = f"; {listed(weak)} {'is' if len(weak) == 1 else 'are'} weak on capital"
        yield f"Not tested, and so not shown to be safe: {listed(reasons)}{among}."
