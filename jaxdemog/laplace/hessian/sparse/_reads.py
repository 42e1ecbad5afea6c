"""A joint density, opened where it reads latents through indices.

In `effects[group]`, each value z is a function of one latent. Write f(u) = g(u, z(u)), and let l be
the gradient of g in z. With B the Hessian of g(u, z) + l'z(u) in u and z together,

    H = [I; dz/du]' B [I; dz/du]

Where each row of the data has a term of its own, B has a small block for each row. It then takes a
few products, though H would take one for each level of a crossed factor.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Literal

from ...._runtime.arrays import AnyArray
from .._interface import Joint

_FEWEST_VALUES = 32  # A smaller read is likely to be of something that all rows share.
_AGREEMENT = 1e-9


class Reads(NamedTuple):
    """The reads at which to open a density.

    Attributes:
        numbers: Of the reads, in the order in which the density makes them.
        sources: The latent behind each of u and z, end to end, or -1 for none.
    """

    numbers: tuple[int, ...]
    sources: np.ndarray


class Opened(NamedTuple):
    """The point (u, z), the product with B there, and the slope of each entry in its source."""

    point: Array
    product: Callable[[Array], Array]
    slopes: Array


def find_reads(model: Joint, u: np.ndarray, theta: np.ndarray) -> Reads:
    """Those in which every value depends on one latent at most, at a generic point."""
    latents = np.arange(len(u))
    noise = np.random.default_rng(0).uniform(1, 2, len(u))
    changes = _changes(model, u, theta, np.stack([np.ones(len(u)), latents, noise]))
    numbers, sources = [], [latents]
    for number, (slope, numbered, checked) in enumerate(jax.device_get(changes)):
        with np.errstate(all="ignore"):
            source = np.clip(np.nan_to_num(np.rint(numbered / slope)), 0, len(u) - 1).astype(int)
        single = np.allclose(checked, slope * noise[source], rtol=_AGREEMENT, atol=0)
        if single and np.count_nonzero(slope) >= _FEWEST_VALUES:
            numbers.append(number)
            sources.append(np.where(slope == 0, -1, source))
    return Reads(tuple(numbers), np.concatenate(sources))


def open_at(model: Joint, numbers: tuple[int, ...], u: Array, theta: Array) -> Opened:
    """With no reads, B is H."""
    if not numbers:
        return Opened(u, _product(lambda u: model.joint(u, theta), u), jnp.ones_like(u))
    program = jax.make_jaxpr(model.joint)(u, theta)

    def read(u: Array) -> list[Array]:
        values = _run(program, u, theta, {})[1]
        return [values[number] for number in numbers]

    def rest(u: Array, values: Sequence[Array]) -> Array:
        return _run(program, u, theta, dict(zip(numbers, values, strict=True)))[0]

    values, slopes = jax.jvp(read, (u,), (jnp.ones_like(u),))
    pulls = jax.grad(rest, 1)(u, values)

    def lagrangian(point: Array) -> Array:
        latents, *free = jax.lax.split(point, [len(u), *map(len, values)])
        return rest(latents, free) + sum(map(jnp.vdot, pulls, read(latents)))

    point = jnp.concatenate([u, *values])
    return Opened(point, _product(lagrangian, point), jnp.concatenate([jnp.ones_like(u), *slopes]))


def _product(function: Callable[[Array], Array], point: Array) -> Callable[[Array], Array]:
    return lambda vector: jax.jvp(jax.grad(function), (point,), (vector,))[1]


@eqx.filter_jit
def _changes(model: Joint, *arrays: AnyArray) -> list[Array]:
    u, theta, directions = map(jnp.asarray, arrays)
    program = jax.make_jaxpr(model.joint)(u, theta)

    def along(direction: Array) -> list[Array]:
        return jax.jvp(lambda u: _run(program, u, theta, {})[1], (u,), (direction,))[1]

    return jax.vmap(along)(directions)


class _Value(NamedTuple):
    array: Any
    holds_latents: bool = False


def _run(
    program: ClosedJaxpr, u: Array, theta: Array, replaced: dict[int, Array]
) -> tuple[Array, list[Array]]:
    """The density with some of its reads replaced, and the flat values of all its reads."""
    reads: list[Array] = []

    def evaluate(closed: ClosedJaxpr, arguments: list[_Value]) -> list[_Value]:
        jaxpr = closed.jaxpr
        known = dict(zip(jaxpr.constvars, map(_Value, closed.consts), strict=True))
        known.update(zip(jaxpr.invars, arguments, strict=True))

        def look_up(atom: Any) -> _Value:
            return _Value(atom.val) if isinstance(atom, Literal) else known[atom]

        for equation in jaxpr.eqns:
            results = apply(equation, list(map(look_up, equation.invars)))
            known.update(zip(equation.outvars, results, strict=True))
        return list(map(look_up, jaxpr.outvars))

    def apply(equation: Any, inputs: list[_Value]) -> list[_Value]:
        primitive, varies = equation.primitive, any(each.holds_latents for each in inputs)
        if primitive.name == "jit" and varies:
            return evaluate(equation.params["jaxpr"], inputs)
        with equation.ctx.manager:
            parameters = primitive.get_bind_params(equation.params)
            result = primitive.bind(*(each.array for each in inputs), **parameters)
        if primitive.name == "gather" and inputs[0].holds_latents and result.dtype == u.dtype:
            reads.append(result.ravel())
            result = replaced.get(len(reads) - 1, result).reshape(result.shape)
        return [
            _Value(each, varies) for each in (result if primitive.multiple_results else [result])
        ]

    (density,) = evaluate(program, [_Value(u, True), _Value(theta)])
    return density.array, reads
