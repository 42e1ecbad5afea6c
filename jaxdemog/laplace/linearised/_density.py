"""A model among rows, written as the joint density that `Laplace` takes.

The Laplace approximation of the linearised density is exact, and is the fit's own objective. So the
engine's tools, such as profiles and one-step residuals, work on it as they do on any other model.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jax.scipy.stats import norm

from ..._runtime.arrays import PyTree
from ..problem import Layout
from ._predictor import BoundPredictor
from ._structure import Structure


def density_data(structure: Structure, parts: tuple[str, ...]) -> dict[str, PyTree]:
    """What both densities read. `keep` is 0 for the rows that were not observed."""
    errors = parts[len(structure.sizes) :]
    priors = zip(parts, structure.centre, structure.spread, strict=True)
    return {
        "y": np.nan_to_num(structure.observed),
        "keep": structure.seen.astype(float),
        "variance": np.array(structure.variance),
        "errors": {
            name: (rows, np.asarray(matrix))
            for name, (rows, matrix) in zip(errors, structure.errors, strict=True)
        },
        "priors": {name: np.array(prior) for name, *prior in priors if 0 < prior[1] < math.inf},
    }


def linearised_density(latent: PyTree, hyper: PyTree, data: PyTree) -> jax.Array:
    """Minus the log density, with the predictor `data["intercept"] + data["jacobian"] @ u`."""
    u = Layout.of(latent).flatten(latent)
    return _neg_log_joint(data["intercept"] + data["jacobian"] @ u, latent, hyper, data)


def exact_density(latent: PyTree, hyper: PyTree, data: PyTree) -> jax.Array:
    """Minus the log density, with the model's own `data["predictor"]` at `data["rows"]`."""
    predictor: BoundPredictor = data["predictor"]
    mean = jax.vmap(predictor.function, (None, 0, None))(latent, data["rows"], predictor.data)
    return _neg_log_joint(mean, latent, hyper, data)


def _neg_log_joint(mean: jax.Array, latent: PyTree, hyper: PyTree, data: PyTree) -> jax.Array:
    keep, covariance = data["keep"], jnp.diag(data["variance"])
    for name, (rows, matrix) in data["errors"].items():
        cells = (rows, rows) if matrix.ndim == 1 else (rows[:, None], rows)
        covariance = covariance.at[cells].add(jnp.exp(2 * hyper[f"log_sd_{name}"]) * matrix)
    # A row that is switched off becomes an independent standard normal at zero.
    factor = jnp.linalg.cholesky(covariance * jnp.outer(keep, keep) + jnp.diag(1 - keep))
    whitened = solve_triangular(factor, jnp.where(keep > 0, data["y"] - mean, 0), lower=True)
    total = (whitened @ whitened + keep.sum() * math.log(2 * math.pi)) / 2
    total += jnp.log(jnp.diagonal(factor)).sum()
    for name, values in latent.items():
        total -= norm.logpdf(values, 0, jnp.exp(hyper[f"log_sd_{name}"])).sum()
    for name, (centre, spread) in data["priors"].items():
        total -= norm.logpdf(hyper[f"log_sd_{name}"], centre, spread)
    return total
