"""Great Expectations, in a process of its own. Run as a script by `engine`.

It answers pickled requests on standard input until that closes, so it ends with its parent.
"""

import gc
import json
import os
import pickle
import sys
from collections import defaultdict
from types import ModuleType
from typing import Any

Expectation = tuple[str, dict[str, Any]]

WHOLE = "--whole"
NEEDS_WHOLE = "Great Expectations does not load without its other libraries."
"""This process's last words, on which `engine` starts it again with WHOLE."""

_ROW_BY_ROW = {f"ExpectColumnValuesTo{rule}" for rule in ("NotBeNull", "BeBetween", "BeInSet")}
_SHORT = 100_000
_LONG = 1000


class _Unused(ModuleType):
    """Stands in for a library that Great Expectations imports and our suites never call."""


def _import_quickly() -> ModuleType:
    """Without the libraries for SQL, charts and statistical tests, the import takes a third."""
    gc.disable()
    if WHOLE not in sys.argv:
        sys.modules.update(dict.fromkeys(("sqlalchemy", "IPython", "pyspark", "boto3")))  # type: ignore[arg-type]
        sys.modules.update({name: _Unused(name) for name in ("altair", "scipy.stats")})
    try:
        import great_expectations
    except Exception:
        if WHOLE in sys.argv:
            raise
        print(f"\n{NEEDS_WHOLE}", file=sys.stderr, flush=True)
        os._exit(1)
    gc.freeze()
    gc.enable()
    return great_expectations


def _deciding(column: Any, kind: str) -> Any:
    """A few of the column's values, which break a row-by-row expectation if any of them does."""
    if kind == "ExpectColumnValuesToNotBeNull":
        return column.iloc[[column.isna().argmax()]]
    if kind == "ExpectColumnValuesToBeBetween":
        return column.iloc[[column.argmin(), column.argmax()] if column.count() else [0]]
    return column.drop_duplicates() if kind == "ExpectColumnValuesToBeInSet" else None


class Validator:
    def __init__(self) -> None:
        self.gx = _import_quickly()
        from great_expectations.data_context.types.base import ProgressBarsConfig

        self.context = self.gx.get_context(mode="ephemeral")
        self.context.variables.progress_bars = ProgressBarsConfig(globally=False)
        self.source = self.context.data_sources.add_pandas("plimsoll")
        self.tables = self._batches("table")

    def _batches(self, name: str) -> Any:
        return self.source.add_dataframe_asset(name).add_batch_definition_whole_dataframe("whole")

    def breaches(self, suites: list[tuple[Any, list[Expectation]]]) -> list[list[int]]:
        """For each expectation of each suite in turn, the positions of the rows that break it.

        An expectation takes milliseconds however few the rows, so short columns that are held to
        the same one are stacked, and checked together.
        """
        import pandas as pd

        asked = [
            (rows, *expectation) for rows, expectations in suites for expectation in expectations
        ]
        found: list[list[int]] = [[] for _ in asked]
        stacks: dict[tuple[str, str, str], dict[int, Any]] = defaultdict(dict)
        whole_columns = {}
        for position, (rows, kind, arguments) in enumerate(asked):
            stackable = kind in _ROW_BY_ROW
            if kind == "ExpectCompoundColumnsToBeUnique":
                # As one number a key, which no other table's can equal.
                whole = arguments.get("ignore_row_if") == "any_value_is_missing"
                keys = rows.groupby(arguments["column_list"], sort=False, dropna=whole).ngroup()
                rows = pd.DataFrame({"key": keys.astype(float) * len(asked) + position})
                kind, arguments, stackable = "ExpectColumnValuesToBeUnique", {"column": "key"}, True
            if stackable and len(rows) > _LONG:
                # A long column passes if the values that decide it do, and is else checked whole.
                deciding = _deciding(rows[arguments["column"]], kind)
                if deciding is not None:
                    whole_columns[position] = rows, kind, arguments
                    rows = deciding.to_frame()
            if stackable and len(rows) <= _SHORT:
                column = rows[arguments["column"]]
                shared = json.dumps(arguments | {"column": "stack"})
                stacks[kind, shared, str(column.dtype)][position] = column
            else:
                found[position] = self._unexpected(rows, kind, arguments)
        for (kind, shared, _), columns in stacks.items():
            stack = pd.concat(columns)
            rows = pd.DataFrame({"stack": stack.array})
            for position, row in stack.index[self._unexpected(rows, kind, json.loads(shared))]:
                found[position].append(row)
        for position, request in whole_columns.items():
            if found[position]:
                found[position] = self._unexpected(*request)
        return found

    def _unexpected(self, rows: Any, kind: str, arguments: dict[str, Any]) -> list[int]:
        batch = self.tables.get_batch({"dataframe": rows})
        expectation = getattr(self.gx.expectations, kind)(**arguments)
        if batch.validate(expectation, result_format="BOOLEAN_ONLY").success:
            return []
        detail = batch.validate(expectation, result_format="COMPLETE")
        # An expectation that could not be evaluated fails with no rows, and raises nothing.
        if not detail.result.get("unexpected_index_list"):
            raise RuntimeError(f"{kind}: {detail.exception_info}")
        return list(detail.result["unexpected_index_list"])

    def verdicts(self, rows: Any, expectations: list[Expectation]) -> list[dict[str, Any]]:
        """For expectations of any kind: an `error`, or `success`, the `rows` and what was seen."""
        batch = self.tables.get_batch({"dataframe": rows})
        return [self._verdict(batch, *expectation) for expectation in expectations]

    def _verdict(self, batch: Any, kind: str, arguments: dict[str, Any]) -> dict[str, Any]:
        if not (kind.startswith("Expect") and hasattr(self.gx.expectations, kind)):
            return {"error": "Great Expectations has no such type"}
        try:
            expectation = getattr(self.gx.expectations, kind)(**arguments)
            found = batch.validate(expectation, result_format="COMPLETE")
        except Exception as error:
            return {"error": " ".join(str(error).split())[:300]}
        for problem in (found.exception_info, *found.exception_info.values()):
            if hasattr(problem, "get") and problem.get("raised_exception"):
                return {"error": " ".join(str(problem.get("exception_message")).split())[:300]}
        return {
            "success": bool(found.success),
            "rows": [int(row) for row in found.result.get("unexpected_index_list") or ()],
            "observed": str(found.result.get("observed_value"))[:200],
        }

    def data_docs(self, folder: str, suites: dict[str, tuple[Any, list[Expectation]]]) -> None:
        site = {
            "class_name": "SiteBuilder",
            "show_how_to_buttons": False,
            "store_backend": {
                "class_name": "TupleFilesystemStoreBackend",
                "base_directory": folder,
            },
            "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
        }
        self.context.add_data_docs_site("contracts", site)
        for name, (rows, expectations) in suites.items():
            made = [
                getattr(self.gx.expectations, kind)(**arguments) for kind, arguments in expectations
            ]
            suite = self.context.suites.add(self.gx.ExpectationSuite(name=name, expectations=made))
            definition = self.gx.ValidationDefinition(
                name=name, data=self._batches(name), suite=suite
            )
            self.context.validation_definitions.add(definition).run(
                batch_parameters={"dataframe": rows}, result_format="SUMMARY"
            )
        self.context.build_data_docs(site_names=["contracts"])


def main() -> None:
    validator = Validator()
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    reply: tuple[str | None, Any]
    while True:
        try:
            method, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)
        try:
            reply = (None, getattr(validator, method)(*arguments))
        except Exception as error:
            reply = (repr(error), None)
        del arguments
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    main()
