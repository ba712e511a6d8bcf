"""The manual's commands and links work, its reference is current, and every example runs."""

import json
import re
import shlex
import shutil
import tomllib

import nbformat
import pytest
from nbclient import NotebookClient

import plimsoll
from docs import generate_reference
from plimsoll.data_contracts.editions import TABLES
from plimsoll.data_contracts.main_line import MAIN_LINE
from plimsoll.flows.engine.request import RunRequest, stored_study
from plimsoll.tasks.pipeline import all_stages
from plimsoll.warehouse.audit import audit
from plimsoll.warehouse.store import Warehouse
from tests.support import PACKAGE, ROOT, book, child_environment, run_study, shell, write_study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*/*.toml"))


def name(path):
    return path.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(it, comments=True)[1:] for it in lines if it.startswith("plimsoll ")]


@pytest.fixture(scope="module")
def shared_warehouse(tmp_path_factory):
    """One for all, so that a page reuses the stages of the example that it runs."""
    return tmp_path_factory.mktemp("warehouse")


@pytest.mark.parametrize("study", EXAMPLES, ids=name)
def test_an_example_runs_and_is_labelled(study, shared_warehouse):
    run = run_study(study, shared_warehouse)
    assert "synthetic" in run.report.read_text(encoding="utf-8").casefold()
    assert not any(finding.fault for finding in audit(Warehouse(shared_warehouse), run.id))
    assert stored_study(run).model_dump(mode="json", by_alias=True) == run.manifest.settings


def test_the_notebook_runs_and_shows_its_charts(shared_warehouse, tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "methods.ipynb", as_version=4)
    environment = child_environment(PLIMSOLL_WAREHOUSE=str(shared_warehouse))
    NotebookClient(notebook, timeout=400).execute(cwd=tmp_path, env=environment)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("<svg" in it.get("data", {}).get("text/html", "") for it in outputs) == 4


def test_the_page_on_editions_has_every_default():
    page = (ROOT / "docs" / "editions.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([\w.]+)` \| .*? \| `(.*?)` \|", page, re.M)
    assert set(listed) == {
        (default.key, json.dumps(default.value)) for table in TABLES.values() for default in table
    }


def test_every_stage_has_an_example():
    plans = [RunRequest.from_file(study).stages for study in (plimsoll._EXAMPLE, *EXAMPLES)]
    shown = {stage.name for stages in plans for stage in stages}
    assert shown == all_stages().keys()


def test_every_optional_stage_is_listed_with_an_example_that_runs_it():
    page = (ROOT / "docs" / "optional-stages.md").read_text(encoding="utf-8")
    examples = dict(re.findall(r"^\| `(\w+)` .* `(\w+)` \| \[", page, re.M))
    assert examples.keys() == all_stages().keys() - set(MAIN_LINE)
    for stage, example in examples.items():
        assert all_stages()[stage] in RunRequest.from_file(ROOT / "examples" / example).stages


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name)
def test_a_pages_commands_work(page, shared_warehouse, tmp_path, monkeypatch, cli):
    for folder in ("examples", "plimsoll/example"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    # A page that names runs counts them from an empty warehouse.
    if not re.search(r"-00\d\b", str(commands(page))):
        monkeypatch.setenv("PLIMSOLL_WAREHOUSE", str(shared_warehouse))
    for arguments in commands(page):
        result = cli(*arguments, *["--direct"] * (arguments[0] in ("run", "rerun")))
        assert result.code == 0, f"plimsoll {shlex.join(arguments)}\n{result.err}"
    for code in blocks(page, "python"):
        if code.startswith("import plimsoll\n"):
            exec(code, {})


def test_the_guide_to_adding_a_stage_is_enough(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "plimsoll")
    contract, stage = blocks(ROOT / "docs" / "development.md", "python")
    (package / "data_contracts" / "optional" / "leverage.py").write_text(contract, "utf-8")
    (package / "tasks" / "optional" / "leverage.py").write_text(stage, "utf-8")
    text = 'name = "x"\n[inputs.exposures]\npath = "exposures.csv"\n[leverage]\nfloor = 0.05\n'
    study = write_study(tmp_path, text + '[inputs.banks]\npath = "banks.csv"\n', **book())
    assert shell("run", study, "--direct", cwd=tmp_path, PYTHONPATH=tmp_path).returncode == 0
    assert list(plimsoll.open_run().table("leverage/cover")["excess"]) == [40, 20]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in targets:
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_reference_is_current():
    for file, text in generate_reference.pages().items():
        stored = (generate_reference.FOLDER / file).read_text(encoding="utf-8")
        assert stored == text, "run: python -m docs.generate_reference"


def test_the_reference_has_every_result_table():
    page = generate_reference.pages()["tables.md"]
    stages = [stage for name, stage in all_stages().items() if name not in ("ingest", "validate")]
    assert not [it.name for stage in stages for it in stage.writes if f"# `{it.name}`" not in page]


def test_the_citation_has_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text("utf-8").splitlines()
