import sys
from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def _own_warehouse(tmp_path, monkeypatch):
    monkeypatch.setenv("PLIMSOLL_WAREHOUSE", str(tmp_path / "warehouse"))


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
