"""The data folder: files as published, and below them a folder of tidy tables for each country."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import filelock
import platformdirs

from .._errors import InputError
from .._runtime.digest import checksum
from ._remote import NotFetched, OnDownload, Publication

_RECORD = "record.json"


def data_folder() -> Path:
    chosen = os.environ.get("JAXDEMOG_DATA", "").strip()
    folder = Path(chosen).expanduser() if chosen else platformdirs.user_data_path("jaxdemog", False)
    return folder.absolute()


def tidy_folder(publication: Publication, on_download: OnDownload, *, fetch: bool = True) -> Path:
    """Where a publication's tidy tables are, once it has been fetched and converted if need be.

    If its files cannot be had, or `fetch` is off, tables in an earlier layout will do.
    """
    folder, *earlier = (
        data_folder() / f"tidy-{layout}" / publication.name
        for layout in range(publication.layout, 0, -1)
    )
    if _is_whole(publication, folder):
        return folder
    try:
        if not fetch and not all((data_folder() / f.name).is_file() for f in publication.files):
            raise NotFetched(f"The files of {publication.name} are not in {data_folder()}.")
        with _locked(on_download):
            if not _is_whole(publication, folder):  # The run that we waited for may have made it.
                _convert(publication, _fetch_all(publication, on_download), folder, on_download)
    except NotFetched:
        for whole in (each for each in earlier if _is_whole(publication, each)):
            return whole
        raise
    return folder


def published_files(publication: Publication, on_download: OnDownload) -> dict[str, Path]:
    """The files themselves, by name."""
    with _locked(on_download):
        return _fetch_all(publication, on_download)


def revised_files(folder: Path) -> list[str]:
    """The files behind some tidy tables whose checksums we did not know."""
    return json.loads((folder / _RECORD).read_bytes())["revised"]


@contextlib.contextmanager
def _locked(on_download: OnDownload) -> Iterator[None]:
    """Keep other runs out. The system frees the lock however this process ends."""
    folder = data_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / ".lock")
        try:
            held = lock.acquire(blocking=False)
        except filelock.Timeout:
            on_download("Waiting for another command that is downloading", 0, 0)
            held = lock.acquire()
        with held:
            yield
    except OSError as error:
        raise InputError(
            f"Downloads cannot be kept in {folder}: {error.strerror or error}. If the disk is "
            "full, free some space. Or set JAXDEMOG_DATA to another folder, and put any files "
            "that you already have there by hand."
        ) from None


def _fetch_all(publication: Publication, on_download: OnDownload) -> dict[str, Path]:
    from ._fetch import fetch  # Its libraries are slow to load, and seldom needed.

    return {file.name: fetch(file, data_folder(), on_download) for file in publication.files}


def _convert(
    publication: Publication, paths: dict[str, Path], folder: Path, on_download: OnDownload
) -> None:
    on_download(f"Converting {publication.name} to tidy tables", 0, 0)
    draft, digests = folder.with_name(".draft"), {}
    shutil.rmtree(draft, ignore_errors=True)
    try:
        for key, table in publication.convert(paths):
            parts = (
                {f"{key}.csv": table}
                if key == "countries"
                else {
                    f"{code:03d}/{key}.csv": rows.drop(columns="code")
                    for code, rows in table.groupby("code")
                }
            )
            for name, rows in parts.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                rows.to_csv(draft / name, index=False, float_format="%.12g", lineterminator="\n")
                digests[name] = checksum(draft / name)
        record = {
            "sizes": {name: path.stat().st_size for name, path in paths.items()},
            "revised": [f.name for f in publication.files if checksum(paths[f.name]) != f.sha256],
            "sha256": digests,
        }
        draft.mkdir(parents=True, exist_ok=True)
        (draft / _RECORD).write_text(json.dumps(record), encoding="utf-8")
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _is_whole(publication: Publication, folder: Path) -> bool:
    """Whether the tables are as we wrote them, from files that nobody has replaced since."""
    revisable = [data_folder() / file.name for file in publication.files if not file.pinned]
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        return all(
            path.stat().st_size == record["sizes"][path.name]
            for path in filter(Path.exists, revisable)
        ) and all(checksum(folder / name) == digest for name, digest in record["sha256"].items())
    except (OSError, ValueError, LookupError, TypeError):
        return False
