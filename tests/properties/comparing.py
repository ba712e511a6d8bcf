"""Comparing the tables of two studies."""

import pandas as pd

from plimsoll.data_contracts import catalog


def keyed(study, table):
    return study[table].set_index(list(catalog.table(table).key)).sort_index()


def assert_close(found, wanted, tolerance=1e-8):
    same = pd.testing.assert_frame_equal if found.ndim == 2 else pd.testing.assert_series_equal
    same(found, wanted, check_names=False, check_exact=False, rtol=tolerance, atol=tolerance)


def assert_same_capital(one, other):
    """Every line of every bank's expected path, and each ratio's start and lowest point."""
    assert_close(keyed(one, "capital/paths"), keyed(other, "capital/paths"))
    figures = ["start", "lowest", "shortfall"]
    assert_close(keyed(one, "capital/summary")[figures], keyed(other, "capital/summary")[figures])
