import os

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import jaxdemog as jd
from jaxdemog._runtime import cache as _cache
from jaxdemog._runtime.program import Program


@pytest.fixture
def folder(tmp_path):
    names = "jax_compilation_cache_dir", "jax_compilation_cache_max_size"
    before = {name: jax.config.values[name] for name in names}
    jax.config.update(names[0], str(tmp_path))
    yield tmp_path
    for name, value in before.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


def new_run(factor=2):
    """JAX's warnings about its cache are errors in these tests."""
    compilation_cache.reset_cache()
    jd.enable_cache()
    assert Program(lambda weights, x: factor * weights @ x, np.ones(3))(np.ones(3)) == 3 * factor


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_program_that_was_cut_short_is_compiled_again_once(folder, kept):
    new_run()
    new_run()
    (path,) = folder.glob("*jaxdemog*-cache")
    whole = path.read_bytes()
    path.write_bytes(whole[: int(kept * len(whole))])
    new_run()
    mended = path.stat()
    assert mended.st_size > 0.9 * len(whole)
    new_run()
    assert path.stat().st_mtime_ns == mended.st_mtime_ns


def test_the_least_recently_used_go_first_and_other_peoples_programs_stay(folder, monkeypatch):
    new_run()
    (program,) = folder.glob("*jaxdemog*-cache")
    names = "jit_theirs-0-cache", "jaxdemog-traces/1", "jit_jaxdemog-2-cache", "jaxdemog-traces/3"
    for age, name in enumerate(names):
        (folder / name).write_bytes(program.read_bytes())
        os.utime(folder / name, (age, age))
    monkeypatch.setattr(_cache, "_MOST_BYTES", 2 * program.stat().st_size)
    monkeypatch.setattr(_cache, "_repair", lambda _: None)  # Its first look is a use.
    jd.enable_cache()
    assert [(folder / name).exists() for name in names] == [True, False, False, True]
    assert program.exists()


def test_a_limit_of_jax_set_later_does_not_stop_writes(folder):
    new_run()
    jax.config.update("jax_compilation_cache_max_size", 10**8)
    new_run(factor=3)
    assert len(list(folder.glob("*jaxdemog*-cache"))) == 2


def test_a_remote_address_is_left_to_jax(folder, monkeypatch):
    monkeypatch.chdir(folder)
    jax.config.update("jax_compilation_cache_dir", "gs://bucket/programs")
    jd.enable_cache()  # Nothing is compiled, so nothing is requested.
    assert jax.config.jax_compilation_cache_dir == "gs://bucket/programs"
    assert _cache.traces_folder() is None
    assert not list(folder.iterdir())
