"""The order in which a sweep backwards over the steps eliminates the coefficients.

A step reads only a few neighbouring basis functions, so only those need be held: the front. It is
a vector of the state, the shared latents, and a ring of slots in which each new function takes the
place of one that has been eliminated. Channels that observations pool over many steps have a longer
ring of their own.
"""

import functools
from typing import NamedTuple

import numpy as np

PRIOR_LAG = 2  # A prior may link basis functions this far apart.


class Shapes(NamedTuple):
    """The sizes of a recursion.

    Attributes:
        coefficient_priors: How many channels each covers.
        observed: How many channels, from the first, `InputObservations` read.
        observed_lag: The furthest apart that two basis functions are in one of their rows.
    """

    state: int
    initial: int
    functions: int
    coefficient_priors: tuple[int, ...]
    shared: int
    observed: int
    observed_lag: int

    @property
    def channels(self) -> int:
        return sum(self.coefficient_priors)


class Ring(NamedTuple):
    """Slots for some channels: function f lies at `start + (f % length) * width`."""

    channels: slice
    start: int
    length: int

    @property
    def width(self) -> int:
        return self.channels.stop - self.channels.start

    @property
    def slots(self) -> slice:
        return slice(self.start, self.start + self.length * self.width)


class Level(NamedTuple):
    """One elimination, and the steps that the sweep then passes, latest first.

    Attributes:
        latents: Those that it eliminates, as positions in the flat vector.
        slots: Theirs in the front.
        entries: Which of the direct terms they are the first to be eliminated from.
        places: Of those, in the block `[eliminated, front]`.
        shares: A half for a term whose mirror image has the same place, and otherwise one.
        weights: For each ring, `[steps, length]`, the basis at its slots.
    """

    latents: np.ndarray
    slots: np.ndarray
    entries: np.ndarray
    places: np.ndarray
    shares: np.ndarray
    steps: np.ndarray
    weights: list[np.ndarray]


class Schedule(NamedTuple):
    """The levels in order. The last one eliminates the shared latents."""

    shapes: Shapes
    rings: list[Ring]
    levels: list[Level]
    front: int


def schedule_for(shapes: Shapes, basis: np.ndarray) -> Schedule:
    return _schedule(shapes, np.asarray(basis, dtype=np.float64).tobytes())


def reach(basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each step: the first function that it or a later one reads, and the last until then."""
    functions = np.arange(basis.shape[1])
    first = np.where(basis != 0, functions, functions[-1]).min(axis=1)
    last = np.where(basis != 0, functions, 0).max(axis=1)
    return np.minimum.accumulate(first[::-1])[::-1], np.maximum.accumulate(last)


@functools.lru_cache(maxsize=4)
def _schedule(shapes: Shapes, basis_bytes: bytes) -> Schedule:
    functions, channels = shapes.functions, shapes.channels
    basis = np.frombuffer(basis_bytes).reshape(-1, functions)
    first, last = reach(basis)
    rings = _rings(shapes, max(int((last - first).max()), PRIOR_LAG))
    front, longest = rings[-1].slots.stop, max(ring.length for ring in rings)

    # For every coefficient and then every shared latent: its slot, and when it is eliminated.
    slots, turns = np.zeros((2, functions, channels), dtype=int)
    numbers = np.arange(functions)[:, None]
    for ring in rings:
        slots[:, ring.channels] = (
            ring.start + numbers % ring.length * ring.width + np.arange(ring.width)
        )
        turns[:, ring.channels] = functions - 1 - numbers + ring.length
    slots = np.append(slots, shapes.state + np.arange(shapes.shared))
    turns = np.append(turns, np.full(shapes.shared, functions + longest))
    entries, one, other = _direct_terms(shapes, rings[0].length - 1)
    one, other = np.where(turns[one] <= turns[other], [one, other], [other, one])

    levels = []
    for turn in range(functions + longest + 1):
        (own,), (terms,) = np.nonzero(turns == turn), np.nonzero(turns[one] == turn)
        lowest = functions - 1 - turn
        steps = np.flatnonzero(first == lowest)[::-1]
        weights = [np.zeros((len(steps), ring.length)) for ring in rings]
        for ring, weight in zip(rings, weights, strict=True):
            held = np.arange(max(lowest, 0), min(lowest + ring.length, functions))
            weight[:, held % ring.length] = basis[np.ix_(steps, held)]
        places = np.searchsorted(own, one[terms]) * front + slots[other[terms]]
        shares = np.where(turns[other[terms]] == turn, 1, 0.5)
        if len(own) or len(steps):
            latents = shapes.initial + own
            levels.append(
                Level(latents, slots[own], entries[terms], places, shares, steps, weights)
            )
    return Schedule(shapes, rings, levels, front)


def _rings(shapes: Shapes, lag: int) -> list[Ring]:
    start, length = shapes.state + shapes.shared, min(lag + 1, shapes.functions)
    longer = min(shapes.observed_lag + 1, shapes.functions)
    if longer <= length or shapes.observed == shapes.channels:
        return [Ring(slice(0, shapes.channels), start, max(length, longer))]
    pooled = Ring(slice(0, shapes.observed), start, longer)
    return [pooled, Ring(slice(shapes.observed, shapes.channels), pooled.slots.stop, length)]


def _direct_terms(shapes: Shapes, lag: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which entries of `Pieces.direct` can be other than zero, and the two latents of each."""
    functions, channels, period = shapes.functions, shapes.channels, 2 * PRIOR_LAG + 1
    parts, start = [], 0
    for width in shapes.coefficient_priors:
        colour, source, function, target = np.indices((period, width, functions, width))
        partner = function + (colour - function + PRIOR_LAG) % period - PRIOR_LAG
        real = (partner >= 0) & (partner < functions)
        parts.append(
            (real, function * channels + start + target, partner * channels + start + source)
        )
        start += width
    function, channel = np.indices((functions, shapes.observed)).reshape(2, -1)
    latents = np.append(
        function * channels + channel, functions * channels + np.arange(shapes.shared)
    )
    near = np.pad(
        abs(function[:, None] - function) <= lag, (0, shapes.shared), constant_values=True
    )
    parts.append((near, *np.meshgrid(latents, latents, indexing="ij")))
    real, one, other = (
        np.concatenate([each.ravel() for each in part]) for part in zip(*parts, strict=True)
    )
    return np.flatnonzero(real), one[real], other[real]
