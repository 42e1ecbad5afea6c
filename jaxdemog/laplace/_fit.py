"""The result of a fit."""

import dataclasses
import pickle
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Literal, Self, get_args

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._runtime.arrays import PyTree
from ._status import Status
from ._summary import table
from .hessian import one_blas_thread
from .problem import Layout, Problem, freeze
from .search import Step
from .uncertainty import (
    ConsistencyCheck,
    Delta,
    Derived,
    ImportanceCheck,
    IntegratedPosterior,
    OneStepResiduals,
    Posterior,
    Profile,
    ResidualMethod,
    Sequence,
    Simulator,
    Support,
    choose_rule,
    consistency_check,
    corrected_variances,
    evaluate,
    importance_check,
    integrate,
    one_step_residuals,
    profile,
    replicate_gradient,
    std_errors_by_step,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Function = Callable[[PyTree, PyTree], PyTree]
Method = Literal["laplace", "linearised"]
Uncertainty = Literal["full", "conditional", "none"]

_MOST_NODES = 200_000
_WITHOUT_MODEL = dict.fromkeys(["_posterior", "_rows_posterior", "_binding"]) | {
    "_cause": "It was pickled without its model, whose function or data could not be. To keep "
    "them, define the function at the top level of a module."
}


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
            asked for, if there are `flat_hyperparameters` and no others have errors.
        hyper_std_error: NaN where a hyperparameter is flat, or is treated as known.
        latent_std_error: With the uncertainty of the hyperparameters if that is "full".
        flat_hyperparameters: Those along which the objective does not curve upwards.
        collapsed_latents: Those along which the Laplace approximation collapsed.
        history: The steps of the search.
        parameter_count: The hyperparameters that were not fixed, and any profiled latents.
        bounded_hyperparameters: Those that rest on a bound, and so are treated as known.
        reml: The hyperparameters that were integrated out, if the likelihood is the restricted one.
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
    parameter_count: int = dataclasses.field(default=0, kw_only=True)
    bounded_hyperparameters: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)
    reml: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)
    # The flat latents and hyperparameters from which the search began.
    _start: tuple[np.ndarray, np.ndarray] | None = dataclasses.field(
        default=None, kw_only=True, repr=False
    )
    # Where a density that is not finite went wrong, or why a pickled fit has no model.
    _cause: str = dataclasses.field(default="", kw_only=True, repr=False)

    def __getstate__(self) -> dict[str, object]:
        """A model that cannot be pickled, such as a lambda, is left behind. The numbers stay."""
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        try:
            pickle.dumps([state.get(name) for name in _WITHOUT_MODEL])
        except (pickle.PicklingError, AttributeError, TypeError):
            return state | _WITHOUT_MODEL
        return state

    # A fit never changes, and a copy must not lose its model as a pickle can.
    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, _: object) -> Self:
        return self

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
            held = "those directions" if self.uncertainty == "full" else "the hyperparameters"
            sentences.append(
                f"The objective is flat along {', '.join(self.flat_hyperparameters)}, so standard "
                f"errors treat {held} as known."
            )
        if self.bounded_hyperparameters:
            names = ", ".join(self.bounded_hyperparameters)
            sentences.append(f"On a bound, and so without a standard error: {names}.")
        return " ".join(filter(None, [*sentences, self._cause]))

    @property
    def log_likelihood(self) -> float:
        """Minus the objective. It is restricted if the fixed effects are integrated out."""
        return -self.objective

    @property
    def aic(self) -> float:
        """Akaike's criterion, if the joint density has all its constants and no hyperprior."""
        return 2 * (self.objective + self.parameter_count)

    @property
    def hyper_covariance(self) -> np.ndarray:
        """Over the leaves of `hyper` end to end. Zero for those that are treated as known."""
        posterior = self._normal()
        root = posterior.hyper_root[posterior.problem.hyper_layout.sources]
        return root @ root.T

    def summary(self, function: Function | None = None) -> str:
        """The verdict and a table of the hyperparameters, and of what `function` derives."""
        latents = Layout.of(self.latent).size
        remarks = dict.fromkeys(self.flat_hyperparameters, "flat")
        remarks |= dict.fromkeys(self.bounded_hyperparameters, "on its bound")
        method = "REML" if self.reml else self.method
        parts = [
            f"{self.message}\nObjective {self.objective:.6f} ({method}), largest gradient "
            f"{self.max_gradient:.1e}, steps {len(self.history) - 1}, latents {latents:,} "
            f"({self.hessian} Hessian), uncertainty {self.uncertainty}.",
            table("hyperparameter", self.hyper, self.hyper_std_error, remarks),
        ]
        if function is not None:
            parts.append(table("derived", *self.derive(function)))
        return "\n\n".join(parts)

    def __str__(self) -> str:
        return self.summary()

    def derive(self, function: Function, *, bias_correct: bool = False) -> Derived:
        """The delta method for any JAX function of (latent, hyper) that returns a pytree.

        The arrays of an Equinox module are arguments of the compiled programs, and not constants.

        Args:
            function: Of (latent, hyper).
            bias_correct: Give the values of `bias_correct`, and their errors in place of the delta
                method's. That takes two evaluations of the objective for each output.
        """
        layout, delta = self._delta(function)
        if not bias_correct:
            return Derived(
                _unflatten(layout, delta.values), _unflatten(layout, delta.variances() ** 0.5)
            )
        self._require_laplace("Bias correction", integrated=True)
        with one_blas_thread():
            errors = corrected_variances(delta) ** 0.5
        return Derived(_unflatten(layout, delta.corrected()), _unflatten(layout, errors))

    def covariance(self, function: Function) -> np.ndarray:
        """The full covariance that `derive` takes the diagonal of, over the outputs end to end."""
        return self._delta(function)[1].covariance()

    def bias_correct(self, function: Function) -> PyTree:
        """The mean of a function of (latent, hyper) over the latents, as TMB's `bias.correct`."""
        self._require_laplace("Bias correction", integrated=True)
        layout, delta = self._delta(function)
        return _unflatten(layout, delta.corrected())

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

    def profile(self, name: str | Mapping[str, float], *, level: float = 0.95) -> Profile:
        """The profile likelihood of a hyperparameter, or of a linear combination of some.

        Args:
            name: Such as `"log_sd[0]"`, or weights by name, such as `{"b[1]": 1, "b[0]": -1}`.
            level: Of the interval.
        """
        self._require_laplace("A profile")
        posterior = self._normal()
        weights = np.zeros(len(posterior.point.theta))
        for term, weight in (name if isinstance(name, Mapping) else {name: 1.0}).items():
            found = posterior.problem.hyper_layout.find(term)
            if any(posterior.problem.hyper_layout.name(int(i)) in self.reml for i in found):
                self._refuse_reml(f"A profile of {term}")
            if len(found) != 1 or not posterior.bounds.movable[found].all():
                raise InputError(
                    f"A profile is of one number that was estimated, and {term} is not."
                )
            weights[found] += weight
        if not self.converged:
            raise InputError(f"A profile needs a fit that converged. {self.message}")
        if not (np.isfinite(weights).all() and weights.any()):
            raise InputError("The weights of a profile must be finite, and not all zero.")
        if not 0 < level < 1:
            raise InputError(f"level must be between 0 and 1, not {level}.")
        return profile(posterior, weights, level)

    def one_step_residuals(
        self,
        observed: str = "y",
        keep: str = "keep",
        *,
        method: ResidualMethod | None = None,
        discrete: bool = False,
        support: tuple[float, float] | None = None,
        subset: ArrayLike | None = None,
        conditional: ArrayLike = (),
        seed: int = 0,
    ) -> OneStepResiduals:
        """Each observation against its distribution given the earlier ones, as `oneStepPredict`.

        Args:
            observed: The entry of the data, a dictionary, that holds the observations.
            keep: An entry of that shape, by which the model multiplies each one's log density.
            method: "off_mode", the default, matches a normal to the density at the observation.
                "gaussian" matches one at its mode, and "full_gaussian" one to all observations
                together. "generic", the default for counts, integrates or sums the density.
            discrete: Whether the observations are counts. Their residuals are randomised.
            support: Their limits, for "generic". By default counts start at 0; others have none.
            subset: Those to predict, in order, as flat positions or a mask. By default it is all
                whose `keep` is not 0, with the last axis running fastest.
            conditional: Those that are given from the start. Any others are left out.
            seed: Of the randomisation.
        """
        self._require_laplace("One-step prediction", integrated=True)
        method = method or ("generic" if discrete else "off_mode")
        if method not in (methods := get_args(ResidualMethod)):
            raise InputError(f"method must be one of {', '.join(methods)}, not {method!r}.")
        if method != "generic" and (discrete or support is not None):
            raise InputError('Counts, and limits on the observations, need method="generic".')
        posterior = self._normal()
        sequence = Sequence.of(posterior.problem, observed, keep, subset, conditional)
        lower, upper = support or (0 if discrete else -np.inf, np.inf)
        with one_blas_thread():
            limits = Support(float(lower), float(upper), discrete)
            return one_step_residuals(posterior, sequence, method, limits, seed)

    def integrate(self, *, points: int | None = None) -> IntegratedPosterior:
        """The posterior with the hyperparameters integrated out. The joint must hold their prior.

        Args:
            points: Of the Gauss-Hermite rule along each axis. By default it is 21, 13, 7 and 5 for
                one to four hyperparameters, and a central composite design serves for more.
        """
        self._require_laplace("Integration")
        self._refuse_reml("Integration")
        posterior = self._normal()
        varied = posterior.bounds.movable
        if not self.converged:
            raise InputError(f"Integration needs a fit that converged. {self.message}")
        for known in np.flatnonzero(varied & ~posterior.hyper_root.any(axis=1)):
            raise InputError(
                "Integration starts from the standard errors, and "
                f"{posterior.problem.hyper_layout.name(int(known))} has none. Fit with "
                'uncertainty="full", and priors that keep every estimate off its bounds and leave '
                "none flat."
            )
        dimension = int(varied.sum())
        if points is not None and not (points >= 1 and points**dimension <= _MOST_NODES):
            raise InputError(
                f"points must give 1 to {_MOST_NODES:,} nodes, not {points}^{dimension}."
            )
        rule = choose_rule(dimension, points)
        with one_blas_thread():
            mixture = integrate(posterior, rule)
        return IntegratedPosterior(mixture.log_evidence, rule.name, mixture, posterior)

    def check_importance(self, draws: int = 1000, *, seed: int = 0) -> ImportanceCheck:
        """Compare the objective with an estimate of the exact one by importance sampling."""
        self._require_laplace("Importance sampling", integrated=True)
        require_at_least("draws", draws, 4)
        return importance_check(self._normal(), self._exact_problem(), draws, seed)

    def check_consistency(
        self, simulate: Simulator, replicates: int = 100, *, seed: int = 0
    ) -> ConsistencyCheck:
        """Test the approximation on simulated data, as TMB's `checkConsistency`.

        Args:
            simulate: Maps (a NumPy generator, hyper) to new (latent, data) from the model.
            replicates: How many data sets to simulate, at this fit's hyperparameters.
            seed: Of the generator.
        """
        self._refuse_reml("The check of consistency")
        posterior = self._normal()
        require_at_least("replicates", replicates, int(posterior.bounds.movable.sum()) + 2)
        return consistency_check(posterior, simulate, self._replicate, replicates, seed)

    def with_hyper_covariance(self, covariance: np.ndarray) -> "Fit":
        """This fit with a `hyper_covariance` known from before, as TMB's `hessian.fixed`."""
        self._refuse_reml("A covariance from before")
        posterior = self._normal()
        distinct = np.unique(posterior.problem.hyper_layout.sources, return_index=True)[1]
        covariance = np.asarray(covariance)[np.ix_(distinct, distinct)]
        uncertain = np.diagonal(covariance) > 0
        root = np.zeros((len(covariance), uncertain.sum()))
        root[uncertain] = np.linalg.cholesky(covariance[np.ix_(uncertain, uncertain)])
        posterior = dataclasses.replace(posterior, hyper_root=root)
        problem, errors = posterior.problem, posterior.latent_variances() ** 0.5
        return dataclasses.replace(
            self,
            uncertainty="full" if uncertain.any() else "conditional",
            hyper_std_error=_unflatten(problem.hyper_layout, posterior.hyper_std_errors()),
            latent_std_error=jax.device_put(problem.latent_layout.unflatten(errors, held=np.nan)),
            flat_hyperparameters=(),
            _posterior=posterior,
        )

    def _delta(self, function: Function) -> tuple[Layout, Delta]:
        posterior, function = self._normal(), freeze(function, self.latent, self.hyper)
        layout, values = evaluate(function, self.latent, self.hyper)
        return layout, Delta(posterior, function, values)

    def _exact_problem(self) -> Problem:
        """The joint density that the fit approximates."""
        return self._normal().problem

    def _replicate(self, u: np.ndarray, data: PyTree) -> tuple[Problem, np.ndarray]:
        return replicate_gradient(self._normal(), u, data)

    def _require_laplace(self, tool: str, *, integrated: bool = False) -> None:
        if not self._normal().marginal.exact:
            raise InputError(f"{tool} needs the Laplace fit, and this one is linearised.")
        if integrated and self._normal().problem.profiled is not None:
            raise InputError(f"{tool} needs a model without profiled latents.")

    def _refuse_reml(self, tool: str) -> None:
        if self.reml:
            raise InputError(f"{tool} needs a fit without reml.")

    def _normal(self) -> Posterior:
        if self._posterior is None:
            raise ValueError(f"This fit has no mode to approximate around. {self.message}")
        return self._posterior


class FitError(RuntimeError):
    """A fit failed. `fit` holds it as `throw=False` would have returned it."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit.message)
        self.fit = fit

    def __reduce__(self) -> tuple[object, ...]:
        return FitError, (self.fit,)


def errors_by_step(
    fit: Fit, of_steps: Callable[..., PyTree], of_observed: Callable[..., PyTree]
) -> tuple[PyTree, PyTree] | None:
    """`std_errors_by_step` for a fit."""
    return std_errors_by_step(fit._normal(), of_steps, of_observed)


def require_at_least(argument: str, value: int, least: int) -> None:
    if value < least:
        raise InputError(f"{argument} must be at least {least}, not {value}.")


def _unflatten(layout: Layout, vector: np.ndarray) -> PyTree:
    return jax.device_put(layout.unflatten(vector))
