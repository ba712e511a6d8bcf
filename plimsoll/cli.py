"""The `plimsoll` command."""

import gc
import logging
import os
import signal
import sys
import traceback
import warnings
from typing import Annotated

import typer

from plimsoll.commands import audit, browsing, papers, record, running, studies, tracing
from plimsoll.commands.common import say, tell
from plimsoll.errors import PlimsollError, own_fault
from plimsoll.terminal import keep_every_character, with_home

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in (running, studies, browsing, record, audit, tracing, papers):
    app.add_typer(group.app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        from plimsoll.warehouse.software import environment

        say(f"plimsoll {version('plimsoll')} (source {environment()['source'][:12]})")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            help="Print the version, and the digest of its source.",
        ),
    ] = False,
) -> None:
    """A macro stress test of a banking system, run as an auditable pipeline.

    Exit 0: done. 1: a stage or a verification failed. 2: bad study, input or usage.
    """


def main() -> None:
    keep_every_character()
    try:
        # On Windows, Typer would expand $, % and * everywhere: in a note or a query too.
        app(list(map(with_home, sys.argv[1:])), prog_name="plimsoll", windows_expand_args=False)
    except Exception as error:
        if os.environ.get("PLIMSOLL_DEBUG"):
            traceback.print_exc()
        tell(f"Error: {error if isinstance(error, PlimsollError | OSError) else own_fault(error)}")
        sys.exit(getattr(error, "exit_code", 1))


def script() -> None:
    """`main` as a whole process: settings that would be rude in someone else's."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the stages use one, and more slow NumPy's import
    gc.set_threshold(100_000)  # collecting during the imports frees nothing
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not os.environ.get("PLIMSOLL_DEBUG"):
        warnings.simplefilter("ignore")  # ours are stored with the run; these are libraries'
        logging.raiseExceptions = False  # a lost Prefect server is reported once, in our words
        sys.unraisablehook = lambda error: None  # as is a full disk, not by each file left open
    try:
        main()
    finally:
        gc.freeze()  # nor does collecting at exit
