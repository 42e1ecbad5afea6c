"""The staged Hessian against the dense way.

    python -m benchmarks.speed.staged_hessian [CONFIG] [--data DIR]

Without a configuration it takes the simulated example at full size.
"""

import argparse
import os
import sys
import timeit

import jax
import numpy as np

import jaxdemog as jd
from jaxdemog._runtime.program import Program
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import JOINT, build_model


def read(arguments):
    if arguments.config:
        return load_inputs(arguments.config, data_folder=arguments.data)
    configuration = jd.example_configuration()
    configuration["model"] |= {"age_bases": 30, "time_bases": 30, "fertility_bases": 14}
    return load_inputs(configuration)


def best_of(repeats, function):
    jax.block_until_ready(function())
    return min(timeit.repeat(lambda: jax.block_until_ready(function()), number=1, repeat=repeats))


def hessian_and_pullback(problem, u, theta, cotangent):
    matrix, pull_back = jax.vjp(lambda *at: problem.hessian.assemble(problem, *at, True), u, theta)
    return matrix, pull_back(cotangent)


def compare_ways(inputs):
    jax.config.update("jax_enable_x64", True)
    model = build_model(inputs).estimator
    hyper = {each.name: each.start for each in build_model(inputs).hyperparameters}
    seconds, results = {}, {}
    for way in ("staged", "dense"):
        engine = jd.Laplace(JOINT, model.zero_latents(), hessian=way)
        problem, u, theta = engine._bind_all(hyper, model)
        root = np.random.default_rng(0).normal(size=(len(u), 8))
        at = jax.device_put((u, theta, root @ root.T))
        program = Program(hessian_and_pullback, problem)
        seconds[way] = best_of(2, lambda program=program, at=at: program(*at))
        results[way] = jax.tree.leaves(jax.device_get(program(*at)))
        print(f"{way} Hessian and pullback, {len(u)} latents: {seconds[way]:.2f} s")
    error = max(
        np.abs(a - b).max() / np.abs(b).max() for a, b in zip(*results.values(), strict=True)
    )
    ratio = seconds["dense"] / seconds["staged"]
    print(f"staged is {ratio:.1f} times faster; they differ by {error:.0e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config", nargs="?")
    parser.add_argument("--data")
    arguments = parser.parse_args()
    jd.tune_process()
    print(f"Python {sys.version.split()[0]}, JAX {jax.__version__}, {os.cpu_count()} cores")
    compare_ways(read(arguments))
