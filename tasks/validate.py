"""Validate the inputs, and hand on what the later stages use."""

import pandas as pd

from plimsoll.data_contracts import catalog, regions, scenarios
from plimsoll.data_contracts.coarse_scenarios import Spreading
from plimsoll.data_contracts.expectations.calendar import Calendar, late_rows
from plimsoll.data_contracts.expectations.inputs import (
    HISTORY,
    Terms,
    input_suites,
    is_dated,
    names_of,
)
from plimsoll.data_contracts.expectations.likely_mistakes import likely_mistakes
from plimsoll.data_contracts.expectations.overrides import overrides_suite, years_of_scenarios
from plimsoll.data_contracts.expectations.own_suites import evaluate_own, own_suites
from plimsoll.data_contracts.expectations.suites import Findings, Row, Suite, evaluate, place
from plimsoll.data_contracts.late_series import carried_warnings, carry_forward
from plimsoll.data_contracts.main_line.designs import DESIGNS
from plimsoll.data_contracts.main_line.ingest import EXPECTATIONS, UNREADABLE
from plimsoll.data_contracts.main_line.inputs import LOAN_GROWTH, OWN_LGDS
from plimsoll.data_contracts.main_line.judgement import (
    CARRIED,
    CarryForwardSettings,
    RenamedSettings,
)
from plimsoll.data_contracts.main_line.regions import EXPOSURES as REGIONAL_EXPOSURES
from plimsoll.data_contracts.main_line.regions import OWN
from plimsoll.data_contracts.periods import to_period
from plimsoll.data_contracts.schema import Table
from plimsoll.errors import InputError, suggest
from plimsoll.tasks.loaders import designs
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage

Tables = dict[str, pd.DataFrame]
_HIGH_GROWTH = 3


def validate(context: Context) -> Outputs:
    read, tables, terms, carried = _select(context)
    _refuse_breaches(context, tables, terms)
    _hold_to_own_suites(context, tables)

    _complete(context, tables, read, terms)
    as_given = dict(tables)
    for message in (
        *regions.regional_warnings(tables),
        *regions.complete_paths(tables, terms.series),
    ):
        context.warn(message)
    designed = designs.add_designed(context, tables, terms.series)
    _refuse_overrides(context, tables)
    _warn_of_unused_sectors(context, tables)
    _warn_of_unknown_new_names(context, tables)
    doubts = evaluate(
        likely_mistakes(as_given, terms.series, context.setting("curve_series")),
        find=context.find_breaches,
    )
    context.checks += doubts.results
    for message in (*carried_warnings(carried), *doubts.warnings):
        context.warn(message)
    derived = regions.sum_over_regions(tables)
    derived |= _own_lgds(tables, terms) | ({CARRIED: carried} if len(carried) else {})
    derived |= _loan_growth(context, tables) | designed
    return derived | {
        spec.validated: _in_order(tables[name], spec.validated.column_names, spec.key)
        for name, spec in catalog.inputs().items()
        if name in tables
    }


def _complete(context: Context, tables: Tables, read: Tables, terms: Terms) -> None:
    """Make the scenarios values from the as-of date on, and sum listed loans to exposures."""
    if terms.calendar and len(tables.get("scenarios", ())):
        tables["scenarios"] = _resolve_scenarios(context, tables, read, terms, terms.calendar)
    if "loans" in tables and "exposures" not in tables:
        tables["exposures"] = _exposures_of(tables["loans"])


def _own_lgds(tables: Tables, terms: Terms) -> dict[Table, pd.DataFrame]:
    """All that `estimate` needs of the lending, so that other changes to it refit nothing."""
    lending = [tables.get(name) for name in ("exposures", "loans")]
    given = any(rows is not None and "lgd" in rows and rows["lgd"].count() for rows in lending)
    if terms.measure != "loss_rate" or not given:
        return {}

    from plimsoll.models.lgd.levels import own_lgds
    from plimsoll.models.losses.book import make_book

    book, _ = make_book(sorted(tables["default_rates"]["sector"].unique()), *lending)
    return {OWN_LGDS: own_lgds(book).dropna().reset_index()}


