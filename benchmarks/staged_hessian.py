"""The staged Hessian against the dense way, and a whole fit with an empty and a warm cache.

    python benchmarks/staged_hessian.py [CONFIG] [--data DIR]

Without a configuration it takes the simulated example at full size.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit

import jax
import numpy as np
from scipy.linalg import lapack

import jaxdemog as jd
from jaxdemog._process import tune_process
from jaxdemog._program import Program
from jaxdemog.reconstruction._engine import JOINT
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import build_model, hyperparameters
from jaxdemog.report import render_report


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
    model = build_model(inputs)
    hyper = {each.name: each.start for each in hyperparameters(inputs)}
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
    matrix = np.asfortranarray(root @ root.T + np.eye(len(u)))
    floor = best_of(3, lambda: lapack.dpotri(lapack.dpotrf(matrix)[0]))
    print(f"LAPACK Cholesky factor and inverse of that size: {floor:.2f} s")


def fit_once(arguments):
    """In a process of its own. JAX reports the time that it spends tracing and compiling."""
    spans = []
    jax.monitoring.register_event_time_span_listener(
        lambda name, start, end, **_: spans.append((start, end)) if "/compile/" in name else None
    )
    jd.enable_cache()
    inputs = read(arguments)
    began = time.time()
    fit = jd.reconstruct(inputs, uncertainty="none")
    figures = {"fit": time.time() - began, "compiling": covered(spans), "peak": peak_gigabytes()}
    if arguments.child == "intervals":
        began = time.time()
        render_report(jd.reconstruct(inputs, start=fit))
        figures |= {"intervals": time.time() - began, "later_peak": peak_gigabytes()}
    print(json.dumps(figures | {key: fit.summary[key] for key in ("objective", "evaluations")}))


def covered(spans):
    """The length of the union of the spans, which nest."""
    total, reached = 0.0, 0.0
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def time_fits():
    with tempfile.TemporaryDirectory() as cache:
        for state, work in (("empty", "intervals"), ("warm", "fit")):
            command = [sys.executable, *sys.argv, "--child", work]
            environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
            run = json.loads(subprocess.check_output(command, env=environment))
            print(
                f"fit, {state} cache: {run['fit']:.0f} s = {run['compiling']:.0f} s compilation + "
                f"{run['fit'] - run['compiling']:.0f} s computation; {run['evaluations']} "
                f"evaluations, objective {run['objective']:.6f}, peak {run['peak']:.1f} GB"
            )
            if "intervals" in run:
                print(
                    f"  then intervals and the report: {run['intervals']:.0f} s, "
                    f"{run['intervals'] / run['fit']:.2f} of the fit; "
                    f"peak {run['later_peak']:.1f} GB"
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config", nargs="?")
    parser.add_argument("--data")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    tune_process()
    if arguments.child:
        fit_once(arguments)
    else:
        print(f"Python {sys.version.split()[0]}, JAX {jax.__version__}, {os.cpu_count()} cores")
        time_fits()
        compare_ways(read(arguments))
