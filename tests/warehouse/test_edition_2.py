"""A run that release 0.2.0 stored in edition 2 keeps opening, and keeps its numbers."""

import shutil

import pyarrow.parquet as pq
import pytest

import plimsoll
from plimsoll.flows.engine import recompute
from tests.support import ROOT

DIGEST = "d33036f011bbf9165e6701c120d5a8a684b1d21974777554a049917125cb0328"
RUN = "pinned-2024Q4-001"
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


@pytest.fixture
def stored(warehouse):
    shutil.copytree(ROOT / "tests" / "fixtures" / "edition-2", warehouse)
    return plimsoll.open_run(RUN)


def test_it_opens_whole(stored, tmp_path, cli):
    assert cli("verify", "--digest", DIGEST).code == 0
    for table in stored.tables:
        file = stored.path(f"{table}.parquet")
        assert len(stored.table(table)) == pq.read_metadata(file).num_rows
    assert cli("show", RUN).code == 0
    assert cli("export", RUN, "-o", tmp_path / "old.xlsx").code == 0


@pytest.mark.parametrize("bank", ["system", "North", "West"])
def test_it_is_explained(stored, cli, bank):
    result = cli("explain", RUN, *(() if bank == "system" else ("--bank", bank)))
    assert result.code == 0 and "adverse" in result.out, result.err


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
