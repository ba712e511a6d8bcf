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
FILLED = Table(
    "ingest/filled",
    "Holes in a series that the study's `fill` rule filled",
    (
        c.text("input", "The input table"),
        c.text("series", "The series, after its scenario if it has one"),
        c.text("period", "The period or date filled, before any averaging"),
        c.number("value", "The value put in", "the series' own"),
        c.text("rule", "The filling rule"),
    ),
)
READINGS = Table(
    "ingest/readings",
    "How each file was read",
    (
        c.text("input", "The input table"),
        c.text("file", "The file, address or query, as the study gives it"),
        c.text("format", "text, Excel, OpenDocument, web table, Parquet, Stata or SQL"),
        c.text("encoding", "A text file's encoding", optional=True),
        c.text("delimiter", "What separates a text file's cells", optional=True),
        c.text("sheet", "A workbook's sheet", optional=True),
        c.count("header_row", "The row that holds the headers, counted from 1", optional=True),
        c.text("layout", "long, wide (a column a series), periods across or grid"),
        c.count("rows", "Rows of data, after any filter"),
        c.text("frequency", "The file's own frequency, before any averaging", optional=True),
        c.text("first", "The first period or date with a value", optional=True),
        c.text("last", "The last period or date with a value", optional=True),
        c.text("unit", "How rates and shares were given", optional=True),
        c.text("notes", "What was skipped, dropped or converted", optional=True),
    ),
)
EXPECTATIONS = Table(
    "ingest/expectations",
    "The study's own expectations of its inputs",
    (
        c.text("input", "The input"),
        c.text("file", "The suite's file"),
        c.count("number", "The expectation's place in it", low=1),
        c.text("type", "Its type in Great Expectations"),
        c.text("kwargs", "Its arguments, as JSON"),
        c.text("severity", "Only a `critical` breach stops the run"),
    ),
    key=("input", "number"),
)
