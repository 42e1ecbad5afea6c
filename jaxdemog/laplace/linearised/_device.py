"""Whole iterations as one program, for one model or for many under `vmap`.

Models are filled out to common shapes, with rows that observe nothing and parts that have no
entries and are fixed. The host is not called until all have ended.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.arrays import PyTree
from ..._runtime.program import Program, split_arrays
from ..execution import run_together
from ..search import Step
from ._covariances import LatentCovariances
from ._iteration import Iteration, Outcome, State, as_step, outcome_of
from ._marginal import Marginal, Point
from ._predictor import CHUNK, BoundPredictor, Linearisation
from ._structure import AbstractStructure, Structure

# Sizes are rounded up, so that most groups of models share a program.
_ROWS, _PARTS = 2 * CHUNK, 16


class Task(NamedTuple):
    """One model and its start values. `rows` are the observed ones."""

    predictor: BoundPredictor
    rows: PyTree
    structure: Structure
    u: np.ndarray
    theta: np.ndarray


class _Entries(eqx.Module):
    """The upper triangles of the error parts' covariances end to end, with the diagonals halved."""

    parts: int = eqx.field(static=True)
    part: Any
    row: Any
    column: Any
    value: Any

    def added_to(self, upper: Array, variances: Array) -> Array:
        whole = self.value * (1 + (self.row == self.column))
        return upper.at[self.row, self.column].add(variances[self.part] * whole)

    def traces(self, upper: Array) -> Array:
        return (
            jnp.zeros(self.parts).at[self.part].add(2 * self.value * upper[self.row, self.column])
        )

    def products(self, vector: Array) -> Array:
        products = jnp.zeros((self.parts, len(vector)))
        products = products.at[self.part, self.row].add(self.value * vector[self.column])
        return products.at[self.part, self.column].add(self.value * vector[self.row])


@jax.tree_util.register_pytree_node_class
@dataclasses.dataclass(frozen=True, eq=False)
class _Filled(AbstractStructure):
    sizes: tuple[int, ...]
    observed: Any
    variance: Any
    is_real: Any
    entries: _Entries
    centre: Any
    spread: Any

    def tree_flatten(self) -> tuple[list[Any], tuple[int, ...]]:
        return [getattr(self, each.name) for each in dataclasses.fields(self)[1:]], self.sizes

    @classmethod
    def tree_unflatten(cls, sizes: tuple[int, ...], arrays: Sequence[Any]) -> Self:
        return cls(sizes, *arrays)

    @property
    def targets(self) -> Array:
        return self.observed

    @property
    def known_variance(self) -> Array:
        return self.variance

    @property
    def count(self) -> Array:
        return self.is_real.sum()

    @property
    def error_covariances(self) -> _Entries:
        return self.entries

    def latent_covariances(self, jacobian: Array) -> LatentCovariances:
        return LatentCovariances.of(jacobian, self.columns)

    def with_spread(self, spread: Array) -> Self:
        return dataclasses.replace(self, spread=spread)


def run_on_device(
    task: Task, *, optimise: bool, max_steps: int, on_step: Callable[[Step], None]
) -> Outcome:
    """As `Iteration.run`. In a lockstep, tasks with the same predictor and latents go together."""
    skeleton, arrays = split_arrays((task.predictor, jax.tree.map(lambda x: x[:1], task.rows)))
    kind = skeleton, tuple((each.shape, each.dtype) for each in arrays), optimise, max_steps
    last = run_together(kind, functools.partial(_run_all, (optimise, max_steps)), task)
    history = [as_step(*line) for line in enumerate(last.history[: last.rounds])]
    for step in history:
        on_step(step)

    def latest() -> tuple[Marginal, Point]:
        count, parts = task.structure.count, len(task.theta)
        at = Linearisation(last.at.u, last.at.values[:count], last.at.jacobian[:count])
        marginal = Marginal(task.structure.with_spread(last.spread[:parts]), at)
        return marginal, marginal.evaluate(last.theta[:parts])

    return outcome_of(last, history, latest)


def _run_all(options: tuple[bool, int], tasks: Sequence[Task]) -> list[State]:
    lasts = jax.device_get(Program(iterate_all, (options, stacked(tasks)))())
    return [jax.tree.map(lambda leaf, n=n: leaf[n], lasts) for n in range(len(tasks))]


def iterate_all(bound: tuple[tuple[bool, int], Task]) -> State:
    """From the options and the `stacked` tasks to the last state of each."""
    (optimise, max_steps), tasks = bound

    def iterate(task: Any) -> State:
        def linearise(u: Array) -> Linearisation:
            chunks = jax.tree.map(lambda x: x.reshape(-1, CHUNK, *x.shape[1:]), task.rows)
            values, jacobian = jax.lax.map(
                lambda rows: task.predictor.differentiate(u, rows), chunks
            )
            is_real = task.structure.is_real
            jacobian = jnp.where(is_real[:, None], jacobian.reshape(len(is_real), len(u)), 0)
            return Linearisation(u, jnp.where(is_real, values.ravel(), 0), jacobian)

        iteration = Iteration(task.structure, linearise, optimise=optimise, max_steps=max_steps)
        return iteration.iterate(task.u, task.theta)

    return eqx.filter_vmap(iterate)(tasks)


def stacked(tasks: Sequence[Task]) -> Task:
    """The tasks in common shapes, with a leading axis on every array."""
    latents, entries = len(tasks[0].structure.sizes), [_entries(task.structure) for task in tasks]
    rows = _rounded_up(max(task.structure.count for task in tasks), _ROWS)
    errors = _rounded_up(max(len(task.structure.errors) for task in tasks) + 1, _PARTS)
    most = max(len(each[0]) for each in entries) + 1
    length = _rounded_up(most, 1 << max(most.bit_length() - 2, 0))

    def filled(task: Task, own: list[np.ndarray]) -> tuple[Any, ...]:
        structure, parts = task.structure, latents + errors
        whole = _Filled(
            structure.sizes,
            _extended(structure.targets, rows),
            _extended(structure.known_variance, rows, 1),
            np.arange(rows) < structure.count,
            _Entries(errors, *(_extended(each, length) for each in own)),
            _extended(structure.centre, parts),
            _extended(structure.spread, parts),
        )
        repeated = jax.tree.map(lambda x: x.take(range(rows), axis=0, mode="clip"), task.rows)
        return task.predictor, repeated, whole, task.u, _extended(task.theta, parts)

    return Task(
        *jax.tree.map(
            lambda *leaves: np.stack(leaves) if eqx.is_array(leaves[0]) else leaves[0],
            *map(filled, tasks, entries),
        )
    )


def _entries(structure: Structure) -> list[np.ndarray]:
    """The arrays of `_Entries`."""
    pieces = [(*np.zeros((3, 0), np.int32), np.zeros(0))]
    for part, block in enumerate(structure.seen_errors):
        matrix = np.asarray(block.matrix)
        cells = np.nonzero(matrix if matrix.ndim == 1 else np.triu(matrix))
        one, other = block.rows[cells[0]], block.rows[cells[-1]]
        places = np.full(len(one), part), np.minimum(one, other), np.maximum(one, other)
        pieces.append((*np.array(places, np.int32), matrix[cells] / (1 + (one == other))))
    return list(map(np.concatenate, zip(*pieces, strict=True)))


def _rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def _extended(vector: np.ndarray, length: int, fill: float = 0) -> np.ndarray:
    return np.pad(vector, (0, length - len(vector)), constant_values=fill)
