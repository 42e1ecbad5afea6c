"""Whole iterations as one program under `vmap`, and large models' ways, against plain fits."""

import functools

import jax
import numpy as np
import pytest

from jaxdemog._runtime.program import split_arrays
from jaxdemog.laplace import ErrorPart, LinearisedLaplace, Status, in_lockstep
from jaxdemog.laplace.linearised import KroneckerSums, _covariances, _device, _kronecker
from jaxdemog.laplace.linearised._kronecker import KroneckerStack
from tests.laplace.linearised.test_linearised import (
    DRIFT,
    ERRORS,
    LATENTS,
    ROWS,
    VARIANCE,
    fitted,
    predictor,
    simulated,
)


def assert_same(fit, plain, atol=1e-7):
    assert fit.status is plain.status
    assert [step.evaluations for step in fit.history] == [s.evaluations for s in plain.history]
    for name in ("objective", "hyper", "latent", "hyper_std_error", "latent_std_error"):
        found, expected = (
            np.hstack([*map(np.ravel, jax.tree.leaves(getattr(each, name)))])
            for each in (fit, plain)
        )
        np.testing.assert_allclose(found, expected, rtol=0, atol=atol, err_msg=name)


def record_programs(monkeypatch):
    """A list that fills with what each program of whole iterations is given."""
    given, program = [], _device.Program
    monkeypatch.setattr(_device, "Program", lambda *a: given.append(a[1]) or program(*a))
    return given


def lowered_for_cuda(bound):
    skeleton, arrays = split_arrays(bound)
    flat = jax.jit(lambda *arrays: jax.tree.leaves(_device.iterate_all(skeleton.filled(arrays))))
    return jax.export.export(flat, platforms=["cuda"])(*arrays).mlir_module()


def unlike_the_others(seed):
    """Each has its own number of rows and of parts. The last has no finite predictor."""
    (observed, design), count = simulated(seed), ROWS - 3 * seed
    observed[seed] = np.nan
    errors = {"drift": ErrorPart(DRIFT[:count, :count], 0.3, spread=seed % 3)}
    errors["noise"] = ErrorPart(np.ones(count), 0.2)
    errors |= {"batch": ERRORS["batch"]} if seed < 2 else {}
    bend = np.float64(np.nan if seed == 7 else 0.1 * seed)
    return LinearisedLaplace(predictor, LATENTS).fit(
        observed[:count], design[:count], bend, errors=errors, variance=VARIANCE, throw=False
    )


def test_eight_models_in_one_program_get_their_plain_fits_without_the_host(monkeypatch):
    fits = [functools.partial(unlike_the_others, seed) for seed in range(8)]
    programs = record_programs(monkeypatch)
    together = in_lockstep(fits)
    assert [fit.status for fit in together] == [*[Status.CONVERGED] * 7, Status.NOT_FINITE]
    for fit, plain in zip(together, fits, strict=True):
        assert_same(fit, plain())
    (bound,) = programs
    text = lowered_for_cuda(bound)
    assert "cusolver" in text
    assert "callback" not in text
    assert "lapack" not in text


def kronecker_parts(groups):
    rng = np.random.default_rng(0)
    rows, weights = 4 + np.arange(len(groups)), rng.uniform(size=(len(groups), 9))
    return {
        f"part_{length}": ErrorPart(
            KroneckerSums(
                DRIFT[:8:length, :8:length], DRIFT[:9, :9] ** length, groups, weights / 5
            ),
            0.2,
            rows=rows,
        )
        for length in (1, 2)
    }


@pytest.mark.parametrize("counts", [(15, 15, 15, 15), (16, 12, 16, 15), (40, 5, 5, 5)])
def test_kronecker_factors_give_the_fit_of_their_whole_matrices(counts, monkeypatch):
    monkeypatch.setattr(_kronecker, "_MOST_PACKED", 0)
    factored = kronecker_parts(np.repeat(np.arange(4), counts))
    whole = {
        name: ErrorPart(np.asarray(part.covariance), part.sd, rows=part.rows)
        for name, part in factored.items()
    }
    observed, design = simulated()
    observed[[0, 20]] = np.nan
    fit, plain = (fitted(observed, design, 0.3, errors=ERRORS | each) for each in (factored, whole))
    stacks = fit._approximation().structure.error_covariances.stacks
    assert any(isinstance(stack, KroneckerStack) for stack in stacks) == (counts[0] < 40)
    assert_same(fit, plain)
    np.testing.assert_allclose(fit.part("part_1"), plain.part("part_1"), atol=1e-7)


def test_stacked_latent_parts_give_the_fit_of_their_columns(monkeypatch):
    plain = fitted(*simulated(), 0.3)
    monkeypatch.setattr(_covariances, "_FEW_COLUMNS", 2)
    fit = fitted(*simulated(), 0.3)
    assert len(fit._approximation().marginal._latents.loose) == 2
    assert_same(fit, plain)
