"""The time of `batch --world`, from an empty cache.

    python -m benchmarks.speed.world --out DIR [--reports]

Run `jaxdemog download` first. With --reports, the world has its reports, as by default.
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
    parser.add_argument("--reports", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": folder}
        command = [sys.executable, "-m", "jaxdemog", "batch", "--world", "--out", options.out]
        start = time.perf_counter()
        subprocess.run(command + ([] if options.reports else ["--no-report"]), env=environment)
        seconds = time.perf_counter() - start
    summary = pd.read_csv(Path(options.out, "summary.csv"))
    size = sum(path.stat().st_size for path in Path(options.out).rglob("*") if path.is_file())
    statuses = summary["status"].value_counts().to_dict()
    print(f"The world: {seconds:.0f} s, {size / 1e9:.2f} GB, {statuses}")


if __name__ == "__main__":
    main()
