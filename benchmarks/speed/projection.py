"""1,000 trajectories of six scenarios to 2100, beside the fit that they start from.

    python -m benchmarks.speed.projection [--country Kenya]

Run `jaxdemog download` first. Each is timed as a whole command with its report, from an empty cache
and then from a warm one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

from jaxdemog.projection._scenarios import VARIANTS


def measured(arguments: list[str], cache: str) -> tuple[float, float, float]:
    """Seconds in all, seconds between the first scenario and the writing, and the peak in GB."""
    command, start = [sys.executable, "-m", "jaxdemog", *arguments], time.perf_counter()
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    process = subprocess.Popen(command, env=environment, **streams)
    stages = [
        time.perf_counter()
        for line in process.stderr
        if b"scenario 1 " in line or b"writing" in line
    ]
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed.")
    return (
        time.perf_counter() - start,
        max(stages, default=0) - min(stages, default=0),
        usage.ru_maxrss / 1e6,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--country", default="Kenya")
    country = parser.parse_args().country
    with tempfile.TemporaryDirectory() as folder:
        fit = ["fit", "--country", country, "--out", f"{folder}/fit"]
        project = ["project", f"{folder}/fit", "--to", "2100", "--variants", ",".join(VARIANTS)]
        for cache in ("empty", "warm"):
            fitting, _, _ = measured(fit, f"{folder}/cache")
            seconds, trajectories, memory = measured(
                [*project, "--out", f"{folder}/ahead"], f"{folder}/cache"
            )
            print(
                f"{cache} cache: the fit {fitting:.1f} s; the projection {seconds:.1f} s "
                f"({seconds / fitting:.2f} of the fit) and {memory:.2f} GB; its trajectories and "
                f"their limits {trajectories:.1f} s ({trajectories / fitting:.2f} of the fit)"
            )


if __name__ == "__main__":
    main()
