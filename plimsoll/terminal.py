"""Text for the user's terminal, log file or shell, on any system."""

import glob
import io
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

_BARE_ON_WINDOWS = re.compile(r"[\w./:\\-]+")


def command(*arguments: object) -> str:
    """A `plimsoll` command to paste into this system's shell."""
    words = ["plimsoll", *map(str, arguments)]
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if _BARE_ON_WINDOWS.fullmatch(word) else f'"{word}"' for word in words)


def with_home(argument: str) -> str:
    """Windows' shells leave a path's ~ to the program. Any other argument stays as it was typed."""
    if sys.platform == "win32" and argument.startswith(("~/", "~\\")):
        return os.path.expanduser(argument)  # noqa: PTH111 (a Path would turn the slashes)
    return argument


def matching(paths: list[Path]) -> list[Path]:
    """The files that * and ? stand for, which Windows' shells leave to the program too."""

    def matches(path: Path) -> list[str]:
        pattern = str(path).replace("[", "[[]")
        return [] if path.exists() else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207

    return [Path(match) for path in paths for match in matches(path) or [str(path)]]


def deaf_to_ctrl_c() -> dict[str, Any]:
    """Options of `Popen` for a child that we stop ourselves, when we have done with it."""
    new_process_group = 0x200
    if sys.platform == "win32":
        return {"creationflags": new_process_group}
    return {"start_new_session": True}


def keep_every_character() -> None:
    """Write UTF-8 to files and pipes, where Windows would use a code page that lacks letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
