"""The result of a fit."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

import equinox as eqx
import jax
import numpy as np

from .._arrays import PyTree
from .._errors import InputError
from ._status import Status
from ._summary import table
from .problem import Layout
from .search import Step
from .uncertainty import (
    ConsistencyCheck,
    Delta,
    ImportanceCheck,
    Posterior,
    Profile,
    Simulator,
    consistency_check,
    importance_check,
    profile,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Function = Callable[[PyTree, PyTree], PyTree]
Method = Literal["laplace", "linearised"]
Uncertainty = Literal["full", "conditional", "none"]


class Derived(NamedTuple):
    """A function's value at the estimates, and its standard error: two pytrees of one shape."""

    value: PyTree
    std_error: PyTree


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """An immutable fit. After a failure of the inner solve, its numbers are NaN.

    Attributes:
        status: The verdict.
        method: Whether the objective is the exact Laplace one or the linearised one.
        hessian: The back end for the Hessian that was used: "dense", "sparse" or "staged".
        objective: Minus the log of the approximate marginal likelihood.
        hyper: The estimates.
        latent: The mode at the estimates.
        gradient: The objective's, in the shape of `hyper`.
        uncertainty: What the standard errors include. It is "conditional", though "full" was
            asked for, if there are `flat_hyperparameters`.
        hyper_std_error: NaN where a hyperparameter is treated as known.
        latent_std_error: With the uncertainty of the hyperparameters if that is "full".
        flat_hyperparameters: Those along which the objective does not curve upwards.
        collapsed_latents: Those along which the Laplace approximation collapsed.
        history: The steps of the search.
    """

    status: Status
    method: Method
    hessian: str
    objective: float
    hyper: PyTree
    latent: PyTree = dataclasses.field(repr=False)
    gradient: PyTree = dataclasses.field(repr=False)
    uncertainty: Uncertainty
    hyper_std_error: PyTree
    latent_std_error: PyTree = dataclasses.field(repr=False)
    flat_hyperparameters: tuple[str, ...]
    collapsed_latents: tuple[str, ...]
    history: tuple[Step, ...] = dataclasses.field(repr=False)
    _posterior: Posterior | None = dataclasses.field(repr=False)

    @property
    def converged(self) -> bool:
        return self.status is Status.CONVERGED

    @property
    def max_gradient(self) -> float:
        """The largest size of a gradient entry, among hyperparameters that are free to move."""
        return self.history[-1].max_gradient

    @property
    def message(self) -> str:
        """The verdict in words, with what to try."""
        sentences = [self.status.advice]
        if self.status is Status.COLLAPSED:
            sentences.append(f"The flat direction is along {', '.join(self.collapsed_latents)}.")
        if self.flat_hyperparameters:
            sentences.append(
                f"The objective is flat along {', '.join(self.flat_hyperparameters)}, so standard "
                "errors treat the hyperparameters as known."
            )
        return " ".join(sentences)

    @property
    def hyper_covariance(self) -> np.ndarray:
        """Over the leaves of `hyper` end to end. Zero for those that are treated as known."""
        posterior = self._normal()
        root = posterior.hyper_root[posterior.problem.hyper_layout.sources]
        return root @ root.T

    def summary(self, function: Function | None = None) -> str:
        """The verdict and a table of the hyperparameters, and of what `function` derives."""
        latents = Layout.of(self.latent).size
        parts = [
            f"{self.message}\nObjective {self.objective:.6f} ({self.method}), largest gradient "
            f"{self.max_gradient:.1e}, steps {len(self.history) - 1}, latents {latents:,} "
            f"({self.hessian} Hessian), uncertainty {self.uncertainty}.",
            table("hyperparameter", self.hyper, self.hyper_std_error),
        ]
        if function is not None:
            parts.append(table("derived", *self.derive(function)))
        return "\n\n".join(parts)

    def __str__(self) -> str:
        return self.summary()

    def derive(self, function: Function) -> Derived:
        """The delta method for any JAX function of (latent, hyper) that returns a pytree.

        The arrays of an Equinox module are arguments of the compiled programs, and not constants.
        """
        value, delta = self._delta(function)
        return Derived(value, _unflatten(Layout.of(value), np.sqrt(delta.variances())))

    def covariance(self, function: Function) -> np.ndarray:
        """The full covariance that `derive` takes the diagonal of, over the outputs end to end."""
        return self._delta(function)[1].covariance()

    def bias_correct(self, function: Function) -> PyTree:
        """The mean of a function of (latent, hyper) over the latents, as TMB's `bias.correct`."""
        self._require_laplace("Bias correction", integrated=True)
        value, delta = self._delta(function)
        return _unflatten(Layout.of(value), delta.corrected())

    def joint_precision(self) -> "csr_array":
        """Over the latents, then the hyperparameters that have a standard error, end to end."""
        return self._normal().joint_precision()

    def sample(self, draws: int, *, seed: int = 0) -> tuple[PyTree, PyTree]:
        """Joint draws of (latent, hyper), with a leading axis of draws on every leaf."""
        posterior = self._normal()
        normals = np.random.default_rng(seed).standard_normal((draws, posterior.dimension))
        latent, hyper = posterior.deviations(normals)
        return (
            _unflatten(posterior.problem.latent_layout, posterior.point.u + latent),
            _unflatten(posterior.problem.hyper_layout, posterior.point.theta + hyper),
        )

    def profile(self, name: str, *, level: float = 0.95) -> Profile:
        """The profile likelihood of the hyperparameter so named, such as `log_sd[0]`."""
        self._require_laplace("A profile")
        posterior = self._normal()
        found = posterior.problem.hyper_layout.find(name)
        if not self.converged:
            raise InputError(f"A profile needs a fit that converged. {self.message}")
        if len(found) != 1 or not posterior.bounds.movable[found].all():
            raise InputError(f"A profile is of one number that was estimated, and {name} is not.")
        if not 0 < level < 1:
            raise InputError(f"level must be between 0 and 1, not {level}.")
        return profile(posterior, int(found[0]), level)

    def check_importance(self, draws: int = 1000, *, seed: int = 0) -> ImportanceCheck:
        """Compare the objective with an estimate of the exact one by importance sampling."""
        self._require_laplace("Importance sampling", integrated=True)
        _require_at_least("draws", draws, 4)
        return importance_check(self._normal(), draws, seed)

    def check_consistency(
        self, simulate: Simulator, replicates: int = 100, *, seed: int = 0
    ) -> ConsistencyCheck:
        """Test the approximation on simulated data, as TMB's `checkConsistency`.

        Args:
            simulate: Maps (a NumPy generator, hyper) to new (latent, data) from the model.
            replicates: How many data sets to simulate, at this fit's hyperparameters.
            seed: Of the generator.
        """
        posterior = self._normal()
        _require_at_least("replicates", replicates, int(posterior.bounds.movable.sum()) + 2)
        return consistency_check(posterior, simulate, replicates, seed)

    def with_hyper_covariance(self, covariance: np.ndarray) -> "Fit":
        """This fit with a `hyper_covariance` known from before, as TMB's `hessian.fixed`."""
        posterior = self._normal()
        distinct = np.unique(posterior.problem.hyper_layout.sources, return_index=True)[1]
        covariance = np.asarray(covariance)[np.ix_(distinct, distinct)]
        uncertain = np.diagonal(covariance) > 0
        root = np.zeros((len(covariance), uncertain.sum()))
        root[uncertain] = np.linalg.cholesky(covariance[np.ix_(uncertain, uncertain)])
        posterior = dataclasses.replace(posterior, hyper_root=root)
        problem = posterior.problem
        return dataclasses.replace(
            self,
            uncertainty="full" if uncertain.any() else "conditional",
            hyper_std_error=_unflatten(problem.hyper_layout, posterior.hyper_std_errors()),
            latent_std_error=_unflatten(problem.latent_layout, posterior.latent_variances() ** 0.5),
            flat_hyperparameters=(),
            _posterior=posterior,
        )

    def _delta(self, function: Function) -> tuple[PyTree, Delta]:
        posterior = self._normal()
        value = _evaluate(function, self.latent, self.hyper)
        return value, Delta(posterior, function, Layout.of(value).to_numpy(value))

    def _require_laplace(self, tool: str, *, integrated: bool = False) -> None:
        if self.method != "laplace":
            raise InputError(f"{tool} needs the Laplace fit, and this one is linearised.")
        if integrated and self._normal().problem.profiled is not None:
            raise InputError(f"{tool} needs a model without profiled latents.")

    def _normal(self) -> Posterior:
        if self._posterior is None:
            raise ValueError(f"This fit has no mode to approximate around. {self.message}")
        return self._posterior


class FitError(RuntimeError):
    """A fit failed. `fit` holds it as `throw=False` would have returned it."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit.message)
        self.fit = fit


@eqx.filter_jit
def _evaluate(function: Function, latent: PyTree, hyper: PyTree) -> PyTree:
    return jax.tree.map(jax.numpy.asarray, function(latent, hyper))


def _require_at_least(argument: str, value: int, least: int) -> None:
    if value < least:
        raise InputError(f"{argument} must be at least {least}, not {value}.")


def _unflatten(layout: Layout, vector: np.ndarray) -> PyTree:
    return jax.device_put(layout.unflatten(vector))
