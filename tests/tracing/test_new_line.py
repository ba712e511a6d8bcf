"""A line that is added to `lines.py` alone, with its effect, is shown, traced and compared."""

import json
import subprocess
import sys

import pytest

from plimsoll.tracing.diff import compare
from plimsoll.warehouse.runs import Run
from tests.support import child_environment, pods_study, run_study
from tests.support.pages import Page

NEW_LINES = """LINES: tuple[Line, ...] = (
    Line("repricing", "Repricing", 1, "profit"),
    Line("bond_losses", "Bonds through equity", -1, "equity"),
"""
EFFECT = """
from plimsoll.models.capital.effects import Impact
from plimsoll.tasks.stage import Needs

NEEDS = Needs(settings=("as_of",))


class Bonds:
    def along(self, path, scenario):
        return Impact({"repricing": 1.1, "bond_losses": 2.75})


def load(context):
    # The date stands in for the input that would turn the effect on.
    return Bonds() if context.setting("as_of") == "2024Q4" else None


def leaves_out(context):
    return "equities"
"""
LATER_RELEASE = """
import json, pathlib, sys
import plimsoll
from plimsoll.models.capital import lines

folder, new_lines = pathlib.Path(sys.argv[1]), sys.argv[2]
source = pathlib.Path(lines.__file__).read_text()
exec(source.replace("LINES: tuple[Line, ...] = (", new_lines), vars(lines))
from plimsoll.tasks.loaders import effects
effects.__path__.append(str(folder / "effects"))
effects._modules.cache_clear()

from plimsoll.report.headline import finding
from plimsoll.tracing.diff import compare
from plimsoll.tracing.explain import explanation

older = plimsoll.open_run(sys.argv[3], folder / "warehouse")
newer = plimsoll.run(folder / "study.toml", folder / "warehouse", direct=True)
finding(older)
explained = {"older": explanation(older), "newer": explanation(newer)}
parts = compare(older, newer).waterfall.query("scenario == 'adverse' and change != 0")
print(json.dumps({
    "run": newer.id,
    "parts": dict(zip(parts["item"], parts["change"])),
    "agree": [found.agrees for found in explained.values()],
    **{run: {step.title: step.gist for step in found.steps} for run, found in explained.items()},
}))
"""


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    """A run of this release, the next quarter's with the new lines, and what that release says."""
    folder = tmp_path_factory.mktemp("lines")
    older = run_study(pods_study(folder), as_of="2024Q3")
    (folder / "effects").mkdir()
    (folder / "effects" / "bonds.py").write_text(EFFECT)
    command = [sys.executable, "-c", LATER_RELEASE, str(folder), NEW_LINES, older.id]
    done = subprocess.run(command, env=child_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    said = json.loads(done.stdout.splitlines()[-1])
    return older, Run.open(older.folder.parent / said["run"]), said


def test_diff_splits_it_out_against_a_run_that_lacks_it(releases):
    # Two banks for two years, over risk-weighted assets of 1,100.
    assert releases[2]["parts"] == pytest.approx({"repricing": 0.4, "bond_losses": -1})


def test_explain_traces_it_and_reads_it_as_zero_in_an_older_run(releases):
    said = releases[2]
    assert said["agree"] == [True, True]
    assert "+ repricing 4.4 - bond_losses 11 + income" in said["newer"]["Capital, step by step"]
    assert "bonds adds 11 to bond_losses" in said["newer"]["Effects"]
    assert "repricing" not in said["older"]["Capital, step by step"]


def test_the_report_names_it_and_what_its_effect_leaves_out(releases):
    html = releases[1].report.read_text(encoding="utf-8")
    sections = {part.partition("</h2>")[0].rpartition(">")[2]: part for part in html.split("<h2")}
    for title in ("Finding", "Capital", "Change since the previous quarter"):
        assert "Repricing" in sections[title] and "Bonds through equity" in sections[title]
    assert (
        "held constant; trading and other non-credit losses; equities;" in Page.of(releases[1]).text
    )


def test_a_release_that_lacks_it_still_splits_the_whole_change(releases):
    parts = compare(*releases[:2]).waterfall.query("scenario == 'adverse' and change != 0")
    assert parts.set_index("item")["change"].to_dict() == pytest.approx(releases[2]["parts"])
