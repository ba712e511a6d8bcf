"""Names, the order of rows and the unit change nothing."""

import numpy as np

from plimsoll.data_contracts import catalog, columns
from tests.properties.comparing import assert_close, keyed
from tests.properties.memory import Study
from tests.properties.studies import random_study

AMOUNT = columns.EXPOSURE.unit
# Each kind's new names sort the other way round, and none of them says "baseline".
NAMES = {
    **{f"Bank {old}": f"Casa {new}" for old, new in zip("ABCDEFGH", "ZYXWVUTS", strict=True)},
    **{"firms": "trade", "households": "people", "baseline": "central", "adverse": "slump"},
}


def renamed(item, names):
    if isinstance(item, dict):
        return {renamed(key, names): renamed(value, names) for key, value in item.items()}
    if isinstance(item, list):
        return [renamed(value, names) for value in item]
    return names.get(item, item)


def test_names_change_nothing(seed):
    study = random_study(seed).with_keys({"simulate.draws": 3000})
    inputs = {name: rows.replace(NAMES) for name, rows in study.inputs.items()}
    other = Study(renamed(study.keys, NAMES), inputs)

    def named_back(table):
        rows = other[table].replace({new: old for old, new in NAMES.items()})
        return rows.set_index(list(catalog.table(table).key)).sort_index()

    assert_close(named_back("capital/paths"), keyed(study, "capital/paths"))
    # The random streams are seeded by name, so what is drawn agrees only within its error.
    for table, figure in (("simulate/totals", "es"), ("capital/breaches", "breach_probability")):
        one, two = keyed(study, table), named_back(table)
        error = np.hypot(one[f"{figure}_se"], two[f"{figure}_se"])
        assert ((one[figure] - two[figure]).abs() <= 5 * error + 0.005).all()


def test_a_scenario_does_not_depend_on_the_others(seed):
    study = random_study(seed)
    alone = study.with_inputs(scenarios=study.inputs["scenarios"].query("scenario == 'adverse'"))
    for table in ("capital/paths", "capital/summary"):
        assert_close(keyed(alone, table), keyed(study, table).loc[["adverse"]])


def test_the_order_of_rows_changes_nothing(seed):
    study = random_study(seed)
    shuffled = {name: rows.sample(frac=1, random_state=seed) for name, rows in study.inputs.items()}
    other = study.with_inputs(**shuffled)
    for table in ("capital/paths", "capital/summary", "capital/breaches", "simulate/losses"):
        assert other[table].equals(study[table])


def test_the_unit_changes_nothing(seed):
    def scaled(rows, table, times=1e6):
        amounts = [it.name for it in table.columns if it.unit == AMOUNT and it.name in rows]
        return rows.assign(**{name: times * rows[name] for name in amounts})

    study = random_study(seed)
    other = study.with_inputs(
        **{name: scaled(rows, catalog.inputs()[name]) for name, rows in study.inputs.items()}
    )
    for table in ("capital/paths", "capital/summary", "capital/breaches", "simulate/losses"):
        tolerance = 1e-8 if table == "capital/paths" else 1e-4  # draws are in single precision
        assert_close(scaled(other[table], catalog.table(table), 1e-6), study[table], tolerance)
