"""The result of a linearised fit."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from ..._errors import InputError, did_you_mean
from ..._runtime.arrays import PyTree
from ..._runtime.program import Program
from .._fit import Derived, Fit, Function, Uncertainty
from .._laplace import Laplace
from ..execution import map_on_spare_core
from ..problem import Layout, Problem, freeze, pack
from ..uncertainty import Posterior
from ._curvature import hessian
from ._density import density_data, exact_density, linearised_density
from ._iteration import MAX_STEPS, Iteration, Outcome
from ._posterior import RowPosterior
from ._predictor import Linearisation, Predictor
from ._structure import Structure

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Directions go through a derived function in chunks that stay within the processor's cache.
_CHUNK = 32
_DEVIATIONS_AT_ONCE = 256
# A log standard deviation with less curvature has a standard error above 1,000.
_FLAT = 1e-6
_ALONG_FLAT_DIRECTION = 0.3


class Binding(NamedTuple):
    """What ties flat vectors to the user's names and rows. `parts` is in the order of theta."""

    predictor: Predictor
    rows: PyTree
    parts: tuple[str, ...]

    @property
    def hyper_names(self) -> list[str]:
        return [f"log_sd_{name}" for name in self.parts]

    @property
    def sorting(self) -> np.ndarray:
        """From the order of theta to that of the leaves of `hyper`."""
        return np.argsort(self.hyper_names)

    def hyper(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.hyper_names, np.moveaxis(theta, -1, 0), strict=True))

    def linearise_at(self, kept: np.ndarray) -> Callable[[np.ndarray], Linearisation]:
        """The linearisation of the rows that a mask keeps, as a function of u."""
        rows = jax.tree.map(lambda leaf: leaf[kept], self.rows)
        return functools.partial(self.predictor.linearise, rows=rows)

    def trees(self, u: np.ndarray, theta: np.ndarray) -> tuple[PyTree, PyTree]:
        return self.predictor.layout.unflatten(u), self.hyper(theta)


