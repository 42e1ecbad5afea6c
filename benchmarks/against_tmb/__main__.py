"""Fit one case with TMB and then with jaxdemog, check that they agree, and compare their costs.

Without a configuration it takes Kenya at medium size, or a shorter simulated example where the
reference data are absent. It writes table.md, times.png and runs.json.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
from scipy.linalg import lapack

import jaxdemog as jd
from jaxdemog._runtime.limits import core_count
from jaxdemog.reconstruction.inputs import load_inputs

from . import report, template
from .cases import KENYA, write_example
from .measure import events, measure, measure_ours, measure_python

GRADIENT_TOLERANCE = 1e-3
# TMB needs over 15 GB for the whole example.
_SHORT = {"last_year": 1990, "age_bases": 8, "time_bases": 8, "fertility_bases": 5}
CORES = core_count()


def parse():
    parser = argparse.ArgumentParser("python -m benchmarks.against_tmb", description=__doc__)
    parser.add_argument("config", nargs="?", type=Path)
    parser.add_argument("--data", type=Path, help="the folder that holds the tables")
    parser.add_argument("--out", type=Path, default=Path("results/bench"))
    parser.add_argument("--cap", type=float, default=60, help="the most minutes for TMB")
    # Warm runs last seconds, so a moment's disturbance shows in them.
    parser.add_argument("--repeats", type=int, default=3, help="warm runs to take the median of")
    parser.add_argument(
        "--also", type=Path, help="the Python of another environment, such as one with a newer JAX"
    )
    parser.add_argument(
        "--tmb",
        nargs="+",
        choices=["openmp", "intern", "dense", "compressed"],
        default=[],
        help="options of TMB to turn on; the full size needs compressed",
    )
    return parser.parse_args()


def run_tmb(arguments, inputs, scratch):
    template.write_case(inputs, scratch)
    variant = "+".join(arguments.tmb) or "plain"
    command = template.command(scratch, variant, cores=CORES, tolerance=GRADIENT_TOLERANCE)
    run = measure(command, cap=60 * arguments.cap)
    return run | {"variant": variant, "compiling": template.compiled()[1]}


def run_ours(arguments, config, scratch, tmb, python=sys.executable):
    data, repeats = arguments.data, max(arguments.repeats, 1)
    command = ["jaxdemog", "fit", config, "--out", scratch / "fit", *["--data", data] * bool(data)]
    tasks = {
        "optimum": lambda cache: measure_ours(config, "none", cache, data, python),
        "std_errors": lambda cache: measure_ours(config, "full", cache, data, python),
        "command": lambda cache: measure_python(command, cache, python),
    }
    if not events(tmb, "optimum"):
        del tasks["std_errors"]  # There is nothing to compare them with.
    runs = {}
    for task, run in tasks.items():
        empty = run(scratch / task)
        warm = [run(scratch / task) for _ in range(1 if task == "command" else repeats)]
        warm.sort(key=lambda each: (each["ending"] != "finished", each["seconds"]))
        median = warm[len(warm) // 2 if warm[-1]["ending"] == "finished" else -1]
        runs[task] = {"empty": empty, "warm": median}
    return runs


def run_another_country(inputs, scratch):
    """The simulated example with the same bases, on the cache that the case has left."""
    names = ("age_bases", "time_bases", "fertility_bases")
    config = write_example(
        scratch / "other", **{name: getattr(inputs.grid, name) for name in names}
    )
    return measure_ours(config, "none", scratch / "optimum")


def lapack_seconds(size):
    """The best of five Cholesky factorisations with their inverses, in place."""
    matrix, work = np.eye(size) + 1 / size, np.empty((size, size), order="F")
    return min(
        timeit.repeat(
            lambda: lapack.dpotri(lapack.dpotrf(work, overwrite_a=True)[0], overwrite_c=True),
            setup=lambda: np.copyto(work, matrix),
            number=1,
            repeat=5,
        )
    )


def describe(tmb_versions, python):
    program = (
        "import platform; from importlib.metadata import version as v; "
        "print(f'Python {platform.python_version()}, JAX', v('jax') + ', jaxdemog', v('jaxdemog'))"
    )
    ours = subprocess.check_output([python, "-c", program], text=True).strip()
    return f"{CORES} cores; {tmb_versions}; {ours}"


def main():
    arguments = parse()
    if (tmb_versions := template.versions()) is None:
        raise jd.InputError(template.MISSING)
    arguments.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        config = arguments.config or (
            KENYA if KENYA.exists() else write_example(scratch / "in", **_SHORT)
        )
        inputs = load_inputs(config, data_folder=arguments.data)
        print(f"Fitting {inputs.settings.name} with TMB, for up to {arguments.cap:g} minutes.")
        runs = {
            "name": inputs.settings.name,
            "tolerance": GRADIENT_TOLERANCE,
            "versions": describe(tmb_versions, sys.executable),
            "tmb": run_tmb(arguments, inputs, scratch),
        }
        (arguments.out / "runs.json").write_text(json.dumps(runs))
        print("Fitting it with jaxdemog.", flush=True)
        runs["ours"] = run_ours(arguments, config, scratch, runs["tmb"])
        if not config.is_relative_to(scratch):
            runs["another_country"] = run_another_country(inputs, scratch)
        runs["lapack"] = lapack_seconds(report.latents(runs))
        (arguments.out / "runs.json").write_text(json.dumps(runs))
        report.write(runs, arguments.out)
        if python := arguments.also:
            runs.pop("another_country", None)
            runs["versions"] = describe(tmb_versions, python)
            runs["ours"] = run_ours(arguments, config, scratch / "also", runs["tmb"], python)
            (arguments.out / "also").mkdir(exist_ok=True)
            report.write(runs, arguments.out / "also")


if __name__ == "__main__":
    try:
        main()
    except jd.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
