"""From a capital ratio back to the amounts that it is made of."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line import capital as contract
from plimsoll.models.capital.frames import path_of
from plimsoll.models.capital.measures import RATIOS, YEAR_END, behind
from plimsoll.models.capital.path import CapitalPath
from plimsoll.models.capital.ratios import (
    breach_probabilities,
    certain_breaches,
    year_end_figures,
    year_rows,
)
from plimsoll.tasks import capital
from plimsoll.tasks.loaders.capital import load_capital
from plimsoll.tasks.loaders.capital_draws import capital_samplers
from plimsoll.tasks.loaders.stored_run import stage_view
from plimsoll.tracing.account_steps import account_steps
from plimsoll.tracing.steps import Step, Subject, agree, terms
from plimsoll.warehouse.stored_capital import capital_table, opening_figures

_BREACH = "breach_probability"
FIGURES = (*(name for name in contract.RATIOS.column_names if name in YEAR_END), _BREACH)
PATH_FIGURES = tuple(name for name in RATIOS if name not in YEAR_END)


def ingredients(figure: str) -> list[str]:
    """The amounts that a figure rests on."""
    measures = behind("headroom" if figure == _BREACH else figure)
    used = (term for measure in reversed(measures) for term in measure.terms)
    return [term for term in dict.fromkeys(used) if term not in YEAR_END]


def capital_steps(subject: Subject) -> Iterator[Step]:
    figure, amounts = subject.figure, ingredients(subject.figure)
    rule = "; ".join(map(str, reversed(behind("headroom" if figure == _BREACH else figure))))
    path, banks = _stored_path(subject)
    years = _worked_out(subject, path, banks)
    rows = years[(years["year"] == subject.year) & (years["bank"] == subject.bank)]
    if figure == _BREACH and subject.has("capital/breaches"):
        rule = "The weight of the simulated paths that end the year below the minimum"
        rows = rows.assign(breach_probability=_on_paths(subject, banks.index(subject.bank)))
    elif figure == _BREACH and not subject.has("simulate/distribution"):
        rule = f"Nothing is drawn, so it is 1 if there is no headroom, and 0 if there is: {rule}"
        rows, amounts = (
            rows.assign(breach_probability=certain_breaches(rows)),
            [*amounts, "headroom"],
        )
    elif figure == _BREACH:
        rule = f"The simulated probability of a loss in the year above {rule}"
        chances = breach_probabilities(rows, subject.run.table("simulate/distribution"))
        rows, amounts = rows.assign(breach_probability=chances[:, 0]), [*amounts, "headroom"]
    elif YEAR_END[figure].adds_up and subject.bank == SYSTEM:
        rule += "; the system's is the sum of its banks'"
        rows = years[(years["year"] == subject.year) & (years["bank"] != SYSTEM)]
    stored = subject.own("capital/ratios")
    yield Step(
        "The figure",
        f"{rule}.",
        ("capital/ratios",),
        rows[["bank", *amounts, figure]],
        agree(rows[figure].sum(), stored.loc[subject.year, figure]),
        gist=f"{rule}; " + (terms(rows[amounts].iloc[0]) if len(rows) == 1 else "by bank"),
    )
    if "stressed_capital" in amounts:
        yield from account_steps(subject, path.with_system(), banks.index(subject.bank))


def _on_paths(subject: Subject, bank: int) -> float:
    from plimsoll.models.losses.paths.capital import year_end_breaches

    view = stage_view(subject.run, capital.STAGE)
    banks = load_capital(view)
    sampler = capital_samplers(view, banks.model, banks.scenarios)[subject.scenario]
    return float(year_end_breaches(sampler, bank)[subject.year - 1])


def _stored_path(subject: Subject) -> tuple[CapitalPath, list[str]]:
    """Up to the subject's year, from the opening books and the stored flows; the system is last."""
    banks = opening_figures(subject.run)
    rows = capital_table(subject.run, "paths")
    rows = rows[(rows["scenario"] == subject.scenario) & (rows["year"] <= subject.year)]
    return path_of(rows, banks), [*banks.index, SYSTEM]


def _worked_out(subject: Subject, path: CapitalPath, banks: list[str]) -> pd.DataFrame:
    tail = pd.DataFrame(0.0, banks, ["el", "var", "var_se"])
    if subject.has("simulate/losses"):
        losses = subject.run.table("simulate/losses").set_index(["scenario", "year", "bank"])
        tail = losses.sort_index().loc[subject.scenario, subject.year].reindex(banks, fill_value=0)
    simulated = {name: column.to_numpy() for name, column in tail.items()}
    figures = year_end_figures(path, subject.run.setting("capital.minimum"), simulated)
    return year_rows(figures, subject.scenario, banks)


def ratio_steps(subject: Subject) -> Iterator[Step]:
    """For a ratio of `capital/paths` other than total capital's, at the year's end."""
    ratio, (path, banks) = RATIOS[subject.figure], _stored_path(subject)
    whole, bank = path.with_system(), banks.index(subject.bank)
    amounts = {name: whole.amounts[name][-1:, bank] for name in ratio.terms}
    rows = pd.DataFrame({"bank": subject.bank, **amounts, ratio.name: ratio(amounts)})
    stored = subject.own("capital/paths")[ratio.name].iloc[-1]
    rule = f"{ratio}; {ratio.tier} moves by the same amount as total capital"
    gist = f"{ratio}; {terms(rows[list(amounts)].iloc[0])}"
    agrees = agree(rows[ratio.name], stored)
    yield Step("The figure", f"{rule}.", ("capital/paths",), rows, agrees, gist=gist)
    yield from account_steps(subject, whole, bank)
