"""Fit one case with TMB and then with jaxdemog, check that they agree, and compare their costs.

Without a configuration it takes Kenya at medium size, or the simulated example where the reference
data are absent. It writes table.md, times.png and runs.json.
"""

import argparse
import json
import os
import platform
import sys
import tempfile
import timeit
from importlib.metadata import version
from pathlib import Path

import numpy as np
import psutil
from scipy.linalg import lapack

import jaxdemog as jd
from jaxdemog.reconstruction.inputs import load_inputs

from . import report, template
from .measure import measure

SHARED = Path(os.environ.get("JAXDEMOG_SHARED", Path(__file__).parents[3] / "shared"))
KENYA = SHARED / "reference" / "kenya" / "medium.toml"
GRADIENT_TOLERANCE = 1e-3


def parse():
    parser = argparse.ArgumentParser("python -m benchmarks.against_tmb", description=__doc__)
    parser.add_argument("config", nargs="?", type=Path)
    parser.add_argument("--data", type=Path, help="the folder that holds the tables")
    parser.add_argument("--out", type=Path, default=Path("results/bench"))
    parser.add_argument("--cap", type=float, default=60, help="the most minutes for TMB")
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
    library, compiling = template.compiled()
    variant = "+".join(arguments.tmb) or "plain"
    command = ["Rscript", template.FOLDER / "fit.R", library, scratch, variant, cores()]
    run = measure([*command, GRADIENT_TOLERANCE], cap=60 * arguments.cap)
    return run | {"variant": variant, "compiling": compiling}


def run_ours(config, data, scratch):
    def fit(uncertainty, cache):
        command = [sys.executable, "-m", f"{__package__}.ours", config, uncertainty]
        return run(command + [data] * bool(data), cache)

    def whole_command(cache):
        command = [sys.executable, "-m", "jaxdemog", "fit", config, "--out", scratch / "fit"]
        return run(command + ["--data", data] * bool(data), cache)

    def run(command, cache):
        return measure(command, environment={"JAX_COMPILATION_CACHE_DIR": str(scratch / cache)})

    return {
        task: {"empty": go(task), "warm": go(task)}
        for task, go in {
            "optimum": lambda cache: fit("none", cache),
            "std_errors": lambda cache: fit("full", cache),
            "command": whole_command,
        }.items()
    }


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


def cores():
    return len(psutil.Process().cpu_affinity()) if sys.platform == "linux" else os.cpu_count()


def main():
    arguments = parse()
    if (tmb_versions := template.versions()) is None:
        raise jd.InputError(template.MISSING)
    arguments.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        config = arguments.config or (KENYA if KENYA.exists() else jd.write_example(scratch / "in"))
        inputs = load_inputs(config, data_folder=arguments.data)
        print(f"Fitting {inputs.settings.name} with TMB, for up to {arguments.cap:g} minutes.")
        runs = {
            "name": inputs.settings.name,
            "tolerance": GRADIENT_TOLERANCE,
            "versions": (
                f"{cores()} cores; {tmb_versions}; Python {platform.python_version()}, "
                f"JAX {version('jax')}, jaxdemog {version('jaxdemog')}"
            ),
            "tmb": run_tmb(arguments, inputs, scratch),
        }
        (arguments.out / "runs.json").write_text(json.dumps(runs))
        print("Fitting it with jaxdemog.", flush=True)
        runs["ours"] = run_ours(config, arguments.data, scratch)
    runs["lapack"] = lapack_seconds(report.latents(runs))
    (arguments.out / "runs.json").write_text(json.dumps(runs))
    report.write(runs, arguments.out)


if __name__ == "__main__":
    try:
        main()
    except jd.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
