"""A run as the report and the workbook see it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from plimsoll.data_contracts.main_line.report import CODES
from plimsoll.report.codes import Codes
from plimsoll.warehouse.manifest import Manifest
from plimsoll.warehouse.renaming import RenamedRun, under_one_naming
from plimsoll.warehouse.runs import Run


class RunResults:
    """Reads each table once. In an anonymous run nothing leaves it with a name in it."""

    def __init__(self, run: Run, unstored: Mapping[str, pd.DataFrame] = {}) -> None:
        """`unstored` are the report stage's own tables, which are stored only after its page."""
        self._run = run
        self._anonymous = bool(run.setting("report.anonymous"))
        self._read = {table: self._coded(table, rows) for table, rows in unstored.items()}
        self.tables = [table for table in (*run.tables, *unstored) if table != CODES.name]

    @cached_property
    def codes(self) -> Codes | None:
        return Codes.of(self._run) if self._anonymous else None

    @cached_property
    def manifest(self) -> Manifest:
        manifest, codes = self._run.manifest, self.codes
        if codes is None:
            return manifest
        named = ("id", "name", "user", "host", "sources", "rerun_of", "previous", "label")
        return replace(
            manifest,
            **{field: codes.in_value(getattr(manifest, field)) for field in named},
            comparison=_coded_values(codes, manifest.comparison or {}) or None,
            trend=[_coded_values(codes, row) for row in manifest.trend or ()],
            headline=None,
            what_if={
                codes.in_text(key): codes.in_setting(key, value)
                for key, value in (manifest.what_if or {}).items()
            },
            settings={
                key: codes.in_setting(key, value) for key, value in manifest.settings.items()
            },
            inputs={codes.in_text(file): checksum for file, checksum in manifest.inputs.items()},
            stages=[
                replace(stage, basis={}, reused_from=codes.in_value(stage.reused_from))
                for stage in manifest.stages
            ],
        )

    def has(self, table: str) -> bool:
        return table in self.tables

    def table(self, table: str) -> pd.DataFrame:
        if table not in self._read:
            self._read[table] = self._coded(table, self._run.table(table))
        return self._read[table].copy(deep=False)

    def previous_table(self, table: str) -> pd.DataFrame | None:
        if (rows := self._run.previous_table(table)) is None:
            return None
        if self._renamed_previous:
            rows = self._renamed_previous.table(table)
        return self._coded(table, rows)

    @cached_property
    def _renamed_previous(self) -> RenamedRun | None:
        previous = self._run.previous
        renamed = previous and under_one_naming(previous, self._run).before
        return renamed if isinstance(renamed, RenamedRun) else None

    def setting(self, key: str) -> Any:
        value = self._run.setting(key)
        return self.codes.in_setting(key, value) if self.codes else value

    def _coded(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        return self.codes.in_table(table, rows) if self.codes else rows


def _coded_values(codes: Codes, record: Mapping[str, Any]) -> dict[str, Any]:
    dates = ("as_of", "on")
    return {key: value if key in dates else codes.in_value(value) for key, value in record.items()}
