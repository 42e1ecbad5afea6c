"""Time the smoothers on simulated curves, beside a plain NumPy loop.

    python -m benchmarks.speed.smoothers [--curves 10000] [--only TEXT]

"fit" is the time per curve from checked arrays to fits with limits, compilation apart. "tables"
adds the reading of a DataFrame and the building of the results. The loop fits the same model with
dense algebra and SciPy's local search, without limits, on the first few curves.
"""

import argparse
import sys
import time
import warnings

import jax
import numpy as np
import pandas as pd
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar
from threadpoolctl import threadpool_limits

from jaxdemog.smoothing import SmoothingWarning, smooth
from jaxdemog.smoothing._job import Job
from jaxdemog.smoothing._smooth import _fit_sets
from jaxdemog.smoothing.request._curves import Curves
from jaxdemog.smoothing.request._rows import Grouping

POPULATION = 20_000
LOOPED_CURVES = 20
AGES = {"migration": np.arange(91), "fertility": np.arange(15, 50), "mortality": np.arange(111)}


def standard(kind):
    x = np.arange(111) + 0.5
    if kind == "fertility":
        return 0.12 * np.exp(-(((x - 29) / 9) ** 2))
    if kind == "mortality":
        return 0.02 * np.exp(-x) + 1e-3 + 3e-5 * np.exp(0.09 * x)
    return 0.01 + 0.02 * np.exp(-0.1 * x) + 0.06 * np.exp(-0.1 * (x - 20) - np.exp(-0.4 * (x - 20)))


def simulate(kind, count):
    random, ages = np.random.default_rng(0), AGES[kind]
    waves = 0.2 * np.sin(ages / 12 + random.uniform(0, 2 * np.pi, (count, 1)))
    values = random.poisson(POPULATION * standard(kind)[ages] * np.exp(waves)) / POPULATION
    curves = np.repeat(np.arange(count), len(ages))
    return pd.DataFrame({"curve": curves, "age": np.tile(ages, count), "value": values.ravel()})


def design(ages, knots, degree, order):
    basis = BSpline.design_matrix(ages, np.pad(knots, degree, "edge"), degree).toarray()
    differences = np.diff(np.eye(basis.shape[1]), order, axis=0)
    return basis, differences.T @ differences


def searched(fit, lowest=1e-4, highest=1e8):
    """A fit at the smoothing that a local search chooses. `fit` returns (curve, criterion)."""

    def best(y):
        found = minimize_scalar(lambda t: fit(y, np.exp(t))[1], bounds=np.log([lowest, highest]))
        return fit(y, np.exp(found.x))

    return best


def least_squares(ages, knots, degree, order):
    basis, penalty_matrix = design(ages, knots, degree, order)
    gram, n = basis.T @ basis, len(ages)

    def fit(y, penalty=1.0):
        inverse = np.linalg.inv(gram + penalty * penalty_matrix)
        fitted = basis @ (inverse @ (basis.T @ y))
        return fitted, n * np.log(np.mean((y - fitted) ** 2)) + np.log(n) * np.sum(inverse * gram)

    return fit


def poisson(kind, knots, ages=None):
    ages = AGES[kind] if ages is None else ages
    basis, penalty_matrix = design(ages, knots, 1, 1)

    def fit(y, penalty=10.0):
        y, weights = y[: len(ages)], np.zeros(basis.shape[1])
        for _ in range(50):
            mean = standard(kind)[ages] * np.exp(basis @ weights)
            information = basis.T @ (POPULATION * mean[:, None] * basis)
            score = POPULATION * basis.T @ (y - mean) - penalty * penalty_matrix @ weights
            step = np.linalg.solve(information + penalty * penalty_matrix, score)
            weights += step
            if np.abs(step).max() < 1e-8:
                break
        dimension = np.trace(np.linalg.solve(information + penalty * penalty_matrix, information))
        return mean, -2 * POPULATION * np.sum(y * np.log(mean) - mean) + np.log(len(y)) * dimension

    return fit


