"""Pytrees as flat vectors, and back."""

import dataclasses
import math
import re
from collections.abc import Iterable
from typing import Any, Self

import jax
import numpy as np

from ..._errors import InputError, did_you_mean
from ..._runtime.arrays import AnyArray, PyTree, namespace

Names = str | Iterable[str]
"""Names of entries (`log_sd[0]`), of arrays (`log_sd`) or of whole branches of a pytree."""


@dataclasses.dataclass(frozen=True)
class Layout:
    """The structure and shapes of a pytree. Equal layouts share compiled programs.

    Attributes:
        ties: If some entries share a value or are held: each entry's place in the flat vector,
            or -1 if it is held.
        held: The values of those.
    """

    structure: Any
    shapes: tuple[tuple[int, ...], ...]
    ties: tuple[int, ...] | None = None
    held: tuple[float, ...] = ()

    @classmethod
    def of(cls, tree: PyTree) -> Self:
        leaves, structure = jax.tree.flatten(tree)
        return cls(structure, tuple(np.shape(leaf) for leaf in leaves))

    @property
    def size(self) -> int:
        """The length of the flat vector."""
        return max(self.ties) + 1 if self.ties else sum(math.prod(shape) for shape in self.shapes)

    @property
    def untied(self) -> Self:
        return dataclasses.replace(self, ties=None, held=())

    @property
    def sources(self) -> np.ndarray:
        """The place in the flat vector of each entry of the leaves, end to end."""
        return np.array(self.ties) if self.ties else np.arange(self.size)

    def flatten(self, tree: PyTree) -> AnyArray:
        """The leaves end to end in float64, each broadcast to its shape in the layout."""
        xp = namespace(tree)
        leaves = self.structure.flatten_up_to(tree)
        pieces = [
            xp.broadcast_to(xp.asarray(leaf, dtype=np.float64), shape).ravel()
            for leaf, shape in zip(leaves, self.shapes, strict=True)
        ]
        return self.merge(xp.concatenate(pieces)) if pieces else np.zeros(0)

    def to_numpy(self, tree: PyTree) -> np.ndarray:
        """`flatten` for a tree that is not traced."""
        return np.asarray(self.flatten(jax.device_get(tree)))

    def merge(self, entries: AnyArray) -> AnyArray:
        """The flat vector from the leaves' entries end to end, with the mean of each tied group."""
        if not self.ties:
            return entries
        (used,) = np.nonzero(self.sources >= 0)
        places, counts = self.sources[used], np.bincount(self.sources[used])
        if isinstance(entries, np.ndarray):
            return np.bincount(places, entries[used]) / counts
        return jax.ops.segment_sum(entries[used], places, self.size) / counts

    def holding(self, names: Names, values: PyTree) -> Self:
        """The layout that leaves the named entries out of the flat vector, at their `values`."""
        named = self.untied.find(names)
        if len(named) == 0:
            return self
        entries, sources = self.untied.to_numpy(values), self.sources
        # An entry that is tied to a held one takes its value.
        by_place = np.zeros(self.size)
        by_place[sources[named]] = entries[named]
        held = np.isin(sources, sources[named])
        ties = np.full(len(sources), -1)
        ties[~held] = np.unique(sources[~held], return_inverse=True)[1]
        kept = by_place[sources[held]]
        return dataclasses.replace(self, ties=tuple(ties.tolist()), held=tuple(kept.tolist()))

    def unflatten(self, vector: AnyArray, held: float | None = None) -> PyTree:
        """The inverse of `flatten`. Leading axes of `vector` lead in every leaf.

        Held entries take `held` in place of their values, if that is given.
        """
        if not self.shapes:
            return self.structure.unflatten([])
        if self.held:
            xp, sources = namespace(vector), self.sources
            fill = np.array(self.held if held is None else [held] * len(self.held))
            fill = np.broadcast_to(fill, (*vector.shape[:-1], len(fill)))
            sources[sources < 0] = self.size + np.arange(len(self.held))
            vector = xp.concatenate([vector, fill], axis=-1)[..., sources]
        elif self.ties:
            vector = vector[..., self.sources]
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        pieces = namespace(vector).split(vector, ends[:-1], axis=-1)
        return self.structure.unflatten(
            piece.reshape(vector.shape[:-1] + shape)
            for piece, shape in zip(pieces, self.shapes, strict=True)
        )

    def name(self, position: int) -> str:
        """The name of one entry of the flat vector, such as `effects[2, 0]`."""
        for label, leaf in self._numbered():
            if np.any(leaf == position):
                return _entry_name(label, np.argwhere(leaf == position)[0].tolist())
        raise IndexError(position)

    def names(self) -> list[str]:
        """The name of every entry of the leaves, end to end."""
        return [
            _entry_name(label, list(where))
            for label, leaf in self._numbered()
            for where in np.ndindex(leaf.shape)
        ]

    def find(self, names: Names) -> np.ndarray:
        """The places in the flat vector of what is named, in order."""
        found = [self._find(name) for name in ([names] if isinstance(names, str) else names)]
        return np.setdiff1d(np.concatenate([np.zeros(0, dtype=int), *found]), [-1])

    def _find(self, name: str) -> np.ndarray:
        leaves = dict(self._numbered())
        if not isinstance(name, str):
            raise InputError(f"Name parameters as text, such as {self.name(0)!r}, not {name!r}.")
        under = [
            leaf.ravel() for label, leaf in leaves.items() if f"{label}.".startswith(f"{name}.")
        ]
        if under:
            return np.concatenate(under)
        entry = re.fullmatch(r"(.*)\[(\d+(?:, *\d+)*)\]", name)
        if entry and entry[1] in leaves:
            leaf, where = np.atleast_1d(leaves[entry[1]]), tuple(map(int, entry[2].split(",")))
            if len(where) <= leaf.ndim and np.less(where, leaf.shape[: len(where)]).all():
                return np.ravel(leaf[where])
            raise InputError(f"There is no {name}: that array has shape {leaf.shape}.")
        raise InputError(f"There is no parameter {name!r}.{did_you_mean(name, leaves)}")

    def _numbered(self) -> list[tuple[str, np.ndarray]]:
        leaves = jax.tree.leaves_with_path(self.unflatten(np.arange(self.size), held=-1))
        keystr = jax.tree_util.keystr
        return [(keystr(path, simple=True, separator="."), leaf) for path, leaf in leaves]


def _entry_name(label: str, where: list[int]) -> str:
    return f"{label}{where or ''}" or "[0]"
