"""Bounds on the hyperparameters, and those that are fixed or tied together."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import numpy as np

from ..._errors import InputError, did_you_mean
from ..._runtime.arrays import PyTree
from ..objective import Point
from ..problem import Layout, Names


class Bounds(NamedTuple):
    """Limits on the flat hyperparameters. Equal limits hold a hyperparameter fixed."""

    lower: np.ndarray
    upper: np.ndarray

    @property
    def movable(self) -> np.ndarray:
        return self.lower < self.upper

    def free(self, at: Point) -> np.ndarray:
        """Which hyperparameters are neither fixed nor pressed against a bound."""
        pressed_down = (at.theta <= self.lower) & (at.gradient > 0)
        pressed_up = (at.theta >= self.upper) & (at.gradient < 0)
        return self.movable & ~pressed_down & ~pressed_up

    def inward(self, at: Point, steps: np.ndarray) -> np.ndarray:
        """Steps for finite differences, shortened or turned round so that they cross no bound."""
        steps = np.minimum(steps, (self.upper - self.lower) / 2)
        return np.where(at.theta + steps > self.upper, -steps, steps)

    def room(self, at: Point, direction: np.ndarray) -> float:
        """How many times `direction` fits before a bound."""
        moving = direction != 0
        gaps = np.where(direction > 0, self.upper, self.lower) - at.theta
        return float((gaps[moving] / direction[moving]).min(initial=np.inf))

    def fixing(self, which: np.ndarray | int, theta: np.ndarray) -> "Bounds":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[which] = upper[which] = theta[which]
        return Bounds(lower, upper)


def tie(layout: Layout, groups: Iterable[Names]) -> Layout:
    """The layout in which each group of names shares one entry of the flat vector."""
    labels = np.arange(layout.size)
    for names in [groups] if isinstance(groups, str) else groups:
        members = labels[layout.find(names)]
        if len(members) < 2:
            raise InputError(
                f"There is nothing to tie {names!r} to. Give a list of groups, such as "
                'tied=[("a", "b"), "log_sd"].'
            )
        labels[np.isin(labels, members)] = members.min()
    distinct, ties = np.unique(labels, return_inverse=True)
    if len(distinct) == layout.size:
        return layout
    return dataclasses.replace(layout, ties=tuple(ties.tolist()))


def constrain(
    layout: Layout, start: PyTree, bounds: tuple[PyTree, PyTree] | None, fixed: Names
) -> tuple[np.ndarray, Bounds]:
    """The flat start values, moved inside their bounds, and the bounds."""
    if bounds is not None and not (isinstance(bounds, tuple | list) and len(bounds) == 2):
        raise InputError("Give the bounds as a pair: (lower, upper).")
    lower, upper = (None, None) if bounds is None else bounds
    limits = Bounds(np.full(layout.size, -np.inf), np.full(layout.size, np.inf))
    with np.errstate(invalid="ignore"):
        np.maximum.at(limits.lower, layout.sources, _spread(lower, layout.untied, -np.inf))
        np.minimum.at(limits.upper, layout.sources, _spread(upper, layout.untied, np.inf))
    for position in np.flatnonzero(~(limits.lower <= limits.upper)):
        raise InputError(f"The bounds of {layout.name(int(position))} leave it no value.")

    values = layout.untied.to_numpy(start)
    for position in np.flatnonzero(~np.isfinite(values)):
        raise InputError(f"The start value of {layout.untied.name(int(position))} is not finite.")
    theta = np.clip(layout.merge(values), *limits)
    held = layout.untied.find(fixed)
    theta[layout.sources[held]] = values[held]
    for position in np.flatnonzero(theta != np.clip(theta, *limits)):
        raise InputError(f"{layout.name(int(position))} is fixed outside its bounds.")
    return theta, limits.fixing(layout.sources[held], theta)


def _spread(limits: PyTree, layout: Layout, missing: float) -> np.ndarray:
    """One limit for each entry. A number or None stands for all that lies below it."""

    def spread(limit: PyTree, part: PyTree, name: str) -> PyTree:
        if isinstance(part, np.ndarray):
            return _spread_over_array(limit, part.shape, missing, name or "the hyperparameters")
        if limit is None or jax.tree_util.all_leaves([limit]):
            return jax.tree.map(lambda leaf: spread(limit, leaf, name), part)
        prefix = f"{name}." if name else ""
        if isinstance(limit, dict) and isinstance(part, dict):
            for key in limit.keys() - part.keys():
                advice = did_you_mean(str(key), list(map(str, part)))
                raise InputError(
                    f"Bounds must be shaped like the hyperparameters, but name {prefix}{key}, "
                    f"which is not one.{advice}"
                )
            limit = dict.fromkeys(part) | limit

        def of_branch(path: Any, branch: PyTree, own: PyTree) -> PyTree:
            return spread(own, branch, prefix + jax.tree_util.keystr(path, simple=True))

        return jax.tree.map_with_path(of_branch, part, limit, is_leaf=lambda x: x is not part)

    try:
        return layout.to_numpy(spread(limits, layout.unflatten(np.zeros(layout.size)), ""))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"Bounds must be shaped like the hyperparameters: {error}") from None


def _spread_over_array(
    limit: PyTree, shape: tuple[int, ...], missing: float, name: str
) -> np.ndarray:
    each = np.asarray(limit, dtype=object)
    each = np.where(np.equal(each, np.array(None)), missing, each).astype(float)
    try:
        return np.broadcast_to(each, shape)
    except ValueError:
        raise InputError(
            f"Bounds must be shaped like the hyperparameters: those of {name} have the shape "
            f"{each.shape}, and not {shape}."
        ) from None
