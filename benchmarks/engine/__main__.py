"""Whole fits with standard errors, by TMB and by the general engine, on models of different kinds.

TMB's time leaves out starting R and compiling the template. Our first call includes finding the
Hessian's pattern and compiling. The last lines give the growth from a mesh to one ten times larger.
"""

import argparse
import functools
import statistics

import jax
import numpy as np

from tests.laplace.tmb import models, run

from .cases import CASES
from .ours import fit_twice

# nlminb stops at a relative change of 1e-10, or sooner where the objective is rough.
_OBJECTIVE_TOLERANCE = 1e-3
_ERROR_TOLERANCE = 0.01
_GROWTH = 5041, 50_176


def compare(label, make):
    case = make()
    if case.for_tmb:
        case.for_tmb["taped"] = 0
    tmb, ours = run.call("time_fit", case), fit_twice(make)
    (seconds,), (first, second) = tmb["seconds"], ours["seconds"]
    apart = ours["objective"] - tmb["objective"][0]
    errors = np.abs(ours["errors"] / np.array(tmb["hyper_std_error"], dtype=float) - 1).max()
    agreed = abs(apart) < _OBJECTIVE_TOLERANCE and errors < _ERROR_TOLERANCE
    print(
        f"| {label} | {ours['latents']:,} | {seconds:.1f} | {first:.1f} ({seconds / first:.2f}) "
        f"| {second:.2f} ({seconds / second:.1f}) | {apart:.0e} | {errors:.2%}"
        f"{'' if agreed else ' DISAGREE'} |",
        flush=True,
    )
    return ours | {"ratios": (seconds / first, seconds / second), "agreed": agreed}


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.engine", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all: {', '.join(CASES)}")
    names = parser.parse_args().cases or CASES
    if unknown := set(names) - set(CASES):
        parser.error(f"there is no case {', '.join(unknown)}")
    if run.version() is None:
        raise SystemExit(run.MISSING)
    print(f"JAX {jax.__version__}, TMB {run.version()}. Brackets hold TMB's time over ours.\n")
    print("| Model | Latents | TMB, s | First call, s | Second call, s | Objectives | Errors |")
    print("|---" * 7 + "|", flush=True)
    results = {}
    for name in names:
        try:
            results[name] = compare(*CASES[name])
        except LookupError as absent:
            print(f"| {CASES[name][0]} | {absent} |")
    if results:
        ratios = zip(*(each["ratios"] for each in results.values()), strict=True)
        print(
            "| Geometric mean | | | ({:.2f}) | ({:.1f}) | | |".format(
                *map(statistics.geometric_mean, ratios)
            )
        )
    if large := results.get("large-mesh"):
        small = fit_twice(functools.partial(models.mesh, _GROWTH[0]))
        first, second = np.divide(large["seconds"], small["seconds"])
        print(
            f"\nFrom {_GROWTH[0]:,} to {_GROWTH[1]:,} vertices, a first call takes {first:.1f} "
            f"times as long and the second {second:.1f}. Peak memory beyond that of importing goes "
            f"from {small['megabytes']:.0f} to {large['megabytes']:.0f} MB."
        )
    if not all(each["agreed"] for each in results.values()):
        raise SystemExit("FAILED: a fit disagrees with TMB's.")


if __name__ == "__main__":
    main()
