"""From a capital ratio back to the bank's accounts and losses."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line import capital as contract
from plimsoll.models.capital.frames import path_of
from plimsoll.models.capital.measures import RATIOS, YEAR_END, behind
from plimsoll.models.capital.path import FLOWS, CapitalPath
from plimsoll.models.capital.ratios import breach_probabilities, year_end_figures, year_rows
from plimsoll.tasks import capital
from plimsoll.tasks.loaders.capital import load_capital
from plimsoll.tasks.loaders.capital_draws import capital_samplers
from plimsoll.tasks.loaders.stored_run import stage_view
from plimsoll.tracing.steps import Step, Subject, agree, short, terms
from plimsoll.warehouse.outcomes import losses_from_growth
from plimsoll.warehouse.stored_capital import capital_table

_BREACH = "breach_probability"
FIGURES = (*(name for name in contract.RATIOS.column_names if name in YEAR_END), _BREACH)
PATH_FIGURES = tuple(name for name in RATIOS if name not in YEAR_END)
_SOURCES = ("validate/banks", "capital/paths", "capital/income", "bank_model/paths")
_ALLOWANCES = {
    "incurred": "is nil",
    "forward": "covers the next twelve months' expected losses",
    "ifrs9": "covers twelve months in stage 1, the loan's life in stage 2 and the LGD in stage 3",
    "cecl": "covers every loan's remaining life",
}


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
        yield from _roll_forward(subject, path.with_system(), banks.index(subject.bank))


def _on_paths(subject: Subject, bank: int) -> float:
    from plimsoll.models.losses.paths.capital import year_end_breaches

    view = stage_view(subject.run, capital.STAGE)
    banks = load_capital(view)
    sampler = capital_samplers(view, banks.model, banks.scenarios)[subject.scenario]
    return float(year_end_breaches(sampler, bank)[subject.year - 1])


def _stored_path(subject: Subject) -> tuple[CapitalPath, list[str]]:
    """Up to the subject's year, from the `banks` input and the stored flows; the system is last."""
    banks = subject.run.table("validate/banks").set_index("bank").fillna({"income": 0})
    rows = capital_table(subject.run, "paths")
    rows = rows[(rows["scenario"] == subject.scenario) & (rows["year"] <= subject.year)]
    return path_of(rows, banks), [*banks.index, SYSTEM]


def _worked_out(subject: Subject, path: CapitalPath, banks: list[str]) -> pd.DataFrame:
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
    yield from _roll_forward(subject, whole, bank)


def _roll_forward(subject: Subject, path: CapitalPath, bank: int) -> Iterator[Step]:
    closing = path.capital[:, bank]
    flows = pd.DataFrame({name: getattr(path, name)[:, bank] for name in FLOWS})
    outflows = [
        name
        for name in FLOWS
        if name == "provisions" or (name not in ("income", "credit_losses") and flows[name].any())
    ]
    when = {"year": path.steps.year + 1}
    tables = [table for table in _SOURCES if subject.has(table)]
    if subject.has("capital/paths"):
        when["period"] = subject.own("capital/paths")["period"].to_numpy()
    opening = np.append(path.opening.capital[bank], closing[:-1])
    rows = pd.DataFrame(when).assign(opening=opening).join(flows[["income", *outflows]])
    rows = rows.assign(stressed_capital=closing, stressed_rwa=path.rwa[:, bank])
    rule = f"stressed_capital = opening + income - {' - '.join(outflows)}. {_conventions(subject)}"
    gist = (
        f"opening {short(opening[0])} + income {short(flows['income'].sum())} - "
        f"{terms(flows[outflows].sum(), ' - ')} = {short(closing[-1])}"
    )
    stored = subject.own("capital/ratios")["stressed_capital"]
    agrees = agree(path.by_year().capital[:, bank], stored)
    yield Step("Capital, step by step", rule, tuple(tables), rows, agrees, gist=gist)
    if subject.has("capital/paths"):
        yield _provisions(subject, bank)
    if subject.scenario in losses_from_growth(subject.run):
        yield _growth(subject)


def _provisions(subject: Subject, bank: int) -> Step:
    """The path's lines again, from the run's inputs, settings and expected losses."""
    banks = load_capital(stage_view(subject.run, capital.STAGE))
    again = banks.model.path(banks.scenarios[subject.scenario]).with_system()
    stored = subject.own("capital/paths").reset_index()
    lines = [*FLOWS, "allowance", "rwa"]
    ours = np.column_stack([getattr(again, name)[: len(stored), bank] for name in lines])
    rule = subject.run.setting("capital.provisions") or "incurred"
    first = stored.iloc[0]
    opening = first["allowance"] + first["credit_losses"] - first["provisions"]
    return Step(
        "Provisions",
        f"provisions = credit_losses + the rise in the allowance, which {_ALLOWANCES[rule]}. A "
        "year's credit losses are its expected loss, spread over its steps as the PDs are.",
        ("capital/paths", "simulate/book"),
        stored[["year", "period", "credit_losses", "allowance", "provisions"]],
        agree(ours, stored.reindex(columns=lines, fill_value=0.0)),
        gist=(
            f"credit losses {short(stored['credit_losses'].sum())} + allowance "
            f"{short(stored['allowance'].iloc[-1])} - opening allowance {short(round(opening, 9))} "
            f"= {short(stored['provisions'].sum())}"
        ),
    )


def _growth(subject: Subject) -> Step:
    charged = subject.own("capital/paths").groupby("year")["credit_losses"].sum()
    rows = pd.DataFrame({"el": subject.own("simulate/losses")["el"]}, charged.index).fillna(0.0)
    rows = rows.assign(loan_growth=charged / rows["el"], credit_losses=charged)
    return Step(
        "Growth of loans",
        "credit_losses = el × loan_growth. el is on the loans at the as-of date, and loan_growth "
        "is the year's mean loans over those, weighted by their losses.",
        ("capital/paths", "simulate/losses"),
        rows.reset_index(),
        gist=f"el {short(rows['el'].sum())} on the opening loans becomes {short(charged.sum())}",
    )


def _conventions(subject: Subject) -> str:
    if subject.has("bank_model/paths"):
        return "Income and the balance sheet's size are the bank model's."
    if subject.has("capital/income"):
        return "Income is the input's, plus assets times the change in capital/income."
    return "Income is the input's times the step's length, and a blank one is zero."
