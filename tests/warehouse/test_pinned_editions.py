"""A run that a release stored in its own edition keeps opening, and keeps its numbers.

`python -m tests.warehouse.test_pinned_editions` writes the latest edition's, once, for a release.
"""

import os
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

import pyarrow.parquet as pq
import pytest

import plimsoll
from plimsoll.data_contracts.editions import LATEST
from plimsoll.flows.engine import recompute
from plimsoll.warehouse.store import Warehouse
from tests.support import ROOT, edit, run_study

DIGESTS = {
    2: "d33036f011bbf9165e6701c120d5a8a684b1d21974777554a049917125cb0328",
    3: "dd096ac5c8cd08ebc124dd9252617a04112b1634c1f3143739f3ef3a1a39d66f",
}
RUN = "latest"
DRAWN = (
    "simulate/book",
    "simulate/borrowers",
    "simulate/contributions",
    "simulate/distribution",
    "simulate/histogram",
    "simulate/losses",
    "simulate/sectors",
    "simulate/total_distribution",
    "simulate/total_histogram",
    "simulate/totals",
    "capital/breaches",
    "capital/fans",
    "capital/histogram",
    "capital/outcomes",
)


@pytest.fixture(params=DIGESTS)
def stored(request, warehouse):
    shutil.copytree(ROOT / "tests" / "fixtures" / f"edition-{request.param}", warehouse)
    return plimsoll.open_run(RUN)


def test_it_opens_whole(stored, tmp_path, cli):
    assert cli("verify", "--digest", DIGESTS[stored.setting("edition")]).code == 0
    for table in stored.tables:
        file = stored.path(f"{table}.parquet")
        assert len(stored.table(table)) == pq.read_metadata(file).num_rows
    assert cli("show", RUN).code == 0
    assert cli("export", RUN, "-o", tmp_path / "old.xlsx").code == 0


@pytest.mark.parametrize("bank", [None, 0, -1])
def test_it_is_explained(stored, cli, bank):
    banks = stored.table("validate/banks")["bank"]
    result = cli("explain", RUN, *(() if bank is None else ("--bank", banks.iloc[bank])))
    assert result.code == 0 and "DIFFERS" not in result.out, result.err


def test_it_recomputes_and_no_correction_excuses_a_changed_random_stream(stored, cli, monkeypatch):
    excuses, gaps = recompute.explanations, {}

    def measuring(differing, then, now):
        # The recomputed run exists only while it is being compared.
        gaps.update({table: recompute._difference(then, now, table) for table in DRAWN})
        return excuses(differing, then, now)

    monkeypatch.setattr(recompute, "explanations", measuring)
    result = cli("verify", RUN, "--recompute")
    assert result.code == 0, result.out
    assert list(gaps) == list(DRAWN)
    # Only rounding is allowed, since the last bits vary with the processor.
    assert not {table: gap for table, gap in gaps.items() if gap[0] > recompute.TOLERANCE}


def write_fixture(folder):
    """The dollarised example, which has every effect, with few draws."""
    study = shutil.copytree(ROOT / "examples" / "dollarised", folder / "study") / "study.toml"
    edit(study, "draws = 5_000", "draws = 1_000")
    run_study(study, folder / "warehouse")
    # The wheel would be a second copy of the source.
    left_out = shutil.ignore_patterns(".work", "software")
    fixture = ROOT / "tests" / "fixtures" / f"edition-{LATEST}"
    shutil.copytree(folder / "warehouse", fixture, ignore=left_out)
    return Warehouse(fixture).ledger().digest


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.dict(os.environ, LOGNAME="analyst"),
        patch("platform.node", lambda: "example"),
    ):
        print(write_fixture(Path(scratch)))
