"""The backtest of the US study: 18 origins, six sectors, CoPoD and all three challengers."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import US_STUDY, Figure, command

NEEDS_PUBLIC_DATA = True


def measure() -> Iterator[Figure]:
    folder = US_STUDY.parent.as_posix()
    study = re.sub(r'"([^"]+\.csv)"', lambda it: f'"{folder}/{it[1]}"', US_STUDY.read_text("utf-8"))
    backtest = '\n[backtest]\nfirst = "2005Q4"\n'
    with tempfile.TemporaryDirectory() as scratch:

        def run(name: str, extra: str) -> float:
            file = Path(scratch) / f"{name}.toml"
            file.write_text(f"edition = 3\n{study}{extra}", "utf-8")
            return command("run", file, "--direct", "--warehouse", Path(scratch) / name).seconds

        baseline = f"the same run without it: {run('plain', ''):.1f} s"
        cases = {"CoPoD": backtest, "CoPoD and three challengers": backtest + "[challengers]\n"}
        for at, (methods, extra) in enumerate(cases.items()):
            work = f"US run with a backtest of {methods}"
            yield Figure(work, run(str(at), extra), "s", at_most=60, baseline=baseline)
