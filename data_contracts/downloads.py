"""Downloading an input over HTTP(S)."""

import gzip
import logging
import re
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import unquote

import httpx

from plimsoll.data_contracts import limits
from plimsoll.data_contracts.credentials import PLAIN_HEADERS, Environment
from plimsoll.data_contracts.readers.formats import refuse_other_formats
from plimsoll.data_contracts.sources import FileSource
from plimsoll.errors import InputError, TransientError

_MAX_REDIRECTS = 10
_MAY_PASS = {202, 408, 425, 429, 500, 502, 503, 504}
_PROXY_REMEDY = "Give the proxy's user and password in HTTPS_PROXY or HTTP_PROXY"
_NARROWER = "Ask for fewer series or periods at a time, and list the addresses in `path`"
_REMEDIES = {
    401: "Check the credentials",
    403: "Check the credentials",
    406: 'Ask for a format that it has, as in headers = { Accept = "text/csv" }',
    407: _PROXY_REMEDY,
    413: _NARROWER,
    414: _NARROWER,
}
_RANGE = re.compile(r"(\d+)-(\d+)/(\d+|\*)")
_QUEUED = re.compile(
    rb"(?i)queued|asynchronous|being (processed|prepared|generated)|try again (later|in)"
)
_START = 2048


def download(address: str, keys: FileSource, file: Path, environment: Environment) -> None:
    headers = {name: environment.expand_header(name, value) for name, value in keys.headers.items()}
    deadline = time.monotonic() + keys.timeout
    try:
        with _unlogged(), _client(keys.timeout) as client:
            url = httpx.URL(address)
            for _ in range(_MAX_REDIRECTS):
                with client.stream("GET", url, headers=headers) as reply:
                    if not reply.has_redirect_location:
                        return _save(reply, file, deadline)
                    target = url.join(reply.headers["location"])
                if _server(target) == _server(url):
                    target = target.copy_with(userinfo=url.userinfo)
                else:
                    _refuse_to_pass_on(target, environment)
                    headers = {
                        n: value for n, value in headers.items() if n.lower() in PLAIN_HEADERS
                    }
                    client.cookies.clear()
                url = target
        raise InputError("the server redirects without end. Check the address.")
    except (httpx.TimeoutException, TimeoutError):
        raise TransientError(
            f"the download did not end within {keys.timeout:g} s. Raise `timeout` if it is slow."
        ) from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError, UnicodeError):
        raise InputError("the address or a header is not valid for http(s). Correct it.") from None
    except httpx.HTTPError as error:
        if isinstance(error, httpx.ProxyError) and str(error).startswith("407"):
            raise InputError(f"the proxy answered 407. {_PROXY_REMEDY}.") from None
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise InputError(
                "the server's certificate is not trusted. If your institution issued it, name "
                "the institution's certificate file in the environment variable SSL_CERT_FILE."
            ) from None
        raise TransientError(f"the server did not answer: {environment.hide(error)}.") from None


def _client(timeout: float) -> httpx.Client:
    try:
        # gzip has a checksum at its end, by which a reply that was cut short is known.
        return httpx.Client(timeout=timeout, headers={"Accept-Encoding": "gzip"})
    except ImportError:
        raise InputError(
            "the environment names a SOCKS proxy, which needs a package: pip install socksio"
        ) from None
    except (ValueError, httpx.InvalidURL):
        raise InputError(
            "a proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY is not an http, https or socks5 "
            "address. Correct that environment variable."
        ) from None
    except OSError:  # it would otherwise pass for a fault of the warehouse
        raise InputError(
            "the certificates that SSL_CERT_FILE or SSL_CERT_DIR names cannot be read. Correct "
            "that environment variable."
        ) from None