def _loan_growth(context: Context, tables: Tables) -> dict[Table, pd.DataFrame]:
    """All that `simulate` needs of the banks, so that other changes to them draw nothing again."""
    rows = tables.get("banks", pd.DataFrame()).reindex(columns=LOAN_GROWTH.column_names).dropna()
    if rows.empty:
        return {}
    if (usual := rows["loan_growth"].median()) > _HIGH_GROWTH:
        context.warn(
            "Check the unit of `loan_growth` in [inputs.banks]: 0.3 or 30% is a rise of three "
            f"tenths. As it is read, the median bank's loans grew by {usual:,.0%} in three years."
        )
    return {LOAN_GROWTH: rows.sort_values("bank")}


def suites_of(context: Context, passed: bool) -> list[Suite]:
    """Likely mistakes are looked for only in inputs that have `passed` their contracts."""
    read, tables, terms, _ = _select(context)
    own = own_suites(context.table_or_none(EXPECTATIONS.name), tables)
    suites = [*input_suites(tables, terms), *own]
    if passed:
        _complete(context, tables, read, terms)
        suites += likely_mistakes(tables, terms.series, context.setting("curve_series"))
    return suites


def _hold_to_own_suites(context: Context, tables: Tables) -> None:
    if suites := list(own_suites(context.table_or_none(EXPECTATIONS.name), tables)):
        evaluate_own(suites, findings := Findings())
        _refuse(context, findings)


def _select(context: Context) -> tuple[Tables, Tables, Terms, pd.DataFrame]:
    """The inputs as read, the parts in use, what is asked of those, and what was carried."""
    read = {
        name: context.table(spec.ingested.name)
        for name, spec in catalog.inputs().items()
        if context.has(spec.ingested.name)
    }
    read = regions.with_regional_names(read)
    if "scenarios" in read:
        read["scenarios"] = scenarios.without_copies(read["scenarios"])
    calendar, carried = _calendar(context, read), pd.DataFrame(columns=CARRIED.column_names)
    if calendar and (allowed := context.section(CarryForwardSettings)).series:
        read, carried = carry_forward(read, calendar, allowed)
    if calendar and {"macro", "scenarios"} <= read.keys():
        read["scenarios"] = _at_the_frequency(context, read, calendar)
    tables = {name: _up_to_as_of(name, rows, calendar) for name, rows in read.items()}
    terms = _terms(context, tables, calendar, _is_of_a_past_date(read, calendar))
    for name in {"macro", "scenarios"} & tables.keys():
        tables[name] = tables[name][tables[name]["variable"].isin(list(terms.series))]
    unused = (carried["input"] == "macro") & ~carried["series"].isin(list(terms.series))
    return read, tables, terms, carried[~unused]


def _series(context: Context, tables: Tables) -> dict[str, str | None]:
    """The macro columns in use: those that the study names, and the balance sheet's spreads."""
    spreads = tables["balance_sheet"]["spread"].dropna() if "balance_sheet" in tables else ()
    known = set(tables["macro"]["variable"].unique()) if "macro" in tables else set()
    kinds = dict.fromkeys(sorted(known.intersection(spreads)), "rate")
    kinds |= context.setting("macro_series")
    return kinds | regions.regional_series(tables, kinds)


def _calendar(context: Context, read: Tables) -> Calendar | None:
    as_of = context.setting("as_of")
    dated = [read[name]["period"].dropna() for name in (*HISTORY, "scenarios") if name in read]
    if not as_of or not dated or dated[0].empty:
        return None
    calendar = Calendar.of(dated[0], as_of)
    if calendar.last.end_time != to_period(as_of).end_time:
        context.warn(
            f"Check the as-of date. The history is {calendar.frequency_name}, so as of {as_of} it "
            f"ends with {calendar.label(0)}, and the stress years count from there."
        )
    return calendar


def _at_the_frequency(context: Context, read: Tables, calendar: Calendar) -> pd.DataFrame:
    rows, rule = read["scenarios"], context.setting("inputs.scenarios.convert")
    if not rule or calendar.steps(rows["period"]).notna().all():
        return rows
    names, deviating = sorted(rows["scenario"].dropna().unique()), set()
    if context.setting("inputs.scenarios.form") == "deviations":
        named = context.setting(scenarios.BASELINE)
        deviating = set(names) - {scenarios.require_baseline(names, named)}
    kinds = _series(context, read)
    spreading = Spreading(
        rule, calendar, kinds, read["macro"], _reach(read, calendar), frozenset(deviating)
    )
    finer = spreading.applied(rows)
    if len(finer) == len(rows):
        return rows
    kept = "mean" if rule == "mean" else "last value"
    context.warn(
        "Review the paths in validate/scenarios. The scenarios were made "
        f"{calendar.frequency_name} from {finer['period'].min()}, starting from the history and "
        f"keeping each given period's {kept}. Growth is even within a period."
    )
    return finer


