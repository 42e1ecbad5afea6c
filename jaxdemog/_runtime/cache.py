"""Compiled programs, kept on disk from one run to the next.

JAX neither writes its entries atomically nor replaces a damaged one. Its own limit on size makes
every write fail in a folder that was filled without it. So we look after the folder ourselves.
"""

import contextlib
import importlib
import json
import os
import sys
import zlib
from pathlib import Path
from typing import Any

import platformdirs

_TRACES = "jaxdemog-traces"
_CHECKED = "jaxdemog-checked.json"
_MOST_BYTES = 2**30
_ZSTD_MARK = b"\x28\xb5\x2f\xfd"


def enable_cache() -> None:
    """Keep compiled programs in `JAX_COMPILATION_CACHE_DIR`, or else in the user's cache folder.

    This changes JAX's settings for the whole process, so the commands call it and the library
    does not. It removes damaged programs, and the least recently used beyond 1 GB. A folder that
    cannot be written leaves the cache off, and an address such as `gs://...` is left to JAX.
    """
    chosen = _setting("jax_compilation_cache_dir")
    if not _is_remote(chosen):
        folder = Path(chosen.removeprefix("file://") if chosen else _user_cache())
        try:
            (folder / _TRACES).mkdir(parents=True, exist_ok=True)
        except OSError:
            return
        if not os.access(folder, os.W_OK):
            return
        _repair(folder)
        # A folder that the user named may hold other people's programs too.
        _trim(folder, "*-cache" if folder == _user_cache() else "*jaxdemog*-cache")
        if int(_setting("jax_compilation_cache_max_size") or 0) > 0:
            _add_times_of_use(folder)
        _set("jax_compilation_cache_dir", str(folder))
    _set("jax_persistent_cache_min_compile_time_secs", 0)


def traces_folder() -> Path | None:
    """Where traced programs are kept, if `enable_cache` has set it up."""
    import jax

    folder = jax.config.values["jax_compilation_cache_dir"]
    enabled = jax.config.values["jax_enable_compilation_cache"]
    if folder and enabled and not _is_remote(folder) and Path(folder, _TRACES).is_dir():
        return Path(folder, _TRACES)
    return None


def _setting(name: str) -> Any:
    """Until JAX is loaded, which a command may never need, its settings are the environment's."""
    jax = sys.modules.get("jax")
    return jax.config.values[name] if jax else os.environ.get(name.upper())


def _set(name: str, value: str | int) -> None:
    if jax := sys.modules.get("jax"):
        jax.config.update(name, value)
    else:
        os.environ[name.upper()] = str(value)


def _is_remote(folder: str | None) -> bool:
    return folder is not None and "://" in folder.removeprefix("file://")


def _user_cache() -> Path:
    # platformdirs reads XDG_CACHE_HOME on Linux alone.
    if home := os.environ.get("XDG_CACHE_HOME"):
        return Path(home, "jaxdemog")
    return platformdirs.user_cache_path("jaxdemog")


def _repair(folder: Path) -> None:
    """Remove programs that were cut short. Each is unpacked once, unless it changes."""
    try:
        earlier = dict(json.loads((folder / _CHECKED).read_bytes()))
    except (OSError, ValueError, TypeError):
        earlier = {}
    checked = {}
    for path, status in _files(folder, "*-cache").items():
        state = [status.st_size, status.st_mtime_ns]
        with contextlib.suppress(OSError):
            if earlier.get(path.name) == state or _unpacks(path.read_bytes()):
                checked[path.name] = state
            else:
                _remove(path)
    if checked != earlier:
        with contextlib.suppress(OSError):
            (folder / _CHECKED).write_text(json.dumps(checked), encoding="utf-8")


def _unpacks(packed: bytes) -> bool:
    """JAX packs with Zstandard where it finds a library for it, and otherwise with zlib."""
    for name in ("compression.zstd", "zstandard") if packed.startswith(_ZSTD_MARK) else ("zlib",):
        with contextlib.suppress(ImportError):
            library = importlib.import_module(name)
            try:
                library.decompress(packed)
            except getattr(library, "ZstdError", zlib.error):
                return False
            break
    return True


def _trim(folder: Path, programs: str) -> None:
    files = _files(folder, programs) | _files(folder / _TRACES, "*")
    size = sum(status.st_size for status in files.values())
    for path in sorted(files, key=lambda path: max(files[path].st_atime, files[path].st_mtime)):
        if size <= _MOST_BYTES:
            break
        size -= files[path].st_size
        _remove(path)


def _add_times_of_use(folder: Path) -> None:
    """Under its own limit, JAX needs the time of each program's last use in a file beside it."""
    for path, status in _files(folder, "*-cache").items():
        with contextlib.suppress(OSError), _time_of_use(path).open("xb") as stream:
            stream.write(status.st_mtime_ns.to_bytes(8, "little"))


def _time_of_use(program: Path) -> Path:
    return program.with_name(f"{program.name.removesuffix('-cache')}-atime")


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
        _time_of_use(path).unlink()


def _files(folder: Path, pattern: str) -> dict[Path, os.stat_result]:
    found = {}
    for path in folder.glob(pattern):
        with contextlib.suppress(OSError):  # Another process may be clearing up too.
            found[path] = path.stat()
    return found
