"""The route that a GPU takes, on the CPU."""

import functools
import threading

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import jaxdemog as jd
from jaxdemog.batch import reconstruct_many
from jaxdemog.laplace import in_lockstep
from jaxdemog.laplace.execution import _lockstep
from jaxdemog.laplace.execution._compiled import Compiled
from jaxdemog.laplace.problem._problem import Problem
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import JOINT, build_model
from tests.batch.world import COUNTRIES, world
from tests.countries import small_country


def joint(latent, hyper, counts):
    prior = jnp.exp(hyper) * latent**2 / 2 - hyper / 2
    return jnp.sum(prior + jnp.exp(latent) - counts * latent)


def fit(seed, size=96):
    counts = np.random.default_rng(seed).poisson(np.linspace(0.2, 5, size)).astype(float)
    model = jd.Laplace(joint, np.zeros(size), hessian="dense")
    return model.fit(np.array(0.0), counts, uncertainty="none")


@pytest.fixture
def compilations():
    made = []

    def listen(event, *_, **__):
        made.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield made
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.long
def test_countries_under_vmap_get_their_plain_fits(undisturbed, tmp_path):
    options = {"uncertainty": "none", "report": False, "workers": 1}
    summary = reconstruct_many(world(), tmp_path, together=2, **options).set_index("country")
    expected = undisturbed[1]["objective"][list(COUNTRIES)]
    np.testing.assert_allclose(summary["objective"], expected, atol=1e-6, rtol=0)
    tables = (pd.read_csv(out / "indicators.csv") for out in (tmp_path, undisturbed[0]))
    pd.testing.assert_frame_equal(*tables, rtol=1e-4)
    # The last country has a place to spare beside it, and needs no other program for that.
    assert summary["compilations"]["Cimmeria"] == 0


@pytest.mark.long
def test_the_vmapped_programs_lower_for_cuda_without_the_host(alone, monkeypatch):
    calls, run = {}, Compiled.run

    def record(self, method, *arguments):
        calls[method] = self.problem, arguments
        return run(self, method, *arguments)

    monkeypatch.setattr(Compiled, "run", record)
    jd.reconstruct(alone.inputs, start=alone, uncertainty="none")
    assert set(calls) == {"derivatives", "solve", "expand_and_pull_back", "sensitivity"}
    for method, (problem, arguments) in calls.items():
        arrays, others = eqx.partition([problem] * 2, eqx.is_array)
        leaves, structure = jax.tree.flatten((arrays, [arguments] * 2))

        def flat(*leaves, method=method, structure=structure, others=others):
            arrays, arguments = structure.unflatten(leaves)
            bound = getattr(Problem, method), eqx.combine(arrays, others)
            return jax.tree.leaves(_lockstep.vmapped(bound, arguments))

        text = jax.export.export(jax.jit(flat), platforms=["cuda"])(*leaves).mlir_module()
        assert "callback" not in text
        assert "lapack" not in text


def test_like_fits_share_calls_and_unlike_ones_still_end(monkeypatch):
    sizes, answer = [], _lockstep._answer
    monkeypatch.setattr(_lockstep, "_answer", lambda *a: sizes.append(len(a[0])) or answer(*a))
    fits = [functools.partial(fit, seed) for seed in range(8)] + [functools.partial(fit, 0, 5)]
    together = in_lockstep(fits, width=8)
    assert max(sizes) == 8
    for one, plain in zip(together, fits, strict=True):
        assert one.objective == pytest.approx(plain().objective, abs=1e-8)


def test_batched_factorisations_neither_hang_nor_compile_again(compilations):
    fits = [functools.partial(fit, seed) for seed in range(8)]
    in_lockstep(fits)
    compilations.clear()
    assert all(one.converged for _ in range(5) for one in in_lockstep(fits))
    assert not compilations


def test_200_plain_fits_compile_nothing_and_keep_no_arrays(compilations):
    before = len(jax.live_arrays())
    assert all(fit(seed, size=7).converged for seed in range(200))
    assert not compilations
    assert len(jax.live_arrays()) < before + 200


def test_an_error_in_one_fit_does_not_strand_the_others():
    ended = []
    with pytest.raises(ZeroDivisionError):
        in_lockstep([lambda: 1 / 0, lambda: ended.append(fit(1))], width=8)
    assert ended[0].converged


def test_the_program_for_100_years_is_no_longer_than_for_20():
    def length(last_year):
        inputs = load_inputs(small_country(sources=(), last_year=last_year, census_dates={}))
        model, hyper = (
            build_model(inputs).estimator,
            {h.name: h.start for h in build_model(inputs).hyperparameters},
        )
        problem, u, theta = jd.Laplace(JOINT, model.zero_latents())._bind_all(hyper, model)
        traced = eqx.filter_make_jaxpr(Problem.expand)(problem, u, theta, *np.ones(2, dtype=bool))
        return str(traced[0]).count(" = ")

    assert length(2059) < 1.3 * length(1979)


def test_fits_that_share_a_lock_still_end(monkeypatch):
    monkeypatch.setattr(_lockstep, "_PATIENCE_SECONDS", 0.01)
    lock = threading.Lock()

    def locked():
        with lock:
            return fit(1)

    assert all(one.converged for one in in_lockstep([locked, locked], width=8))


def test_a_fit_compiles_each_of_its_five_programs_once(compilations):
    in_lockstep([functools.partial(fit, 0, size=6)])
    compilations.clear()
    assert in_lockstep([functools.partial(fit, 0, size=11)])[0].converged
    assert len(compilations) == 5


def test_fits_leave_the_threads_of_blas_as_they_found_them():
    fit(0)
    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = threadpoolctl.threadpool_info()
        fit(0)
        in_lockstep([functools.partial(fit, seed) for seed in range(8)])
        assert threadpoolctl.threadpool_info() == before
