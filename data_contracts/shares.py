"""Why a file cannot be reached: its share has gone away, it is in use, or its path is too long."""

import errno
import os
import sys
from contextlib import suppress
from functools import cache

_ERRNOS = {
    errno.EAGAIN, errno.EBUSY, errno.ECONNABORTED, errno.ECONNREFUSED, errno.ECONNRESET,
    errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.EIO, errno.ENETDOWN, errno.ENETRESET,
    errno.ENETUNREACH, errno.ENOTCONN, errno.ESTALE, errno.ETIMEDOUT,
}  # fmt: skip
# Windows' own numbers, which Python maps all to ENOENT, EACCES or EINVAL.
_DRIVE_OR_NETWORK = {21, 51, 53, 54, 55, 58, 59, 64, 67, 121, 1203, 1222, 1231, 1232, 1236}
_IN_USE = {32, 33}
FOLDER_TOO_DEEP = 206
ACCESS_DENIED = 5
"""Also what Windows says of replacing a file that is open, or renaming the folder of one."""


def is_lost_share(error: BaseException) -> bool:
    """Whether trying again later may help."""
    return getattr(error, "errno", 0) in _ERRNOS or _windows_number(error) in _DRIVE_OR_NETWORK


def is_in_use(error: BaseException) -> bool:
    """Whether another program holds the file, as Excel or a backup does on Windows."""
    return _windows_number(error) in _IN_USE


def _windows_number(error: BaseException) -> int | None:
    if number := getattr(error, "winerror", None):
        return int(number)
    if sys.platform == "win32" and isinstance(error, PermissionError):
        # `open` and `read` drop the number. A read names no file, and only a lock refuses one.
        return _refusal_to_open(str(error.filename)) if error.filename else 33
    return None


if sys.platform == "win32":

    def _refusal_to_open(file: str) -> int | None:
        import ctypes
        from ctypes.wintypes import HANDLE

        system = ctypes.WinDLL("kernel32", use_last_error=True)
        system.CreateFileW.restype = HANDLE
        to_read, shared_with_all, if_it_exists = ctypes.c_ulong(0x80000000), 7, 3
        opened = system.CreateFileW(file, to_read, shared_with_all, None, if_it_exists, 0, None)
        if opened == HANDLE(-1).value:
            return ctypes.get_last_error()
        system.CloseHandle(HANDLE(opened))
        return None


@cache
def longest_path() -> int | None:
    """The characters that a file's path may have, where Windows has not been told to allow more."""
    if sys.platform == "win32":
        import winreg

        settings = r"SYSTEM\CurrentControlSet\Control\FileSystem"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, settings) as key:
            if winreg.QueryValueEx(key, "LongPathsEnabled")[0]:
                return None
        return 259
    return None


def too_long(path: object) -> str | None:
    """What to say of a path that Windows would call missing, only because of its length."""
    if (most := longest_path()) is None or not isinstance(path, str | os.PathLike):
        return None
    length = len(os.path.abspath(path))  # noqa: PTH100 (Windows counts it without its "..")
    if length <= most:
        return None
    return (
        f"a path of {length} characters is needed, and Windows allows {most}. Use a folder with a "
        "shorter path, or have LongPathsEnabled set"
    )