def _reach(read: Tables, calendar: Calendar) -> float:
    """How many periods past the as-of date all the history goes on."""
    ends = [calendar.steps(read[name]["period"]).max() for name in HISTORY if name in read]
    return float(pd.Series(ends).min(skipna=False))


def _up_to_as_of(name: str, rows: pd.DataFrame, calendar: Calendar | None) -> pd.DataFrame:
    return rows[~calendar.is_later(rows["period"])] if calendar and name in HISTORY else rows


def _is_of_a_past_date(read: Tables, calendar: Calendar | None) -> bool:
    """Whether the history runs on past the as-of date, right up to the scenarios' start.

    The scenarios are then a later date's, and not merely late or cut short.
    """
    if not calendar or not {"macro", "scenarios"} <= read.keys():
        return False
    eve = calendar.steps(read["scenarios"]["period"]).min() - 1
    return bool(0 < eve <= _reach(read, calendar))


def _terms(context: Context, tables: Tables, calendar: Calendar | None, past: bool) -> Terms:
    series = _series(context, tables)
    return Terms(
        calendar,
        series=series,
        regional=tuple(regions.regional_series(tables, series)),
        available={
            name: list(tables[name]["variable"].dropna().unique())
            for name in ("macro", "scenarios")
            if name in tables
        },
        measure=context.setting("inputs.default_rates.measure"),
        deviations=context.setting("inputs.scenarios.form") == "deviations",
        dated_scenarios=context.setting("inputs.scenarios.start") == "as_dated" and not past,
        whole_scenarios=context.setting("needs_whole_scenarios"),
        spreads_scenarios=bool(context.setting("inputs.scenarios.convert")),
        designed=designs.designed_names(context, tables),
    )


def _refuse_breaches(context: Context, tables: Tables, terms: Terms) -> None:
    findings = Findings()
    for name, rows in tables.items():
        if rows.empty and name not in terms.available:
            until = " up to the as-of period" if name in HISTORY else ""
            findings.add([f"[inputs.{name}] has no rows{until}. Check the file."], 1, name)
    _add_unreadable(findings, context.table_or_none(UNREADABLE.name), terms)
    evaluate(input_suites(tables, terms), findings, context.find_breaches)
    _refuse(context, findings, _late_series(tables, terms.calendar) if findings.breaches else "")


def _refuse_overrides(context: Context, tables: Tables) -> None:
    """Once the scenarios are resolved, so that their years are known."""
    if "overrides" not in tables:
        return
    if "pods" in tables:
        years = tables["pods"].groupby("scenario")["year"].max()
    elif {"default_rates", "macro", "scenarios"} <= tables.keys():
        years = years_of_scenarios(tables["scenarios"])
    else:
        raise InputError(
            "[inputs.overrides] has no PDs to override. Add default rates, macro series and "
            "scenarios, or [inputs.pods]."
        )
    _refuse(context, evaluate([overrides_suite(tables["overrides"], years, tables.get("pods"))]))


def _refuse(context: Context, findings: Findings, late: str = "") -> None:
    context.checks += findings.results
    for message in findings.warnings:
        context.warn(message)
    if findings.breaches:
        count = "1 place" if findings.breaches == 1 else f"{findings.breaches:,} places"
        refusal = InputError(f"The inputs need correcting in {count}.{late}\n{findings.listing()}")
        refusal.summary = late.strip()
        raise refusal


def _add_unreadable(findings: Findings, cells: pd.DataFrame | None, terms: Terms) -> None:
    if cells is None:
        return
    of_macro = cells["input"].isin(["macro", "scenarios"]) & cells["series"].notna()
    cells = cells[~of_macro | cells["series"].isin(list(terms.series))]
    if terms.calendar:
        later = terms.calendar.is_later(cells["period"])
        cells = cells[~(later & cells["input"].isin(list(HISTORY)))]

    def describe(cell: Row) -> str:
        column = cell["field"] if pd.isna(cell["source_column"]) else cell["source_column"]
        cause, remedy = cell["cause"].rstrip("."), cell["remedy"].rstrip(".")
        return f"{place(cell, column)}: '{cell['value']}': {cause}. {remedy}."

    for (name, field), found in cells.groupby(["input", "field"]):
        findings.add_rows(found, describe, f"{name}, {field}: unreadable")
    findings.reported |= set(zip(cells["source_file"], cells["source_row"], cells["field"]))  # noqa: B905


