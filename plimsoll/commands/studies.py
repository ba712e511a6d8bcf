"""The commands that prepare a study: init and check."""

from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import plimsoll
from plimsoll.commands.common import say, tell
from plimsoll.errors import InputError
from plimsoll.terminal import command, matching

if TYPE_CHECKING:
    import pandas as pd

    from plimsoll.warehouse.runs import Run

app = typer.Typer()

_HOW_READ = {
    "format": "{format}",
    "encoding": "encoding {encoding}",
    "delimiter": "{delimiter}-separated",
    "sheet": "sheet '{sheet}'",
    "header_row": "header row {header_row}",
    "layout": "{layout}",
}
_WHAT_READ = {
    "rows": "{rows:,} rows",
    "frequency": "{frequency}",
    "first": "{first} to {last}",
    "unit": "unit: {unit}",
}


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write study.toml.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Your files. Default: synthetic samples."),
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--input", metavar="TABLE=FILE", help="A file with its role, such as macro=gdp.csv."
        ),
    ] = None,
) -> None:
    """Write a commented study: with sample files, or drafted from yours."""
    study = folder / "study.toml"
    if files or inputs:
        from plimsoll.commands.drafting import draft
        from plimsoll.commands.guessing import survey

        _refuse_to_overwrite([study])
        surveyed = survey(matching(files or []), inputs or [])
        _write({study: draft(surveyed, folder).encode()})
        for file in surveyed:
            say(f"{file.path.parent / file.name}: {file.role or 'left out'} ({file.reason})")
        say(f"\nWrote {study}. Read its lines marked GUESS and TO DO, then:")
    else:
        samples = sorted(file for file in plimsoll._SAMPLES.iterdir() if file.is_file())
        _write({folder / sample.name: sample.read_bytes() for sample in samples})
        say(f"Wrote {study} and its sample files, which are synthetic. Next:")
    say(f"  {command('check', study)}")


def _refuse_to_overwrite(paths: list[Path]) -> None:
    if taken := [str(path) for path in paths if path.exists() or path.is_symlink()]:
        raise InputError(
            f"There is already {', '.join(taken)}. Nothing was written; choose another folder."
        )


def _write(contents: dict[Path, bytes]) -> None:
    _refuse_to_overwrite(list(contents))
    for path, content in contents.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as stream:
                stream.write(content)
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose another folder."
            ) from None


@app.command()
def check(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")],
    as_of: Annotated[
        str | None,
        typer.Option("--as-of", metavar="PERIOD", help="2025Q4, or last-quarter."),
    ] = None,
    suites: Annotated[
        Path | None,
        typer.Option(
            "--suites",
            metavar="DIR",
            help="First write each input's built-in expectations there as JSON, to start from.",
        ),
    ] = None,
) -> None:
    """Read and validate a study without running it or storing anything."""
    if suites:
        _write_suites(study, suites)

    from plimsoll.data_contracts.expectations import engine

    engine.SHARED.start()

    from plimsoll.flows.engine.checking import checked
    from plimsoll.report.study_checks import study_checks

    with checked(study, as_of) as run:
        for name, files in _readings(run).convert_dtypes().groupby("input", sort=False):
            say(name)
            for _, reading in files.iterrows():
                say(_described(reading.dropna().to_dict()))
        tables = [run.table(name) for name in run.tables if name.endswith("/warnings")]
        for message in chain(*(table["message"] for table in tables), study_checks(run.manifest)):
            tell(f"Warning: {message}")
        errors = [stage.error for stage in run.manifest.stages if stage.error]
        if faults := [*errors[:1], *_faults_of_schedule(run)]:
            raise InputError("\n".join(faults))
        dated = f" as of {run.manifest.as_of}" if run.manifest.as_of else ""
        stages = ", ".join(stage.name for stage in run.manifest.stages)
        say(f"\nThe study is in order{dated}. It would run: {stages}.")


def _faults_of_schedule(run: "Run") -> list[str]:
    from plimsoll.data_contracts.main_line.schedule import ScheduleSettings

    given = run.setting("schedule.cron"), run.setting("schedule.timezone")
    if given == (ScheduleSettings().cron, ScheduleSettings().timezone):
        return []  # which saves loading Prefect
    from plimsoll.flows.timetable import Timetable

    try:
        Timetable(*given).next_due()
    except InputError as error:
        return [str(error)]
    return []


def _write_suites(study: Path, folder: Path) -> None:
    from plimsoll.data_contracts import catalog
    from plimsoll.data_contracts.expectations.own_suites import starting_suite
    from plimsoll.data_contracts.study import load_study, study_file

    names = load_study(study_file(study)).sources
    suites = {name: starting_suite(catalog.inputs()[name]) for name in names}
    _write({folder / f"{name}.json": text.encode() for name, text in suites.items()})
    say(f"Wrote {len(suites)} suites to {folder}. An input's `expectations` key names one.\n")


def _readings(run: "Run") -> "pd.DataFrame":
    """Where a file stopped `ingest`, the others are read again to show how far each gets."""
    from plimsoll.data_contracts.readers.inputs import read_inputs
    from plimsoll.data_contracts.study import parse_study
    from plimsoll.tasks.ingest import readings_of

    if "ingest/readings" in run.tables:
        return run.table("ingest/readings")
    study = parse_study(run.manifest.settings, "The study")
    return readings_of(
        read_inputs(study.sources, run.input_files, study.macro_series, study.edition)
    )


def _described(reading: dict[str, Any]) -> str:
    """How a file was read, in a few lines."""
    if not reading["rows"]:
        del reading["rows"]
    lines = [
        ", ".join(phrase.format_map(reading) for key, phrase in phrases.items() if key in reading)
        for phrases in (_HOW_READ, _WHAT_READ)
    ]
    notes = reading["notes"].split("; ") if "notes" in reading else []
    return "\n    ".join([f"  {reading['file']}", *filter(None, lines), *notes])
