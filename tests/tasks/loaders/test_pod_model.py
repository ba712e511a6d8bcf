import pickle

import pandas as pd
import pytest

from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.tasks.loaders.history import scenario_paths
from plimsoll.tasks.loaders.pod_model import SOURCE_NEEDS, load_pod_source
from plimsoll.tasks.loaders.stored_run import stage_view
from plimsoll.tasks.stage import Stage
from tests.support import history_study, run_study


@pytest.mark.parametrize(
    "keys", ["", 'use = "latent"', 'use = "hkma"\nscenario_values = "innovations"']
)
def test_the_source_gives_back_the_runs_pods(tmp_path, keys):
    run = run_study(history_study(tmp_path, keys and f"\n[challengers]\ndraws = 100\n{keys}\n"))
    assert pod_origin(run.tables.__contains__) is (
        PodOrigin.CHALLENGER if keys else PodOrigin.COPOD
    )
    source = load_pod_source(stage_view(run, Stage("search", "", dict, needs=SOURCE_NEEDS)))
    source = pickle.loads(pickle.dumps(source))
    for name, path in scenario_paths(run.table("validate/scenarios")).items():
        stored = run.table("project/pods").query(f"scenario == {name!r}").drop(columns="scenario")
        pd.testing.assert_frame_equal(
            source.project(path), stored.reset_index(drop=True), check_dtype=False, rtol=1e-9
        )
