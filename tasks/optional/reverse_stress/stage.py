"""Find the macro paths that take a bank, or the system, to the first of its minima."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plimsoll.data_contracts.columns import SYSTEM
from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.optional import reverse_stress as contract
from plimsoll.data_contracts.optional.bank_model import BankModelSettings
from plimsoll.data_contracts.periods import to_label
from plimsoll.data_contracts.scenarios import BASELINE, find_baseline
from plimsoll.errors import InputError, ModelError, quoted, require_known
from plimsoll.tasks.loaders import chain
from plimsoll.tasks.loaders import economy as economies
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

if TYPE_CHECKING:
    from plimsoll.models.plausibility.economy import Economy
    from plimsoll.models.plausibility.move_law import MoveLaw
    from plimsoll.models.reverse_stress.paths import PathSearch, Survey, Verdict
    from plimsoll.tasks.optional.reverse_stress.banking_system import BankingSystem

Row = dict[str, object]


def reverse_stress(context: Context) -> Outputs:
    from plimsoll.models.reverse_stress.paths import PathSearch

    settings = context.section(contract.ReverseStressSettings)
    systems = _load_systems(context)
    scenarios = {
        name: system.economy.changes(system.scenario_path) for name, system in systems.items()
    }
    _require_main_line(systems, scenarios)
    baseline = find_baseline(scenarios, context.setting(BASELINE))
    longest = max(scenarios, key=lambda name: (len(scenarios[name]), name == baseline))
    system, periods = systems[longest], len(scenarios[longest])
    search = PathSearch(system, _law(system.economy, periods), periods)
    _warn_of_held_inputs(context, system)

    whole = [stress for stress in scenarios.values() if len(stress) == periods]
    survey = search.survey(whole, settings.most_distance)
    targets = _targets(settings, system.banks, survey)
    verdicts = context.map(partial(search.nearest, survey), targets)
    files, results = _Files(context, _baseline_for_files(context, systems, baseline)), []
    for bank, verdict in zip(targets, verdicts, strict=True):
        file = files.write("path", system, verdict, system.banks[bank])
        beyond = system.economy.is_beyond_record(verdict.changes) and file is not None
        results.append(
            {**_row(system, bank, verdict, search.law), "file": file, "beyond_record": beyond}
        )
    furthest = max(search.law.distance(system.economy.steps(path)) for path in whole)
    multiples = _multiples(context, search, systems, scenarios, baseline, targets, files)
    tables = {
        contract.RESULTS: pd.DataFrame(results).assign(scenario_distance=furthest),
        contract.MULTIPLES: pd.DataFrame(multiples),
        contract.PATHS: pd.DataFrame(files.rows),
    }
    _warn(context, tables[contract.RESULTS], settings.most_distance)
    return {table: rows[table.column_names] for table, rows in tables.items() if len(rows)}


def _check(context: Context) -> None:
    chain.require_pod_model(context)
    economy, paths = economies.load_economy(context)
    _law(economy, max(map(len, paths.values())))
    if isinstance(named := context.section(contract.ReverseStressSettings).banks, list):
        banks = [*context.table("validate/banks")["bank"], SYSTEM]
        require_known(named, banks, "`reverse_stress.banks` names no bank")


def _load_systems(context: Context) -> dict[str, BankingSystem]:
    """By the scenario that supplies what a path does not move."""
    from plimsoll.tasks.optional.reverse_stress.banking_system import BankingSystem

    main_line, (economy, paths) = chain.load_chain(context), economies.load_economy(context)
    return {name: BankingSystem(economy, main_line, name, path) for name, path in paths.items()}


def _require_main_line(
    systems: Mapping[str, BankingSystem], scenarios: Mapping[str, np.ndarray]
) -> None:
    """A path is worth nothing unless the search sees the ratios that the pipeline would."""
    from plimsoll.models.capital.minima import least_margins

    for name, system in systems.items():
        path = system.chain.capital.path(system.chain.scenarios[name])
        stored = least_margins(path, system.minima)
        if not np.abs(system.margins(scenarios[name]) - stored).max() < 1e-6:
            raise ModelError(
                f"The reverse stress test cannot reproduce the capital ratios of '{name}' from its "
                "macro path. Run the whole study again, so that every stage uses the same models."
            )


def _warn_of_held_inputs(context: Context, system: BankingSystem) -> None:
    settings, held = context.section(BankModelSettings), system.held_series()
    held += [f"`bank_model.{key}`" for key in settings.by_scenario if getattr(settings, key)]
    if context.has("project/regions"):
        context.warn(
            "The search moves the home economy. A region without default rates moves with its "
            "sector, and keeps the distance from it that project/regions gives in the scenario."
        )
    if held:
        context.warn(
            f"The search moves only the series under [variables]. For {', '.join(held)}, the paths "
            f"keep what '{system.scenario}' has, and each multiple what its scenario has."
        )


def _law(economy: Economy, periods: int) -> MoveLaw:
    from plimsoll.models.plausibility.economy import LEAST_YEARS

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
        chosen = [at for at in survey.most_exposed() if names[at] in settings.banks]
    else:
        chosen = list(survey.most_exposed())
    most = settings.banks if isinstance(settings.banks, int) else None
    return [system, *[int(at) for at in chosen if at != system][:most]]


def _row(system: BankingSystem, bank: int, verdict: Verdict, law: MoveLaw) -> Row:
    from plimsoll.models.capital.minima import standing
    from plimsoll.models.capital.ratios import yearly_lows

    reached = verdict.outcome != "none"
    path = system.capital_path(verdict.changes)
    tightest = standing(path, system.minima)
    year = tightest.margin[:, bank].argmin()
    measure = str(tightest.measure[year, bank])
    return {
        "scenario": system.scenario,
        "bank": system.banks[bank],
        "outcome": verdict.outcome,
        "multiple": verdict.multiple,
        "year": year + 1,
        "stressed_car": yearly_lows(path)[year, bank],
        "measure": measure,
        "ratio": tightest.ratio[year, bank],
        "minimum": system.minima[measure],
        "path_distance": law.distance(system.economy.steps(verdict.changes)) if reached else np.nan,
        "converged": verdict.converged,
    }


def _multiples(
    context: Context,
    search: PathSearch,
    systems: Mapping[str, BankingSystem],
    scenarios: Mapping[str, np.ndarray],
    baseline: str | None,
    targets: list[int],
    files: _Files,
) -> Iterator[Row]:
    from plimsoll.models.reverse_stress.paths import least_multiples

    most = context.section(contract.ReverseStressSettings).most_multiple
    for name, changes in scenarios.items():
        if name == baseline:
            continue
        if baseline and len(scenarios[baseline]) >= len(changes):
            start = scenarios[baseline][: len(changes)]
        else:
            start = search.changes(np.zeros(len(search.law.mean)))[: len(changes)]
            context.warn(
                "Name a baseline in [inputs.scenarios]. Where a scenario has no baseline as long "
                "as itself, its multiple counts from the history's average path."
            )
        system = systems[name]
        verdicts = least_multiples(system, start, changes, most)
        written = {bank: files.write("multiple", system, verdicts[bank]) for bank in targets}
        law = _law(system.economy, len(changes))
        for bank, verdict in enumerate(verdicts):
            yield {**_row(system, bank, verdict, law), "file": written.get(bank)}


def _baseline_for_files(
    context: Context, systems: Mapping[str, BankingSystem], baseline: str | None
) -> dict[str, pd.DataFrame]:
    """The baseline, if a run of a path needs it, under a name by which that run will know it."""
    settings = context.section(CapitalSettings)
    looks_ahead = settings.provisions != "incurred" or settings.rwa_cyclicality > 0
    sets_opening_books = settings.opening == "baseline" and looks_ahead
    if baseline is None or not (sets_opening_books or context.has("satellites/scenarios")):
        return {}
    return {find_baseline([baseline], None) or "baseline": systems[baseline].scenario_path}


class _Files:
    """Scenario files, by number: their names give no bank away."""

    def __init__(self, context: Context, beside: Mapping[str, pd.DataFrame]) -> None:
        """Each file also holds the scenarios `beside`."""
        self._folder = context.folder
        self._beside = beside
        self._counts = {"path": 0, "multiple": 0}
        self.rows: list[Row] = []

    def write(
        self, kind: str, system: BankingSystem, verdict: Verdict, bank: str | None = None
    ) -> str | None:
        """With `bank`, the path also joins `rows`."""
        if verdict.outcome == "none":
            return None
        self._counts[kind] += 1
        name = f"{kind}-{self._counts[kind]}"
        path = system.series(verdict.changes).rename(index=to_label).rename_axis("period")
        if bank is not None:
            rows = path.reset_index().melt("period").dropna()
            self.rows += rows.assign(bank=bank).to_dict("records")
        beside = {other: series.rename(index=to_label) for other, series in self._beside.items()}
        scenarios = pd.concat({f"reverse {name}": path, **beside}, names=["scenario", "period"])
        scenarios.to_csv(self._folder / f"{name}.csv", lineterminator="\n")
        return f"{name}.csv"


def _warn(context: Context, results: pd.DataFrame, limit: float) -> None:
    outcome, beyond = results["outcome"], results["beyond_record"]
    findings = {
        f"No path within a distance of {limit:g} was found to reach the minimum": outcome == "none",
        "At the minimum even on the history's average path": outcome == "already",
        "The search did not settle, so a more plausible path may exist": ~results["converged"],
        "The path goes beyond the history's record, so the PD model extrapolates": beyond,
    }
    for finding, applies in findings.items():
        if applies.any():
            banks = quoted(results["bank"][applies])
            context.warn(f"{finding}: {banks}.")


STAGE = Stage(
    "reverse_stress",
    "Find the macro paths that reach the minimum",
    reverse_stress,
    writes=(contract.RESULTS, contract.PATHS, contract.MULTIPLES),
    needs=chain.NEEDS | economies.NEEDS.optional() | Needs(settings=("reverse_stress",)),
    check=_check,
    when=lambda study: study.has("reverse_stress"),
)
