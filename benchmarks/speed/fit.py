"""Time and memory of a whole `jaxdemog fit`, from an empty cache and then from a warm one.

    python -m benchmarks.speed.fit ARGUMENT...

The arguments are those of `fit`, such as a configuration or `--country Kenya`, without `--out`.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.against_tmb.measure import measure_python


def main():
    if not sys.argv[1:]:
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        command = ["jaxdemog", "fit", *sys.argv[1:], "--out", Path(folder, "fit")]
        for cache in ("empty", "warm"):
            run = measure_python(command, Path(folder, "cache"))
            if run["ending"] != "finished":
                raise SystemExit("The fit failed.")
            print(f"{cache} cache: {run['seconds']:.1f} s, {run['peak_gigabytes']:.2f} GB")


if __name__ == "__main__":
    main()
