"""Time and memory of the sparse back end from 10,000 to 100,000 latents, beside TMB's time.

    python -m benchmarks.sparse_scaling [SIZE ...]

The data are simulated. Each size runs in a process of its own, one after another.
"""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import jax
from threadpoolctl import threadpool_limits

import jaxdemog as jd
from jaxdemog.laplace.execution._compiled import Compiled
from jaxdemog.laplace.objective._marginal import Marginal
from jaxdemog.laplace.objective._patterns import with_backend
from jaxdemog.laplace.problem._layout import Layout
from tests.laplace.tmb import models, run

MODELS = {"state space": models.state_space, "random intercepts": models.intercepts}
REPEATS = 5
ROWS = {
    "pattern": "pattern and colours, s",
    "cold": "objective and gradient from the start values, s",
    "tmb_cold": "  TMB",
    "warm": "objective and gradient from a nearby mode, s",
    "tmb_warm": "  TMB",
    "fit": "whole fit with standard errors, compiled already, s",
    "first": "set-up and first evaluation, s",
    "tmb_first": "  TMB, without compiling its template",
    "memory": "peak memory beyond that of importing, MB",
}


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(action())
    return time.perf_counter() - start


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(name: str, size: int) -> dict[str, float]:
    jax.config.update("jax_enable_x64", True)
    case, before = MODELS[name](size), peak_megabytes()
    model, layout = jd.Laplace(case.neg_log_joint, case.latent), Layout.of(case.hyper)
    (problem, start), theta = model._bind(layout, case.data), layout.flatten(case.hyper)

    # These are the evaluations that a fit makes, with the BLAS threads that it allows.
    threadpool_limits(1, user_api="blas")
    found = {"pattern": seconds(lambda: with_backend(problem, start, theta))}
    marginal = Marginal(Compiled(with_backend(problem, start, theta)))
    found["first"] = found["pattern"] + seconds(lambda: marginal.start(theta, start))
    cold = [seconds(lambda: marginal.start(theta, start)) for _ in range(REPEATS)]
    points = [marginal.start(theta, start)]
    found["objective"] = points[0].objective

    def step() -> None:
        points[0] = marginal.move(points[0], points[0].theta + 0.01)

    warm = [seconds(step) for _ in range(REPEATS)]
    found["fit"] = seconds(lambda: model.fit(case.hyper, case.data))
    found["memory"] = peak_megabytes() - before
    return found | {"cold": statistics.median(cold), "warm": statistics.median(warm)}


def measure_tmb(name: str, size: int, objective: float) -> dict[str, float]:
    tmb = run.call("time_evaluations", MODELS[name](size), REPEATS)
    if not abs(tmb["objective"][0] - objective) < 1e-5:
        raise SystemExit(f"TMB's objective is {tmb['objective'][0]}, and ours is {objective}.")
    medians = {f"tmb_{kind}": statistics.median(tmb[kind]) for kind in ("cold", "warm")}
    return medians | {"tmb_first": tmb["setup"][0] + tmb["first"][0]}


def main(sizes: list[int]) -> None:
    version = run.version()
    print(f"JAX {jax.__version__}, " + (f"TMB {version}" if version else run.MISSING))
    for name in MODELS:
        columns = []
        for size in sizes:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                found = pool.submit(measure, name, size).result()
            columns.append(found | (measure_tmb(name, size, found["objective"]) if version else {}))
        print(f"\n{name:<54}" + "".join(f"{size:>10,}" for size in sizes) + f"{'growth':>10}")
        for key, label in ROWS.items():
            if key in columns[0]:
                figures = "".join(f"{column[key]:>10.3f}" for column in columns)
                print(f"{label:<54}{figures}{columns[-1][key] / columns[0][key]:>10.1f}")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [10_000, 100_000])
