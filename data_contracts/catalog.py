"""Every declared input, table and optional study section."""

from functools import cache

from plimsoll.data_contracts.columns import count, flag, text
from plimsoll.data_contracts.discovery import declared, members
from plimsoll.data_contracts.schema import Input, Section, Table

_MAIN_LINE = "plimsoll.data_contracts.main_line"
_OPTIONAL = "plimsoll.data_contracts.optional"


@cache
def inputs() -> dict[str, Input]:
    return {table.name: table for table in declared(Input, _MAIN_LINE, _OPTIONAL)}


@cache
def sections() -> dict[str, type[Section]]:
    return {
        member.key: member
        for member in members(_OPTIONAL)
        if isinstance(member, type) and issubclass(member, Section) and member is not Section
    }


@cache
def tables() -> dict[str, Table]:
    """Stored tables by `stage/table`, other than each stage's warnings and checks."""
    stored = [
        declaration
        for declaration in declared(Table, _MAIN_LINE, _OPTIONAL)
        if not isinstance(declaration, Input)
    ]
    for table in inputs().values():
        stored += [table.ingested, table.validated]
    return {table.name: table for table in stored}


def warnings_table(stage: str) -> Table:
    return Table(
        f"{stage}/warnings",
        "What a reader of the stage's results should know",
        (text("message", "The warning"),),
    )


def checks_table(stage: str) -> Table:
    return Table(
        f"{stage}/checks",
        "The expectations that the stage's tables were held to",
        (
            text("table", "The table checked"),
            text("column", "The column, or the columns of a key"),
            text("expectation", "What was expected"),
            count("rows", "Rows checked"),
            count("breaches", "Rows that broke the expectation"),
            flag("success", "Whether none did"),
            text("severity", "`critical` stops the run; `warning` and `info` do not"),
        ),
    )


def table(name: str) -> Table:
    stage, _, short = name.partition("/")
    common = {"warnings": warnings_table, "checks": checks_table}
    return common[short](stage) if short in common else tables()[name]
