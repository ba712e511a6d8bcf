"""What the macro satellites make of each scenario."""

from collections.abc import Iterator

from plimsoll.report.blocks import Block, Panels, Paragraph, Results, Section
from plimsoll.report.paths import scenario_lines

_TITLES = {
    "lending_rate": "Lending rate, in points",
    "house_prices": "House prices, in %",
    "household_credit": "Household credit, in %",
    "problem_loans_households": "Households’ share of problem loans, in %",
    "problem_loans_firms": "Firms’ share of problem loans, in %",
}


def build(results: Results) -> Iterator[Block]:
    coefficients = results.table("satellites/coefficients")
    fitted = coefficients.groupby("equation")["std_error"].count().astype(bool)
    yield Paragraph(
        "Norges Bank’s equations carry each scenario’s distance from the baseline over to series "
        f"that it does not set. Of the {len(fitted)} in use, {fitted.sum()} are fitted to this "
        f"study’s history, and {(~fitted).sum()} have the coefficients published for Norway. They "
        "do not alter the PoDs elsewhere in this report."
    )
    deviations = results.table("satellites/deviations")
    modelled = dict(list(deviations[deviations["modelled"]].groupby("variable")))
    yield Panels(
        "Distance from the baseline",
        [
            scenario_lines(title, modelled[variable], "deviation", "number")
            for variable, title in _TITLES.items()
            if variable in modelled
        ],
    )
    if results.has("satellites/problem_loans"):
        yield Panels(
            "Problem loans, and the losses a year that follow, in % of loans",
            [
                scenario_lines(f"{borrowers.capitalize()}: {title}", rows, column, "fraction")
                for borrowers, rows in results.table("satellites/problem_loans").groupby(
                    "borrowers"
                )
                for column, title in (("share", "problem loans"), ("loss_rate", "losses"))
            ],
        )


SECTION = Section("Macro satellites", build, needs=("satellites/deviations",), order=650)
