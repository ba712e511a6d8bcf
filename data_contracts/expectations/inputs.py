"""The suites for a study's inputs: each table's own contract, and its fit with the others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from plimsoll.data_contracts import catalog
from plimsoll.data_contracts.expectations.calendar import Calendar, is_end, unbroken, up_to_date
from plimsoll.data_contracts.expectations.declared import Names, declared_checks, one_of, shown
from plimsoll.data_contracts.expectations.suites import Check, Suite, holds

HISTORY = {"default_rates": "sector", "macro": "variable"}
"""The inputs that end at the as-of period, and the column that names their series."""

DEFINED_BY = {
    "bank": ("banks", "exposures", "loans"),
    "sector": ("default_rates", "pods", "exposures", "loans"),
    "scenario": ("scenarios", "pods"),
}
"""The names of each kind are those in the first of these inputs that the study has."""


@dataclass(frozen=True)
class Terms:
    """What the study asks of its inputs."""

    calendar: Calendar | None
    series: Mapping[str, str | None]
    """The macro columns in use, each with its kind if that is known."""
    available: Mapping[str, list[str]]
    """The series in the macro and scenario files, used or not."""
    measure: str | None
    deviations: bool
    dated_scenarios: bool
    whole_scenarios: bool
    spreads_scenarios: bool
    designed: frozenset[str] = frozenset()
    """The scenarios that the study designs."""
    regional: tuple[str, ...] = ()
    """Those of `series` that are a region's, which a scenario may leave out."""


def input_suites(tables: Mapping[str, pd.DataFrame], terms: Terms) -> Iterator[Suite]:
    names = names_of(tables, terms.designed)
    for name, rows in tables.items():
        spec = catalog.inputs()[name]
        if name == "exposures" and "region" in rows and rows["region"].count():
            spec = replace(spec, key=spec.key_in(rows))
        others = {kind: known for kind, (table, known) in names.items() if table != name}
        checks = declared_checks(spec, rows, others)
        if not rows.empty:
            checks += _series_checks(name, rows, terms) + _coverage_checks(name, tables)
        if name == "balance_sheet" and rows["spread"].count():
            checks.append(one_of("spread", Names(terms.available.get("macro", []), _file("macro"))))
        yield Suite(name, rows, checks, spec.wide[1] if spec.wide else None)
    yield from _series_are_there(tables, terms)


def names_of(
    tables: Mapping[str, pd.DataFrame], designed: frozenset[str] = frozenset()
) -> dict[str, tuple[str, Names]]:
    """For banks, sectors and scenarios: the input that defines them, and their names."""
    names = {}
    for kind, candidates in DEFINED_BY.items():
        if table := next(
            (
                candidate
                for candidate in candidates
                if candidate in tables and len(tables[candidate])
            ),
            None,
        ):
            names[kind] = table, Names(set(tables[table][kind].dropna().unique()), _file(table))
    if designed:
        table, given = names.get("scenario", ("scenarios", Names(set(), _file("scenarios"))))
        names["scenario"] = (
            table,
            Names({*given.known, *designed}, f"{given.source} or [scenarios]"),
        )
    return names


def _file(table: str) -> str:
    return f"[inputs.{table}]"


def is_dated(rows: pd.DataFrame) -> bool:
    """A blank or unreadable period is reported as that, and not again as a hole or as late."""
    return "period" in rows and bool(rows["period"].notna().all())


def _series_checks(name: str, rows: pd.DataFrame, terms: Terms) -> list[Check]:
    checks = []
    calendar = terms.calendar if is_dated(rows) else None
    if name in HISTORY and calendar:
        checks += unbroken(rows, [HISTORY[name]], calendar)
        checks.append(up_to_date(rows, HISTORY[name], calendar))
    if name == "scenarios" and calendar:
        checks += unbroken(rows, ["scenario", "variable"], calendar, _if_coarser(terms))
        checks += _scenario_span(rows, calendar, terms.dated_scenarios)
    if name in ("macro", "scenarios"):
        checks.append(_levels_are_positive(rows, terms, name == "scenarios" and terms.deviations))
    if name == "default_rates" and terms.measure != "loss_rate":
        checks.append(
            holds(
                "rate",
                "not negative",
                ~(rows["rate"] < 0),
                lambda row: (
                    f"{shown(row['rate'])} ({100 * row['rate']:.10g}%) is negative. Correct the "
                    'value; only measure = "loss_rate" can have net recoveries.'
                ),
            )
        )
    return checks


def _if_coarser(terms: Terms) -> str:
    if terms.spreads_scenarios:
        return (
            "`convert` needs a series of one frequency, with no blank, repeated or missing period."
        )
    return (
        'To spread the scenarios over its periods, set convert = "mean" in [inputs.scenarios] if '
        'their values are averages, or convert = "end" if they are for each period\'s end.'
    )


