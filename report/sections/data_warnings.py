"""Every stage's warnings, and the checks that the data passed."""

from collections.abc import Iterator

from plimsoll.report.blocks import Block, Grid, Heading, Paragraph, Results, Section
from plimsoll.report.formats import counted
from plimsoll.report.stored import stored_checks, stored_warnings


def build(results: Results) -> Iterator[Block]:
    warnings = stored_warnings(results)
    if warnings.empty:
        yield Paragraph("No stage raised a warning.")
    else:
        # The report's own are of the study as a whole, and so come first.
        warnings = warnings.sort_values("stage", key=lambda name: name != "report", kind="stable")
        for stage, rows in warnings.groupby("stage", sort=False):
            yield Heading(f"From the {stage.replace('_', ' ')} stage")
            yield from (Paragraph(message, "warning") for message in rows["message"])
    checks = stored_checks(results)
    if checks.empty:
        return
    failed = int((~checks["success"]).sum())
    yield Heading("Checks")
    yield Paragraph(
        "The inputs and each stage’s tables were validated against "
        f"{counted(len(checks), 'expectation')} on ranges, blanks, keys and the like. "
        f"{f'{failed} raised a warning or a note' if failed else 'All passed'}."
    )
    by_stage = checks.groupby("stage", sort=False, as_index=False).agg(
        tables=("table", "nunique"), expectations=("table", "size"), breaches=("breaches", "sum")
    )
    yield Grid(
        "Checks by stage",
        by_stage,
        {
            "stage": ("Stage", "text"),
            "tables": ("Tables", "count"),
            "expectations": ("Expectations", "count"),
            "breaches": ("Rows in breach", "count"),
        },
    )


SECTION = Section("Data warnings", build, needs=(), order=800)
