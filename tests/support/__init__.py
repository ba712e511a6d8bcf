"""Small synthetic studies, and ways to run them."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared" / "data"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the public data in ../shared/data are absent"
)
ON_WINDOWS = sys.platform == "win32"


def posix_only(what):
    return pytest.mark.skipif(ON_WINDOWS, reason=f"Windows has no {what}")


def _package():
    """The clone's package. Where git has left text files for its links, the installed one."""
    if not (ROOT / "plimsoll" / "warehouse").is_dir():
        sys.path[:] = [*(it for it in sys.path if Path(it).resolve() != ROOT.resolve()), str(ROOT)]
        os.environ["PYTHONSAFEPATH"] = "1"  # nor may a child find the clone's in its folder
        return Path(find_spec("plimsoll").origin).parent
    return ROOT / "plimsoll"


PACKAGE = _package()

SECTORS = ("firms", "households")
BOOK = """
[inputs.exposures]
path = "exposures.csv"

[inputs.banks]
path = "banks.csv"
"""
PODS_STUDY = f"""\
name = "small"
as_of = "2024Q4"

[inputs.pods]
path = "pods.csv"
{BOOK}
[cimdo]
correlation = 0.5

[simulate]
draws = 4000
rho = 0.12
"""
HISTORY_STUDY = f"""\
name = "small"
as_of = "2024Q4"

[inputs.default_rates]
path = "default_rates.csv"
unit = "fraction"

[inputs.macro]
path = "macro.csv"

[inputs.scenarios]
path = "scenarios.csv"
{BOOK}
[variables]
gdp = {{ column = "gdp", kind = "growth", sign = "-" }}
unemployment = {{ column = "unemployment", kind = "rate", sign = "+" }}
house_prices = {{ column = "house_prices", kind = "index", sign = "-" }}

[simulate]
draws = 4000
"""


def write_study(folder, text, **tables):
    """Write study.toml, and each table (a frame, or CSV text) as <name>.csv."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        content = rows if isinstance(rows, str) else rows.to_csv(index=False)
        (folder / f"{name}.csv").write_text(content, encoding="utf-8", newline="")
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def book():
    return {
        "exposures": "bank,sector,exposure\nNorth,firms,600\nNorth,households,400\n"
        "South,firms,100\nSouth,households,400\n",
        "banks": "bank,capital,rwa,income\nNorth,90,800,12\nSouth,45,300,6\n",
    }


def pods_study(folder, extra="", **tables):
    """Two banks with given PDs. `extra` is appended, so bare keys join [simulate]."""
    pods = pd.DataFrame(
        {"scenario": scenario, "year": year, "sector": sector, "pod": mean * rise, "mean_pod": mean}
        for scenario, rises in {"baseline": (1, 1), "adverse": (2, 3)}.items()
        for year, rise in enumerate(rises, 1)
        for sector, mean in zip(SECTORS, (0.02, 0.01), strict=True)
    )
    return write_study(folder, PODS_STUDY + extra, **{"pods": pods, **book(), **tables})


def history_tables():
    """Quarterly history, 2005-2024, in which GDP and unemployment drive the default rates."""
    random = np.random.default_rng(7)
    periods = pd.period_range("2003Q1", "2024Q4", freq="Q")
    cycle = np.zeros(len(periods))
    for at in range(1, len(periods)):
        cycle[at] = 0.85 * cycle[at - 1] + 0.5 * random.normal()
    macro = pd.DataFrame(
        {
            "period": periods.astype(str),
            "gdp": 2 + 4 * np.diff(cycle, prepend=0) + random.normal(0, 0.5, len(periods)),
            "unemployment": 6 - cycle + random.normal(0, 0.1, len(periods)),
            "house_prices": 100 * np.exp(0.005 * np.arange(len(periods)) + 0.06 * cycle),
        }
    ).round(4)
    rates = macro[["period"]].assign(
        firms=ndtr(-2.0 - 0.15 * cycle + random.normal(0, 0.03, len(periods))),
        households=ndtr(-2.3 - 0.10 * cycle + random.normal(0, 0.03, len(periods))),
    )
    future = pd.period_range("2025Q1", "2026Q4", freq="Q").astype(str)
    last, steps = macro.iloc[-1], np.arange(1, 9)
    paths = {"baseline": (2.0, 0.0, 0.005), "adverse": (-2.0, 0.4, -0.025)}
    scenarios = pd.concat(
        pd.DataFrame(
            {
                "scenario": scenario,
                "period": future,
                "gdp": gdp,
                "unemployment": last["unemployment"] + jobless * steps,
                "house_prices": last["house_prices"] * np.exp(houses * steps),
            }
        ).round(4)
        for scenario, (gdp, jobless, houses) in paths.items()
    )
    return {"default_rates": rates[8:].round(6), "macro": macro, "scenarios": scenarios}


def history_study(folder, extra="", **tables):
    """The same banks, with a history to estimate from. Bare keys in `extra` join [simulate]."""
    return write_study(folder, HISTORY_STUDY + extra, **{**history_tables(), **book(), **tables})


def run_study(study, warehouse=None, **options):
    import plimsoll

    return plimsoll.run(study, warehouse or study.parent / "warehouse", direct=True, **options)


def check_study(study):
    """Raise what `plimsoll check` would."""
    from plimsoll.errors import InputError
    from plimsoll.flows.engine.checking import checked

    with checked(study) as run:
        if errors := [stage.error for stage in run.manifest.stages if stage.error]:
            raise InputError(errors[0])


def command_line(*arguments):
    return [sys.executable, "-m", "plimsoll", *map(str, arguments)]


def child_environment(**changes):
    paths = os.pathsep.join(dict.fromkeys(map(str, (PACKAGE.parent, ROOT))))
    return os.environ | {"PYTHONPATH": paths} | {name: str(it) for name, it in changes.items()}


def shell(*arguments, cwd=None, **environment):
    """Run the command in a process of its own. Slow: prefer the `cli` fixture."""
    return subprocess.run(
        command_line(*arguments),
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env=child_environment(**environment),
        timeout=400,
        check=False,
    )


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), encoding="utf-8")


def computed(run):
    """The stages that the run computed, other than the report, which it always does."""
    return [it.name for it in run.manifest.stages if it.status == "computed"][:-1]


def table_checksums(run):
    files = run.manifest.files
    return {it: files[f"{it}.parquet"] for it in run.tables if not it.startswith("report/")}


def without_root(command):
    """The command, made to respect file permissions even when root runs it."""
    if ON_WINDOWS:
        pytest.skip("Windows has no permission bits")
    if os.geteuid():
        return command
    if not shutil.which("setpriv"):
        pytest.skip("root ignores permissions, and there is no setpriv to stop that")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override", *command]


@contextmanager
def read_only(folder):
    paths = [folder, *folder.rglob("*")]
    for path in paths:
        path.chmod(path.stat().st_mode & ~0o222)
    try:
        yield
    finally:
        for path in paths:
            path.chmod(path.stat().st_mode | 0o200)


def words_of(command):
    """The arguments of a `plimsoll` command that was printed for this system's shell."""
    return [word.strip('"') for word in shlex.split(command, posix=not ON_WINDOWS)[1:]]
