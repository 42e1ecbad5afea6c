"""`jaxdemog fit` with all intervals and the report, beside an earlier release.

    python -m benchmarks.against_release PYTHON [CONFIG] [--data DIR] [--batch]

PYTHON is that of an environment in which the release is installed. Without a configuration it takes
Kenya at full size, or the simulated example of that size where the reference data are absent.
"""

import argparse
import contextlib
import json
import sys
import tempfile
from pathlib import Path

import pandas as pd

from .against_tmb.cases import KENYA, write_example
from .against_tmb.measure import measure_python

_HIGHER = 0.01


def fit(python, arguments, folder):
    command = ["jaxdemog", "fit", *arguments, "--out", folder / "fit"]
    runs = [measure_python(command, folder / "cache", python) for _ in ("empty", "warm")]
    if any(run["ending"] != "finished" for run in runs):
        raise SystemExit(f"The fit failed under {python}.")
    return runs, json.loads((folder / "fit" / "summary.json").read_text())["objective"]


def compare_times(pythons, arguments, scratch):
    print("| | Empty cache, s | Warm cache, s | Peak memory, GB | Objective |\n" + "|---" * 5 + "|")
    seconds = []
    for name, python in pythons.items():
        runs, objective = fit(python, arguments, scratch / name)
        seconds.append([run["seconds"] for run in runs])
        peak = max(run["peak_gigabytes"] for run in runs)
        print(
            "| {} | {:.1f} | {:.1f} | {:.2f} | {:.6f} |".format(
                name, *seconds[-1], peak, objective
            ),
            flush=True,
        )
    print("| ratio | {:.2f} | {:.2f} | | |".format(*(a / b for a, b in zip(*seconds, strict=True))))


def compare_optima(pythons, arguments, scratch):
    tables = {}
    for name, python in pythons.items():
        options = "--uncertainty", "none", "--no-report", "--out", scratch / name
        measure_python(["jaxdemog", "batch", *arguments, *options], scratch / "cache", python)
        summary = pd.read_csv(scratch / name / "summary.csv", index_col="country")
        tables[name] = summary[["status", "method", "objective"]]
    print(pd.concat(tables, axis=1).to_string())
    old, new = tables.values()
    lost = (old["status"] == "converged") & (new["status"] != "converged")
    worse = (
        lost | (new["method"] != old["method"]) | (new["objective"] > old["objective"] + _HIGHER)
    )
    print(f"Higher by over {_HIGHER}, or fitted otherwise: {', '.join(old.index[worse]) or 'none'}")


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.against_release", description=__doc__)
    parser.add_argument("python", type=Path)
    parser.add_argument("config", nargs="?", type=Path)
    parser.add_argument("--data", type=Path, help="the folder that holds the tables")
    parser.add_argument("--batch", action="store_true", help="compare a batch's optima instead")
    given = parser.parse_args()
    pythons = {"release": given.python.absolute(), "this": sys.executable}
    with tempfile.TemporaryDirectory() as folder:
        scratch, config = Path(folder), given.config or KENYA.with_name("full.toml")
        if not (given.config or config.exists()):
            config = write_example(scratch / "in", age_bases=30, time_bases=30, fertility_bases=14)
        arguments = [config.resolve(), *(["--data", given.data.resolve()] if given.data else [])]
        # From the project's own folder, every Python would import this checkout.
        with contextlib.chdir(scratch):
            (compare_optima if given.batch else compare_times)(pythons, arguments, scratch)


if __name__ == "__main__":
    main()
