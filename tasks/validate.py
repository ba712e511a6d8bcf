"""Hold the inputs to their contracts, and hand on what the later stages use."""

from plimsoll.data_contracts import catalog
from plimsoll.tasks.stage import Context, Outputs, Stage


def validate(context: Context) -> Outputs:
    tables = {}
    for name, spec in catalog.inputs().items():
        rows = context.table_or_none(spec.ingested.name)
        if rows is None:
            continue
        if name in ("default_rates", "macro"):
            rows = rows[rows["period"] <= context.setting("as_of")]
        tables[spec.validated] = rows[spec.column_names].sort_values(list(spec.key))
    return tables


STAGE = Stage(
    "validate",
    "Hold the inputs to their contracts",
    validate,
    writes=tuple(table.validated for table in catalog.inputs().values()),
    may_read=tuple(table.ingested.name for table in catalog.inputs().values()),
    settings=("as_of",),
    code=("plimsoll.data_contracts",),
)
