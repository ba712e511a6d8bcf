"""What `ingest` stores beside the inputs themselves."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import SOURCE_COLUMN, SOURCE_FILE, SOURCE_ROW, Table

UNREADABLE = Table(
    "ingest/unreadable",
    "Cells that could not be read; `validate` reports those that the study uses",
    (
        c.text("input", "The input table"),
        c.text("field", "Our name for the column, which is left blank in that row"),
        c.text("series", "The sector or macro series, where there is one", optional=True),
        c.PERIOD.but(optional=True),
        SOURCE_FILE,
        SOURCE_ROW,
        SOURCE_COLUMN,
        c.text("value", "The cell as written"),
        c.text("cause", "What is wrong with it"),
        c.text("remedy", "What to do"),
    ),
)
