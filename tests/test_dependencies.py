import re
import tomllib

from tests.support import ROOT

LAYERS = ("plimsoll", "flows", "tasks", "report", "warehouse", "data_contracts", "models")


def test_every_dependency_is_imported():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = {re.match(r"[\w-]+", it)[0].replace("-", "_") for it in project["dependencies"]}
    required = {name.removeprefix("python_") for name in required}
    files = [file for layer in LAYERS for file in (ROOT / layer).rglob("*.py")]
    source = "\n".join(file.read_text(encoding="utf-8") for file in files)
    assert required - set(re.findall(r"^ *(?:from|import) (\w+)", source, re.M)) == set()
