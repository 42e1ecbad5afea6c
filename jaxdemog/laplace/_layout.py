"""Pytrees as flat vectors, and back."""

import dataclasses
import math
from typing import Any, Self

import jax
import numpy as np

from .._arrays import Array, PyTree, namespace


@dataclasses.dataclass(frozen=True)
class Layout:
    """The structure and shapes of a pytree. Equal layouts share compiled programs."""

    structure: Any
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, tree: PyTree) -> Self:
        leaves, structure = jax.tree.flatten(tree)
        return cls(structure, tuple(np.shape(leaf) for leaf in leaves))

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes)

    def flatten(self, tree: PyTree) -> Array:
        """The leaves end to end in float64, each broadcast to its shape in the layout."""
        xp = namespace(tree)
        leaves = self.structure.flatten_up_to(tree)
        pieces = [
            xp.broadcast_to(xp.asarray(leaf, dtype=np.float64), shape).ravel()
            for leaf, shape in zip(leaves, self.shapes, strict=True)
        ]
        return xp.concatenate(pieces) if pieces else np.zeros(0)

    def unflatten(self, vector: Array) -> PyTree:
        """The inverse of `flatten`. Leading axes of `vector` lead in every leaf."""
        if not self.shapes:
            return self.structure.unflatten([])
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        pieces = namespace(vector).split(vector, ends[:-1], axis=-1)
        return self.structure.unflatten(
            piece.reshape(vector.shape[:-1] + shape)
            for piece, shape in zip(pieces, self.shapes, strict=True)
        )

    def name(self, position: int) -> str:
        """The name of one entry of the flat vector, such as `effects[2, 0]`."""
        numbered = self.unflatten(np.arange(self.size))
        for path, leaf in jax.tree.leaves_with_path(numbered):
            if np.any(leaf == position):
                where = np.argwhere(leaf == position)[0].tolist()
                label = jax.tree_util.keystr(path, simple=True, separator=".")
                return f"{label}{where or ''}" or "[0]"
        raise IndexError(position)
