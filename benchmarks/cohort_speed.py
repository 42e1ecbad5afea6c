"""Kenya in the cohort model, beside an earlier release's medium spline fit.

    python -m benchmarks.cohort_speed FOLDER PYTHON

FOLDER holds the tables of configs/cohort.toml, and census.csv. PYTHON is that of an environment in
which the release is installed. Each is a whole `jaxdemog fit`, with intervals and without a report.
"""

import argparse
import contextlib
import os
import sys
import tempfile
from pathlib import Path

from .against_tmb.cases import KENYA
from .against_tmb.measure import measure_python
from .held_out_censuses import CONFIGURATION, TABLES


def fit(arguments: list, scratch: Path, cache: str, python: str = sys.executable) -> dict:
    command = ["jaxdemog", "fit", *arguments, "--out", scratch / f"{cache}-fit", "--no-report"]
    run = measure_python(command, scratch / cache, python)
    if run["ending"] != "finished":
        raise SystemExit(f"The fit of {arguments[0]} failed.")
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=os.path.abspath)
    parser.add_argument("python", type=os.path.abspath)
    options = parser.parse_args()
    # From the project's own folder, every Python would import this checkout.
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        scratch = Path(name)

        def cohort(country: str, census: str) -> dict:
            text = CONFIGURATION.read_text().replace(TABLES[1], census)
            (scratch / "config.toml").write_text(f'{text}country = "{country}"\n')
            return fit([scratch / "config.toml", "--data", options.folder], scratch, "cohort")

        cold, cached = cohort("Kenya", TABLES[0]), cohort("Kenya", TABLES[0])
        programs = set((scratch / "cohort").rglob("*"))
        grouped = cohort("Kenya", TABLES[1])
        cohort("Romania", TABLES[0])
        new = set((scratch / "cohort").rglob("*")) - programs
        spline = [fit([KENYA], scratch, "spline", options.python) for _ in range(2)]
    cases = {
        "single ages, cold": (cold, 0),
        "cached": (cached, 1),
        "five-year groups": (grouped, 1),
    }
    for label, (run, which) in cases.items():
        ours, theirs = run["seconds"], spline[which]["seconds"]
        print(
            f"{label}: {ours:.1f} s against {theirs:.1f}, {ours / theirs:.2f}; "
            f"{run['peak_gigabytes']:.2f} GB"
        )
    print(f"Other data and another country added {len(new)} programs to the cache.")


if __name__ == "__main__":
    main()