def _late_series(tables: Tables, calendar: Calendar | None) -> str:
    late = [
        name
        for table, series in HISTORY.items()
        if calendar and table in tables and is_dated(tables[table])
        for name in tables[table].loc[late_rows(tables[table], series, calendar), series].unique()
    ]
    return f" Late for {calendar.label(0)}: {', '.join(late)}." if calendar and late else ""


def _resolve_scenarios(
    context: Context, tables: Tables, read: Tables, terms: Terms, calendar: Calendar
) -> pd.DataFrame:
    rows = tables["scenarios"]
    names, named = sorted(set(rows["scenario"])), context.setting(scenarios.BASELINE)
    if terms.deviations or named:
        baseline = scenarios.require_baseline(names, named)
    if terms.deviations:
        rows = scenarios.as_values(rows, baseline, terms.series, calendar)
    first = rows["period"].min()
    if not terms.dated_scenarios:
        if "macro" not in read:
            raise InputError('inputs.scenarios: start = "after_as_of" needs [inputs.macro].')
        if first != calendar.label(1):
            context.warn(
                f"Check that the scenarios still apply. They are dated from {first}, and were "
                f"moved to start in {calendar.label(1)}, making the same moves from the as-of "
                "period's levels."
            )
        return scenarios.moved_to_as_of(rows, read["macro"], terms.series, calendar)
    if first != calendar.label(1):
        context.warn(
            'Set start = "after_as_of" in [inputs.scenarios] to keep the scenarios whole. They '
            f"start in {first}, so up to {calendar.label(0)} the history is used in their place."
        )
    return rows[calendar.is_later(rows["period"])]


def _exposures_of(loans: pd.DataFrame) -> pd.DataFrame:
    # Sorted first, so that the sums do not depend on the order of the file's rows.
    groups = (
        loans[["bank", "sector", "exposure"]].sort_values("exposure").groupby(["bank", "sector"])
    )
    return groups["exposure"].agg(exposure="sum", loans="size").reset_index()


def _warn_of_unused_sectors(context: Context, tables: Tables) -> None:
    given = tables.get("default_rates", tables.get("pods"))
    if given is None or "exposures" not in tables:
        return
    books = [tables[name]["sector"].unique() for name in ("exposures", "loans") if name in tables]
    if unused := sorted(set(given["sector"]).difference(*books)):
        context.warn(f"Check [inputs.exposures]. No bank has exposure to {', '.join(unused)}.")


def _warn_of_unknown_new_names(context: Context, tables: Tables) -> None:
    renamed = context.section(RenamedSettings)
    for kind, (_, names) in names_of(tables).items():
        entries = getattr(renamed, f"{kind}s")
        for old, new in entries.items():
            if old in names.known:
                context.warn(
                    f"Remove '{old}' from `renamed.{kind}s`, or rename it in {names.source}. It is "
                    "not applied while that still has the name."
                )
            elif new not in names.known and new not in entries:
                context.warn(
                    f"Correct or remove '{old}' in `renamed.{kind}s`: its new name '{new}' is not "
                    f"in {names.source}. {suggest(new, names.known)}"
                )


def _in_order(rows: pd.DataFrame, columns: list[str], key: tuple[str, ...]) -> pd.DataFrame:
    rows = rows[[column for column in columns if column in rows]]
    return rows.sort_values(
        list(key) or [column for column in rows if rows[column].notna().any()] or columns
    )


STAGE = Stage(
    "validate",
    "Validate the inputs",
    validate,
    writes=(
        *(table.validated for table in catalog.inputs().values()),
        OWN_LGDS,
        LOAN_GROWTH,
        OWN,
        REGIONAL_EXPOSURES,
        CARRIED,
        DESIGNS,
    ),
    needs=designs.NEEDS
    | Needs(
        may_read=(
            *(table.ingested.name for table in catalog.inputs().values()),
            UNREADABLE.name,
            EXPECTATIONS.name,
        ),
        settings=(
            "as_of",
            "macro_series",
            "curve_series",
            "needs_whole_scenarios",
            "carry_forward",
            "renamed",
            "inputs.default_rates.measure",
            *(f"inputs.scenarios.{key}" for key in ("form", "baseline", "start", "convert")),
        ),
    ),
    code=("plimsoll.data_contracts", *designs.CODE),
)
