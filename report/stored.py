"""Tables that every stage stores, gathered over the run."""

import pandas as pd

from plimsoll.report.blocks import Results


def stored_warnings(results: Results) -> pd.DataFrame:
    return _gathered(results, "warnings")


def stored_checks(results: Results) -> pd.DataFrame:
    return _gathered(results, "checks")


def _gathered(results: Results, short_name: str) -> pd.DataFrame:
    parts = [
        results.table(table).assign(stage=table.partition("/")[0])
        for table in results.tables
        if table.endswith(f"/{short_name}")
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
