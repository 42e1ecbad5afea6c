"""Compiled programs, kept on disk from one run to the next."""

import os
from pathlib import Path

import jax
import platformdirs

_TRACES = "jaxdemog-traces"


def enable_cache() -> None:
    """Keep compiled programs in `JAX_COMPILATION_CACHE_DIR`, or else in the user's cache folder.

    This changes JAX's settings for the whole process, so the commands call it and the library
    does not. A folder that cannot be written leaves the cache off.
    """
    folder = Path(jax.config.values["jax_compilation_cache_dir"] or _user_cache())
    try:
        (folder / _TRACES).mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def traces_folder() -> Path | None:
    """Where traced programs are kept, if `enable_cache` has set it up."""
    folder = jax.config.values["jax_compilation_cache_dir"]
    enabled = jax.config.values["jax_enable_compilation_cache"]
    if folder and enabled and Path(folder, _TRACES).is_dir():
        return Path(folder, _TRACES)
    return None


def _user_cache() -> Path:
    # platformdirs reads XDG_CACHE_HOME on Linux alone.
    if home := os.environ.get("XDG_CACHE_HOME"):
        return Path(home, "jaxdemog")
    return platformdirs.user_cache_path("jaxdemog")
