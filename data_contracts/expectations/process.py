"""Great Expectations, in a process of its own. Run as a script by `engine`.

It answers pickled requests on standard input until that closes, so it ends with its parent.
"""

import gc
import os
import pickle
import sys
from types import ModuleType
from typing import Any

Expectation = tuple[str, dict[str, Any]]


class _Unused(ModuleType):
    """Stands in for a library that Great Expectations imports and our suites never call."""


def _import_quickly() -> ModuleType:
    """Without the libraries for SQL, charts and statistical tests, the import takes a third."""
    gc.disable()
    if "--whole" not in sys.argv:
        sys.modules.update(dict.fromkeys(("sqlalchemy", "IPython", "pyspark", "boto3")))  # type: ignore[arg-type]
        sys.modules.update({name: _Unused(name) for name in ("altair", "scipy.stats")})
    try:
        import great_expectations
    except Exception:
        if "--whole" in sys.argv:
            raise
        os.execv(sys.executable, [*sys.orig_argv, "--whole"])
    gc.freeze()
    gc.enable()
    return great_expectations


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

    def _suite(self, name: str, expectations: list[Expectation]) -> Any:
        made = [
            getattr(self.gx.expectations, kind)(**arguments, meta={"position": position})
            for position, (kind, arguments) in enumerate(expectations)
        ]
        return self.gx.ExpectationSuite(name=name, expectations=made)

    def breaches(self, rows: Any, expectations: list[Expectation]) -> list[list[int]]:
        """For each expectation, the positions of the rows that break it."""
        batch = self.tables.get_batch({"dataframe": rows})
        suite = self._suite("contract", expectations)
        found: list[list[int]] = [[] for _ in expectations]
        for verdict in batch.validate(suite, result_format="BOOLEAN_ONLY").results:
            if verdict.success:
                continue
            position = verdict.expectation_config.meta["position"]
            detail = batch.validate(suite.expectations[position], result_format="COMPLETE")
            # An expectation that could not be evaluated fails with no rows, and raises nothing.
            if not detail.result.get("unexpected_index_list"):
                raise RuntimeError(f"{expectations[position][0]}: {detail.exception_info}")
            found[position] = detail.result["unexpected_index_list"]
        return found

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
            suite = self.context.suites.add(self._suite(name, expectations))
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
