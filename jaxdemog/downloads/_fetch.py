"""One file from its publisher or a mirror, which is put in place only once it is known to be sound.

The caller holds the data folder's lock.
"""

import contextlib
import email.utils
import errno
import gzip
import logging
import math
import os
import re
import shutil
import time
import urllib.parse
import urllib.request
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import pooch
import requests

from .._runtime.digest import checksum
from ._remote import NotFetched, OnDownload, RemoteFile

_RETRIES = 2
_SILENCE_SECONDS = 20.0
_GRACE_SECONDS = 120.0
_SLOWEST_BYTES_A_SECOND = 5_000
_LONGEST_WAIT_SECONDS = 120
_CHUNK = 1 << 14
_PARTIAL = ".partial"


class _Unsound(ValueError):
    """What arrived is not the file. Pooch tries again after a `ValueError`."""


class _ComeBackLater(OSError):
    """The server asks for a longer wait than is ours to make. Pooch does not try again."""


def fetch(file: RemoteFile, folder: Path, on_download: OnDownload) -> Path:
    """The file in `folder`, fetched unless it is there and sound."""
    path, earlier = folder / file.name, ""
    if path.is_file():
        if not (fault := _fault(file, path)):
            return path
        earlier = f"The copy at {path} cannot be used: {fault}. "
    address, partial = _address(file), folder / _PARTIAL
    not_before = 0.0

    def transfer(url: str, target: str, _: object) -> None:
        nonlocal not_before
        if (wait := not_before - time.time()) > 0:
            on_download(f"Waiting {math.ceil(wait)} s for {file.name}, as the server asks", 0, 0)
            time.sleep(wait)
        try:
            with open(target, "wb") as stream:
                _copy(url, _Watched(stream, file, on_download))
        except requests.HTTPError as error:
            not_before = _retry_time(error.response)
            raise
        if fault := _fault(file, Path(target)):
            raise _Unsound(fault)

    shutil.rmtree(partial, ignore_errors=True)  # What a killed run left.
    fetcher = pooch.Pooch(
        partial,
        base_url="",
        registry={file.name: file.sha256 if file.pinned else None},
        urls={file.name: address},
        retry_if_failed=_RETRIES if _is_web(address) else 0,
    )
    try:
        partial.mkdir()
        with _quiet():
            fetcher.fetch(file.name, downloader=transfer)
        # A temporary file is private, and colleagues may share this folder.
        (partial / file.name).chmod(folder.stat().st_mode & 0o666)
        (partial / file.name).replace(path)
    except (OSError, ValueError) as error:
        raise NotFetched(
            f"{earlier}{file.name} could not be fetched from {_without_password(address)}: "
            f"{_explain(error)} Or download {file.url} by hand, and save it as {path}."
        ) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return path


def _retry_time(reply: requests.Response | None) -> float:
    """When a busy server will take another request, by its Retry-After: seconds, or a date."""
    asked = "" if reply is None else reply.headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        wait = float(asked)
    elif date := email.utils.parsedate_tz(asked):
        wait = email.utils.mktime_tz(date) - time.time()
    else:
        return 0.0
    if wait > _LONGEST_WAIT_SECONDS:
        raise _ComeBackLater(f"the server is busy, and asks for a wait of {wait / 60:.0f} minutes")
    return time.time() + wait


def _address(file: RemoteFile) -> str:
    mirror = os.environ.get("JAXDEMOG_MIRROR", "").strip()
    if not mirror:
        return file.url
    if _is_web(mirror):
        return f"{mirror.rstrip('/')}/{urllib.parse.quote(file.name)}"
    if mirror.startswith("file:"):
        mirror = urllib.request.url2pathname(urllib.parse.urlsplit(mirror).path)
    return str(Path(mirror).expanduser() / file.name)


def _is_web(address: str) -> bool:
    return address.lower().startswith(("http://", "https://"))


def _without_password(address: str) -> str:
    return re.sub(r"(?<=//)[^/]*@", "", address)


def _copy(address: str, target: "_Watched") -> None:
    if not _is_web(address):
        with open(address, "rb") as source:
            while block := source.read(_CHUNK):
                target.write(block)
        return
    # Otherwise a server may label a packed file as packed in transit, and we would unpack it.
    headers = {"Accept-Encoding": "identity"} if address.endswith((".gz", ".rda")) else {}
    pooch.HTTPDownloader(chunk_size=_CHUNK, timeout=_SILENCE_SECONDS, headers=headers)(
        address, target, None
    )


class _Watched:
    """A file being written, which reports progress and gives up on a trickle or a flood."""

    def __init__(self, stream: IO[bytes], file: RemoteFile, on_download: OnDownload) -> None:
        self._stream, self._file, self._on_download = stream, file, on_download
        self._started, self.flush = time.monotonic(), stream.flush

    def write(self, block: bytes) -> None:
        self._stream.write(block)
        done, size = self._stream.tell(), self._file.size
        if done > 4 * size + 2**20:
            raise _Unsound("it is far larger than the file should be")
        if time.monotonic() - self._started > _GRACE_SECONDS + done / _SLOWEST_BYTES_A_SECOND:
            raise requests.Timeout
        self._on_download(f"Fetching {self._file.name}", done, max(done, size))


def _fault(file: RemoteFile, path: Path) -> str:
    """Why these bytes are not the file, or nothing."""
    if checksum(path) == file.sha256:
        return ""
    with path.open("rb") as stream:
        start = stream.read(512).removeprefix(b"\xef\xbb\xbf").lstrip()
    if not start:
        return "it is empty"
    if start.startswith(b"<"):
        return "it is a web page, such as a network's sign-in page, and not the file"
    if file.pinned:
        return "its SHA-256 checksum is wrong, so it is damaged or is another file"
    try:
        with gzip.open(path) as unpacked:
            while unpacked.read(1 << 20):
                pass
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return "it is cut short, or is not packed with gzip"
    return ""


def _explain(error: Exception) -> str:
    """The cause, and what to do about it."""
    mirror = "set JAXDEMOG_MIRROR to an address or a folder that holds the files."
    proxy = "the proxy refused, or cannot be reached. Check HTTPS_PROXY and HTTP_PROXY."
    match error:
        case requests.HTTPError(response=reply) if reply is not None:
            if reply.status_code == 407:
                return proxy
            answer = f"the server, or a proxy before it, answered {reply.status_code}"
            return f"{answer}. Try again later, or {mirror}"
        case requests.exceptions.ProxyError():
            return proxy
        case requests.exceptions.SSLError():
            return (
                "the server's certificate is not trusted. If your network inspects traffic, set "
                "REQUESTS_CA_BUNDLE to its certificate."
            )
        case requests.RequestException() if isinstance(
            error, requests.Timeout
        ) or "timed out" in str(error):
            return f"the server was too slow to answer. Try again later, or {mirror}"
        case requests.exceptions.ChunkedEncodingError():
            return "the connection broke before the end of the file. Try again."
        case requests.ConnectionError():
            return f"there is no connection. Check the network, or {mirror}"
        case FileNotFoundError():
            return "the mirror has no such file. Check JAXDEMOG_MIRROR."
        case OSError(errno=errno.ENOSPC | errno.EDQUOT | errno.EFBIG):
            return "the disk is full. Free some space, or set JAXDEMOG_DATA to another folder."
    return f"{getattr(error, 'strerror', None) or error}. Try again later, or {mirror}"


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Pooch would print its own account of each attempt."""

    def refuse(_: logging.LogRecord) -> bool:
        return False

    pooch.get_logger().addFilter(refuse)
    try:
        yield
    finally:
        pooch.get_logger().removeFilter(refuse)
