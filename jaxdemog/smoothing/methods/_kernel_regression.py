"""Local polynomials in age: KERNEL_REGRESSION."""

from collections.abc import Callable

import numpy as np

from jaxdemog._errors import InputError
from jaxdemog._runtime.arrays import AnyArray, namespace
from jaxdemog.smoothing.methods._plan import Fits, age_range, default, over_curves, padding
from jaxdemog.smoothing.methods._regression import Regression
from jaxdemog.smoothing.request._conventions import Conventions
from jaxdemog.smoothing.request._curves import Curves
from jaxdemog.smoothing.request._methods import KernelRegression
from jaxdemog.smoothing.request._rows import Rows
from jaxdemog.smoothing.solvers import _bandwidths
from jaxdemog.smoothing.solvers._local import LocalFit, LocalPolynomial, fit_local, least_bandwidth

_LINEAR_ONLY = ("RSW_ROT", "DPI", "STE")


class KernelPlan(Regression):
    """Kernel regression, laid out for some rows.

    Ages below MinAge take part in the fit, so that it has no boundary there.
    """

    def __init__(self, method: KernelRegression, rows: Rows, conventions: Conventions) -> None:
        is_mortality = rows.kind == "mortality"
        scale: str = default(method.model_type, "LOG" if is_mortality else "LINEAR")
        if is_mortality and scale == "LOG" and conventions.mortality_kernel_probabilities:
            scale = "LOG_PROBABILITY"
        super().__init__(rows, conventions, scale)
        self.bandwidth, self._inner_only = method.bandwidth, conventions.selectors_use_inner_points
        usual_degree = conventions.fertility_kernel_degree if rows.kind == "fertility" else 1
        degree = default(method.degree, usual_degree)
        if self.bandwidth in _LINEAR_ONLY and degree != 1:
            raise InputError(f"Bandwidth={self.bandwidth} needs Degree=1, not {degree}. Use ROT.")

        first, last = age_range(
            method.min_age, method.max_age, *((1, 110) if is_mortality else (0, 90))
        )
        fitted = self.start <= last
        if is_mortality or conventions.kernel_keeps_input:
            self.select(fitted, fitted & (self.start >= first))
        else:
            self.select(
                fitted,
                fitted,
                conventions.last_age(rows.kind, last) if rows.kind == "migration" else 0,
            )

        self._ages = self.start[self.points].astype(float)
        targets = self.start[self.targets].astype(float)
        if len(self._ages) < degree + 2:
            raise InputError(
                f"Degree={degree} needs {degree + 2} ages up to MaxAge, "
                f"but there are {len(self._ages)}."
            )
        self._least = least_bandwidth(self._ages, targets, degree, method.kernel)
        if not isinstance(self.bandwidth, str) and self.bandwidth <= self._least:
            raise InputError(
                f"Bandwidth={self.bandwidth:g} leaves a window with too few ages for Degree="
                f"{degree}. With this kernel and these ages it must exceed {self._least:.4g}."
            )
        points = self._ages[padding(len(self._ages))]
        own = np.searchsorted(targets, points)
        self.model = LocalPolynomial(points, self.present, targets, own, degree, method.kernel)

    def fit(self, curves: Curves, fits: Fits, z: float) -> None:
        cells, responses = self.screen(curves, fits)
        usable = fits.usable()
        criterion: AnyArray = np.full(fits.count, np.nan)
        if not usable.any():
            return
        responses = np.where(usable[:, None], responses, 0.0)
        if isinstance(self.bandwidth, str):
            if self.bandwidth in _bandwidths.INFLATIONS:
                bandwidths, criterion = self._search(responses, fits)
            else:
                bandwidths = self._plug_in(responses, fits)
            fit = over_curves(fit_local, (self.model,), (responses, bandwidths), usable)
        else:
            bandwidths = np.full(fits.count, self.bandwidth)
            shared = (self.model, np.float64(self.bandwidth))
            fit = over_curves(_fit_at, shared, (responses,), usable)
        fits.statistics = {
            "bandwidth": bandwidths,
            "effective_dimension": fit.dimension,
            "criterion": criterion,
            "deviance": fit.deviance,
        }
        self.report(fits, cells, fit.fitted, z * np.sqrt(fit.variance))

    def function(self, curves: Curves) -> Callable[[AnyArray, AnyArray], AnyArray]:
        def smoothed(values: AnyArray, bandwidth: AnyArray) -> AnyArray:
            cells = self.cells(values)
            fitted = self.model.matrix(bandwidth) @ self.responses(cells)
            wide_enough = namespace(values).where(bandwidth > self._least, 1.0, np.nan)
            return self.assemble(cells, fitted * wide_enough)

        return smoothed

    def _search(self, responses: np.ndarray, fits: Fits) -> tuple[AnyArray, AnyArray]:
        span = np.ptp(self._ages)
        lowest = max(span / len(self._ages), 1.001 * self._least)
        limits = np.array([lowest, max(span, 2 * lowest)])
        counted = self._inner() if self._inner_only else self.present > 0
        shared = (self.model, counted, self.bandwidth, limits)
        found, minimum = over_curves(
            _bandwidths.minimise_residuals, shared, (responses,), fits.usable()
        )
        note = f"{self.bandwidth} is lowest at the {{}} end of the bandwidths searched ({{:.4g}})."
        fits.notes[note.format("lower", limits[0])] = found < 1.001 * limits[0]
        fits.notes[note.format("upper", limits[1])] = found > limits[1] / 1.001
        return found, minimum

    def _plug_in(self, responses: np.ndarray, fits: Fits) -> np.ndarray:
        values, model = responses[:, : len(self._ages)], self.model
        problem = (self._ages, values, model.degree, model.kernel)
        if self.bandwidth in ("DPI", "STE"):
            pilot = _bandwidths.blocked_pilot(self._ages, values, 1)
            shared = (model, 1.0 * self._inner(), self.bandwidth == "STE")
            each = (responses, pilot.noise, (pilot.derivative * pilot.higher).sum(axis=1))
            found = over_curves(_bandwidths.plug_in_rule, shared, each, fits.usable())
        elif self.bandwidth == "FG_ROT":
            found = _bandwidths.global_rule_of_thumb(*problem, inner=self._inner_only)
        else:
            found = _bandwidths.rule_of_thumb(*problem)
        # A polynomial of the fit's own degree has neither noise nor bias: any bandwidth returns it.
        powers = np.linalg.qr(np.vander(self._ages - self._ages.mean(), model.degree + 1))[0]
        misses = np.abs(values - values @ powers @ powers.T).max(axis=1)
        found = np.where(misses <= 1e-13 * np.abs(values).max(axis=1), np.ptp(self._ages), found)
        least = 1.001 * self._least
        note = f"{self.bandwidth} leaves too few ages in a window, so it is raised to {least:.4g}."
        fits.notes[note] = found < least
        return np.maximum(found, least)

    def _inner(self) -> np.ndarray:
        return _bandwidths.inner_points(self._ages)[padding(len(self._ages))] & (self.present > 0)


def _fit_at(model: LocalPolynomial, bandwidth: AnyArray, values: AnyArray) -> LocalFit:
    """`fit_local` with the bandwidth among the shared arguments, so that one matrix serves all."""
    return fit_local(model, values, bandwidth)
