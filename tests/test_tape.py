"""What NumPy makes of a traced program, against JAX itself."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import linalg, special

from jaxdemog._runtime.tape import Routine, Tape, _routine, gather_factors

INDEX = np.array([2, 0, 2, 3, 1, 0])
BEYOND = np.array([-7, 1, 4, 9, -1])
MATRIX = np.random.default_rng(1).normal(size=(4, 3))
LOWER = np.tril(MATRIX[:3]) + 3 * np.eye(3)


def solves(x):
    return [
        lax.linalg.triangular_solve(
            LOWER if lower else LOWER.T,
            x.T if left else x,
            left_side=left,
            lower=lower,
            transpose_a=transposed,
            unit_diagonal=left and lower,
        )
        for left, lower, transposed in np.array([*np.ndindex(2, 2, 2)], bool).tolist()
    ]


# Functions of a positive matrix of 4 by 3, in which NumPy does everything.
PLAIN = {
    "arithmetic": lambda x: [
        -x / (1 + x[0]) - x * x[0, 0],
        x**-3 + x**5 + x**0,
        x ** x[0],
        x % 0.3,
    ],
    "functions": lambda x: [
        f(x / 3)
        for f in (
            *(jnp.exp, jnp.expm1, jnp.log, jnp.log1p, jnp.sqrt, jnp.cbrt, lax.rsqrt, jnp.square),
            *(jnp.sin, jnp.cos, jnp.tan, jnp.tanh, jnp.sinh, jnp.arcsin, jnp.arccos, jnp.arctan),
            *(jnp.arcsinh, jnp.arctanh, jnp.floor, jax.nn.sigmoid, special.erf, special.erfc),
            special.gammaln,
        )
    ],
    "choices": lambda x: [
        jnp.where((x > 1) & ~(x[0] >= 1.5), x, -x[0, 0]),
        jnp.clip(x, 0.8, x[1, 1]) + jnp.abs(x - 1) + lax.clamp(0.7, x, 1.2),
        lax.select_n(INDEX[:3], *x[:3]),
        jnp.logaddexp(x, 1) + jax.nn.softmax(x),
    ],
    "shapes": lambda x: [
        x.T.reshape(2, 6)[:, ::2] * x[0],
        jnp.concatenate([x, MATRIX, x[::-1]], 1),
        jnp.stack([x[0], x[1] ** 2, np.ones(3)], 1),
        *jnp.split(x**2, [1], 1),
        *jnp.unstack(x),
        jnp.broadcast_to(x[:, None], (2, 4, 5, 3)) * jnp.arange(3),
        lax.pad(x**2, 0.5, [(1, -1, 1), (-2, 2, 2)]),
    ],
    "sums": lambda x: [
        *(x.sum(), x.sum(0) ** 2, x.sum(1) ** 2, x.max(0), x.min(), x.prod(1)),
        jnp.cumsum(x**2, 1) + lax.cumsum(x, 0, reverse=True),
        x.argmax(0) * x[0],
    ],
    "products": lambda x: [
        *(x @ x.T, MATRIX.T @ x, x @ MATRIX.T, x[0] @ x[1], jnp.tensordot(x[0], x[:, 1], 0)),
        jnp.einsum("ij,ij->i", x, x),
        jnp.einsum("ij,ik->kij", x, MATRIX),
    ],
    "reads": lambda x: [
        *(x[INDEX] ** 2, x[:, INDEX % 3], x[INDEX, INDEX % 3] ** 2, x[INDEX.reshape(2, 3), 1:]),
        x.at[BEYOND].get(mode="clip") ** 2,
        x.at[BEYOND].get(mode="fill", fill_value=2.0) ** 2,
        jnp.take_along_axis(x, INDEX[:4, None] % 3, 1) ** 2,
        lax.dynamic_slice(x, (jnp.array(3), 1), (2, 2)) ** 2,
    ],
    "writes": lambda x: [
        x.at[INDEX].add(x[0] ** 2),
        jnp.ones((4, 3)).at[BEYOND].add(x[1], mode="drop") ** 2,
        x.at[BEYOND, 1:].add(1.0, mode="clip") ** 2,
        x.at[np.array([3, 1])].set(x[:2] ** 2, unique_indices=True),
        lax.dynamic_update_slice(x, x[:2, :2] ** 2, (jnp.array(5), 0)),
    ],
    "triangles": solves,
    "branches": lambda x: [
        lax.cond(MATRIX.sum() + jnp.zeros(()) > sign, lambda: (x**2, MATRIX), lambda: (x, 1 / x))[n]
        for sign, n in ((-99, 0), (99, 1), (-99, 1))
    ],
}
COMPILED = {
    "loop": lambda x: lax.scan(lambda a, b: (jnp.sin(a) * b, a + b), x[0], x),
    "others": lambda x: [special.i0e(x), linalg.cholesky(x.T @ x, lower=True)],
}


def on_tape(function, x, directions):
    """The function's values, its gradient, and that gradient's derivatives along directions."""
    source = Tape(keep_rules=True)
    point, along = source.new_slots([jax.ShapeDtypeStruct(x.shape, x.dtype)] * 2)
    slots = source.apply(lambda x: outputs(function, x), [point])
    tape, slots = source.without_rules([*slots, *source.push_forward(slots, {point: along})])
    values, slopes = slots[: len(slots) // 2], slots[len(slots) // 2 :]
    slopes = gather_factors(tape, slopes, [along])
    found = Routine(tape, [point], values)(x)
    return found, Routine(tape, [point, along], slopes, [along])(x, directions)


def outputs(function, x):
    def total(x):
        return sum(jnp.sin(each).sum() for each in function(x))

    return [*function(x), jax.grad(total)(x)]


@pytest.mark.parametrize("name", PLAIN | COMPILED)
def test_values_and_derivatives_are_those_of_jax(name, monkeypatch):
    if name in PLAIN:
        monkeypatch.setattr(_routine, "_compiled", lambda step, *_: pytest.fail(str(step.equation)))
    function, rng = (PLAIN | COMPILED)[name], np.random.default_rng(0)
    x, directions = rng.uniform(0.5, 2, (4, 3)), rng.normal(size=(5, 4, 3))

    def along(x, direction):
        return jax.jvp(lambda x: outputs(function, x), (x,), (direction,))

    expected = jax.jit(jax.vmap(along, (None, 0), (None, 0)))(x, directions)
    found = on_tape(function, x, directions)
    for ours, theirs in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        np.testing.assert_allclose(ours, np.asarray(theirs), rtol=1e-10, atol=1e-11, strict=True)


def test_an_array_that_changes_in_place_is_kept_as_it_was_recorded():
    weights, tape = np.ones(3), Tape(keep_rules=False)
    inputs = tape.new_slots([jax.ShapeDtypeStruct((3,), float)])
    slots = tape.apply(lambda x: x * weights, inputs)
    weights *= 10
    assert Routine(tape, inputs, slots)(np.ones(3))[0].sum() == 3
