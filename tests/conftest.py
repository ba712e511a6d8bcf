import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support import history_study, run_study

_WITHOUT_THE_ENGINE = ("models", "properties", "report", "tasks", "tracing", "warehouse")


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time of their making, and all workers must collect the same ids."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True)
def _own_warehouse(tmp_path, monkeypatch):
    monkeypatch.setenv("PLIMSOLL_WAREHOUSE", str(tmp_path / "warehouse"))


@pytest.fixture(scope="module", autouse=True)
def _plain_expectations(request):
    """Tests of the mathematics and the report need not wait for Great Expectations.

    They use its plain twin, which `test_plain_expectations` holds to the same answers.
    """
    from plimsoll.data_contracts.expectations import engine, plain

    with pytest.MonkeyPatch.context() as patch:
        if request.path.relative_to(Path(__file__).parent).parts[0] in _WITHOUT_THE_ENGINE:
            patch.setattr(engine.SHARED, "ask", lambda method, suites: plain.breaches(suites))
            patch.setattr(engine.SHARED, "start", lambda: None)
        yield


@pytest.fixture
def cli(monkeypatch, capsys):
    """The command, run in this process: returns its `code`, `out` and `err`."""
    from plimsoll.cli import main

    def invoke(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["plimsoll", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code or 0, out=out, err=err)

    return invoke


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
