"""`jaxdemog smooth` on simulated curves, from a file to a file.

    python -m benchmarks.speed.smooth_command [--curves 10000] [--cpu]

Each time is of a whole process, with bytecode and any compiled programs cached by a first run on a
few curves.
"""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from .smoothers import POPULATION, simulate

METHODS = ("SMOOTHED_ASMP", "KERNEL_REGRESSION", f"PTOPALS:{POPULATION}")
REPEATS_OF_ONE_CURVE = 3


def seconds(wall, folder, method, count):
    environment = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(folder / "programs"),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    arguments = f"{count}.csv", "--by", "curve", "--method", method
    command = [sys.executable, "-m", "jaxdemog", "smooth", *arguments, "--out", "out.csv"]
    start = time.perf_counter() if wall else sum(os.times()[2:4])
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return (time.perf_counter() if wall else sum(os.times()[2:4])) - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=10_000)
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    parser.add_argument("--methods", nargs="+", default=METHODS)
    options = parser.parse_args()

    times = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for count in (1, 20, options.curves):
            simulate("migration", count).to_csv(folder / f"{count}.csv", index=False)
        for method in options.methods:
            timed = functools.partial(seconds, not options.cpu, folder, method)
            timed(20)
            times[method, 1] = min(timed(1) for _ in range(REPEATS_OF_ONE_CURVE))
            times[method, options.curves] = timed(options.curves)
    table = pd.Series(times).unstack().rename_axis(index="method", columns="curves")
    print(table.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
