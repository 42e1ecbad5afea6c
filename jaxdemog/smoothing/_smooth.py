"""The entry points: tables in and out, or a JAX function."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
from threadpoolctl import threadpool_limits

from jaxdemog._errors import InputError
from jaxdemog._runtime.arrays import AnyArray, as_float64
from jaxdemog._runtime.precision import in_float64, require_float64
from jaxdemog.smoothing._job import Job
from jaxdemog.smoothing._result import COLUMNS, CONVERGED, REFUSED, Part, Smoothed, about, tabulate
from jaxdemog.smoothing._totals import departures, describe
from jaxdemog.smoothing.methods._plan import Fits
from jaxdemog.smoothing.request._curves import Curves
from jaxdemog.smoothing.request._methods import Method
from jaxdemog.smoothing.request._rows import Grouping, list_ages
from jaxdemog.smoothing.solvers._array_backend import register_pytrees
from jaxdemog.tables import Source


class SmoothingError(RuntimeError):
    """No curve was fitted, because the fit did not converge."""


class SmoothingWarning(UserWarning):
    """A curve was not fitted, or its fit is impossible or has another total than its data."""


def smooth(
    curve: Source,
    method: str | Method,
    *,
    kind: str | None = None,
    objects: Mapping[str, Source] | None = None,
    compat: str | None = None,
    by: str | None = None,
    grouped: bool | None = None,
    interval: int | None = None,
    group_weights: str | None = None,
    level: float = 0.95,
) -> Smoothed:
    """Smooth an age curve, or many, to single ages.

    Args:
        curve: A DataFrame or file with `age`, or `age_start` and `age_end`, and a value.
        method: One of Osier's method strings, or a method object.
        kind: "migration", "fertility" or "mortality". By default it is what the method's name
            implies, and otherwise migration.
        objects: The populations and standards that the method names.
        compat: "osier" follows that program where it departs from its documentation.
        by: The column that tells curves apart. A curve that cannot be fitted is then left out
            with a `SmoothingWarning`. Objects that have the column are matched to the curves.
        grouped: Whether each migration row is a probability over `age_end` - `age_start` years
            for the age group that runs to the next row, as in Osier's grouped tables.
        interval: Says that migration rows are age groups, with probabilities over so many years.
        group_weights: The object that weights the ages within those groups.
        level: The coverage of the limits.

    Raises:
        InputError: If the request, or every curve, cannot be used.
        SmoothingError: If no fit converged.
    """
    if not 0 < level < 1:
        raise InputError(f"The level must be between 0 and 1, not {level}.")
    if by in COLUMNS:
        raise InputError(f"The results have their own column {by!r}, so it cannot name the curves.")
    job = Job(curve, method, kind, objects, compat, by, Grouping(grouped, interval), group_weights)
    parts = _fit_sets(job, NormalDist().inv_cdf(0.5 + level / 2))
    result = tabulate(job.table, parts, job.objects.notes(), by)
    for message in _problems(job, parts, result):
        warnings.warn(message, SmoothingWarning, stacklevel=2)
    return result


@dataclass(frozen=True, eq=False)
class Smoother:
    """The fit of one curve, as a function for `jit`, `grad` and `vmap`.

    Attributes:
        ages: The ages of the result.
        values: The values of the curve's used rows, in order of age.
        smoothing: The penalty or bandwidth that the method gave, or chose for those values.
    """

    ages: np.ndarray
    values: np.ndarray
    smoothing: float
    _function: Callable[[AnyArray, AnyArray], AnyArray] = field(repr=False)

    def __call__(self, values: AnyArray, smoothing: AnyArray | None = None) -> AnyArray:
        """The smoothed values at `ages`, or NaN if the fit fails."""
        import jax.numpy as jnp

        require_float64()
        values = jnp.asarray(as_float64(values))
        if values.shape != self.values.shape:
            raise InputError(f"Expected {len(self.values)} values, but found {values.shape}.")
        return self._function(
            values, as_float64(self.smoothing if smoothing is None else smoothing)
        )


@in_float64
def smoother(
    curve: Source,
    method: str | Method,
    *,
    kind: str | None = None,
    objects: Mapping[str, Source] | None = None,
    compat: str | None = None,
    grouped: bool | None = None,
    interval: int | None = None,
    group_weights: str | None = None,
) -> Smoother:
    """`smooth` for one curve, as a differentiable function of its values and its smoothing."""
    import jax

    register_pytrees()
    job = Job(
        curve, method, kind, objects, compat, None, Grouping(grouped, interval), group_weights
    )
    parts = _fit_sets(job, 0.0)
    result = tabulate(job.table, parts, [], None)
    _problems(job, parts, result)
    curves, ages = parts[0].curves, result.table["age"].to_numpy()
    function = job.plan(curves.rows).function(curves)
    given = ages - parts[0].ages[0]
    chosen = result.summary.filter(["penalty", "bandwidth"]).to_numpy().sum()
    compiled = jax.jit(lambda values, smoothing: function(values, smoothing)[given])
    return Smoother(ages, curves.values[0], float(chosen), compiled)


def _fit_sets(job: Job, z: float) -> list[Part]:
    # Threads only slow matrices this small. A curve that fails is NaN until it is set aside.
    with threadpool_limits(1, user_api="blas"), np.errstate(all="ignore"):
        return [_fit(job, curves, z) for curves in job.table.sets]


def _fit(job: Job, curves: Curves, z: float) -> Part:
    fits = Fits(len(curves.labels))
    try:
        plan = job.plan(curves.rows)
        plan.fit(curves, fits, z)
    except InputError as error:
        fits.refusals = dict.fromkeys(range(fits.count), str(error)) | fits.refusals
        return Part(curves, np.empty(0, int), fits)
    if fits.columns:
        fits.unconverged |= ~np.isfinite(fits.columns["value"]).all(axis=1)
        _confine_limits(fits, _highest(job))
    return Part(curves, plan.ages, fits)


def _highest(job: Job) -> float:
    return 1.0 if job.kind == "migration" else np.inf


def _confine_limits(fits: Fits, highest: float) -> None:
    """Limits stay among the possible values, unless the fit itself has left them."""
    value = fits.columns["value"]
    for name in fits.columns.keys() - {"value"}:
        fits.columns[name] = fits.columns[name].clip(value.clip(max=0), value.clip(min=highest))


def _problems(job: Job, parts: list[Part], result: Smoothed) -> list[str]:
    """What to warn of. If no curve was fitted, this raises instead."""
    status, total = result.summary["status"].to_numpy(), len(job.table.labels)
    failures, messages = defaultdict(list), result.summary["message"].to_numpy()
    for index in np.flatnonzero(status != CONVERGED):
        failures[messages[index]].append(job.table.labels[index])
    problems = [about(labels, total, message) for message, labels in failures.items()]
    if not (status == CONVERGED).any():
        more = f" There are {len(problems) - 1} other causes." if len(problems) > 1 else ""
        raise (InputError if (status == REFUSED).all() else SmoothingError)(problems[0] + more)

    labels, ages = [], set()
    for part in parts:
        if part.fitted.any():
            value = part.fits.columns["value"]
            impossible = ((value < -1e-15) | (value > _highest(job))) & part.fitted[:, None]
            labels += [part.curves.labels[i] for i in np.flatnonzero(impossible.any(axis=1))]
            ages.update(part.ages[impossible.any(axis=0)])
    if labels:
        what = "leaves [0, 1]" if job.kind == "migration" else "is negative"
        # Wide rows may be negative once they are split, and then have no logarithm.
        is_wide = any(part.curves.rows.wide for part in parts)
        advice = f"{'' if is_wide else 'ModelType=LOG or '}PTOPALS keeps it positive."
        problems.append(about(labels, total, f"The fit {what} at {list_ages(ages)}. {advice}"))
    return problems + _changed_totals(job, parts)


def _changed_totals(job: Job, parts: list[Part]) -> list[str]:
    labels = []
    totals: list[tuple[float, float]] = []
    for part in (part for part in parts if part.fitted.any()):
        departed, data, smoothed = departures(part)
        labels += [part.curves.labels[index] for index in np.flatnonzero(departed)]
        totals += zip(data[departed], smoothed[departed], strict=True)
    if not labels:
        return []
    return [
        about(
            labels,
            len(job.table.labels),
            describe(job.kind, totals[0][0], totals[0][1], len(labels)),
        )
    ]
