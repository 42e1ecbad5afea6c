"""Whole fits with standard errors, by TMB and by the general engine, on models of different kinds.

TMB's time leaves out starting R and compiling the template. Our first call starts from an empty
cache, and includes tracing and finding the Hessian's pattern. The second is in the same process.
The last is the first call of a new process with the cache. Brackets hold TMB's time over ours.
"""

import argparse
import statistics
import sys
import tempfile

import numpy as np

from tests.laplace.tmb import run

from .cases import CASES, GALLERY
from .ours import fit_anew

# nlminb stops at a relative change of 1e-10, or sooner where the objective is rough.
_OBJECTIVE_TOLERANCE = 1e-3
_ERROR_TOLERANCE = 0.01
_HEADINGS = ("Model", "JAX", "Latents", "TMB, s", "First call, s", "Second call, s")
_HEADINGS += ("New process, s", "Objectives", "Errors")


def by_tmb(name):
    case = (CASES | GALLERY)[name][1]()
    if "taped" in (case.for_tmb or {}):
        case.for_tmb["taped"] = 0
    return run.call("time_fit", case)


def compare(name, tmb, python):
    with tempfile.TemporaryDirectory() as cache:
        ours, again = (fit_anew(name, calls, cache, python) for calls in (2, 1))
    (seconds,), (first, second), (cached,) = tmb["seconds"], ours["seconds"], again["seconds"]
    apart = ours["objective"] - tmb["objective"][0]
    errors = np.abs(ours["errors"] / np.array(tmb["hyper_std_error"], dtype=float) - 1).max()
    agreed = abs(apart) < _OBJECTIVE_TOLERANCE and errors < _ERROR_TOLERANCE
    print(
        f"| {(CASES | GALLERY)[name][0]} | {ours['jax']} | {ours['latents']:,} | {seconds:.2f} "
        f"| {first:.2f} ({seconds / first:.2f}) | {second:.2f} ({seconds / second:.2f}) "
        f"| {cached:.2f} | {apart:.0e} | {errors:.2%}{'' if agreed else ' DISAGREE'} |",
        flush=True,
    )
    return {"jax": ours["jax"], "ratios": (seconds / first, seconds / second), "agreed": agreed}


def print_means(results):
    groups = {"the larger models": CASES, "the gallery": GALLERY, "all": results}
    for label, names in groups.items():
        if chosen := [results[name] for name in names if name in results]:
            ratios = zip(*(each["ratios"] for each in chosen), strict=True)
            first, second = map(statistics.geometric_mean, ratios)
            print(
                f"| Geometric mean of {label} | {chosen[0]['jax']} | | | ({first:.2f}) "
                f"| ({second:.2f}) | | | |"
            )


def main():
    known = CASES | GALLERY
    parser = argparse.ArgumentParser("python -m benchmarks.engine", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all: {', '.join(known)}")
    parser.add_argument("--also", help="the Python of another environment, as with a newer JAX")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(known):
        parser.error(f"there is no case {', '.join(unknown)}")
    if run.version() is None:
        raise SystemExit(run.MISSING)
    print(f"TMB {run.version()}\n\n| {' | '.join(_HEADINGS)} |\n{'|---' * len(_HEADINGS)}|")
    results = {python: {} for python in filter(None, (sys.executable, arguments.also))}
    for name in arguments.cases or known:
        try:
            tmb = by_tmb(name)
        except LookupError as absent:
            print(f"| {known[name][0]} | {absent} |")
            continue
        for python, found in results.items():
            found[name] = compare(name, tmb, python)
    for found in results.values():
        print_means(found)
    if not all(each["agreed"] for found in results.values() for each in found.values()):
        raise SystemExit("FAILED: a fit disagrees with TMB's.")


if __name__ == "__main__":
    main()
