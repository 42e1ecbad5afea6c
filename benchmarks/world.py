"""The time of `batch --world`, in units of an earlier release's medium spline fit of Kenya.

    python -m benchmarks.world --out DIR --earlier PYTHON --kenya CONFIG [--reports]

Run `jaxdemog download` first. The world starts from an empty cache, and Kenya is timed once it is
cached. With --reports, the world has its reports, as by default.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=os.path.abspath, required=True)
    parser.add_argument("--earlier", metavar="PYTHON", type=os.path.abspath)
    parser.add_argument("--kenya", metavar="CONFIG", type=os.path.abspath)
    parser.add_argument("--reports", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": folder}

        def seconds(python, *arguments):
            start = time.perf_counter()
            subprocess.run([python, "-m", "jaxdemog", *arguments], cwd=folder, env=environment)
            return time.perf_counter() - start

        reports = () if options.reports else ("--no-report",)
        world = seconds(sys.executable, "batch", "--world", "--out", options.out, *reports)
        summary = pd.read_csv(Path(options.out, "summary.csv"))
        print(f"The world: {world:.0f} s, {summary['status'].value_counts().to_dict()}")
        if options.earlier:
            fit = options.earlier, "fit", options.kenya, "--out", "kenya", "--no-report"
            _, kenya = seconds(*fit), seconds(*fit)
            print(f"Kenya: {kenya:.1f} s. The world takes {world / kenya:.1f} of those.")


if __name__ == "__main__":
    main()