@dataclasses.dataclass(frozen=True, eq=False)
class LinearisedFit(Fit):
    """A `Fit` that also gives the posterior of each part, and predictions for rows.

    `latent` is a dict by part, and `hyper` has `log_sd_NAME` for every part. `hessian` is "rows".
    Profiles, integration, one-step residuals and bias correction are of the linearised model. The
    two checks compare it with the model itself, and a simulator gives (latent, observed).
    """

    _binding: Binding = dataclasses.field(repr=False)
    _rows_posterior: RowPosterior | None = dataclasses.field(repr=False)

    def predict(self, rows: PyTree = None, weights: ArrayLike | None = None) -> Derived:
        """The predictor, without any error part, at new rows or by default at the fit's own.

        Args:
            rows: As for `LinearisedLaplace.fit`.
            weights: `[quantities, rows]`, to get these sums of rows in place of each row.
        """
        posterior = self._approximation()
        if rows is None:
            values, jacobian = self._at_every_row
            values = values + jacobian @ (posterior.mode - posterior.marginal.at.u)
        else:
            _, values, jacobian = self._binding.predictor.linearise(posterior.mode, rows)
        if weights is not None:
            weights = _checked_weights(weights, len(values))
            values, jacobian = weights @ values, weights @ jacobian
        return Derived(values, np.linalg.norm(jacobian @ posterior.latent_root.T, axis=1))

    def predict_observations(self) -> Derived:
        """Each row's observation, errors included, as the other observed rows predict it.

        That is a forecast for a row that was given as NaN, and for the others it is leave-one-out
        cross-validation at the fit's standard deviations.
        """
        posterior = self._approximation()
        structure, point, seen = posterior.structure, posterior.point, posterior.structure.seen
        mean, variance = np.empty((2, len(seen)))
        variance[seen] = 1 / np.diagonal(point.inverse)
        mean[seen] = structure.observed[seen] - point.weights * variance[seen]
        if not seen.all():
            values, jacobian = self._at_every_row
            moves, unknown = posterior.of_parts(
                range(len(point.theta)), np.eye(len(seen))[~seen], jacobian
            )
            mean[~seen] = (values - jacobian @ posterior.marginal.at.u)[~seen] + moves
            variance[~seen] = unknown + structure.variance[~seen]
        return Derived(mean, np.sqrt(variance))

    def part(self, names: str | Iterable[str], weights: ArrayLike | None = None) -> Derived:
        """The posterior of what a part, or several together, add to each row.

        Args:
            names: Of latent parts or error parts. A latent part counts to first order.
            weights: `[quantities, rows]`, to get these sums of rows in place of each row.
        """
        posterior, known = self._approximation(), self._binding.parts
        names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        for name in set(names) - set(known):
            raise InputError(f"There is no part {name!r}.{did_you_mean(name, known)}")
        count = len(posterior.structure.observed)
        weights = np.eye(count) if weights is None else _checked_weights(weights, count)
        mean, variance = posterior.of_parts(map(known.index, names), weights, self._at_every_row[1])
        return Derived(mean, np.sqrt(variance))

    def estimates_in_turn(
        self, groups: Sequence[ArrayLike], predicted: Callable[[PyTree], ArrayLike] | None = None
    ) -> list[PyTree]:
        """The latents' estimate from the first group of rows, from the first two, and so on.

        Each is of the linearised model, at the fit's standard deviations.

        Args:
            groups: The numbers of each one's rows. No row is in two, and each was observed.
            predicted: The predictor at every row, as a function of the latents. With it, each
                estimate is corrected once for the predictor's curvature.
        """
        posterior, layout = self._approximation(), self._binding.predictor.layout
        point, seen, at = posterior.point, posterior.structure.seen, posterior.marginal.at
        given = np.concatenate([[], *groups]).astype(int)
        if len(set(given)) < len(given) or not np.isin(given, np.flatnonzero(seen)).all():
            raise InputError("groups must hold the numbers of observed rows, each at most once.")
        places = (np.cumsum(seen) - 1)[given]
        order = np.append(places, np.setdiff1d(np.arange(seen.sum()), places))
        # K^-1 = U U' with U upper triangular, whose first columns do the same for the first rows.
        root = np.linalg.cholesky(point.inverse[np.ix_(order[::-1], order[::-1])])[::-1, ::-1]
        surprises, root = solve_triangular(root, point.weights[order]), root[np.argsort(order)]

        def estimate(count: int, surprises: np.ndarray) -> np.ndarray:
            weights = root[:, :count] @ surprises[:count]
            return posterior.marginal.mode(point._replace(weights=weights))

        found = []
        for count in np.cumsum([*map(np.size, groups)], dtype=int):
            u = estimate(count, surprises)
            if predicted:
                values = np.asarray(predicted(layout.unflatten(u)))[seen]
                curvature = values - at.values - at.jacobian @ (u - at.u)
                u = estimate(count, surprises - curvature @ root)
            found.append(layout.unflatten(u))
        return found

    @property
    def hyper_covariance(self) -> np.ndarray:
        root = self._approximation().hyper_root[self._binding.sorting]
        return root @ root.T

    def derive(self, function: Function, *, bias_correct: bool = False) -> Derived:
        if bias_correct:
            return super().derive(function, bias_correct=True)
        return self._derive(function, self._estimates, list(self._directions()))

    def derive_from_latents(self, function: Function) -> Derived:
        """`derive`, for a function that ignores its second argument, which is then empty.

        Fits that have the same latents and other error parts share its compiled program.
        """
        directions: list[PyTree] = [(latent, {}) for latent, _ in self._directions()]
        return self._derive(function, (self.latent, {}), directions)

    def _derive(self, function: Function, at: PyTree, directions: list[PyTree]) -> Derived:
        program = Program(_squared_slopes, freeze(function, *at))
        chunks = map_on_spare_core(lambda each: jax.device_get(program(at, each)), directions)
        value, variance = chunks[0][0], jax.tree.map(lambda *all: sum(all), *(c[1] for c in chunks))
        errors = jax.tree.map(
            lambda value, variance: np.where(np.isfinite(value), np.sqrt(variance), np.nan),
            value,
            variance,
        )
        return Derived(*jax.device_put((value, errors)))

    def covariance(self, function: Function) -> np.ndarray:
        program = Program(_flat_slopes, freeze(function, *self._estimates))
        slopes = np.vstack([program(self._estimates, each) for each in self._directions()])
        return slopes.T @ slopes

    def joint_precision(self) -> "csr_array":
        from scipy.sparse import csr_array

        posterior = self._approximation()
        uncertain = self._binding.sorting[posterior.hyper_root[self._binding.sorting].any(axis=1)]
        root = np.hstack([posterior.latent_root, posterior.theta_root[:, uncertain]])
        whitener = np.linalg.inv(root)
        return csr_array(whitener @ whitener.T)

    def sample(self, draws: int, *, seed: int = 0) -> tuple[PyTree, PyTree]:
        posterior = self._approximation()
        normals = np.random.default_rng(seed).standard_normal((draws, len(posterior.latent_root)))
        u = posterior.mode + normals @ posterior.latent_root
        theta = posterior.point.theta + normals @ posterior.theta_root
        return jax.device_put(self._binding.trees(u, theta))

    def with_hyper_covariance(self, covariance: np.ndarray) -> Self:
        order = np.argsort(self._binding.sorting)
        covariance = np.asarray(covariance)[np.ix_(order, order)]
        uncertain = np.diagonal(covariance) > 0
        root = np.zeros((len(covariance), uncertain.sum()))
        root[uncertain] = np.linalg.cholesky(covariance[np.ix_(uncertain, uncertain)])
        posterior = dataclasses.replace(self._approximation(), hyper_root=root)
        return dataclasses.replace(
            self,
            uncertainty="full" if uncertain.any() else "conditional",
            flat_hyperparameters=(),
            _rows_posterior=posterior,
            **_std_errors(self._binding, posterior),
        )

    @functools.cached_property
    def _at_every_row(self) -> tuple[np.ndarray, np.ndarray]:
        """The last linearisation, with the rows that were not observed."""
        posterior = self._approximation()
        at, seen = posterior.marginal.at, posterior.structure.seen
        if seen.all():
            return at.values, at.jacobian
        values, jacobian = np.empty(len(seen)), np.empty((len(seen), len(at.u)))
        values[seen], jacobian[seen] = at.values, at.jacobian
        _, values[~seen], jacobian[~seen] = self._binding.linearise_at(~seen)(at.u)
        return values, jacobian

    @property
    def _estimates(self) -> tuple[PyTree, PyTree]:
        return self.latent, self.hyper

    def _directions(self) -> Iterator[tuple[PyTree, PyTree]]:
        """The rows of the covariance's root in chunks, the last one filled with zeros."""
        posterior = self._approximation()
        filling = (0, -len(posterior.latent_root) % _CHUNK), (0, 0)
        roots = np.pad(posterior.latent_root, filling), np.pad(posterior.theta_root, filling)
        for start in range(0, len(roots[0]), _CHUNK):
            yield self._binding.trees(*(root[start : start + _CHUNK] for root in roots))

    def _approximation(self) -> RowPosterior:
        if self._rows_posterior is None:
            raise ValueError(f"This fit has no mode to approximate around. {self.message}")
        return self._rows_posterior

    def _normal(self) -> Posterior:
        return self._as_laplace

    @functools.cached_property
    def _as_laplace(self) -> Posterior:
        """The same posterior as `Laplace` holds it, which is slower and has the engine's tools."""
        posterior, (values, jacobian) = self._approximation(), self._at_every_row
        data = density_data(posterior.structure, self._binding.parts)
        data |= {"intercept": values - jacobian @ posterior.marginal.at.u, "jacobian": jacobian}
        theta, free = posterior.point.theta, posterior.structure.free
        lower, upper = (
            self._binding.hyper(np.where(free, end, theta)) for end in (-np.inf, np.inf)
        )
        fit = Laplace(linearised_density, self.latent, hessian="dense").fit(
            self.hyper, data, bounds=(lower, upper), optimise=False, uncertainty="none"
        )
        root = posterior.hyper_root[self._binding.sorting]
        return dataclasses.replace(fit._normal(), hyper_root=root)

    def _exact_problem(self, structure: Structure | None = None) -> Problem:
        data = density_data(structure or self._approximation().structure, self._binding.parts)
        data |= {"predictor": self._binding.predictor.bound, "rows": self._binding.rows}
        problem = self._normal().problem
        return dataclasses.replace(problem, neg_log_joint=exact_density, data=pack(data))

    def _replicate(self, u: np.ndarray, data: PyTree) -> tuple[Problem, np.ndarray]:
        posterior, binding = self._approximation(), self._binding
        seen, theta = posterior.structure.seen, posterior.point.theta
        if np.shape(data) != seen.shape:
            raise InputError(f"simulate must give the latents and {len(seen)} observations.")
        # Only the likelihood's gradient has mean zero, so the priors are left out.
        spread = np.where(posterior.structure.free, np.inf, 0)
        observed = np.where(seen, data, np.nan)
        structure = dataclasses.replace(posterior.structure, observed=observed, spread=spread)
        linearise = binding.linearise_at(structure.seen)
        iteration = Iteration(structure, linearise, optimise=False, max_steps=MAX_STEPS)
        status, _, point, _ = iteration.run(u, theta)
        gradient = point.gradient if point is not None and status.succeeded else np.nan * theta
        return self._exact_problem(structure), gradient[binding.sorting]


