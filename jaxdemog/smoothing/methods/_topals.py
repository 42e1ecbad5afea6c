"""A standard adjusted by a spline, by Poisson likelihood: PTOPALS and TOPALS."""

from collections.abc import Callable

import numpy as np

from jaxdemog._errors import InputError
from jaxdemog._runtime.arrays import AnyArray
from jaxdemog.smoothing.methods._exposure import Exposure
from jaxdemog.smoothing.methods._objects import Objects
from jaxdemog.smoothing.methods._plan import AbstractPlan, Fits, age_range, default, padding
from jaxdemog.smoothing.methods._spline_fits import (
    clamped_basis,
    fit_splines,
    singularity,
    spaced_knots,
)
from jaxdemog.smoothing.request._conventions import Conventions
from jaxdemog.smoothing.request._curves import Curves
from jaxdemog.smoothing.request._methods import PTopals, Topals
from jaxdemog.smoothing.request._rows import Rows, list_ages
from jaxdemog.smoothing.solvers._array_backend import map_arrays
from jaxdemog.smoothing.solvers._likelihoods import Data, Poisson
from jaxdemog.smoothing.solvers._penalised import differentiable_spline
from jaxdemog.smoothing.solvers._single_ages import Expansion, expansion

_TOPALS_KNOTS = {"migration": (0, 15, 25, 60, 90), "mortality": (0, 1, 10, 20, 40, 70, 100)}
_STUDENT_KNOTS = (17, 18, 19)
_FERTILE_AGES, _TYPICAL_TOTAL, _LEAST_FERTILITY = (11.5, 56), 2.5, 1e-6
_AT_JUMP = "The fit stops where the slope of its tail jumps, a little short of the maximum."


