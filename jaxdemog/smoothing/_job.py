"""A request to smooth, checked and read."""

from collections.abc import Mapping

from jaxdemog._errors import InputError
from jaxdemog.smoothing.methods._kernel_regression import KernelPlan
from jaxdemog.smoothing.methods._objects import Objects
from jaxdemog.smoothing.methods._plan import AbstractPlan
from jaxdemog.smoothing.methods._regression import SplitPlan
from jaxdemog.smoothing.methods._spline_regression import SplinePlan
from jaxdemog.smoothing.methods._topals import TopalsPlan
from jaxdemog.smoothing.request._conventions import conventions_of
from jaxdemog.smoothing.request._curves import read_curves
from jaxdemog.smoothing.request._methods import (
    HybridIntensity,
    KernelRegression,
    Method,
    PTopals,
    SplineRegression,
    Topals,
)
from jaxdemog.smoothing.request._rows import OLDEST_AGE, Grouping, Rows
from jaxdemog.smoothing.request._strings import resolve_method
from jaxdemog.tables import Source


class Job:
    """The method, the curves and the objects. The arguments are those of `smooth`."""

    def __init__(
        self,
        curve: Source,
        method: str | Method,
        kind: str | None,
        objects: Mapping[str, Source] | None,
        compat: str | None,
        by: str | None,
        grouping: Grouping,
        group_weights: str | None,
    ) -> None:
        self.method, self.kind = resolve_method(method, kind)
        self._conventions, self._weights = conventions_of(compat), group_weights
        _check_grouping(grouping, self.kind)
        self.table = read_curves(curve, self.kind, by, grouping)
        self.objects = Objects(objects or {}, by)
        if isinstance(self.method, PTopals | Topals):
            for name in (self.method.population, group_weights):
                if isinstance(name, str):
                    self.objects.load(name, "population")
            if isinstance(self.method.standard, str):
                self.objects.load(self.method.standard, self.kind)
        elif group_weights is not None:
            raise InputError("Only PTOPALS and TOPALS take group weights.")

    def plan(self, rows: Rows) -> AbstractPlan:
        """The method, laid out for these rows."""
        method, conventions = self.method, self._conventions
        if self._weights is not None and not rows.grouped:
            raise InputError("Group weights need age-grouped migration: give grouped or interval.")
        match method:
            case SplineRegression():
                return SplinePlan(method, rows, conventions)
            case KernelRegression():
                return KernelPlan(method, rows, conventions)
            case PTopals() | Topals():
                return TopalsPlan(method, rows, conventions, self.objects, self._weights)
            case HybridIntensity():
                return SplitPlan(rows)
        raise InputError(f"{type(method).__name__} is not a smoothing method.")


def _check_grouping(grouping: Grouping, kind: str) -> None:
    if kind != "migration" and (grouping.grouped or grouping.interval is not None):
        raise InputError(f"Grouped and interval describe migration, not {kind}.")
    if grouping.interval is None:
        return
    if grouping.interval not in range(1, OLDEST_AGE):
        raise InputError(f"The interval must be a whole number of years, not {grouping.interval}.")
    if grouping.grouped is not None:
        raise InputError("Give either grouped or interval, not both.")
