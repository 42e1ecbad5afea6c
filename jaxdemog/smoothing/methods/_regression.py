"""What spline and kernel regression share: points taken from the rows, and put back smoothed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxdemog._errors import InputError
from jaxdemog._runtime.arrays import AnyArray, namespace
from jaxdemog.smoothing.methods._plan import AbstractPlan, Fits, padding
from jaxdemog.smoothing.request._conventions import Conventions
from jaxdemog.smoothing.request._curves import Curves
from jaxdemog.smoothing.request._rows import Rows, list_ages
from jaxdemog.smoothing.solvers._death_rates import death_rate_splitter
from jaxdemog.smoothing.solvers._single_ages import expansion


class Scale(NamedTuple):
    """The scale on which values are smoothed."""

    forward: Callable[[AnyArray], AnyArray]
    back: Callable[[AnyArray], AnyArray]


def _rate_of(log_probability: AnyArray) -> AnyArray:
    xp = namespace(log_probability)
    return -xp.log1p(-xp.exp(log_probability))


SCALES = {
    "LINEAR": Scale(lambda x: x, lambda x: x),
    "LOG": Scale(lambda x: namespace(x).log(x), lambda x: namespace(x).exp(x)),
    "LOG_PROBABILITY": Scale(lambda m: namespace(m).log(-namespace(m).expm1(-m)), _rate_of),
}


def splitter(rows: Rows, *, exact: bool) -> Callable[[AnyArray], AnyArray]:
    """The map from the values of rows to those of their single ages. See `expansion`."""
    if rows.abridged:
        return death_rate_splitter(rows.start, rows.end, rows.closed)
    return expansion(rows.start, rows.end, rows.probability_years, 0, exact=exact)


class Regression(AbstractPlan):
    """The base of the plans that smooth a scatter of points.

    They work on cells, which are single ages if rows are split first, and otherwise the rows.

    Attributes:
        start: The first age of each cell.
        end: The age at which it ends.
        observed: Whether it holds data, and is neither a gap nor an open group.
        points: The indices of the cells that are fitted.
        targets: The indices of the cells that are fitted or replaced.
    """

    def __init__(self, rows: Rows, conventions: Conventions, scale: str) -> None:
        self.rows, self.scale = rows, SCALES[scale]
        self._split: Callable[[AnyArray], AnyArray] | None = None
        if conventions.splits_first or rows.abridged:
            self._split = splitter(rows, exact=False)
            self.start = np.arange(rows.start[0], rows.end.max())
            self.end = self.start + 1
            self.observed = rows.covers(self.start)[rows.closed].any(axis=0)
        else:
            self.start, self.observed = rows.start, rows.closed
            self.end = rows.start + rows.years if rows.grouped else rows.end
            self.observed = self.observed | rows.grouped

    def select(self, fitted: np.ndarray, replaced: np.ndarray, tail_to: int | None = None) -> None:
        """Choose the cells. With `tail_to`, those not replaced give way to a tail to that age."""
        (self.points,) = np.nonzero(fitted & self.observed)
        if not len(self.points):
            raise InputError(
                f"No row lies between MinAge and MaxAge: the curve has {list_ages(self.start)}."
            )
        (self.targets,) = np.nonzero(replaced | (fitted & self.observed))
        self._kept = np.arange(len(self.start)) if tail_to is None else self.targets
        self._replaced = replaced[self._kept]
        self._target_of = np.searchsorted(self.targets[:-1], self._kept)
        self._padded = self.points[padding(len(self.points))]
        self.present = 1.0 * (np.arange(len(self._padded)) < len(self.points))

        start, end = self.start[self._kept], self.end[self._kept]
        years = end - start if self.rows.kind == "migration" else None
        self._join = expansion(start, end, years, 0 if tail_to is None else tail_to + 1)
        self.ages = start[0] + np.arange(len(self._join.source))

    def cells(self, values: AnyArray) -> AnyArray:
        """The cells' values, from the rows'."""
        return values if self._split is None else self._split(values)

    def responses(self, cells: AnyArray) -> AnyArray:
        """The values of the points on the scale of the fit, with padding."""
        return self.scale.forward(cells[..., self._padded])

    def assemble(self, cells: AnyArray, fitted: AnyArray) -> AnyArray:
        """The result at single ages, from the fit at the targets."""
        smoothed = self.scale.back(fitted)[..., self._target_of]
        replaced = np.broadcast_to(self._replaced, smoothed.shape)
        return self._join(namespace(smoothed).where(replaced, smoothed, cells[..., self._kept]))

    def screen(self, curves: Curves, fits: Fits) -> tuple[AnyArray, AnyArray]:
        """The cells and responses, with curves refused whose values have no logarithm."""
        cells = self.cells(curves.values)
        responses = self.responses(cells)
        split = " or less, once split into single ages," if self._split and self.rows.wide else ""

        def reason(index: int) -> str:
            ages = list_ages(self.start[self._padded][~np.isfinite(responses[index])])
            return (
                f"The value is zero{split} at {ages}, and has no logarithm. "
                "Leave those ages out, or use PTOPALS, which takes a zero as data."
            )

        fits.refuse(~np.isfinite(responses).all(axis=1), reason)
        fits.notes["The open age group is not fitted."] = not self.rows.closed.all() and (
            not self.observed[-1]
        )
        return cells, responses

    def report(self, fits: Fits, cells: AnyArray, fitted: AnyArray, margin: AnyArray) -> None:
        """Record the result, with limits `margin` from the fit at the ages that it replaces."""
        value = self.assemble(cells, fitted)
        smoothed = np.isin(self.ages, self.start[self._kept][self._replaced])
        if self.rows.wide:
            # Their scatter about the fit says little about the noise at a single age.
            fits.notes["Rows wider than a year get limits from PTOPALS only."] = True
            smoothed[:] = False
        fits.columns["value"] = value
        for name, limit in (("lower", fitted - margin), ("upper", fitted + margin)):
            fits.columns[name] = np.where(smoothed, self.assemble(cells, limit), np.nan)


class SplitPlan(AbstractPlan):
    """Single ages that keep the value of every row."""

    def __init__(self, rows: Rows) -> None:
        self._split = splitter(rows, exact=True)
        self.ages = np.arange(rows.start[0], rows.end.max())

    def fit(self, curves: Curves, fits: Fits, z: float) -> None:
        fits.columns["value"] = self._split(curves.values)

    def function(self, curves: Curves) -> Callable[[AnyArray, AnyArray], AnyArray]:
        return lambda values, _: self._split(values)
