"""From a bank's capital back through the lines of its accounts to its opening books."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.models.capital.lines import LINES
from plimsoll.models.capital.opening import GIVEN, ITEMS
from plimsoll.models.capital.opening_summary import totals_by_source
from plimsoll.models.capital.path import FLOWS, CapitalPath
from plimsoll.tasks import capital
from plimsoll.tasks.loaders import effects
from plimsoll.tasks.loaders.capital import Capital, load_capital
from plimsoll.tasks.loaders.stored_run import stage_view
from plimsoll.tracing.rate_steps import rate_steps
from plimsoll.tracing.steps import Step, Subject, agree, short
from plimsoll.warehouse.corrections import lacking
from plimsoll.warehouse.outcomes import losses_from_growth

_SOURCES = ("validate/banks", "capital/opening", "capital/paths", "bank_model/paths")
_SIGNS = {1: "+", -1: "-"}
_ALLOWANCES = {
    "incurred": "is nil",
    "forward": "covers the next twelve months' expected losses",
    "ifrs9": "covers twelve months in stage 1, the loan's life in stage 2 and the LGD in stage 3",
    "cecl": "covers every loan's remaining life",
}


def account_steps(subject: Subject, path: CapitalPath, bank: int) -> Iterator[Step]:
    """`path` is the stored one up to the subject's year, with the system last."""
    yield _roll_forward(subject, path, bank)
    if not subject.has("capital/paths"):
        return
    banks = load_capital(stage_view(subject.run, capital.STAGE))
    if subject.has("simulate/book"):
        yield _unless_corrected(subject, _provisions(subject, banks, path, bank))
    else:
        yield _without_credit(subject, banks, path, bank)
    if (moved := _effects(subject, banks, len(path.steps.lengths), bank)) is not None:
        yield moved
    if subject.has("rates/paths"):
        yield from rate_steps(subject)
    if subject.scenario in losses_from_growth(subject.run):
        yield _growth(subject)
    if subject.has("capital/opening"):
        yield _opening_books(subject, banks)


def account_inputs(subject: Subject) -> list[str]:
    """The run's inputs by bank that some effect on the accounts reads."""
    read = effects.needs().tables
    return [
        name
        for name, given in catalog.inputs().items()
        if f"validate/{name}" in read
        and subject.has(given.ingested.name)
        and "bank" in given.ingested.column_names
    ]


def _roll_forward(subject: Subject, path: CapitalPath, bank: int) -> Step:
    closing = path.capital[:, bank]
    opening = np.append(path.opening.capital[bank], closing[:-1])
    flows = {line: getattr(path, line.name)[:, bank] for line in LINES}
    flows = {line: flow for line, flow in flows.items() if flow.any() or line.name == "provisions"}
    rows = pd.DataFrame({"year": path.steps.year + 1})
    if subject.has("capital/paths"):
        rows["period"] = subject.own("capital/paths")["period"].to_numpy()
    rows = rows.assign(opening=opening, **{line.name: flow for line, flow in flows.items()})
    rows = rows.assign(stressed_capital=closing, stressed_rwa=path.rwa[:, bank])
    names = [f"{_SIGNS[line.sign]} {line.name}" for line in flows]
    sums = [
        f"{name} {short(_total(flow))}" for name, flow in zip(names, flows.values(), strict=True)
    ]
    stored = subject.own("capital/ratios")["stressed_capital"]
    return Step(
        "Capital, step by step",
        f"stressed_capital = opening {' '.join(names)}. {_conventions(subject)}",
        tuple(table for table in _SOURCES if subject.has(table)),
        rows,
        agree(path.by_year().capital[:, bank], stored),
        gist=f"opening {short(opening[0])} {' '.join(sums)} = {short(closing[-1])}",
    )


def _total(flows: np.ndarray) -> float:
    """A loss that has all come back is none, and not its rounding."""
    total = float(flows.sum())
    return total if abs(total) > 1e-12 * np.abs(flows).sum() else 0.0


def _conventions(subject: Subject) -> str:
    if subject.has("bank_model/paths"):
        return "Income and the balance sheet's size are the bank model's."
    kept = subject.run.setting("capital.loss_persistence")
    fades = f" Of a negative one, {kept:g} is left each year." if kept not in (None, 1) else ""
    if subject.has("capital/income"):
        return f"Income is the opening one, plus assets times the change in capital/income.{fades}"
    return f"Income is the opening one times the step's length.{fades}"


