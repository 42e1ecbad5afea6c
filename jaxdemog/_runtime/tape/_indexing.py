"""XLA's gather and scatter in NumPy, through the flat place of every entry that they touch."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from jax.lax import GatherScatterMode


class _Places:
    """The windows that indices pick in an operand. The last indices are remembered with theirs.

    Args:
        shape: Of the operand.
        axes: XLA's dimension numbers, which a gather and a scatter list in the same order.
        sizes: Of a window, along the axes that it keeps.
        clip: Whether a window beyond the operand is moved inside. If not, it is sent to the place
            just past the end.
    """

    def __init__(
        self, shape: Sequence[int], axes: Sequence[Sequence[int]], sizes: Sequence[int], clip: bool
    ) -> None:
        self._shape, self._axes, self._sizes, self._clip = shape, axes, sizes, clip
        self._last: tuple[Any, np.ndarray, bool] | None = None

    def __call__(self, indices: np.ndarray) -> tuple[np.ndarray, bool]:
        """The places, and whether all are inside."""
        last = self._last
        if last is None or last[0] is not indices:
            self._last = last = indices, *self._find(indices.astype(np.intp))
        return last[1:]

    def _find(self, indices: np.ndarray) -> tuple[np.ndarray, bool]:
        window_axes, dropped, indexed, batched, index_batches = self._axes
        shape, batch = self._shape, indices.shape[:-1]
        strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        kept = [axis for axis in range(len(shape)) if axis not in (*dropped, *batched)]
        sizes = dict(zip(kept, self._sizes, strict=True))
        starts, inside = np.zeros(batch, np.intp), np.ones(batch, bool)
        for column, axis in enumerate(indexed):
            start = np.clip(indices[..., column], 0, shape[axis] - sizes.get(axis, 1))
            starts += start * strides[axis]
            inside &= self._clip | (start == indices[..., column])
        for axis, along in zip(batched, index_batches, strict=True):
            starts += np.indices(batch, sparse=True)[along] * strides[axis]
        grid = np.indices(self._sizes, sparse=True)
        offsets = sum(steps * strides[axis] for steps, axis in zip(grid, kept, strict=True))
        widen = (..., *[None] * len(kept))
        places = np.where(inside[widen], starts[widen] + offsets, math.prod(shape))
        places = np.moveaxis(places, range(len(batch), places.ndim), tuple(window_axes))
        return places.copy(), bool(inside.all())


def gather(parameters: Mapping[str, Any], shape: Sequence[int], lead: int) -> Callable[..., Any]:
    axes, size = parameters["dimension_numbers"], math.prod(shape)
    dropped = (*axes.collapsed_slice_dims, *axes.operand_batching_dims)
    sizes = [each for axis, each in enumerate(parameters["slice_sizes"]) if axis not in dropped]
    find = _Places(shape, axes, sizes, parameters["mode"] != GatherScatterMode.FILL_OR_DROP)

    def take(x: np.ndarray, indices: np.ndarray) -> np.ndarray:
        places, inside = find(indices)
        flat = x.reshape((*x.shape[:lead], size))
        if not inside:
            fill = np.full((*x.shape[:lead], 1), parameters["fill_value"], x.dtype)
            flat = np.concatenate([flat, fill], axis=lead)
        return flat.take(places, axis=lead, mode="clip")  # The quickest mode; none is outside.

    return take


def scatter(
    parameters: Mapping[str, Any],
    shape: tuple[int, ...],
    updates: Sequence[int],
    lead: int,
    adding: bool,
) -> Callable[..., Any]:
    """If `lead` is 1, the updates must be stacked."""
    axes, size = parameters["dimension_numbers"], math.prod(shape)
    sizes = [updates[axis] for axis in axes.update_window_dims]
    find = _Places(shape, axes, sizes, parameters["mode"] == GatherScatterMode.CLIP)

    def put(x: np.ndarray, indices: np.ndarray, values: np.ndarray) -> np.ndarray:
        places, rows = find(indices)[0].ravel(), values.shape[:lead]
        count = math.prod(rows)
        if not adding:
            flat = np.empty((count, size + 1))
            flat[:, :size] = x.reshape(-1, size)
            flat[:, places] = values.reshape(count, len(places))
            return flat[:, :size].reshape(rows + shape)
        if count > 1:
            places = (places + (size + 1) * np.arange(count)[:, None]).ravel()
        sums = np.bincount(places, values.ravel(), count * (size + 1)).reshape(count, size + 1)
        return x + sums[:, :size].reshape(rows + shape)

    return put