def local_linear(ages):
    offsets = ages - ages[:, None]

    def fit(y, bandwidth=2.0):
        weights = np.exp(-((offsets / bandwidth) ** 2) / 2)
        first, second = ((weights * offsets**k).sum(axis=1, keepdims=True) for k in (1, 2))
        weights *= second - first * offsets
        weights /= weights.sum(axis=1, keepdims=True)
        fitted = weights @ y
        return fitted, np.sum(((y - fitted) / (1 - np.diag(weights))) ** 2)

    return fit


def cases():
    """Each method, the kind of curve, and the plain loop's function if it has one."""
    asmp = least_squares(AGES["migration"], np.arange(0, 91, 2.0), 2, 1)
    asfr = least_squares(AGES["fertility"], np.arange(15, 50, 2.0), 3, 3)
    asdr = least_squares(np.arange(1, 111), np.linspace(1, 110, 37), 3, 2)
    kernel = local_linear(AGES["migration"])
    yield "BSPLINE_ASMP", "migration", lambda y: asmp(y, 0.0)
    yield "SMOOTHED_ASMP:Penalty=1", "migration", asmp
    yield "SMOOTHED_ASMP", "migration", searched(asmp)
    yield "SMOOTHED_ASFR", "fertility", searched(asfr)
    yield "SMOOTHED_ASDR", "mortality", lambda y: searched(asdr)(np.log(y[1:]))
    yield "KERNEL_REGRESSION:Bandwidth=2", "migration", kernel
    yield "KERNEL_REGRESSION:Bandwidth=CV", "migration", searched(kernel, 1, 90)
    for selector in ("ROT", "DPI", "STE"):
        yield f"KERNEL_REGRESSION:Bandwidth={selector}", "migration", None
    objects, from_one = f"{POPULATION},standard", np.r_[0, np.arange(1, 110, 2.0), 110]
    for kind in AGES:
        fit = poisson(kind, np.r_[np.arange(0, 55, 2.0), 55] if kind == "fertility" else from_one)
        yield f"PTOPALS:{objects},Penalty=10", kind, fit
        yield f"PTOPALS:{objects}", kind, searched(fit)
    topals = poisson("mortality", np.array([0, 1, 10, 20, 40, 70, 100.0]), np.arange(100))
    yield f"TOPALS:{objects}", "mortality", lambda y: topals(y, 2.0)
    yield f"TOPALS:{objects}", "migration", None
    yield f"STUDENT_TOPALS:{objects}", "migration", None
    yield "HYBRID_INTENSITY", "migration", None
    yield "SMOOTHED_ASMP:Penalty=REML", "migration", None
    yield f"PTOPALS:{objects},Penalty=REML", "migration", None


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def time_method(method, kind, plain, frame, *, with_tables):
    objects = {"standard": pd.DataFrame({"age": np.arange(111), "value": standard(kind)})}
    job = Job(frame, method, kind, objects, None, "curve", Grouping(), None)
    (curves,) = job.table.sets
    count = len(curves.labels)
    job.table.sets[0] = Curves(curves.rows, curves.labels[:256], curves.values[:256], [])
    first = seconds(_fit_sets, job, 1.96)
    job.table.sets[0], start = curves, time.perf_counter()
    (part,) = _fit_sets(job, 1.96)
    fit = (time.perf_counter() - start) / count
    row = {"method": method, "kind": kind, "fitted": part.fitted.sum(), "fit (us)": 1e6 * fit}
    row["compile (s)"] = max(first - min(count, 256) * fit, 0)
    if plain is not None:
        looped = curves.values[:LOOPED_CURVES]
        with threadpool_limits(1):
            loop = seconds(lambda: [plain(y) for y in looped]) / len(looped)
        row |= {"loop (us)": 1e6 * loop, "ratio": loop / fit}
    if with_tables:
        whole = seconds(smooth, frame, method, kind=kind, objects=objects, by="curve")
        row["tables (us)"] = 1e6 * whole / count
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=10_000)
    parser.add_argument("--only", default="", help="time only the methods that contain this")
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", SmoothingWarning)

    frames, rows = {kind: simulate(kind, options.curves) for kind in AGES}, []
    for method, kind, plain in cases():
        if options.only in method:
            rows.append(time_method(method, kind, plain, frames[kind], with_tables=not rows))
            print(f"{method} ({kind}): {rows[-1]['fit (us)']:.0f} us", file=sys.stderr)
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.1f}".format, na_rep=""))


if __name__ == "__main__":
    main()
