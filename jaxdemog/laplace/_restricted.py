"""Restricted maximum likelihood: some hyperparameters join the latents, with a flat prior.

The engine then sees the latents followed by those fixed effects, whose old places it holds still.
A `RestrictedFit` puts them back, so that the user meets the pytrees that the model takes.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from .._errors import InputError
from .._runtime.arrays import PyTree, namespace
from ._fit import Fit, Function
from ._fitting import Fitting
from .hessian import DenseHessian
from .problem import Layout, Names, Problem, freeze
from .uncertainty import Delta, evaluate


class _Restriction(eqx.Module):
    """The model's own layouts, and the places among its flat hyperparameters of those that move."""

    latents: Layout = eqx.field(static=True)
    hypers: Layout = eqx.field(static=True)
    moved: tuple[int, ...] = eqx.field(static=True)

    def restore(self, joined: PyTree, hyper: PyTree, held: float | None = None) -> PyTree:
        """The model's (latent, hyper), from the engine's."""
        xp = namespace(joined, hyper)
        sources = np.arange(self.hypers.size)
        sources[list(self.moved)] = self.hypers.size + np.arange(len(self.moved))
        theta = xp.concatenate([self.hypers.flatten(hyper), joined["reml"]])[sources]
        return self.latents.unflatten(joined["latent"], held), self.hypers.unflatten(theta)


class _Restored(eqx.Module):
    """A function of the model's (latent, hyper, ...), as one of the engine's."""

    function: Callable[..., PyTree]
    restriction: _Restriction

    def __call__(self, joined: PyTree, hyper: PyTree, *more: PyTree) -> PyTree:
        return self.function(*self.restriction.restore(joined, hyper), *more)


def restrict(problem: Problem, fitting: Fitting, names: Names) -> tuple[Problem, Fitting]:
    """The problem and its search with the named hyperparameters integrated out, unless fixed."""
    if not isinstance(problem.hessian, DenseHessian) or problem.prior_normaliser is not None:
        raise InputError(
            "reml cannot be used with the staged Hessian or a prior_normaliser. Put the fixed "
            "effects among the latents, with no prior."
        )
    hypers, bounds = problem.hyper_layout, fitting.bounds
    moved = hypers.find(names)
    moved = moved[bounds.movable[moved]]
    for position in moved[np.isfinite([bounds.lower[moved], bounds.upper[moved]]).any(axis=0)]:
        raise InputError(f"reml integrates {hypers.name(int(position))} out, so it has no bounds.")
    restriction = _Restriction(problem.latent_layout, hypers, tuple(moved.tolist()))
    joined = {"latent": fitting.start, "reml": fitting.theta[moved]}
    layout = Layout.of(joined)
    joint = _Restored(problem.neg_log_joint, restriction)
    return (
        dataclasses.replace(problem, neg_log_joint=joint, latent_layout=layout),
        dataclasses.replace(
            fitting, start=layout.to_numpy(joined), bounds=bounds.fixing(moved, fitting.theta)
        ),
    )


def restored(fit: Fit, problem: Problem) -> Fit:
    """A fit of `problem` in its model's own terms. Only one from `restrict` is changed."""
    if not isinstance(problem.neg_log_joint, _Restored):
        return fit
    restriction = problem.neg_log_joint.restriction
    latent, hyper = restriction.restore(fit.latent, fit.hyper)
    errors = restriction.restore(fit.latent_std_error, fit.hyper_std_error, held=np.nan)
    # The restricted likelihood does not depend on the fixed effects, so their gradient is zero.
    fields: dict[str, Any] = {
        **{field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)},
        "latent": latent,
        "hyper": hyper,
        "latent_std_error": errors[0],
        "hyper_std_error": errors[1],
        "parameter_count": fit.parameter_count + len(restriction.moved),
        "reml": tuple(map(restriction.hypers.name, restriction.moved)),
    }
    return RestrictedFit(**fields)


class RestrictedFit(Fit):
    """A `Fit` by REML. Its posterior is over the engine's pytrees, and not the model's."""

    @property
    def hyper_covariance(self) -> np.ndarray:
        return self.covariance(_hyper)

    def sample(self, draws: int, *, seed: int = 0) -> tuple[PyTree, PyTree]:
        return jax.vmap(self._restriction.restore)(*super().sample(draws, seed=seed))

    @property
    def _restriction(self) -> _Restriction:
        joint = self._normal().problem.neg_log_joint
        assert isinstance(joint, _Restored)
        return joint.restriction

    def _delta(self, function: Function) -> tuple[Layout, Delta]:
        posterior = self._normal()
        at, problem = posterior.point, posterior.problem
        function = _Restored(freeze(function, self.latent, self.hyper), self._restriction)
        joined, hyper = (
            problem.latent_layout.unflatten(at.u),
            problem.hyper_layout.unflatten(at.theta),
        )
        layout, values = evaluate(function, joined, hyper)
        return layout, Delta(posterior, function, values)


def _hyper(_: PyTree, hyper: PyTree) -> PyTree:
    return hyper
