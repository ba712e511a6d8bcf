import shutil

import pytest

from tests.support import history_study, run_study


@pytest.fixture(scope="session")
def _first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    run_study(history_study(folder / "study"), folder / "warehouse")
    return folder


@pytest.fixture
def study(_first_run, tmp_path):
    """A study that has been run once, as small-2024Q4-001 in the test's own warehouse."""
    shutil.copytree(_first_run, tmp_path, dirs_exist_ok=True)
    return tmp_path / "study" / "study.toml"


@pytest.fixture
def warehouse(tmp_path):
    return tmp_path / "warehouse"


@pytest.fixture
def first(study, warehouse):
    import plimsoll

    return plimsoll.open_run("latest", warehouse)
