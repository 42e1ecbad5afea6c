"""What every method becomes once the ages of its curves are known, and what it returns."""

import abc
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from jaxdemog._errors import InputError
from jaxdemog._runtime.arrays import AnyArray, PyTree
from jaxdemog.smoothing.request._curves import Curves
from jaxdemog.smoothing.solvers._array_backend import map_arrays

T = TypeVar("T")

_MOST_UNCOMPILED = 8
_BATCH = 128


@dataclass
class Fits:
    """The results for some curves, each array with a row for each curve.

    Attributes:
        count: The number of curves.
        columns: The value and its limits at each age.
        given: The ages at which each curve has a result.
        statistics: One number for each curve.
        refusals: Why each curve that could not be used was not, by its index.
        unconverged: Which of the other curves have no fit.
        notes: Remarks, and the curves that they apply to.
        row_variances: The sampling variance of each row's value, if the method knows it.
    """

    count: int
    columns: dict[str, AnyArray] = field(default_factory=dict)
    given: np.ndarray | bool = True
    statistics: dict[str, AnyArray] = field(default_factory=dict)
    refusals: dict[int, str] = field(default_factory=dict)
    unconverged: np.ndarray | np.bool | bool = False
    notes: dict[str, AnyArray | np.bool | bool] = field(default_factory=dict)
    row_variances: np.ndarray | float = 0.0

    def refuse(self, curves: ArrayLike, reason: Callable[[int], str]) -> None:
        """Give the reason for each marked curve that has none yet."""
        for index in np.flatnonzero(curves).tolist():
            if index not in self.refusals:
                self.refusals[index] = reason(index)

    def usable(self) -> np.ndarray:
        """Which curves have not been refused."""
        return ~np.isin(np.arange(self.count), list(self.refusals))


class AbstractPlan(abc.ABC):
    """A method, laid out for curves that have the same rows.

    Attributes:
        ages: The single ages of the result.
    """

    ages: np.ndarray

    @abc.abstractmethod
    def fit(self, curves: Curves, fits: Fits, z: float) -> None:
        """Fill in `fits`, with limits `z` standard errors from the fit."""

    @abc.abstractmethod
    def function(self, curves: Curves) -> Callable[[AnyArray, AnyArray], AnyArray]:
        """The fit of one curve, as a JAX function of its values and its penalty or bandwidth."""


def over_curves(
    function: Callable[..., T],
    shared: tuple[Any, ...],
    each: tuple[PyTree, ...],
    usable: np.ndarray,
    *,
    together: bool = True,
) -> T:
    """Apply function(*shared, *each[i]) to the usable curves; the others get NaN or False.

    A few curves run in NumPy. More go through one compiled program in batches of a fixed size, so
    that their number causes no new compilation and memory stays flat. A batch is vectorised if
    `together`, and is otherwise a loop.
    """
    chosen = np.flatnonzero(usable)

    def take(indices: np.ndarray | np.intp) -> PyTree:
        return map_arrays(lambda array: array[indices], each)

    if len(chosen) <= _MOST_UNCOMPILED:
        results = [function(*shared, *take(index)) for index in chosen]
        join: Callable[..., np.ndarray] = np.stack
    else:
        from jaxdemog.smoothing.solvers._compiled import run_compiled

        size = _BATCH if together else _MOST_UNCOMPILED
        batches = np.pad(chosen, (0, -len(chosen) % size), mode="edge").reshape(-1, size)
        results = [run_compiled(function, shared, take(batch), together) for batch in batches]
        join = np.concatenate

    def gather(*parts: AnyArray) -> np.ndarray:
        found = join(parts)
        result = np.full((len(usable), *found.shape[1:]), False if found.dtype == bool else np.nan)
        result[chosen] = found[: len(chosen)]
        return result

    return map_arrays(gather, *results)


def padding(count: int) -> np.ndarray:
    """Indices that repeat the last row up to a round number, so that like curves share programs."""
    return np.minimum(np.arange(count + -count % 16), count - 1)


def default(value: T | None, otherwise: T) -> T:
    """An option's value, or its default."""
    return otherwise if value is None else value


def age_range(min_age: int | None, max_age: int | None, first: int, last: int) -> tuple[int, int]:
    """MinAge and MaxAge, or their defaults."""
    first, last = default(min_age, first), default(max_age, last)
    if first >= last:
        raise InputError(f"MinAge ({first}) must be below MaxAge ({last}).")
    return first, last
