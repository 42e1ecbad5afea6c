"""A posterior that has been integrated over the hyperparameters."""

import dataclasses
import functools
from collections.abc import Callable

import equinox as eqx
import jax
import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError
from ..._runtime.arrays import PyTree
from ..problem import freeze
from ._delta import Delta, Derived, evaluate
from ._integrate import Mixture
from ._posterior import Posterior
from ._quadrature import smooth_sample

Function = Callable[[PyTree, PyTree], PyTree]

_NEGLIGIBLE = 1e-10  # a node's share
_BISECTIONS = 40
_REACH = 10.0  # deviations, within which a quantile is sought


@dataclasses.dataclass(frozen=True, eq=False)
class IntegratedPosterior:
    """What `Fit.integrate` gives. At each node the latents are normal around their mode.

    Quantiles and draws have a leading axis on every leaf.

    Attributes:
        log_evidence: The log of the integral of the joint density over everything.
        rule: "Gauss-Hermite" or "central composite".
    """

    log_evidence: float
    rule: str
    _mixture: Mixture = dataclasses.field(repr=False)
    _fitted: Posterior = dataclasses.field(repr=False)

    @property
    def nodes(self) -> PyTree:
        """The hyperparameters at each node."""
        return self._as_hyper(self._mixture.thetas)

    @property
    def weights(self) -> np.ndarray:
        """Each node's share of the posterior."""
        return self._mixture.shares.copy()

    @property
    def hyper_mean(self) -> PyTree:
        return self._as_hyper(self._moments(self._mixture.thetas)[0])

    @property
    def hyper_std_error(self) -> PyTree:
        """The posterior standard deviation. NaN for a hyperparameter that is fixed."""
        errors = self._moments(self._mixture.thetas)[1]
        return self._as_hyper(np.where(self._mixture.frame.varied, errors, np.nan))

    @property
    def latent_mean(self) -> PyTree:
        return self._as_latent(self._moments(self._mixture.modes)[0])

    @property
    def latent_std_error(self) -> PyTree:
        """The posterior standard deviation."""
        errors = self._moments(self._mixture.modes, self._mixture.variances)[1]
        return jax.device_put(self._fitted.problem.latent_layout.unflatten(errors, held=np.nan))

    def hyper_quantiles(self, probabilities: ArrayLike = (0.025, 0.5, 0.975)) -> PyTree:
        """From a smooth density through the nodes."""
        points, weights = self._smooth
        thetas, levels = self._mixture.frame.hyper(points), _checked(probabilities)
        return self._as_hyper(
            np.quantile(thetas, levels, axis=0, weights=weights, method="inverted_cdf")
        )

    def latent_quantiles(self, probabilities: ArrayLike = (0.025, 0.5, 0.975)) -> PyTree:
        """Of the mixture of the nodes' normals."""
        from scipy.special import ndtr

        levels, mixture = _checked(probabilities)[..., None], self._mixture
        mean, error = self._moments(mixture.modes, mixture.variances)
        quantiles, step = mean + 0 * levels, _REACH * error
        deviations = np.sqrt(mixture.variances)
        for _ in range(_BISECTIONS):
            below = mixture.shares @ ndtr((quantiles[..., None, :] - mixture.modes) / deviations)
            quantiles, step = quantiles + step * np.sign(levels - below), step / 2
        return self._as_latent(quantiles)

    def derive(self, function: Function) -> Derived:
        """The mean and deviation of a function of (latent, hyper), linearised at each node."""
        mixture, means, variances = self._mixture, [], []
        used, function = np.flatnonzero(mixture.shares > _NEGLIGIBLE), self._frozen(function)
        for node in used.tolist():
            at = self._at(node)
            point = self._as_latent(at.point.u), self._as_hyper(at.point.theta)
            layout, values = evaluate(function, *point)
            means.append(values)
            variances.append(Delta(at, function, values).variances())
        moments = self._moments(np.array(means), np.array(variances), used)
        return Derived(*jax.device_put([layout.unflatten(each) for each in moments]))

    def derived_quantiles(
        self,
        function: Function,
        probabilities: ArrayLike = (0.025, 0.5, 0.975),
        *,
        draws: int = 4000,
        seed: int = 0,
    ) -> PyTree:
        """Of a function of (latent, hyper), over `sample(draws, seed=seed)`."""
        levels = _checked(probabilities)
        values = _each(self._frozen(function), self.sample(draws, seed=seed))
        return jax.tree.map(lambda leaf: np.quantile(leaf, levels, axis=0), values)

    def sample(self, draws: int, *, seed: int = 0) -> tuple[PyTree, PyTree]:
        """Joint draws of (latent, hyper). The latents come from the nearest node, shifted."""
        if draws < 1:
            raise InputError(f"draws must be at least 1, not {draws}.")
        mixture, rng = self._mixture, np.random.default_rng(seed)
        points = rng.choice(self._smooth[0], draws, p=self._smooth[1])
        nearest = ((mixture.nodes**2).sum(axis=1) - 2 * points @ mixture.nodes.T).argmin(axis=1)
        thetas, latents = mixture.frame.hyper(points), np.empty((draws, mixture.modes.shape[1]))
        for node in np.unique(nearest):
            at, own = self._at(node), nearest == node
            shift = (thetas[own] - at.point.theta) @ at.point.sensitivity.mode_jacobian.T
            noise = at.deviations(rng.standard_normal((own.sum(), at.dimension)))[0]
            latents[own] = at.point.u + shift + noise
        return self._as_latent(latents), self._as_hyper(thetas)

    @functools.cached_property
    def _smooth(self) -> tuple[np.ndarray, np.ndarray]:
        mixture = self._mixture
        return smooth_sample(mixture.nodes, mixture.shares, mixture.log_ratios, mixture.slopes)

    def _frozen(self, function: Function) -> Function:
        at = self._fitted.point
        return freeze(function, self._as_latent(at.u), self._as_hyper(at.theta))

    def _at(self, node: int) -> Posterior:
        """The normal of the latents there. Factors are too large to keep, so it is found again."""
        mixture = self._mixture
        point = mixture.marginal.start(mixture.thetas[node], mixture.modes[node])
        return dataclasses.replace(
            self._fitted, marginal=mixture.marginal, point=point
        ).conditional()

    def _moments(
        self, means: np.ndarray, variances: ArrayLike = 0.0, used: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        shares = self._mixture.shares[used] / self._mixture.shares[used].sum()
        mean = means[0] + shares @ (means - means[0])
        return mean, np.sqrt(shares @ ((means - mean) ** 2 + variances))

    def _as_hyper(self, flat: np.ndarray) -> PyTree:
        return jax.device_put(self._fitted.problem.hyper_layout.unflatten(flat))

    def _as_latent(self, flat: np.ndarray) -> PyTree:
        return jax.device_put(self._fitted.problem.latent_layout.unflatten(flat))


def _checked(probabilities: ArrayLike) -> np.ndarray:
    levels = np.asarray(probabilities, dtype=np.float64)
    if not np.all((levels > 0) & (levels < 1)):
        raise InputError(f"Probabilities must be between 0 and 1, not {levels.tolist()}.")
    return levels


@eqx.filter_jit
def _each(function: Function, draws: tuple[PyTree, PyTree]) -> PyTree:
    return jax.lax.map(lambda draw: function(*draw), draws)
