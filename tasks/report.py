"""Write the report."""

import pandas as pd

from plimsoll.data_contracts.main_line.report import CHANGE, CODES, RENAMINGS
from plimsoll.tasks.stage import Context, Needs, Outputs, Stage


def report(context: Context) -> Outputs:
    from plimsoll.report.page import render
    from plimsoll.report.results import RunResults
    from plimsoll.report.study_checks import gdp_check, study_checks, unchanged_inputs
    from plimsoll.tasks.loaders.causes import causes
    from plimsoll.warehouse.renaming import under_one_naming

    run, previous, tables = context.run, context.run.previous, {}
    if previous and all("simulate/book" in quarter.tables for quarter in (previous, run)):
        tables[CHANGE] = causes(previous, run).rows
        if notes := under_one_naming(previous, run).notes:
            tables[RENAMINGS] = pd.DataFrame({"note": notes})
    for warning in (*study_checks(run.manifest), *unchanged_inputs(run), *gdp_check(run)):
        context.warn(warning)
    unstored = {table.name: rows for table, rows in tables.items()}
    unstored["report/warnings"] = pd.DataFrame({"message": context.warnings}, dtype="str")
    results = RunResults(run, unstored=unstored)
    (context.folder / "report.html").write_bytes(render(results).encode())
    return tables | ({CODES: results.codes.key()} if results.codes else {})


STAGE = Stage(
    "report",
    "Write the report",
    report,
    writes=(CODES, CHANGE, RENAMINGS),
    needs=Needs(may_read=("*",), settings=("report", "synthetic")),
    code=("plimsoll.report",),
    names_run=True,
)