def latent_deviations(fit: LinearisedFit) -> Iterator[dict[str, np.ndarray]]:
    """Chunks of deviations of the latents, whose outer products sum to their covariance."""
    root = fit._approximation().latent_root
    for start in range(0, len(root), _DEVIATIONS_AT_ONCE):
        yield fit._binding.predictor.layout.unflatten(root[start : start + _DEVIATIONS_AT_ONCE])


def conclude(
    binding: Binding, outcome: Outcome, asked: Uncertainty, averaged: bool
) -> LinearisedFit:
    status, marginal, point, history = outcome
    uncertainty = asked if status.succeeded else "none"
    u, theta = np.full(binding.predictor.layout.size, np.nan), np.full(len(binding.parts), np.nan)
    posterior, flat = None, np.zeros(len(theta), dtype=bool)
    errors = _std_errors(binding, None)
    if marginal is not None and point is not None:
        root, free = np.zeros((len(theta), 0)), marginal.structure.free
        if uncertainty == "full" and free.any():
            assert isinstance(marginal.structure, Structure)
            curvature = hessian(marginal.structure, marginal.at.jacobian, point)
            values, vectors = np.linalg.eigh(curvature)
            flat_directions = np.abs(vectors[:, values < _FLAT])
            flat[free] = (flat_directions > _ALONG_FLAT_DIRECTION * flat_directions.max(0)).any(1)
            if flat.any():
                uncertainty = "conditional"
            else:
                root = np.zeros((len(theta), free.sum()))
                root[free] = vectors / np.sqrt(values)
        posterior = RowPosterior(marginal, point, root, averaged)
        u, theta = posterior.mode, point.theta
        if uncertainty != "none":
            errors = _std_errors(binding, posterior)
    latent, hyper = jax.device_put(binding.trees(u, theta))
    return LinearisedFit(
        status=status,
        method="linearised",
        hessian="rows",
        objective=np.nan if point is None else float(point.objective),
        hyper=hyper,
        latent=latent,
        gradient=jax.device_put(binding.hyper(theta if point is None else point.gradient)),
        uncertainty=uncertainty,
        parameter_count=0 if marginal is None else int(marginal.structure.free.sum()),
        flat_hyperparameters=tuple(np.array(binding.hyper_names)[flat].tolist()),
        collapsed_latents=(),
        history=history,
        _posterior=None,
        _binding=binding,
        _rows_posterior=posterior,
        **errors,
    )


