"""A warehouse of format 2 keeps opening. Run as a module, this writes a new fixture."""

import json
import os
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

import pyarrow.parquet as pq
import pytest

import plimsoll
from plimsoll.warehouse import official
from plimsoll.warehouse.headline import headline_of
from plimsoll.warehouse.manifest import FORMAT
from plimsoll.warehouse.store import Warehouse
from tests.support import ROOT, edit, pods_study, run_study

FIXTURES = ROOT / "tests" / "fixtures"
FORMAT_2_DIGEST = "5f4725e0fea9c6e5d09826b2373be6be65320bd2a2c31010ce3aa1865e149c15"
OFFICIAL = ["small-2024Q3-002", "small-2024Q4-001"]


@pytest.fixture
def format_2(warehouse):
    return shutil.copytree(FIXTURES / "format-2", warehouse)


def test_a_format_2_warehouse_opens_whole(format_2, tmp_path, cli):
    assert cli("verify", "--digest", FORMAT_2_DIGEST).code == 0
    rows = json.loads(cli("trend", "--format", "json").out)
    assert sorted({row["run"] for row in rows}) == OFFICIAL
    assert "Archived" in cli("show", "small-2024Q3-001").err
    for run in map(plimsoll.open_run, OFFICIAL):
        for table in run.tables:
            assert len(run.table(table)) == pq.read_metadata(run.path(f"{table}.parquet")).num_rows
    assert cli("explain", OFFICIAL[1]).code == cli("diff", *OFFICIAL).code == 0
    assert cli("export", OFFICIAL[1], "-o", tmp_path / "old.xlsx").code == 0


def test_a_format_2_run_recomputes(format_2, cli):
    result = cli("verify", OFFICIAL[1], "--recompute")
    assert result.code == 0 and "tables have the same bits" in result.out, result.out


def test_a_format_2_warehouse_takes_a_new_quarter(format_2, tmp_path, cli):
    new = run_study(pods_study(tmp_path), format_2, as_of="2025Q1")
    assert new.manifest.previous == OFFICIAL[1]
    assert [row["run"] for row in new.manifest.trend] == OFFICIAL
    assert cli("verify", "--digest", FORMAT_2_DIGEST).code == 0


def write_fixture(folder):
    """Two quarters of synthetic data: a resubmission, an archived run and a pruned trial."""
    store, study = Warehouse(folder / "warehouse"), pods_study(folder)
    edit(study, 'name = "small"', 'name = "small"\nsynthetic = true')
    for as_of, lent in (("2024Q3", 600), ("2024Q3", 650), ("2024Q4", 700)):
        exposures = f"bank,sector,exposure\nNorth,firms,{lent}\nSouth,households,400\n"
        (folder / "exposures.csv").write_text(exposures)
        run = run_study(study, as_of=as_of)
        official.approve(store, run, "Agreed", headline_of(run))
    run_study(study)
    official.prune(store)
    shutil.rmtree(store.runs_folder / "small-2024Q3-001")
    official.record_move(store, "small-2024Q3-001", "Archived")
    # The wheel would be a second copy of the source.
    left_out = shutil.ignore_patterns(".work", "software")
    shutil.copytree(store.root, FIXTURES / f"format-{FORMAT}", ignore=left_out)
    return store.ledger().digest


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.dict(os.environ, LOGNAME="analyst"),
        patch("platform.node", lambda: "example"),
    ):
        print(write_fixture(Path(scratch)))
