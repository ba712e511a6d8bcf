import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

from plimsoll.warehouse import software
from tests.support import PACKAGE, pods_study, posix_only, run_study
from tests.support.forgery import reseal
from tests.support.records import bare_run


def normalised(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def test_the_manifest_names_every_package_and_the_processor(warehouse):
    recorded = bare_run(warehouse).manifest.environment
    names = {normalised(package.name) for package in metadata.distributions()} - {"plimsoll"}
    assert recorded["packages"] == {name: metadata.version(name) for name in names}
    assert recorded["processor"].startswith(platform.machine())


def test_the_source_digest_follows_the_code_and_not_its_place(tmp_path, monkeypatch):
    copy = shutil.copytree(PACKAGE, tmp_path / "x", ignore=shutil.ignore_patterns("*.nb?"))

    def digest():
        return software._digest(software._members.__wrapped__())

    ours = software.environment()["source"]
    monkeypatch.setattr(software, "_PACKAGE", copy)
    assert digest() == ours
    with (copy / "commands" / "audit.py").open("a") as stream:
        stream.write("\n")
    assert digest() != ours


def test_requirements_tell_nothing_of_where_a_package_came_from(warehouse, tmp_path, monkeypatch):
    origins = {
        "Own_Tools-1.0": '{"url": "file:///home/ann/tools", "dir_info": {"editable": true}}',
        "mirrored-2.1.post1": '{"url": "https://mirror.example/m.whl", "archive_info": {}}',
    }
    for name, origin in origins.items():
        (tmp_path / f"{name}.dist-info").mkdir()
        (tmp_path / f"{name}.dist-info" / "direct_url.json").write_text(origin)
    manifest = bare_run(warehouse).manifest
    monkeypatch.syspath_prepend(tmp_path)
    manifest.environment = software.environment.__wrapped__()
    text = software.requirements(manifest)
    assert "\nmirrored==2.1.post1\n" in text and "\n# own-tools==1.0 " in text
    assert "/" not in text and "plimsoll==" not in text


@pytest.mark.parametrize("file", ["requirements.txt", "software/*/*.whl"])
def test_altered_software_in_a_bundle_is_noticed(warehouse, tmp_path, cli, file):
    cli("export", bare_run(warehouse).id, "-o", tmp_path / "a.zip")
    zipfile.ZipFile(tmp_path / "a.zip").extractall(tmp_path / "a")
    assert cli("verify", "--warehouse", tmp_path / "a").code == 0
    path = next((tmp_path / "a").glob(file))
    if path.suffix == ".whl":
        with zipfile.ZipFile(path, "a") as wheel:
            wheel.writestr("plimsoll/more.py", "")
    else:
        path.write_text(path.read_text().replace("numpy==", "numpy>="))
    result = cli("verify", "--warehouse", tmp_path / "a")
    assert result.code == 1 and f"{path.name}: altered" in result.out


def test_a_bundle_tells_its_runs_standing_and_nothing_of_other_runs(warehouse, tmp_path, cli):
    first, second, other = (
        bare_run(warehouse),
        bare_run(warehouse),
        bare_run(warehouse, name="hush"),
    )
    for run in (first, second, other):
        cli("approve", run.id, "--note", f"Minute {run.id}")
    cli("export", first.id, "-o", tmp_path / "a.zip")
    assert cli("verify", tmp_path / "a.zip", "--digest", first.digest).code == 0
    with zipfile.ZipFile(tmp_path / "a.zip") as bundle:
        assert b"Standing: superseded" in bundle.read("README.txt")
        assert b"hush" not in bundle.read("ledger.jsonl")
        bundle.extractall(tmp_path / "a")
    assert f"superseded by {second.id}" in cli("show", first.id, "--warehouse", tmp_path / "a").out


def test_recomputing_tells_of_another_processor_and_package(first, cli):
    recorded = first.manifest.environment
    recorded |= {"processor": "Z80"}
    recorded["packages"]["llvmlite"] = "0.1"
    reseal(first)
    said = cli("verify", "--recompute").out
    assert "processor: differs: Z80 in the run" in said and "llvmlite (0.1 in the run" in said


def link_packages(requirements, site):
    """Stands in for an index: just the listed packages, from this environment."""
    for name in re.findall(r"^([\w-]+)==", requirements, re.M):
        package = metadata.distribution(name)
        tops = {file.parts[0] for file in package.files} - {"..", "__pycache__"}
        for top in (top for top in tops if not (site / top).exists()):
            (site / top).symlink_to(package.locate_file(top))


@posix_only("links, which stand in for an index here")
def test_a_run_recomputes_in_an_environment_built_from_its_bundle(warehouse, tmp_path, cli):
    run = run_study(pods_study(tmp_path / "study"), warehouse)
    assert cli("export", run.id, "-o", tmp_path / "audit.zip").code == 0
    folder = tmp_path / "unzipped"
    zipfile.ZipFile(tmp_path / "audit.zip").extractall(folder)
    shutil.rmtree(warehouse)
    for line in (folder / "SHA256SUMS").read_text().splitlines():
        recorded, file = line.split("  ")
        assert hashlib.sha256((folder / file).read_bytes()).hexdigest() == recorded
    environment = {name: value for name, value in os.environ.items() if "PYTHON" not in name}

    def call(*command):
        offline = environment | {"PIP_NO_INDEX": "1", "PIP_NO_COMPILE": "0"}
        done = subprocess.run(command, cwd=folder, env=offline, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    create, install, check = map(shlex.split, (folder / "README.txt").read_text().splitlines()[-3:])
    call(sys.executable, *create[1:], "--without-pip")
    site = next(tmp_path.glob("audit/lib/*/site-packages"))
    link_packages((folder / "requirements.txt").read_text(), site)
    call(install[0], "-m", "ensurepip")
    call(*install)
    found = call(install[0], "-c", "import plimsoll; print(plimsoll.__file__)")
    assert Path(found.strip()).resolve().is_relative_to(site.resolve())
    said = call(*check, "--digest", run.digest)
    assert re.search(r"(\d+) of \1 tables have the same bits", said) and "differ" not in said