def _checked_weights(weights: ArrayLike, count: int) -> np.ndarray:
    weights = np.asarray(weights, dtype=np.float64)
    if weights.shape[1:] != (count,):
        raise InputError(f"weights needs the shape [quantities, {count}], not {weights.shape}.")
    return weights


def _std_errors(binding: Binding, posterior: RowPosterior | None) -> dict[str, Any]:
    of_u, of_theta = np.full(binding.predictor.layout.size, np.nan), np.zeros(len(binding.parts))
    if posterior is not None:
        of_u = np.linalg.norm(posterior.latent_root, axis=0)
        of_theta = np.linalg.norm(posterior.hyper_root, axis=1)
    latent, hyper = jax.device_put(binding.trees(of_u, np.where(of_theta > 0, of_theta, np.nan)))
    return {"latent_std_error": latent, "hyper_std_error": hyper}


def _slopes(function: Function, at: PyTree, directions: PyTree) -> tuple[PyTree, PyTree]:
    def as_floats(latent: PyTree, hyper: PyTree) -> PyTree:
        return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), function(latent, hyper))

    return jax.vmap(lambda each: jax.jvp(as_floats, at, each), out_axes=(None, 0))(directions)


def _squared_slopes(function: Function, at: PyTree, directions: PyTree) -> tuple[PyTree, PyTree]:
    value, slopes = _slopes(function, at, directions)
    return value, jax.tree.map(lambda leaf: (leaf**2).sum(axis=0), slopes)


def _flat_slopes(function: Function, at: PyTree, directions: PyTree) -> jax.Array:
    value, slopes = _slopes(function, at, directions)
    return jnp.asarray(jax.vmap(Layout.of(value).flatten)(slopes))
