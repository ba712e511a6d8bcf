"""python -m benchmarks [NAME ...]: print each benchmark's figures beside their targets."""

import importlib
import sys
from pathlib import Path

from benchmarks.harness import US_STUDY


def main(names: list[str]) -> int:
    files = sorted(Path(__file__).parent.glob("bench_*.py"))
    known = [file.stem.removeprefix("bench_") for file in files]
    if set(names) - set(known):
        print(f"Choose from: {' '.join(known)}", file=sys.stderr)
        return 2
    print("| Work | Measured | Target | Baseline |\n|---|---|---|---|")
    missed = False
    for name in names or known:
        module = importlib.import_module(f"benchmarks.bench_{name}")
        if getattr(module, "NEEDS_PUBLIC_DATA", False) and not US_STUDY.is_file():
            print(f"{name} is skipped: it needs the public data in ../shared.", file=sys.stderr)
            continue
        for figure in module.measure():
            bounds = (("≥", figure.at_least), ("≤", figure.at_most))
            target = ", ".join(f"{sign} {bound:,g}" for sign, bound in bounds if bound is not None)
            value = f"{figure.value:,.0f}" if figure.value >= 100 else f"{figure.value:.3g}"
            verdict = "" if figure.met else " (missed)"
            missed |= not figure.met
            cells = (figure.work, f"{value} {figure.unit}", target + verdict, figure.baseline)
            print(f"| {' | '.join(cells)} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
