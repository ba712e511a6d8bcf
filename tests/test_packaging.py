import shutil
import subprocess
import sys
import zipfile

from tests.support import ROOT, child_environment

LAYERS = ("flows", "tasks", "report", "warehouse", "data_contracts", "models")


def test_the_wheel_is_whole_without_symlinks_and_works_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "plimsoll", source / "plimsoll", symlinks=True)
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, source / layer)
        (source / "plimsoll" / layer).unlink()
        (source / "plimsoll" / layer).write_text(f"../{layer}")  # as git leaves it on Windows
    for file in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / file, source)
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel"]
    subprocess.run(build, cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert not [file for file in wheel.namelist() if "__pycache__" in file]
    assert (tmp_path / "site" / "plimsoll" / "report" / "templates").is_dir()
    checked = subprocess.run(
        [sys.executable, "-m", "plimsoll", "run", "--dry-run"],
        cwd=tmp_path,
        env=child_environment(PYTHONPATH=str(tmp_path / "site")),
        capture_output=True,
        text=True,
    )
    assert checked.returncode == 0 and "simulate" in checked.stdout, checked.stderr


def test_commands_that_only_read_load_neither_prefect_nor_great_expectations():
    warehouse = ROOT / "tests" / "fixtures" / "format-1"
    script = f"""
import sys
from plimsoll.cli import app
for line in (["runs"], ["show", "latest", "capital/ratios"], ["verify"], ["sql", "FROM runs"],
             ["explain", "latest"], ["diff", "latest", "latest"]):
    assert not app([*line, "--warehouse", {str(warehouse)!r}], standalone_mode=False)
assert not {{"prefect", "great_expectations"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], env=child_environment(), check=True)
