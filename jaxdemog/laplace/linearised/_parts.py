"""The independent parts of a model's variation, each with a standard deviation of its own."""

import dataclasses
import math
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._errors import InputError


@dataclasses.dataclass(frozen=True)
class LatentPart:
    """An array of independent normal latents with mean zero, which the predictor reads.

    Attributes:
        shape: Of the array. For correlated latents, multiply by a root in the predictor.
        sd: The median of the log-normal prior of their standard deviation.
        spread: That prior's standard deviation on the log scale. 0 fixes `sd`, and `math.inf`
            leaves it without a prior.
    """

    shape: tuple[int, ...]
    sd: float = 1.0
    spread: float = 1.0


@dataclasses.dataclass(frozen=True, eq=False)
class ErrorPart:
    """A normal error that is added to some rows, with covariance `sd` squared times `covariance`.

    Attributes:
        covariance: A positive semi-definite matrix, or the diagonal of one.
        sd: As in `LatentPart`.
        spread: As in `LatentPart`.
        rows: The numbers of the rows that have this error; by default, all.
    """

    covariance: ArrayLike
    sd: float = 1.0
    spread: float = 1.0
    rows: ArrayLike | None = None


def check_prior(name: str, part: LatentPart | ErrorPart) -> None:
    if not (0 < part.sd < math.inf and part.spread >= 0):
        raise InputError(
            f"The part {name!r} needs an sd above 0 and a spread of at least 0, not {part.sd} "
            f"and {part.spread}."
        )


@dataclasses.dataclass(frozen=True, eq=False)
class KroneckerSums:
    """The covariance of rows that each sum one group's cells, whose own is `between` x `within`.

    It stands for that matrix, which is made only for as long as something needs it whole.

    Attributes:
        groups: That of each row.
        weights: Of the cells in each row's sum: `[rows, cells]`.
    """

    between: np.ndarray
    within: np.ndarray
    groups: np.ndarray
    weights: np.ndarray
    ndim: ClassVar[int] = 2

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        matrix = self.weights @ self.within @ self.weights.T
        for group in np.unique(self.groups):
            matrix[self.groups == group] *= self.between[group, self.groups]
        return matrix

    def among(self, kept: np.ndarray) -> Self:
        """The same covariance over some of its rows."""
        return dataclasses.replace(self, groups=self.groups[kept], weights=self.weights[kept])


class Block(NamedTuple):
    """A covariance over all rows that is zero outside `rows`. A vector stands for a diagonal."""

    rows: np.ndarray
    matrix: np.ndarray | KroneckerSums

    @classmethod
    def of(cls, name: str, part: ErrorPart, count: int) -> Self:
        """The part's covariance among `count` rows, once it is known to be one."""
        rows = np.arange(count)
        if part.rows is not None:
            try:
                rows = np.atleast_1d(rows[np.asarray(part.rows)])
            except IndexError as error:
                raise InputError(f"The rows of the part {name!r} are wrong: {error}.") from None
        if isinstance(part.covariance, KroneckerSums):
            return cls(rows, part.covariance)
        matrix = np.asarray(part.covariance, dtype=np.float64)
        if matrix.shape not in ((len(rows),), (len(rows),) * 2) or len(set(rows)) < len(rows):
            raise InputError(
                f"The part {name!r} has {len(set(rows))} distinct rows, and a covariance of shape "
                f"{matrix.shape}."
            )
        diagonal = matrix if matrix.ndim == 1 else np.diagonal(matrix)
        asymmetry = np.abs(matrix - matrix.T).max(initial=0)
        if not asymmetry <= 1e-10 * np.abs(matrix).max(initial=0) or (diagonal < 0).any():
            raise InputError(
                f"The covariance of the part {name!r} must be finite and symmetric, with no "
                "negative variance."
            )
        return cls(rows, matrix)

    @property
    def selector(self) -> slice | np.ndarray:
        """`rows`, as a slice where that spares a copy."""
        is_run = len(self.rows) and (np.diff(self.rows) == 1).all()
        return slice(self.rows[0], self.rows[-1] + 1) if is_run else self.rows

    def among(self, kept: np.ndarray) -> "Block":
        """The same covariance over the rows that a mask keeps."""
        inside, matrix = kept[self.rows], self.matrix
        if isinstance(matrix, KroneckerSums):
            matrix = matrix if inside.all() else matrix.among(inside)
        elif not inside.all():
            matrix = matrix[np.ix_(*[inside] * matrix.ndim)]
        return Block((np.cumsum(kept) - 1)[self.rows[inside]], matrix)

    def times_own_columns(self, left: np.ndarray) -> np.ndarray:
        """The columns `rows` of `left` times this covariance. The others are zero."""
        columns, matrix = left[..., self.selector], np.asarray(self.matrix)
        return columns * matrix if matrix.ndim == 1 else columns @ matrix

    def applied_to(self, left: np.ndarray) -> np.ndarray:
        """The whole product of `left` and this covariance."""
        product = np.zeros_like(left)
        product[..., self.selector] = self.times_own_columns(left)
        return product
