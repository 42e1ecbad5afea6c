"""The mode and the Laplace objective as ordinary JAX functions.

Nothing is differentiated through an iteration. The mode's derivative comes from its optimality
condition, and that of the log determinant from the inverse of the Hessian.
"""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from .._arrays import PyTree
from ._hessian import AbstractHessian, Factor
from ._mode import find_mode
from ._problem import Problem


def laplace_value(joint: Any, log_determinant: Any, latents: int) -> Any:
    """L = f + (1/2) log det H - (n/2) log 2 pi."""
    return joint + (log_determinant - latents * math.log(2 * math.pi)) / 2


@eqx.filter_jit
def objective(problem: Problem, start: Array, theta: Array) -> Array:
    """NaN, with NaN derivatives, where the inner solve fails."""
    u, poison = _mode(problem, start, theta)
    matrix = problem.hessian.assemble(problem, u, theta, True)
    log_determinant = _log_determinant(matrix, problem.hessian)
    return poison * laplace_value(problem.joint(u, theta), log_determinant, len(u))


@eqx.filter_jit
def mode(problem: Problem, start: Array, theta: Array) -> Array:
    """NaN, with NaN derivatives, where the inner solve fails."""
    u, poison = _mode(problem, start, theta)
    return poison * u


def _mode(problem: Problem, start: Array, theta: Array) -> tuple[Array, Array]:
    """The mode, and a multiplier that is 1 if it was found and NaN if not."""
    if len(start) == 0:
        return start, jnp.ones(())
    arrays, others = eqx.partition((problem, start, theta), eqx.is_array)
    found = find_mode(*eqx.combine(jax.lax.stop_gradient(arrays), others))
    u = _implicit((problem, theta), found.descent.point, found.expansion.factor)
    return u, jnp.where(found.found, 1.0, jnp.nan)


@eqx.filter_custom_jvp
def _implicit(arguments: tuple[Problem, Array], u: Array, factor: Factor) -> Array:
    del arguments, factor
    return u


@_implicit.def_jvp
def _implicit_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    (problem, theta), _, factor = primals
    u = _implicit(*primals)
    _, pull = eqx.filter_jvp(
        lambda arguments: arguments[0].value_and_gradient(u, arguments[1])[1],
        primals[:1],
        tangents[:1],
    )
    shift = jax.lax.custom_linear_solve(
        lambda vector: problem.hessian_product(u, theta, vector),
        jnp.zeros_like(u) if pull is None else -pull,
        lambda _, right: problem.solve(factor, right),
        symmetric=True,
    )
    return u, shift


@eqx.filter_custom_jvp
def _log_determinant(matrix: PyTree, way: AbstractHessian) -> Array:
    return way.factor(matrix).log_determinant


@_log_determinant.def_jvp
def _log_determinant_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    matrix, way = primals
    factor = way.factor(matrix)
    terms = jax.tree.map(
        lambda change, inverse: None if change is None else jnp.sum(inverse * change),
        tangents[0],
        factor.inverse,
        is_leaf=lambda leaf: leaf is None,
    )
    return factor.log_determinant, sum(jax.tree.leaves(terms), jnp.zeros(()))