def _server(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port


def _refuse_to_pass_on(target: httpx.URL, environment: Environment) -> None:
    if any(secret in unquote(str(target)) for secret in environment.credentials):
        raise InputError(
            "the server redirects to another, with the credential in the address. If you trust "
            "that server, give its address in the study."
        )


def _save(reply: httpx.Response, file: Path, deadline: float) -> None:
    _require_whole_answer(reply)
    declared = reply.headers.get("content-length", "")
    limits.check_file_size(int(declared) if declared.isdigit() else 0, "the download")
    start = b""
    try:
        with file.open("wb") as stream:
            for block in _bounded(_content(reply, file.parent, deadline), deadline):
                stream.write(block)
                start += block[: _START - len(start)]
        if not start.strip():
            raise TransientError("the server's reply was empty.")
        if _is_a_queued_notice(start):
            raise TransientError("the server is still preparing the data.", _retry_after(reply))
        if b"schemas-microsoft-com:office:excel" not in start:  # a portal's "Excel" is a web table
            refuse_other_formats(start)
    except (InputError, TransientError):
        file.unlink()  # an error page may repeat the request
        raise


def _require_whole_answer(reply: httpx.Response) -> None:
    code = reply.status_code
    # The server's own words are left out, since they may repeat a credential.
    answer = f"the server answered {code} {httpx.codes.get_reason_phrase(code)}".rstrip()
    wait = _retry_after(reply)
    if code in _MAY_PASS or (code == 413 and wait):
        raise TransientError(f"{answer}.", wait)
    if code not in (200, 203, 204, 206):
        raise InputError(f"{answer}. {_REMEDIES.get(code, 'Check the address')}.")
    if _is_one_page(reply):
        raise InputError(
            "the reply is only one page of the data. Raise the page size in the address, or ask "
            "for fewer series or periods at a time and list the addresses in `path`."
        )


def _is_one_page(reply: httpx.Response) -> bool:
    if any("next" in link.get("rel", "").lower().split() for link in reply.links.values()):
        return True
    if not (span := _RANGE.search(reply.headers.get("content-range", ""))):
        return reply.status_code == 206
    end = int(span[2]) + 1
    # Some servers give no total even with all the rows; a round count is then their page's size.
    return end % 100 == 0 if span[3] == "*" else end < int(span[3])


def _retry_after(reply: httpx.Response) -> float:
    """In seconds; the header gives those, or a date."""
    given = reply.headers.get("retry-after", "").strip()
    try:
        if given.isdecimal():
            return float(given)
        when = parsedate_to_datetime(given)
    except ValueError:
        return 0
    return max((when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)


def _is_a_queued_notice(start: bytes) -> bool:
    text = start.strip()
    is_message = text.startswith((b"<", b"{")) or text.count(b"\n") < 3
    return len(start) < _START and is_message and bool(_QUEUED.search(text))


def _content(reply: httpx.Response, folder: Path, deadline: float) -> Iterator[bytes]:
    if reply.headers.get("content-encoding", "").strip().lower() != "gzip":
        yield from reply.iter_bytes()
        return
    # httpx does not notice a gzip stream that stops early.
    with tempfile.TemporaryFile(dir=folder) as packed:
        packed.writelines(_bounded(reply.iter_raw(), deadline))
        packed.seek(0)
        try:
            with gzip.open(packed, "rb") as unpacked:
                yield from iter(lambda: unpacked.read(1 << 20), b"")
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise TransientError("the server's reply was cut short or damaged.") from None


def _bounded(blocks: Iterator[bytes], deadline: float) -> Iterator[bytes]:
    size = 0
    for block in blocks:
        size += len(block)
        limits.check_file_size(size, "the download")
        if time.monotonic() > deadline:
            raise TimeoutError
        yield block


@contextmanager
def _unlogged() -> Iterator[None]:
    """httpx logs each address in full, and with it any key."""
    loggers = [logging.getLogger(name) for name in ("httpx", "httpcore.http11")]

    def refuse(record: logging.LogRecord) -> bool:
        return False

    for logger in loggers:
        logger.addFilter(refuse)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(refuse)
