import subprocess
import sys

from tests.support import child_environment, without_root

MODULE = """
from plimsoll.models.compiled import kernel

@kernel
def twice(number):
    return 2 * number

print(twice(21), sum(twice.stats.cache_hits.values()))
"""


def test_machine_code_is_kept_also_where_the_package_is_read_only(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    (package / "module.py").write_text(MODULE)
    package.chmod(0o555)
    environment = child_environment(XDG_CACHE_HOME=str(tmp_path / "cache"), NUMBA_CACHE_DIR="")
    command = without_root([sys.executable, package / "module.py"])
    said = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    package.chmod(0o755)
    assert said == ["42 0\n", "42 1\n"] and len(list(package.iterdir())) == 1


def test_a_damaged_cache_is_mended(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    environment = child_environment(NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    def said():
        command = [sys.executable, tmp_path / "module.py"]
        return subprocess.check_output(command, env=environment, text=True)

    said()
    for pattern in ("*.nbi", "*.nbc"):
        next(tmp_path.rglob(pattern)).write_bytes(b"")
        assert said() == "42 0\n"
    assert said() == "42 1\n"


def test_a_change_in_an_imported_module_is_compiled_afresh(tmp_path):
    module = MODULE.replace("2 * number", "times(number) + OFFSET")
    (tmp_path / "module.py").write_text(f"from other import OFFSET, times{module}")
    other = (
        "from plimsoll.models.compiled import kernel\nOFFSET = {}\ntimes = kernel(lambda n: {} * n)"
    )
    environment = child_environment(NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    said = []
    for offset, factor in ((0, 2), (100, 2), (100, 30)):
        (tmp_path / "other.py").write_text(other.format(offset, factor))
        command = [sys.executable, "-B", tmp_path / "module.py"]
        said.append(subprocess.check_output(command, env=environment, text=True))
    assert said == ["42 0\n", "142 0\n", "730 0\n"]