def _levels_are_positive(rows: pd.DataFrame, terms: Terms, deviations: bool) -> Check:
    may_deviate = "scenario" in rows and not deviations
    other_form = ', or set form = "deviations" if these are from a baseline' if may_deviate else ""
    floors = {"index": -100 if deviations else 0, "growth": -100}
    floor = rows["variable"].map(
        {name: floors.get(kind or "") for name, kind in terms.series.items()}
    )
    return holds(
        "value",
        "leaves the level positive",
        ~(rows["value"] <= floor.astype(float)),
        lambda row: (
            f"{shown(row['value'])} leaves '{row['variable']}' no positive level. Correct the "
            f'value, or declare the variable with kind = "rate" or "growth"{other_form}.'
        ),
    )


def _scenario_span(rows: pd.DataFrame, calendar: Calendar, dated: bool) -> list[Check]:
    steps = calendar.steps(rows["period"])
    first, last = (is_end(rows, ["scenario", "variable"], steps, end) for end in ("min", "max"))
    scenario = steps.groupby(rows["scenario"])
    start, end = scenario.transform("min"), scenario.transform("max")
    checks = [
        holds(
            "period",
            "one span in a scenario",
            ~(first & (steps > start.clip(lower=1 if dated else None)) | last & (steps < end)),
            lambda row: (
                f"'{row['variable']}' starts or stops at {row['period']}, while the rest of "
                f"'{row['scenario']}' goes on. Give every series for the whole scenario."
            ),
        )
    ]
    if dated:
        once = ~rows["scenario"].duplicated()
        checks.append(
            holds(
                "period",
                "follows the as-of period",
                ~(once & ((start > 1) | (end < 1))),
                lambda row: (
                    f"'{row['scenario']}' (here {row['period']}) does not cover "
                    f"{calendar.label(1)}, the first period after the as-of date. Give that "
                    'date\'s scenarios, or set start = "after_as_of" in [inputs.scenarios] to '
                    "move these there."
                ),
            )
        )
    return checks


def _coverage_checks(name: str, tables: Mapping[str, pd.DataFrame]) -> list[Check]:
    rows = tables[name]
    books = [tables[name]["bank"] for name in ("exposures", "loans") if name in tables]
    if name == "banks" and books:
        lenders = {bank for book in books for bank in book.unique()}
        return [
            holds(
                "bank",
                "has exposures",
                rows["bank"].isin(lenders) | rows["bank"].isna(),
                lambda row: (
                    f"{shown(row['bank'])} has no exposures, and none is not taken as zero. Add "
                    "its rows (0 if it lends nothing), correct the name, or leave it out."
                ),
            )
        ]
    return _pods_are_complete(rows) if name == "pods" else []


def _pods_are_complete(rows: pd.DataFrame) -> list[Check]:
    sectors = set(rows["sector"].dropna())
    given = rows.groupby(["scenario", "year"])["sector"].agg(set).to_dict()
    first = ~rows[["scenario", "year"]].duplicated()
    cells = pd.Series(list(zip(rows["scenario"], rows["year"], strict=True)), index=rows.index)
    lacking = cells.map(lambda cell: given.get(cell, sectors) != sectors)
    skips = cells.map(lambda cell: cell[1] > 1 and (cell[0], cell[1] - 1) not in given)
    return [
        holds(
            "sector",
            "every sector in every year",
            ~(first & lacking),
            lambda row: (
                f"'{row['scenario']}', year {shown(row['year'])} has no PD for "
                f"{', '.join(sorted(sectors - given[row['scenario'], row['year']]))}. Add it."
            ),
        ),
        holds(
            "year",
            "years count from 1",
            ~(first & skips),
            lambda row: (
                f"'{row['scenario']}' has year {shown(row['year'])} but not the year before. "
                "Number the stress years 1, 2, 3 and so on."
            ),
        ),
    ]


def _series_are_there(tables: Mapping[str, pd.DataFrame], terms: Terms) -> Iterator[Suite]:
    at_home = [name for name in terms.series if name not in terms.regional]
    wanted = pd.DataFrame({"column": at_home, "source_file": "the study's [variables]"})
    if "macro" in tables:
        names = Names(terms.available["macro"], "[inputs.macro] up to the as-of period")
        yield Suite("variables", wanted, [one_of("column", names)])
    if "scenarios" in tables and terms.whole_scenarios:
        rows = tables["scenarios"]
        names = Names(terms.available["scenarios"], _file("scenarios"))
        yield Suite("variables", wanted, [one_of("column", names)])
        pairs = rows[["scenario", "source_file"]].dropna().drop_duplicates("scenario")
        needed = rows.loc[~rows["variable"].isin(terms.regional), ["variable"]]
        pairs = pairs.merge(needed.drop_duplicates(), how="cross")
        given = pd.MultiIndex.from_frame(rows[["scenario", "variable"]])
        there = pd.MultiIndex.from_frame(pairs[["scenario", "variable"]]).isin(given)
        check = holds(
            "",
            "every series in every scenario",
            pd.Series(there, index=pairs.index),
            lambda row: f"'{row['scenario']}' has no values for '{row['variable']}'. Add them.",
        )
        yield Suite("scenarios", pairs, [check])
