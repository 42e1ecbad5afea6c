"""The mode and the Laplace objective as ordinary JAX functions.

Nothing is differentiated through an iteration. The mode's derivative comes from its optimality
condition, and that of the log determinant from the inverse of the Hessian.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from ..._runtime.arrays import AnyArray, PyTree, is_traced
from ..hessian import AbstractHessian, Factor
from ..problem import Problem
from ._mode import find_mode


def laplace_value(joint: Any, log_determinant: Any, latents: int) -> Any:
    """L = f + (1/2) log det H - (n/2) log 2 pi."""
    return joint + (log_determinant - latents * math.log(2 * math.pi)) / 2


class Ending(NamedTuple):
    """Where the inner solve ended, and whether the Hessian there lay outside its pattern."""

    u: Array
    missed: Array


@eqx.filter_jit
def objective(problem: Problem, start: AnyArray, theta: Array) -> tuple[Array, Ending]:
    """NaN, with NaN derivatives, where the inner solve fails."""
    u, factor, poison, ending = _mode(problem, start, theta)
    if len(u) == 0:
        return problem.joint(u, theta), ending
    matrix = problem.hessian.assemble(problem, u, theta, True)
    log_determinant = _log_determinant(matrix, problem.hessian, factor)
    log_determinant += problem.profiled_term(u, theta, factor)
    return poison * laplace_value(problem.joint(u, theta), log_determinant, len(u)), ending


@eqx.filter_jit
def mode(problem: Problem, start: Array, theta: Array) -> tuple[Array, Ending]:
    """NaN, with NaN derivatives, where the inner solve fails."""
    u, _, poison, ending = _mode(problem, start, theta)
    return poison * u, ending


@eqx.filter_jit
def solve(problem: Problem, u: Array, theta: Array, right: Array) -> tuple[Array, Ending]:
    """H^-1 times a vector, at a mode u."""
    factor = problem.expand(u, theta, jnp.array(True), jnp.array(True)).factor
    poison = jnp.where(_missed(factor), jnp.nan, 1.0)
    return poison * problem.solve(factor, right), Ending(u, _missed(factor))


def without_gradient(tree: PyTree) -> PyTree:
    """Outside `jit` and `vmap`, this also gives back the values that `grad` is tracing."""
    return jax.tree.map(lambda leaf: jax.lax.stop_gradient(leaf) if is_traced(leaf) else leaf, tree)


def _mode(problem: Problem, start: AnyArray, theta: Array) -> tuple[Array, Any, Array, Ending]:
    """The mode, its factor, a multiplier that is 1 if it was found and NaN if not, and the end."""
    start = jnp.asarray(start)
    if len(start) == 0:
        return start, None, jnp.ones(()), Ending(start, jnp.array(False))
    found = find_mode(*without_gradient((problem, start, theta)))
    point, factor = jnp.asarray(found.descent.point), found.expansion.factor
    solve = jax.tree_util.Partial(type(problem.hessian).solve, problem.hessian, factor)
    missed = _missed(factor) & found.stationary
    poison = jnp.where(found.found & ~missed, 1.0, jnp.nan)
    return implicit((problem, theta), point, solve), factor, poison, Ending(point, missed)


def _missed(factor: Factor) -> Array:
    return jnp.array(False) if factor.covered is None else ~jnp.asarray(factor.covered)


@eqx.filter_custom_jvp
def implicit(arguments: tuple[Problem, Array], u: Array, solve: Callable[[Array], Array]) -> Array:
    """The mode u, with its derivative in (problem, theta). `solve` multiplies by H^-1."""
    del arguments, solve
    return u


@implicit.def_jvp
def _implicit_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    (problem, theta), _, solve = primals
    u = implicit(*primals)
    _, pull = eqx.filter_jvp(
        lambda arguments: arguments[0].value_and_gradient(u, arguments[1])[1],
        primals[:1],
        tangents[:1],
    )
    shift = jax.lax.custom_linear_solve(
        lambda vector: problem.hessian_product(u, theta, vector),
        jnp.zeros_like(u) if pull is None else -pull,
        lambda _, right: solve(right),
        symmetric=True,
    )
    return u, shift


@eqx.filter_custom_jvp
def _log_determinant(matrix: Array, backend: AbstractHessian, factor: Factor) -> Array:
    """As a function of the matrix, which the inner solve has factored already."""
    del matrix, backend
    return jnp.asarray(factor.log_determinant)


@_log_determinant.def_jvp
def _log_determinant_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    change = jnp.zeros(()) if tangents[0] is None else jnp.sum(_inverse(*primals) * tangents[0])
    return _log_determinant(*primals), change


@eqx.filter_custom_jvp
def _inverse(matrix: Array, backend: AbstractHessian, factor: Factor) -> Array:
    del matrix, backend
    return factor.inverse


@_inverse.def_jvp
def _inverse_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
    matrix, backend, _ = primals
    change = jnp.zeros_like(matrix) if tangents[0] is None else tangents[0]
    return jax.jvp(lambda matrix: backend.factor(matrix).inverse, (matrix,), (change,))
