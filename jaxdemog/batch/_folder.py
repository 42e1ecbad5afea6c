"""A batch's folder, which one run at a time may write."""

import contextlib
import hashlib
import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from .._errors import InputError
from ..reconstruction import RESULT_FILES
from ..tables import check_destination, publish
from ._job import SUCCESSES, Outcome

_LOCK = ".jaxdemog-lock"
_RECORD = "batch.json"
_LONGEST_NAME = 50  # Characters, of up to four bytes each.
_UNSAFE = re.compile(r"[^\w ,.()'&-]|^[ .-]|[ .]$|\.(?=(csv|html|json)$)", re.IGNORECASE)
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


@contextlib.contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Keep other runs out. The system frees the lock however this process ends."""
    out.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(out / _LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another batch is running in {out}. Wait for it, or choose another folder."
        ) from None
    with lock:
        if (out / "summary.json").exists():
            raise InputError(f"{out} holds a single fit. Choose another folder for the batch.")
        yield


def folder_name(country: str) -> str:
    """The name itself if every system takes it as one folder; otherwise a safe and unique one."""
    name = unicodedata.normalize("NFC", country)
    safe = _UNSAFE.sub("_", name[:_LONGEST_NAME])
    if safe == name and name and not _WINDOWS_DEVICE.fullmatch(name):
        return name
    return f"{safe.replace('.', '_')}-{_digest(name.encode(errors='backslashreplace'))[:8]}"


def finished(out: Path, country: str, fingerprint: str) -> dict[str, Any] | None:
    """The row of a successful fit of these inputs, if its folder is still whole.

    Raises:
        InputError: If a new fit could not be written there.
    """
    folder = out / folder_name(country)
    check_destination(folder, [*RESULT_FILES, _RECORD])
    record = _record(folder)
    if record and record["fingerprint"] == fingerprint and record["row"]["status"] in SUCCESSES:
        return record["row"]
    return None


def other_rows(out: Path, countries: list[str]) -> list[dict[str, Any]]:
    """The rows of the fits that earlier runs left for other countries."""
    ours = {folder_name(country) for country in countries}
    folders = [path.parent for path in sorted(out.glob(f"[!.]*/{_RECORD}"))]
    records = (_record(folder) for folder in folders if folder.name not in ours)
    return [record["row"] for record in records if record]


def store(out: Path, outcome: Outcome, fingerprint: str) -> dict[str, Any]:
    """Write a country's folder, whole or not at all. A failed fit never replaces a sound one."""
    name = folder_name(outcome.row["country"])
    if outcome.row["status"] not in SUCCESSES and _holds_a_converged_fit(out / name):
        name += "/not-converged"
    row = outcome.row | {"folder": name}
    digests = {file: _digest(content) for file, content in outcome.files.items()}
    record = {"fingerprint": fingerprint, "row": row, "sha256": digests}
    with publish(out / name) as staging:
        for file, content in outcome.files.items():
            (staging / file).parent.mkdir(exist_ok=True)
            (staging / file).write_bytes(content)
        (staging / _RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    return row


def _record(folder: Path) -> dict[str, Any] | None:
    """What `store` noted, unless the folder has been moved or damaged since."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        for file, digest in record["sha256"].items():
            content = (folder / file).read_bytes()
            # `jaxdemog report` may have drawn the report again.
            if file != "report.html" and _digest(content) != digest:
                return None
        row = record["row"]
        in_place = folder_name(row["country"]) == row["folder"] == folder.name
        return record if in_place and record["fingerprint"] and row["status"] else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def _holds_a_converged_fit(folder: Path) -> bool:
    try:
        return json.loads((folder / "summary.json").read_bytes())["converged"] is True
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
