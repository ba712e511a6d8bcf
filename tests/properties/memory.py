"""A study that is changed like a value, and whose stages run in memory when a table is read."""

import copy
import hashlib
import tempfile
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa

from plimsoll.data_contracts.expectations import plain
from plimsoll.data_contracts.study import parse_study
from plimsoll.tasks.pipeline import plan, stage_of
from plimsoll.tasks.stage import Context
from plimsoll.warehouse import parquet

_RESULTS = {}
"""By all that a stage declares, as in a warehouse: most variants share most stages."""


class Study:
    """A study's keys, without the inputs' paths, and its inputs as frames in long form."""

    def __init__(self, keys, inputs):
        self.keys, self.inputs = keys, inputs
        self._stored, self._digests, self._done = {}, {}, set()
        self.files = {}
        """The CSV files that stages have left beside their tables."""

    def with_keys(self, changes):
        """By dotted key. None removes one."""
        keys = copy.deepcopy(self.keys)
        for dotted, value in changes.items():
            *parents, key = dotted.split(".")
            section = keys
            for parent in parents:
                section = section.setdefault(parent, {})
            section[key] = value
            if value is None:
                del section[key]
        return Study(keys, self.inputs)

    def with_inputs(self, **inputs):
        """None removes one."""
        joined = self.inputs | inputs
        return Study(self.keys, {name: rows for name, rows in joined.items() if rows is not None})

    def with_columns(self, name, **columns):
        return self.with_inputs(**{name: self.inputs[name].assign(**columns)})

    def with_rows(self, name, rows):
        return self.with_inputs(**{name: pd.concat([self.inputs.get(name), rows])})

    def __getitem__(self, table):
        self._compute(stage_of(table))
        return self.table(table)

    @cached_property
    def parsed(self):
        given = self.keys.get("inputs", {})
        inputs = {name: {"path": name, **given.get(name, {})} for name in self.inputs}
        return parse_study({**self.keys, "inputs": inputs}, "study.toml")

    @cached_property
    def _stages(self):
        return {stage.name: stage for stage in plan(self.parsed)}

    def _compute(self, name):
        if name in self._done or name not in self._stages:
            return
        self._done.add(name)
        stage = self._stages[name]
        for table in stage.needs.tables:
            self._compute(stage_of(table))
        reads = [self._digests.get(table) for table in stage.needs.tables]
        if stage.reads_files:
            reads += [rows.to_csv() for rows in self.inputs.values()]
        settings = [self.parsed.setting(key) for key in stage.needs.settings_in(self.parsed)]
        key = repr((name, settings, reads))
        if key not in _RESULTS:
            _RESULTS[key] = self._run(stage)
        for held, new in zip((self._stored, self._digests, self.files), _RESULTS[key], strict=True):
            held.update(new)

    def _run(self, stage):
        with tempfile.TemporaryDirectory() as folder:
            context = Context(stage, self.parsed, self, Path(folder), find_breaches=plain.breaches)
            outputs = stage.run(context)
            files = {file.name: pd.read_csv(file) for file in Path(folder).glob("*.csv")}
        typed = {table.name: parquet.to_arrow(table, rows) for table, rows in outputs.items()}
        return (
            {name: rows.to_pandas() for name, rows in typed.items()},
            {name: _digest(rows) for name, rows in typed.items()},
            files,
        )

    # What a stage's context asks of a run.

    @property
    def tables(self):
        return list(self._stored)

    def table(self, name):
        return self._stored[name].copy(deep=False)

    def input_files(self, name):
        return [(name, self.inputs[name].reset_index(drop=True))]


def _digest(rows):
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as stream:
        stream.write_table(rows)
    return hashlib.sha256(sink.getvalue()).hexdigest()
