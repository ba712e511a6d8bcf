import numpy as np
import pandas as pd

from plimsoll.data_contracts.expectations import engine, plain


def test_plain_expectations_find_what_great_expectations_does():
    random = np.random.default_rng(3)
    rows = pd.DataFrame(
        {
            "name": pd.array(random.choice([*"abcdefghijklmnop", None], 30), "str"),
            "year": random.integers(1, 4, 30),
            "value": random.choice([-1, 0, 0.5, 1, 2, np.nan, np.inf], 30),
        }
    )
    expectations = [
        ("ExpectColumnValuesToNotBeNull", {"column": "value"}),
        ("ExpectColumnValuesToBeBetween", {"column": "value", "min_value": 0, "max_value": 1}),
        ("ExpectColumnValuesToBeInSet", {"column": "name", "value_set": [*"abcdefgh"]}),
        ("ExpectColumnValuesToBeUnique", {"column": "name"}),
        ("ExpectCompoundColumnsToBeUnique", {"column_list": ["name", "year"]}),
    ]
    found = plain.breaches([(rows, expectations)])
    assert all(0 < len(positions) < len(rows) for positions in found)
    assert found == engine.SHARED.ask("breaches", [(rows, expectations)])


def test_a_blank_key_is_no_duplicate_where_the_expectation_ignores_blanks():
    rows = pd.DataFrame({"name": pd.array(["a", None, None, "a"], "str"), "year": 1})
    key = {"column_list": ["name", "year"], "ignore_row_if": "any_value_is_missing"}
    suites = [(rows, [("ExpectCompoundColumnsToBeUnique", key)])]
    assert plain.breaches(suites) == engine.SHARED.ask("breaches", suites) == [[0, 3]]


def test_a_long_column_is_judged_as_if_whole():
    rows = pd.DataFrame({"name": pd.array(["a", "b"] * 1500, "str"), "value": 0.5, "none": np.nan})
    expectations = [
        ("ExpectColumnValuesToNotBeNull", {"column": "value"}),
        ("ExpectColumnValuesToBeBetween", {"column": "value", "min_value": 0, "max_value": 1}),
        ("ExpectColumnValuesToBeBetween", {"column": "none", "min_value": 0, "max_value": 1}),
        ("ExpectColumnValuesToBeInSet", {"column": "name", "value_set": ["a", "b"]}),
    ]
    assert engine.SHARED.ask("breaches", [(rows, expectations)]) == [[], [], [], []]
    rows.loc[[7, 9, 11, 13, 15], "value"] = [np.nan, np.nan, 2, 3, -1]
    rows.loc[[20, 2999], "name"] = "c"
    found = engine.SHARED.ask("breaches", [(rows, expectations)])
    assert found == [[7, 9], [11, 13, 15], [], [20, 2999]]
