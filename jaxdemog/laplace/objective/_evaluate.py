"""Running the objective or the mode on the best back end for the Hessian that a trace allows.

Where all values are visible, as under `grad` alone, the pattern is found and widened as in a fit.
Where only the hyperparameters are hidden, it is found at a guess of them. Where the data are hidden
too, the program calls back to Python.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
from jax import Array

from ..._runtime.arrays import AnyArray, is_traced
from ..problem import Layout, Problem
from ._patterns import guess_backend, looks_for_pattern, run_checked
from ._traced import Ending, without_gradient

# Below this many latents, the dense back end inside a program beats a call back to Python.
_SMALLEST_CALLED_BACK = 300


def evaluate(
    traced: Callable[..., tuple[Array, Ending]],
    called_back: Callable[..., Array],
    problem: Problem,
    start: AnyArray,
    theta: AnyArray,
) -> Array:
    if _closes_over_tracers(problem, start, theta):
        problem = _hoisted(problem, start, theta)
    if not looks_for_pattern(problem):
        return traced(problem, start, theta)[0]
    plain = without_gradient((problem, start, theta))
    if not is_traced(plain):
        return run_checked(traced, problem, start, theta)
    with jax.core.eval_context():
        backend = None if is_traced(plain[:2]) else guess_backend(*plain[:2])
    if backend is not None:
        return traced(dataclasses.replace(problem, hessian=backend), start, theta)[0]
    if len(start) >= _SMALLEST_CALLED_BACK or problem.request == "sparse":
        return called_back(problem, start, theta)
    return traced(problem, start, theta)[0]


class _FlatJoint(eqx.Module):
    joint: Callable[[Array, Array], Array]

    def __call__(self, u: Array, theta: Array, _: None) -> Array:
        return self.joint(u, theta)


def _hoisted(problem: Problem, start: AnyArray, theta: AnyArray) -> Problem:
    """The problem with what its function closes over as leaves, where derivative rules see it."""
    joint = eqx.filter_closure_convert(lambda u, theta: problem.joint(u, theta), start, theta)
    plain = Problem.plain(_FlatJoint(joint), Layout.of(start), len(theta))
    return dataclasses.replace(plain, request=problem.request, profiled=problem.profiled)


def _closes_over_tracers(*arguments: Any) -> bool:
    leaves, structure = jax.tree.flatten(arguments)
    arrays, others = eqx.partition(leaves, eqx.is_array)
    return is_traced(jax.make_jaxpr(_flat_joint, (0, 1))(structure, tuple(others), arrays).consts)


def _flat_joint(structure: Any, others: tuple[Any, ...], arrays: list[Array]) -> Array:
    return Problem.joint(*structure.unflatten(eqx.combine(arrays, list(others))))
