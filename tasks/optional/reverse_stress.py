"""Find the macro paths that take a bank, or the system, to the minimum capital ratio."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.optional import reverse_stress as contract
from plimsoll.data_contracts.periods import to_label
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.models.errors import InputError, ModelError, suggest
from plimsoll.tasks import loss_draws, pod_model
from plimsoll.tasks.optional.shared import economy as economies
from plimsoll.tasks.project import CHOSEN
from plimsoll.tasks.stage import Context, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.plausibility.spread import Spread
    from plimsoll.models.reverse_stress.paths import PathSearch, Survey, Verdict
    from plimsoll.models.reverse_stress.ratios import BankingSystem

Row = dict[str, object]
_CANNOT_FOLLOW = {
    "validate/pods": "your own PoDs ([inputs.pods])",
    CHOSEN: "a challenger's PoDs (`challengers.use`)",
    "lgd/paths": "an LGD that moves with the scenario ([lgd])",
    "bank_model/paths": "the bank model's income ([bank_model])",
}


def reverse_stress(context: Context) -> Outputs:
    from plimsoll.models.reverse_stress.paths import PathSearch

    settings: contract.ReverseStressSettings = context.setting("reverse_stress")
    system, paths = _load_system(context)
    scenarios = {name: system.economy.changes(path) for name, path in paths.items()}
    _hold_to_main_line(context, system, scenarios)
    baseline = find_baseline(paths, context.setting(BASELINE))
    longest = max(paths, key=lambda name: (len(paths[name]), name == baseline))
    periods = len(paths[longest])
    search = PathSearch(system, _law(system, periods), periods, context.setting("capital.minimum"))

    whole = [it for it in scenarios.values() if len(it) == periods]
    survey = search.survey(whole, settings.most_distance)
    names = system.banks
    targets = _targets(settings, names, survey)
    files = _Files(context, system, paths[longest])
    results = []
    for bank, verdict in zip(
        targets, context.map(partial(search.nearest, survey), targets), strict=True
    ):
        file = files.write("path", verdict, names[bank])
        beyond = system.economy.is_beyond_record(verdict.changes) and file is not None
        results.append(
            {**_row(system, bank, verdict, search.law), "file": file, "beyond_record": beyond}
        )
    furthest = max(search.law.distance(system.economy.steps(it)) for it in whole)
    tables = {
        contract.RESULTS: pd.DataFrame(results).assign(scenario_distance=furthest),
        contract.MULTIPLES: pd.DataFrame(
            _multiples(context, search, scenarios, baseline, targets, files)
        ),
        contract.PATHS: pd.DataFrame(files.rows),
    }
    _warn(context, tables[contract.RESULTS], settings.most_distance)
    return {table: rows[table.column_names] for table, rows in tables.items() if len(rows)}


def _load_system(context: Context) -> tuple[BankingSystem, dict[str, pd.DataFrame]]:
    from plimsoll.models.reverse_stress.ratios import BankingSystem

    for table, option in _CANNOT_FOLLOW.items():
        if context.has(table):
            raise InputError(
                "A reverse stress test follows new macro paths through the estimated PoD model, "
                f"with a fixed LGD and income. It cannot follow {option}. Run [reverse_stress] in "
                "a study without that; the scenario files that it writes then serve this one."
            )
    economy, paths = economies.load_economy(context)
    book = loss_draws.load_book(context)[0]
    lgds = loss_draws.sector_years(context, book).groupby("sector")["lgd"].first()[book.sectors]
    banks = context.table("validate/banks")[["bank", "capital", "rwa", "income"]]
    total = banks.drop(columns="bank").sum().to_frame().T.assign(bank=SYSTEM)
    banks = pd.concat([banks, total], ignore_index=True)
    model = pod_model.load_pod_model(context).model
    return BankingSystem(economy, model, book, lgds.to_numpy(), banks), paths


def _hold_to_main_line(
    context: Context, system: BankingSystem, scenarios: Mapping[str, np.ndarray]
) -> None:
    """A path is worth nothing unless the search sees the ratios that the pipeline would."""
    stored = context.table("capital/ratios")
    for name, changes in scenarios.items():
        ratios = stored[stored["scenario"] == name].pivot(
            index="year", columns="bank", values="stressed_car"
        )
        gap = np.abs(system.ratios(changes) - ratios[system.banks].to_numpy()).max()
        if not gap < 1e-6:
            raise ModelError(
                f"Under '{name}' the reverse stress test's capital ratios differ from the main "
                f"line's by {gap:.3g} points: the study has an option that it cannot follow. Run "
                "[reverse_stress] in a study with the main line alone."
            )


def _law(system: BankingSystem, periods: int) -> Spread:
    from plimsoll.models.plausibility.economy import LEAST_YEARS

    economy = system.economy
    if (law := economy.path_law(periods)) is None:
        raise InputError(
            f"To say which path is most plausible, the history that all variables share must be "
            f"about {LEAST_YEARS} years longer than the scenarios; it has {len(economy.history)} "
            f"periods, and they have {periods}. Lengthen it, or drop a variable that starts late."
        )
    return law


def _targets(
    settings: contract.ReverseStressSettings, names: list[str], survey: Survey
) -> list[int]:
    """Positions among `names`, the system first."""
    system = len(names) - 1
    if isinstance(settings.banks, list):
        for name in sorted(set(settings.banks) - set(names)):
            raise InputError(
                f"`reverse_stress.banks` names no bank '{name}'. {suggest(name, names)}"
            )
        chosen = [at for at in survey.most_exposed() if names[at] in settings.banks]
    else:
        chosen = list(survey.most_exposed())
    most = settings.banks if isinstance(settings.banks, int) else None
    return [system, *[int(at) for at in chosen if at != system][:most]]


def _row(system: BankingSystem, bank: int, verdict: Verdict, law: Spread) -> Row:
    reached = verdict.outcome != "none"
    return {
        "bank": system.banks[bank],
        "outcome": verdict.outcome,
        "multiple": verdict.multiple,
        "year": verdict.ratios.argmin() + 1,
        "stressed_car": verdict.ratios.min(),
        "path_distance": law.distance(system.economy.steps(verdict.changes)) if reached else np.nan,
        "converged": verdict.converged,
    }


def _multiples(
    context: Context,
    search: PathSearch,
    scenarios: Mapping[str, np.ndarray],
    baseline: str | None,
    targets: list[int],
    files: _Files,
) -> Iterator[Row]:
    from plimsoll.models.reverse_stress.paths import least_multiples

    system, most = search.system, context.setting("reverse_stress.most_multiple")
    for name, changes in scenarios.items():
        if name == baseline:
            continue
        if baseline and len(scenarios[baseline]) >= len(changes):
            start = scenarios[baseline][: len(changes)]
        else:
            start = search.changes(np.zeros(len(search.law.mean)))[: len(changes)]
            context.warn(
                "Where a scenario has no baseline as long as itself, its multiple counts from the "
                "history's average path. Name a baseline in [inputs.scenarios]."
            )
        verdicts = least_multiples(system, start, changes, search.minimum, most)
        written = {bank: files.write("multiple", verdicts[bank]) for bank in targets}
        law = _law(system, len(changes))
        for bank, verdict in enumerate(verdicts):
            yield {"scenario": name, **_row(system, bank, verdict, law), "file": written.get(bank)}


class _Files:
    """Scenario files, by number: their names give no bank away."""

    def __init__(self, context: Context, system: BankingSystem, other_series: pd.DataFrame) -> None:
        self._folder, self._system, self._other_series = context.folder, system, other_series
        self._counts = {"path": 0, "multiple": 0}
        self.rows: list[Row] = []

    def write(self, kind: str, verdict: Verdict, bank: str | None = None) -> str | None:
        """With `bank`, the path also joins `rows`."""
        if verdict.outcome == "none":
            return None
        self._counts[kind] += 1
        name = f"{kind}-{self._counts[kind]}"
        path = self._system.series(verdict.changes)
        # Series that only optional stages use keep a given scenario's values.
        path = path.combine_first(self._other_series.iloc[: len(path)])
        path = path.rename(index=to_label).rename_axis("period").reset_index()
        if bank is not None:
            self.rows += path.melt("period").dropna().assign(bank=bank).to_dict("records")
        path.insert(0, "scenario", f"reverse {name}")
        path.to_csv(self._folder / f"{name}.csv", index=False, lineterminator="\n")
        return f"{name}.csv"


def _warn(context: Context, results: pd.DataFrame, limit: float) -> None:
    findings = {
        f"No path within a distance of {limit:g} was found to reach the minimum": results["outcome"]
        == "none",
        "At the minimum even on the history's average path": results["outcome"] == "already",
        "The search did not settle, so a more plausible path may exist": ~results["converged"],
        "The path goes beyond the history's record, so the PoD model extrapolates": results[
            "beyond_record"
        ],
    }
    for finding, applies in findings.items():
        if applies.any():
            banks = ", ".join(f"'{bank}'" for bank in results["bank"][applies])
            context.warn(f"{finding}: {banks}.")


STAGE = Stage(
    "reverse_stress",
    "Find the macro paths that reach the minimum",
    reverse_stress,
    writes=(contract.RESULTS, contract.PATHS, contract.MULTIPLES),
    reads=(*loss_draws.READS, "validate/banks", "capital/ratios"),
    # The estimates are not in `reads`, so that a study with its own PoDs is told why it cannot run.
    may_read=tuple(
        dict.fromkeys((*economies.READS, *pod_model.READS, *loss_draws.MAY_READ, *_CANNOT_FOLLOW))
    ),
    settings=(
        "reverse_stress",
        "capital.minimum",
        "simulate.lgd",
        "simulate.rho",
        *economies.SETTINGS,
    ),
    when=lambda study: study.has("reverse_stress"),
)
