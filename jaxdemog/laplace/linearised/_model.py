"""`LinearisedLaplace`, and the checks of what it is given."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, get_args

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError, did_you_mean
from ..._runtime.arrays import PyTree
from ..._runtime.precision import require_float64
from ..._runtime.process import release_free_memory
from .._fit import FitError, Uncertainty
from ..execution import is_in_lockstep
from ..hessian import one_blas_thread
from ..problem import Layout, freeze
from ..search import Step
from ._device import Task, run_on_device
from ._iteration import MAX_STEPS, Iteration
from ._parts import Block, ErrorPart, LatentPart, check_prior
from ._predictor import Predictor, RowFunction, count_rows
from ._result import Binding, LinearisedFit, conclude
from ._structure import Structure

# With more, BLAS gains from threads of its own, and freed matrices leave large holes in the heap.
_MANY_ROWS = 1400


class LinearisedLaplace:
    """A model in which each row observes a predictor h(u) of normal latents, with normal errors.

    It is fitted by linearising h, estimating the parts' standard deviations in that linear model,
    and moving u to its mode, until both rest. This is the Laplace approximation of the linearised
    model, as in inlabru. It is exact where h is linear, and it cannot collapse. Time grows as the
    cube of the number of rows and memory as its square, so it suits up to a few thousand.

    Args:
        predictor: A JAX function of (latent, row, data) that gives the number h for one row.
            `latent` is a dict with an array for each part.
        latents: The latent parts, by name.
    """

    def __init__(self, predictor: RowFunction, latents: Mapping[str, LatentPart]) -> None:
        if not latents:
            raise InputError("A linearised model needs at least one latent part.")
        for name, part in latents.items():
            check_prior(name, part)
        self._predictor = predictor
        self._latents = dict(sorted(latents.items()))  # As JAX orders a dict's leaves.

    def fit(
        self,
        observed: ArrayLike,
        rows: PyTree,
        data: PyTree = None,
        *,
        errors: Mapping[str, ErrorPart] | None = None,
        variance: ArrayLike = 0.0,
        hyper_start: Mapping[str, float] | None = None,
        latent_start: Mapping[str, ArrayLike] | None = None,
        optimise: bool = True,
        uncertainty: Uncertainty = "full",
        average_variances: bool = False,
        max_steps: int = MAX_STEPS,
        on_step: Callable[[Step], None] | None = None,
        throw: bool = True,
    ) -> LinearisedFit:
        """Estimate the standard deviations, and find the mode of the latents.

        Args:
            observed: A number for each row, or NaN for a row that is only to be predicted.
            rows: A pytree of arrays with a leading axis of rows. The predictor gets one slice.
            data: A pytree that the predictor gets whole.
            errors: The error parts, by name.
            variance: A known variance of each row's error, beside those parts.
            hyper_start: Start values of any `log_sd_NAME`, in place of the log of the part's `sd`.
            latent_start: Start values of any latent parts, in place of zeros.
            optimise: If false, hold the standard deviations at their start values.
            uncertainty: "conditional" treats them as known; "none" gives no standard errors.
            average_variances: With "full", average the errors over the uncertain standard
                deviations. By default they are taken at their mode, as in TMB, and limits are
                then too narrow where the data say little about some of them.
            max_steps: The most linearisations after the first.
            on_step: Called after each linearisation.
            throw: Whether a fit that fails raises `FitError`, or is returned.
        """
        require_float64()
        if uncertainty not in get_args(Uncertainty):
            raise InputError(f"uncertainty is one of {get_args(Uncertainty)}, not {uncertainty!r}.")
        rows, errors = jax.tree.map(np.asarray, rows), dict(errors or {})
        structure = self._structure(observed, count_rows(rows), errors, variance)
        zeros = {name: np.zeros(part.shape) for name, part in self._latents.items()}
        function = freeze(self._predictor, zeros, jax.tree.map(lambda each: each[0], rows), data)
        predictor = Predictor(function, data, Layout.of(zeros))
        binding = Binding(predictor, rows, (*self._latents, *errors))
        latent = _started("latent_start", zeros, latent_start)
        hyper = _started("hyper_start", binding.hyper(structure.centre), hyper_start)
        u, theta = np.asarray(predictor.layout.flatten(latent)), np.array([*hyper.values()])

        options: dict[str, Any] = {"optimise": optimise, "max_steps": max_steps}
        is_large = structure.count > _MANY_ROWS
        tidy = release_free_memory if is_large else lambda: None

        def after_step(step: Step) -> None:
            tidy()
            if on_step is not None:
                on_step(step)

        options["on_step"] = after_step
        with contextlib.nullcontext() if is_large else one_blas_thread():
            if not np.isfinite(np.trace(structure.factor(theta))):
                raise InputError(
                    "The covariance of the errors is not positive definite. Give every row a "
                    "variance, or an error part of its own."
                )
            # On the CPU, LAPACK takes any number of rows, where XLA would compile each anew.
            if is_in_lockstep() or jax.default_backend() != "cpu":
                seen = jax.tree.map(lambda leaf: leaf[structure.seen], rows)
                outcome = run_on_device(Task(predictor.bound, seen, structure, u, theta), **options)
            else:
                linearise = binding.linearise_at(structure.seen)
                outcome = Iteration(structure, linearise, **options).run(u, theta)
            tidy()
            fit = conclude(binding, outcome, uncertainty, average_variances)
            tidy()
        if throw and not fit.status.succeeded:
            raise FitError(fit)
        return fit

    def _structure(
        self, observed: ArrayLike, count: int, errors: dict[str, ErrorPart], variance: ArrayLike
    ) -> Structure:
        observed, variance = np.asarray(observed, np.float64), np.asarray(variance, np.float64)
        if observed.shape != (count,) or variance.shape not in ((), (count,)):
            raise InputError(
                f"There are {count} rows, but observed has the shape {observed.shape} and "
                f"variance {variance.shape}."
            )
        if np.isinf(observed).any() or np.isnan(observed).all():
            raise InputError("observed needs at least one number, and none that is infinite.")
        if not (np.isfinite(variance) & (variance >= 0)).all():
            raise InputError("variance must be finite, and at least 0.")
        for name, part in errors.items():
            check_prior(name, part)
            if name in self._latents:
                raise InputError(f"{name!r} names both a latent part and an error part.")
        parts: list[LatentPart | ErrorPart] = [*self._latents.values(), *errors.values()]
        return Structure(
            observed=observed,
            variance=np.broadcast_to(variance, count),
            sizes=tuple(int(np.prod(part.shape)) for part in self._latents.values()),
            errors=tuple(Block.of(name, part, count) for name, part in errors.items()),
            centre=np.log([part.sd for part in parts]),
            spread=np.array([part.spread for part in parts], dtype=np.float64),
        )


def _started(
    argument: str, defaults: Mapping[str, np.ndarray], given: Mapping[str, ArrayLike] | None
) -> dict[str, np.ndarray]:
    values = dict(defaults)
    for name, value in (given or {}).items():
        if name not in defaults:
            raise InputError(f"{argument} has no place for {name!r}.{did_you_mean(name, defaults)}")
        values[name] = np.asarray(value, dtype=np.float64)
        if values[name].shape != defaults[name].shape or not np.isfinite(values[name]).all():
            raise InputError(
                f"In {argument}, {name} must be finite and of shape {defaults[name].shape}."
            )
    return values
