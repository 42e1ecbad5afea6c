"""Penalised least squares on B-splines: SMOOTHED_ASMP and its relatives."""

from collections.abc import Callable

import numpy as np

from jaxdemog._errors import InputError
from jaxdemog._runtime.arrays import AnyArray
from jaxdemog.smoothing.methods._plan import Fits, age_range, default, padding
from jaxdemog.smoothing.methods._regression import Regression
from jaxdemog.smoothing.methods._spline_fits import (
    clamped_basis,
    fit_splines,
    singularity,
    spaced_knots,
)
from jaxdemog.smoothing.request._conventions import Conventions
from jaxdemog.smoothing.request._curves import Curves
from jaxdemog.smoothing.request._methods import SplineRegression
from jaxdemog.smoothing.request._rows import Rows, list_ages
from jaxdemog.smoothing.solvers._likelihoods import Data, LeastSquares
from jaxdemog.smoothing.solvers._penalised import differentiable_spline

# Model type, degree, order and knot spacing.
_DEFAULTS = {
    "migration": ("LINEAR", 2, 1, 2.0),
    "fertility": ("LINEAR", 3, 3, 2.0),
    "mortality": ("LOG", 3, 2, 3.0),
}


class SplinePlan(Regression):
    """Spline regression, laid out for some rows."""

    def __init__(self, method: SplineRegression, rows: Rows, conventions: Conventions) -> None:
        scale, degree, order, spacing = _DEFAULTS[rows.kind]
        scale, degree = default(method.model_type, scale), default(method.degree, degree)
        order, spacing = default(method.order, order), default(method.knot_spacing, spacing)
        super().__init__(rows, conventions, scale)
        self.penalty = method.penalty

        first, last = self._range(method, conventions)
        equal = conventions.equal_intervals or rows.kind == "mortality"
        knots = np.array(method.knots or spaced_knots(first, last, spacing, equal=equal))
        within = (self.start >= first) & (self.start <= last)
        whole_rows_only = rows.kind == "migration" and not conventions.fits_last_age
        self.select(within & (self.end <= last) if whole_rows_only else within, within)

        ages = self.start[self.targets]
        beyond = ages[(ages < knots[0]) | (ages > knots[-1])]
        if len(beyond) and (scale == "LOG" or conventions.knots_set_min_age):
            raise InputError(f"The knots do not reach {list_ages(beyond)}. Set MinAge or MaxAge.")
        points = self.start[self.points]
        at_points = clamped_basis(points[padding(len(points))], knots, degree, order)
        if cause := singularity(np.asarray(at_points.dense())[: len(points)], order, self.penalty):
            raise InputError(cause)
        basis = clamped_basis(ages, knots, degree, order)
        self.model = LeastSquares(basis, at_points.columns[:, 0], degree + 1, order, at_points)

    def fit(self, curves: Curves, fits: Fits, z: float) -> None:
        cells, responses = self.screen(curves, fits)
        if not fits.usable().any():
            return
        counts = np.full(fits.count, self.present.sum())
        data = Data(responses, np.broadcast_to(self.present, responses.shape), counts)
        fit = fit_splines(self.model, data, self.penalty, fits)
        freedom = counts - fit.dimension
        noise = np.where(freedom > 1e-6, fit.deviance / freedom, np.nan)
        self.report(fits, cells, fit.spline, z * np.sqrt(noise[:, None] * fit.variance))

    def function(self, curves: Curves) -> Callable[[AnyArray, AnyArray], AnyArray]:
        def smoothed(values: AnyArray, penalty: AnyArray) -> AnyArray:
            cells = self.cells(values)
            data = Data(self.responses(cells), self.present, self.present.sum())
            return self.assemble(cells, differentiable_spline(self.model, data, penalty))

        return smoothed

    def _range(self, method: SplineRegression, conventions: Conventions) -> tuple[int, int]:
        ranges = {"migration": (0, 90), "mortality": (1, 110)}
        first, last = ranges.get(self.rows.kind, (int(self.start[0]), int(self.start[-1])))
        if method.knots:
            last = int(method.knots[-1])
            if conventions.knots_set_min_age:
                first = int(np.ceil(method.knots[0]))
        return age_range(method.min_age, method.max_age, first, last)
