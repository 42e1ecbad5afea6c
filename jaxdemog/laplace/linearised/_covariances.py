"""The covariances K_k of a model's parts, behind the three things that an evaluation asks."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ..._runtime.arrays import namespace
from ._algebra import add_square, whiten
from ._kronecker import KroneckerStack
from ._parts import Block
from ._stack import Stack

# A pass over a part's whole covariance takes as long as products with this many of its columns.
_FEW_COLUMNS = 12
_MOST_STACKED_BYTES = 105e6


class Covariances(Protocol):
    """Only the upper triangle of a matrix over the rows counts."""

    def added_to(self, upper: Any, variances: Any) -> Any:
        """The matrix plus the sum of each variance times its K_k. It may be overwritten."""

    def traces(self, upper: Any) -> Any:
        """The trace of each K_k's product with a symmetric matrix."""

    def products(self, vector: Any) -> Any:
        """Each K_k times a vector: `[parts, rows]`."""


class Stacks(NamedTuple):
    """On the host. Any of the `parts` that is in no stack is zero."""

    parts: int
    stacks: Sequence[Stack | KroneckerStack]

    @classmethod
    def of(cls, blocks: Sequence[Block], size: int) -> Self:
        factored = KroneckerStack.of(blocks)
        taken = {part for stack in factored for part in stack.parts}
        others = {part: block for part, block in enumerate(blocks) if part not in taken}
        return cls(len(blocks), [*factored, *Stack.of(others, size)])

    def added_to(self, upper: np.ndarray, variances: np.ndarray) -> np.ndarray:
        for stack in self.stacks:
            stack.add_to(upper, variances[stack.parts])
        return upper

    def traces(self, upper: np.ndarray) -> np.ndarray:
        traces = np.zeros(self.parts)
        for stack in self.stacks:
            traces[stack.parts] = stack.traces(upper)
        return traces

    def products(self, vector: np.ndarray) -> np.ndarray:
        products = np.zeros((self.parts, len(vector)))
        for stack in self.stacks:
            products[np.ix_(np.array(stack.parts), stack.rows)] = stack.products(vector)
        return products


class LatentCovariances(NamedTuple):
    """K_k = J_k J_k'. Those that are not stacked are used through their columns of J.

    Attributes:
        members: `[parts, latents]`, whether a latent is of a part.
        loose: The latents of the parts that are not stacked.
    """

    jacobian: Any
    members: np.ndarray
    loose: np.ndarray
    stacked: Stacks

    @classmethod
    def of(cls, jacobian: Any, columns: Sequence[slice], stacked: Sequence[int] = ()) -> Self:
        members = np.zeros((len(columns), jacobian.shape[1]))
        for part, own in enumerate(columns):
            members[part, own] = 1
        roots = {part: jacobian[:, columns[part]] for part in stacked}
        stacks = Stacks(len(columns), [Stack.of_roots(roots)] if roots else [])
        return cls(jacobian, members, np.flatnonzero(~members[list(stacked)].any(axis=0)), stacks)

    @classmethod
    def on_host(cls, jacobian: np.ndarray, columns: Sequence[slice]) -> Self:
        """With the widest parts stacked, as far as memory allows."""
        widths = np.array([own.stop - own.start for own in columns])
        room = int(_MOST_STACKED_BYTES / (len(jacobian) ** 2 / 2 * jacobian.itemsize))
        widest = np.argsort(-widths, kind="stable")[:room]
        return cls.of(jacobian, columns, widest[widths[widest] > _FEW_COLUMNS].tolist())

    def added_to(self, upper: Any, variances: Any) -> Any:
        if len(self.loose):
            root = self.jacobian.take(self.loose, axis=1)
            root *= namespace(variances).sqrt(variances) @ self.members[:, self.loose]
            upper = add_square(upper, root)
        return self.stacked.added_to(upper, variances)

    def traces_from_factor(self, factor: Any) -> Any:
        """With the inverse of L L', for the parts that are not stacked. `traces` has the others."""
        whitened = whiten(factor, self.jacobian.take(self.loose, axis=1))
        squares = namespace(whitened).einsum("ij,ij->j", whitened, whitened)
        return self.members[:, self.loose] @ squares

    def traces(self, upper: Any) -> Any:
        return self.stacked.traces(upper)

    def products(self, vector: Any) -> Any:
        return (self.members * (vector @ self.jacobian)) @ self.jacobian.T
