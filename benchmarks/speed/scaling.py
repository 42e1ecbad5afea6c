"""How an evaluation grows with the years and time bases, on the simulated example at full size.

    python -m benchmarks.speed.scaling

An evaluation is an inner solve from a nearby mode, the factor and the gradient. Years beyond the
example's get censuses too, since steps after the last one cost less.
"""

import statistics
import time

import jax
import numpy as np
import pandas as pd

import jaxdemog as jd
from jaxdemog.laplace.execution import compile_problem
from jaxdemog.laplace.hessian import one_blas_thread
from jaxdemog.laplace.objective import Marginal
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import JOINT, build_model

SIZES = [(30, 61), (60, 122)]  # time bases and years
REPEATS = 5
_INTERVAL = 12  # years between the example's censuses


def set_up(configuration):
    inputs = load_inputs(configuration)
    model, hyper = (
        build_model(inputs).estimator,
        {each.name: each.start for each in build_model(inputs).hyperparameters},
    )
    return inputs, model, hyper


def configure(time_bases, years):
    configuration = jd.example_configuration()
    settings, census = configuration["model"], configuration["data"]["census"]
    settings |= {"age_bases": 30, "time_bases": time_bases, "fertility_bases": 14}
    settings["last_year"] = settings["first_year"] + years - 1
    later = range(int(census["year"].max()) + _INTERVAL, settings["last_year"], _INTERVAL)
    if later:
        inputs, model, hyper = set_up(configuration)
        states = jax.jit(model.recursion(hyper).run)(model.zero_latents())[2]
        counts = np.asarray(states)[np.subtract(later, settings["first_year"])].ravel()
        ages = range(inputs.grid.groups)
        rows = pd.MultiIndex.from_product(
            [later, inputs.grid.sexes, ages], names=["year", "sex", "age_start"]
        )
        rows = rows.to_frame(index=False).assign(
            count=counts * np.random.default_rng(0).lognormal(0, 0.03, len(counts))
        )
        rows["age_end"] = (rows["age_start"] + 1).where(rows["age_start"] < ages[-1])
        configuration["data"]["census"] = pd.concat([census, rows], ignore_index=True)
    return configuration


def evaluation_seconds(time_bases, years):
    _, model, hyper = set_up(configure(time_bases, years))
    engine = jd.Laplace(JOINT, model.zero_latents(), prior_normaliser=JOINT.prior_normaliser)
    problem, u, theta = engine._bind_all(hyper, model)
    compiled = compile_problem(problem)
    compiled.compile_together(u, theta)
    with one_blas_thread():
        marginal, seconds = Marginal(compiled), []
        point = marginal.start(theta, u)
        for _ in range(REPEATS):
            began = time.perf_counter()
            point = marginal.move(point, point.theta + 0.05)
            seconds.append(time.perf_counter() - began)
    if not point.valid:
        raise SystemExit(point.status.advice)
    median = statistics.median(seconds)
    print(f"| {time_bases} | {years} | {len(u):,} | {median:.2f} |", flush=True)
    return median


if __name__ == "__main__":
    jd.tune_process()
    jax.config.update("jax_enable_x64", True)
    print("| Time bases | Years | Latents | An evaluation, s |\n|---|---|---|---|")
    smaller, larger = (evaluation_seconds(*size) for size in SIZES)
    print(f"\nTwice the years and bases take {larger / smaller:.2f} times as long.")