def _provisions(subject: Subject, banks: Capital, path: CapitalPath, bank: int) -> Step:
    """The path's lines again, from the run's inputs, settings and expected losses."""
    again = banks.model.path(banks.scenarios[subject.scenario]).with_system()
    names, steps = [*FLOWS, "allowance", "rwa"], len(path.steps.lengths)
    stored = pd.DataFrame({name: getattr(path, name)[:, bank] for name in names})
    ours = np.column_stack([getattr(again, name)[:steps, bank] for name in names])
    when = subject.own("capital/paths").reset_index()[["year", "period"]]
    first = stored.iloc[0]
    opening = first["allowance"] + first["credit_losses"] - first["provisions"]
    covers = _ALLOWANCES[subject.run.setting("capital.provisions") or "incurred"]
    start = "opening allowance" + (", with day_one," if first["day_one"] else "")
    return Step(
        "Provisions",
        f"provisions = credit_losses + the rise in the allowance, which {covers}. A year's credit "
        "losses are its expected loss, spread over its steps as the PDs are.",
        ("capital/paths", "simulate/book"),
        when.join(stored[["credit_losses", "allowance", "provisions"]]),
        agree(ours, stored),
        gist=(
            f"credit losses {short(stored['credit_losses'].sum())} + allowance "
            f"{short(stored['allowance'].iloc[-1])} - {start} {short(round(opening, 9))} "
            f"= {short(stored['provisions'].sum())}"
        ),
    )


def _without_credit(subject: Subject, banks: Capital, path: CapitalPath, bank: int) -> Step:
    return replace(
        _provisions(subject, banks, path, bank),
        rule="The study has no loans with PDs, so nothing is lost or provided for.",
        tables=("capital/paths",),
        gist="none: the study has no credit losses",
    )


def _unless_corrected(subject: Subject, step: Step) -> Step:
    """Today's rules need not give the path of a run that predates a correction to them."""
    if step.agrees or not (corrections := lacking(subject.run, "capital/paths", subject.run)):
        return step
    names = ", ".join(correction.name for correction in corrections)
    return replace(step, agrees=None, gist=f"{step.gist}. The run predates the correction {names}")


def _effects(subject: Subject, banks: Capital, steps: int, bank: int) -> Step | None:
    """What each effect puts into each line, up to the subject's year."""
    scenario, records = subject.scenario, []
    shape = (len(banks.scenarios[scenario].steps.lengths), len(banks.model.names))
    own = slice(None) if subject.bank == SYSTEM else bank
    for name, effect in banks.chain.effects.items():
        impact = effect.along(banks.chain.macro_paths.get(scenario), scenario)
        for line, amounts in impact.lines.items():
            if amount := _total(np.broadcast_to(amounts, shape)[:steps, own]):
                records.append((name, line, amount))
        if rise := np.broadcast_to(impact.rwa, shape)[steps - 1, own].sum():
            records.append((name, "rwa", float(rise)))
    if not records:
        return None
    return Step(
        "Effects",
        "What each effect adds to a line of the accounts, or to rwa, over these steps, worked out "
        "from the run's inputs. Income is before any growth of the balance sheet.",
        tuple(f"validate/{name}" for name in account_inputs(subject)),
        pd.DataFrame(records, columns=["effect", "line", "amount"]),
        gist="; ".join(f"{name} adds {short(amount)} to {line}" for name, line, amount in records),
    )


def _growth(subject: Subject) -> Step:
    charged = subject.own("capital/paths").groupby("year")["credit_losses"].sum()
    rows = pd.DataFrame({"el": subject.own("simulate/losses")["el"]}, charged.index).fillna(0.0)
    rows = rows.assign(loan_growth=charged / rows["el"], credit_losses=charged)
    return Step(
        "Growth of loans",
        "credit_losses = el × loan_growth. el is on the loans at the as-of date, and loan_growth "
        "is the year's mean loans over those, weighted by their losses. Loans in foreign currency "
        "grow with the exchange rate.",
        ("capital/paths", "simulate/losses"),
        rows.reset_index(),
        gist=f"el {short(rows['el'].sum())} on the opening loans becomes {short(charged.sum())}",
    )


def _opening_books(subject: Subject, banks: Capital) -> Step:
    stored = subject.rows("capital/opening")
    again = banks.model.opening.rows(banks.model.names, {}).set_index(["bank", "item"])["amount"]
    ours = again.reindex(pd.MultiIndex.from_frame(stored[["bank", "item"]]))
    rows = totals_by_source(stored)
    by_rule = rows[(rows["source"] != GIVEN) & (rows["amount"] != 0)]
    amounts = by_rule.groupby("item", sort=False)["amount"].sum()
    given = [item for item in ITEMS if item in set(rows.loc[rows["source"] == GIVEN, "item"])]
    figures = ", ".join(f"{item} {short(amount)}" for item, amount in amounts.items())
    return Step(
        "Opening books",
        "The same in every scenario. Each figure is given, or follows from the rule that `source` "
        "names. The buffer is an amount here: its percentage times risk-weighted assets.",
        ("capital/opening",),
        rows if subject.bank == SYSTEM else rows.drop(columns="banks"),
        agree(ours, stored["amount"]),
        gist=f"given: {', '.join(given)}; by rule: {figures or 'none'}",
    )
