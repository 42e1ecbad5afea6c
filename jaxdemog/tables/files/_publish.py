"""Putting a folder of results in place without harming what is there.

Results are written to a hidden staging folder. A new folder is then one rename. In an existing
folder, files are exchanged under a journal: until the journal is removed, the exchange can be
undone, by this run if it fails or by the next if it is killed.
"""

import contextlib
import itertools
import json
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from jaxdemog._errors import InputError
from jaxdemog._runtime.digest import checksum
from jaxdemog.tables.files._write import FileInUse, replace, write_file

_MANIFEST = ".jaxdemog-files.json"
_EXCHANGE = ".jaxdemog-exchange"
_STAGING = ".jaxdemog-staging-"
_JOURNAL = "journal.json"
_ABANDONED_AFTER_SECONDS = 7 * 24 * 3600


def check_destination(folder: str | os.PathLike[str], names: Iterable[str] = ()) -> None:
    """Refuse now a folder that `publish` would refuse later.

    Args:
        folder: Where the results will go. It need not exist.
        names: The files to be written, relative to the folder.
    """
    folder = Path(folder)
    with _explained(folder):
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise InputError(f"Results cannot go in {folder}: {nearest} is not a folder.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"Results cannot go in {folder}: {nearest} is not writable.")
        _undo_exchange(folder)
        ours = _manifest(folder)
        for name in names:
            path = folder / name
            replaceable = name in ours and not path.is_dir()
            blocked = any((folder / above).is_file() for above in PurePosixPath(name).parents)
            if blocked or (os.path.lexists(path) and not replaceable):
                raise InputError(
                    f"{path} would overwrite something that jaxdemog did not write. "
                    "Move it, or choose another folder."
                )


@contextlib.contextmanager
def publish(
    folder: str | os.PathLike[str], *, keep_earlier: bool = False, separable: bool = False
) -> Iterator[Path]:
    """Yield an empty folder whose files move into `folder` if the block succeeds.

    Args:
        folder: Where the results go. Files that we did not write there are never touched.
        keep_earlier: Add to the earlier result. Otherwise its other files are removed.
        separable: Whether each file makes sense alone. One whose place another program holds is
            then written beside it, as `summary.new.csv`.

    Raises:
        FileInUse: If another program holds a file. Nothing is lost, and the message says where the
            new results are.
    """
    folder = Path(folder)
    check_destination(folder)
    with _explained(folder):
        home = folder if folder.is_dir() else folder.absolute().parent
        _sweep(home)
        staging = home / f"{_STAGING}{secrets.token_hex(6)}"
        staging.mkdir(parents=True)
    try:
        yield staging
        with _explained(folder):
            _move_in(staging, folder, keep_earlier, separable)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def as_published(folder: Path, name: str) -> Path:
    """Where a file of a folder's last whole result is, even if an exchange is half done."""
    set_aside = folder / _EXCHANGE / "earlier" / name
    is_unfinished = (folder / _EXCHANGE / _JOURNAL).is_file()
    return set_aside if is_unfinished and set_aside.is_file() else folder / name


def _move_in(staging: Path, folder: Path, keep_earlier: bool, separable: bool) -> None:
    held: list[str] = []
    while name := _try_to_move_in(staging, folder, keep_earlier, held):
        if not separable or name in held:
            raise _set_aside(staging, folder, name)
        held.append(name)
        if (staging / name).exists():
            (staging / name).rename(staging / _beside(name))
    if held:
        raise FileInUse(
            " ".join(
                f"{folder / name} is open in another program, so it is out of date."
                + f" See {_beside(name)}." * (folder / _beside(name)).exists()
                for name in held
            )
        )


def _beside(name: str) -> PurePosixPath:
    return PurePosixPath(name).with_suffix(f".new{PurePosixPath(name).suffix}")


def _set_aside(staging: Path, folder: Path, held: str) -> FileInUse:
    """Keep the new results whole, in a folder of their own."""
    names = (f"new-results-{number}".removesuffix("-1") for number in itertools.count(1))
    aside = next(folder / name for name in names if not os.path.lexists(folder / name))
    write_file(staging / _MANIFEST, json.dumps(_digests(staging), indent=1))
    replace(staging, aside)
    return FileInUse(
        f"{folder / held} is open in another program, so the earlier results were left as they "
        f"were. The new ones are in {aside}."
    )


def _digests(staging: Path) -> dict[str, str]:
    return {
        path.relative_to(staging).as_posix(): _digest(path)
        for path in sorted(staging.rglob("*"))
        if path.is_file() and path != staging / _MANIFEST
    }


def _try_to_move_in(staging: Path, folder: Path, keep_earlier: bool, held: list[str]) -> str | None:
    """Move every file in, or move none and return the name of one that is in use."""
    new = _digests(staging)
    check_destination(folder, new)
    earlier = _manifest(folder)
    kept = {name: digest for name, digest in earlier.items() if keep_earlier or name in held}
    write_file(staging / _MANIFEST, json.dumps(kept | new, indent=1))
    if not folder.exists():
        replace(staging, folder)
        return None
    # A file that its owner has edited since is no longer ours to remove.
    stale = [
        name
        for name, digest in earlier.items()
        if name not in kept and name not in new and _digest(folder / name) == digest
    ]
    try:
        return _exchange(staging, folder, [*new, _MANIFEST], stale)
    finally:
        _undo_exchange(folder)


def _exchange(staging: Path, folder: Path, new: list[str], stale: list[str]) -> str | None:
    exchange = folder / _EXCHANGE
    exchange.mkdir()
    added = [name for name in new if not os.path.lexists(folder / name)]
    write_file(exchange / _JOURNAL, json.dumps(added))
    # Everything old leaves before anything new arrives, so two results are never mixed.
    for name in [*new, *stale]:
        if name not in added:
            try:
                _move(folder / name, exchange / "earlier" / name)
            except PermissionError:
                return name
    for name in new:
        _move(staging / name, folder / name)
    (exchange / _JOURNAL).unlink()
    return None


def _undo_exchange(folder: Path) -> None:
    """Put the earlier result back if an exchange did not finish, and clear up."""
    exchange = folder / _EXCHANGE
    if (exchange / _JOURNAL).is_file():
        for name in filter(_is_inside, json.loads((exchange / _JOURNAL).read_bytes())):
            (folder / name).unlink(missing_ok=True)
        earlier = exchange / "earlier"
        for path in [path for path in earlier.rglob("*") if not path.is_dir()]:
            _move(path, folder / path.relative_to(earlier))
    shutil.rmtree(exchange, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    replace(source, target)


def _manifest(folder: Path) -> dict[str, str]:
    """The digest of each file that we wrote in a folder."""
    try:
        listed = dict(json.loads((folder / _MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
    return {name: digest for name, digest in listed.items() if _is_inside(name)}


def _is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


def _digest(path: Path) -> str:
    with contextlib.suppress(PermissionError):  # Some programs let no other read what they hold.
        return checksum(path) if path.is_file() else ""
    return ""


def _sweep(home: Path) -> None:
    """Remove the staging folders of runs that were killed long ago."""
    for staging in home.glob(f"{_STAGING}*"):
        with contextlib.suppress(OSError):
            if time.time() - staging.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(staging)


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Results cannot go in {folder}: {error.strerror}.") from error
