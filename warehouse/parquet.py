"""Tables as Parquet files of plain types."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from plimsoll.data_contracts.schema import Column, Table

_SMALL = 200_000
"""Bytes."""
_TYPES = {"integer": pa.int64(), "number": pa.float64(), "flag": pa.bool_()}


def to_arrow(table: Table, rows: pd.DataFrame) -> pa.Table:
    """The rows in the table's schema; an optional column that they lack is left blank."""
    if stray := set(rows.columns) - set(table.column_names):
        raise ValueError(f"{table.name} does not declare the columns {sorted(stray)}")
    fields = [_field(column) for column in table.columns]
    arrays = []
    for column, field in zip(table.columns, fields, strict=True):
        if rows.empty or (column.optional and column.name not in rows):
            arrays.append(pa.nulls(len(rows), field.type))
        else:
            arrays.append(pa.array(rows[column.name], from_pandas=True).cast(field.type))
    # One chunk, so that the file's bytes depend on the values alone.
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields)).combine_chunks()


def _field(column: Column) -> pa.Field:
    metadata = {"meaning": column.meaning, "unit": column.unit}
    return pa.field(column.name, _TYPES.get(column.type, pa.string()), metadata=metadata)


def write(file: Path, content: pa.Table) -> None:
    with file.open("wb") as stream:
        pq.write_table(content, stream, compression="zstd")


def read(content: bytes) -> pd.DataFrame:
    threads = len(content) > _SMALL  # handing a small table to threads takes longer than reading it
    table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=threads)
    return table.to_pandas(use_threads=threads)
