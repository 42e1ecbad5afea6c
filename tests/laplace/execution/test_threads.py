import threading

import jax.numpy as jnp
import pytest

from jaxdemog.laplace.execution._threads import has_spare_core, map_on_two_threads


def test_both_threads_work_in_float64_and_the_results_keep_their_order():
    together = threading.Barrier(2, timeout=60)

    def third(item):
        together.wait()
        return float(jnp.asarray(item / 3))

    assert map_on_two_threads(third, range(6)) == [item / 3 for item in range(6)]


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_on_either_thread_is_raised(in_caller):
    caller, together = threading.current_thread(), threading.Barrier(2, timeout=60)

    def fail(item):
        together.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise ArithmeticError(item)

    with pytest.raises(ArithmeticError):
        map_on_two_threads(fail, range(2))


def test_a_worker_that_is_limited_to_one_thread_has_no_core_to_spare(monkeypatch):
    monkeypatch.setenv("PJRT_NPROC", "1")
    assert not has_spare_core()
