import jax
import numpy as np
import pytest

import jaxdemog as jd
from jaxdemog._runtime import program as _program
from jaxdemog._runtime.program import Program
from jaxdemog.splines import Independent


@pytest.fixture
def traces(tmp_path, monkeypatch):
    monkeypatch.setattr(_program, "traces_folder", lambda: tmp_path)
    _program._jit.cache_clear()
    return tmp_path


def in_a_new_run(precision, x):
    _program._jit.cache_clear()
    return Program(Independent.quadratic_form, Independent(3, np.array(precision)))(x)


def test_a_stored_trace_serves_other_data_without_tracing(traces, monkeypatch):
    assert in_a_new_run(2.0, np.ones(3)) == 6
    assert len(list(traces.iterdir())) == 1
    monkeypatch.setattr(_program, "_trace", None)
    assert in_a_new_run(5.0, 2 * np.ones(3)) == 60


def test_a_damaged_trace_is_made_again(traces):
    in_a_new_run(2.0, np.ones(3))
    (path,) = traces.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    assert in_a_new_run(2.0, np.ones(3)) == 6


def test_code_from_outside_the_package_is_never_stored(traces):
    class Doubled(Independent):
        def multiply(self, x):
            return 2 * x

    assert Program(Independent.quadratic_form, Doubled(3))(np.ones(3)) == 6
    assert Program(lambda weight, x: weight @ x, np.ones(3))(np.ones(3)) == 3
    assert not list(traces.iterdir())


def test_an_unusable_cache_folder_is_no_error(tmp_path):
    (tmp_path / "file").touch()
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "file"))
    try:
        jd.enable_cache()
        assert _program.traces_folder() is None
    finally:
        jax.config.update("jax_compilation_cache_dir", before)
