"""The banks whose own rates, NPLs or growth raise their PDs above their sectors'."""

from collections.abc import Iterator

from plimsoll.report.blocks import Block, Format, Grid, Paragraph, Results, Section

_MAX_BANKS = 40
_MARKS = {"own_rate": "Own rates", "npls": "NPLs", "growth": "Loan growth"}


def build(results: Results) -> Iterator[Block]:
    rows = results.table("simulate/marks")
    yield Paragraph(
        "A bank’s record and the growth of its loans move its PDs from those of its sectors, whose "
        "totals stay as projected. A bank that gives no own rate, beside others that do, "
        + (
            "takes the rate that its sector’s leaves for it."
            if results.setting("simulate.own_rates_against") == "sector"
            else "takes their mean."
        )
    )
    columns: dict[str, tuple[str, Format]] = {"bank": ("Bank", "text")}
    columns |= {name: (label, "number") for name, label in _MARKS.items() if rows[name].any()}
    columns["multiple"] = ("PD over its sectors’", "number")
    which = f"The {_MAX_BANKS} most marked banks" if len(rows) > _MAX_BANKS else "Each bank"
    yield Grid(
        f"{which}: what each mark adds to the probit of its PDs",
        rows.sort_values("multiple", ascending=False, kind="stable").head(_MAX_BANKS),
        columns,
        most=10,
    )


SECTION = Section("What marks a weak bank", build, needs=("simulate/marks",), order=305)