class TopalsPlan(AbstractPlan):
    """Either method, laid out for some rows. The spline covers the ages from 0 to `last`."""

    def __init__(
        self,
        method: PTopals | Topals,
        rows: Rows,
        conventions: Conventions,
        objects: Objects,
        weights: str | None,
    ) -> None:
        self.method, self.rows, self._objects = method, rows, objects
        self._is_typical = rows.kind == "fertility" and conventions.has_fertility_standard
        if isinstance(method, PTopals):
            knots, self.last = _ptopals_knots(method, rows.kind, conventions)
            self._order, self._scale = method.order, 1.0
        else:
            knots = _topals_knots(method, rows.kind)
            # TOPALS has no half before its penalty.
            self.last, self._order, self._scale = int(np.ceil(knots[-1])) - 1, 1, 2.0
        fits_tail = isinstance(method, Topals) and rows.kind == "migration"

        final = conventions.last_age(rows.kind, self.last)
        if rows.kind == "migration":
            final = max(final, int(rows.end.max()) - 1)
        self.ages = np.arange(final + 1)
        self._extend = _tail(self.last, final, rows.kind)
        self._exposure = Exposure(method, rows, final if fits_tail else self.last, objects, weights)

        used = self._exposure.used
        basis = clamped_basis(np.arange(self.last + 1), knots, method.degree, self._order)
        reached = np.minimum([rows.start[used], self._exposure.end - 1], self.last)
        first, final_column = basis.columns[reached[0], 0], basis.columns[reached[1], -1]
        width = basis.functions if fits_tail else int((final_column - first).max()) + 1
        padded = padding(len(used))
        self.model = Poisson(
            basis=basis,
            first=np.minimum(first, basis.functions - width)[padded],
            width=width,
            order=self._order,
            ages=rows.start[used][padded],
            years=1.0 * (np.arange(rows.years[used].max())[:, None] < rows.years[used][padded]),
            additive=isinstance(method, Topals) and method.model_type == "LINEAR",
            tail=self._extend if fits_tail else None,
            averages_logs=rows.grouped and conventions.averages_logs and not fits_tail,
        )

    def fit(self, curves: Curves, fits: Fits, z: float) -> None:
        data, known = self._data(curves, fits)
        if not fits.usable().any():
            return
        fit = fit_splines(self.model, data, self.method.penalty, fits, scale=self._scale)
        fits.notes[_AT_JUMP] = fit.at_jump
        used, fits.row_variances = self._exposure.used, np.zeros_like(curves.values)
        people = data.weights[:, : len(used)]
        # A row without events is as uncertain as one event.
        events = np.maximum(curves.values[:, used] * people, 1)
        fits.row_variances[:, used] = np.where(people > 0, events / people**2, np.inf)
        margin = z * np.sqrt(fit.variance)
        value = self._extend(self.model.curve(fit.spline, data.standard))
        highest = 1.0 if self.rows.kind == "migration" else np.inf
        if not self.model.additive:
            fits.notes["Fitted probabilities above 1 are set to 1."] = (value > highest).any(axis=1)
            value = np.minimum(value, highest)
        fits.columns["value"], fits.given = value, known
        beyond = ((0, 0), (0, len(self.ages) - self.last - 1))
        for name, limit in (("lower", fit.spline - margin), ("upper", fit.spline + margin)):
            limit = np.where(data.standard > 0, self.model.curve(limit, data.standard), 0.0)
            fits.columns[name] = np.pad(limit, beyond, constant_values=np.nan)
        outside = np.flatnonzero(~self.model.basis.values.any(axis=1))
        if len(outside):
            fits.notes[f"The knots leave out {list_ages(outside)}, which keep the standard."] = True

    def function(self, curves: Curves) -> Callable[[AnyArray, AnyArray], AnyArray]:
        data = map_arrays(lambda array: array[0], self._data(curves, Fits(1))[0])
        taken = self._exposure.used[padding(len(self._exposure.used))]

        def smoothed(values: AnyArray, penalty: AnyArray) -> AnyArray:
            changed = data._replace(values=values[taken])
            spline = differentiable_spline(self.model, changed, self._scale * penalty)
            value = self._extend(self.model.curve(spline, data.standard))
            capped = self.rows.kind == "migration" and not self.model.additive
            return value.clip(max=1.0) if capped else value

        return smoothed

    def _data(self, curves: Curves, fits: Fits) -> tuple[Data, np.ndarray]:
        """The curves' data, and the ages of the result at which each has a standard."""
        used = self._exposure.used
        values, (weights, shares) = curves.values[:, used], self._exposure.of(curves, fits)
        standard, known = self._standard(curves, fits, weights > 0)

        covers = self._exposure.covers(np.arange(self.last + 1))
        starts = self.rows.start[used]
        covers[:, -1] |= starts > self.last
        impossible = (standard @ covers.T == 0) & (not self.model.additive)
        unexplained = impossible & (values * weights > 0)
        fits.refuse(
            unexplained.any(axis=1),
            lambda index: (
                f"The standard does not cover {list_ages(starts[unexplained[index]])}"
                ": it is zero or absent there, and the curve is not. Extend it, or lower MaxAge."
            ),
        )
        weights = np.where(impossible, 0.0, weights)
        design = covers @ self.model.basis.dense()
        events = (values * weights) @ design.any(axis=1)
        fits.refuse(events == 0, lambda _: "The curve has no events within the knots.")
        self._refuse_singular(design, weights > 0, fits)

        padded = padding(len(used))
        weights = np.pad(weights, ((0, 0), (0, len(padded) - len(used))))
        counts = np.full(fits.count, float(len(self.rows.start)))
        return Data(values[:, padded], weights, counts, standard, shares[..., padded]), known

    def _standard(
        self, curves: Curves, fits: Fits, informative: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        name, everywhere = self.method.standard, np.ones((fits.count, len(self.ages)), dtype=bool)
        if not isinstance(name, str):
            standard = np.full(self.last + 1, default(name, 1.0))
            if name is None and self._is_typical:
                fits.notes["No standard is given, so it is a typical one for ages 12 to 55."] = True
                standard = _typical_fertility(self.rows, np.arange(self.last + 1))
            return np.tile(standard, (fits.count, 1)), everywhere
        standard = self._objects.standard(name, curves, fits)[:, : self.last + 1]
        absent = np.isnan(standard)
        if self.rows.kind == "fertility":
            return np.nan_to_num(standard), everywhere
        covers = self.rows.covers(np.arange(self.last + 1))[self._exposure.used]
        lacking = absent & (informative @ (1.0 * covers) > 0)
        fits.refuse(
            lacking.any(axis=1),
            lambda index: (
                f"The standard does not cover {list_ages(np.flatnonzero(lacking[index]))}. "
                "Extend it, or lower MaxAge."
            ),
        )
        known = ~absent[:, np.minimum(self.ages, self.last)]
        fits.notes["The result has only the ages that the standard covers."] = absent.any(axis=1)
        # An open group may reach past the standard, which is held level for it.
        source = np.maximum.accumulate(np.where(absent, 0, np.arange(self.last + 1)), axis=1)
        return np.nan_to_num(np.take_along_axis(standard, source, axis=1)), known

    def _refuse_singular(self, design: np.ndarray, informative: np.ndarray, fits: Fits) -> None:
        causes: dict[bytes, str | None] = {}
        for index, pattern in enumerate(informative & design.any(axis=1)):
            key = pattern.tobytes()
            if key not in causes:
                causes[key] = singularity(design[pattern], self._order, self.method.penalty)
            if cause := causes[key]:
                fits.refusals.setdefault(index, cause)


def _typical_fertility(rows: Rows, ages: np.ndarray) -> np.ndarray:
    """A beta curve that peaks at 28. It is zero outside the fertile ages, but where rows are."""
    first, end = _FERTILE_AGES
    share = np.clip((ages + 0.5 - first) / (end - first), 0, 1)
    rates = _TYPICAL_TOTAL * 504 * share**3 * (1 - share) ** 5 / (end - first)  # 1 / B(4, 6).
    return np.maximum(rates, _LEAST_FERTILITY * rows.covers(ages).any(axis=0))


def _ptopals_knots(method: PTopals, kind: str, conventions: Conventions) -> tuple[np.ndarray, int]:
    """The knots, and the last age."""
    if method.knots:
        return np.array(method.knots), default(method.max_age, int(method.knots[-1]))
    last, spacing, infant_knot = {
        "migration": (
            conventions.migration_max_age,
            conventions.migration_spacing,
            conventions.migration_infant_knot,
        ),
        "fertility": (55, 2.0, False),
        "mortality": (110, 2.0, True),
    }[kind]
    first, last = age_range(method.min_age, method.max_age, 0, last)
    spacing = default(method.knot_spacing, spacing)
    knots = spaced_knots(first, last, spacing)
    if infant_knot and first == 0:
        knots = np.union1d(np.arange(1, last, spacing).round(9), [0, last])
    return knots, last


def _topals_knots(method: Topals, kind: str) -> np.ndarray:
    if kind not in _TOPALS_KNOTS:
        raise InputError(f"jaxdemog has no TOPALS for {kind}. Use PTOPALS, with a list of Knots.")
    usual = sorted(_TOPALS_KNOTS[kind] + (_STUDENT_KNOTS if method.student else ()))
    return np.array(method.knots or usual, dtype=float)


def _tail(last: int, final: int, kind: str) -> Expansion:
    """What continues single ages from `last` to `final`."""
    ages = np.arange(last + 1)
    return expansion(ages, ages + 1, np.ones_like(ages) if kind == "migration" else None, final + 1)
