"""Countries an hour, compilations and memory of a batch: one worker on one core, then two on two.

    python -m benchmarks.speed.batch --data FOLDER [--countries A,B] [--workers 1 2] [--keep DIR]

Each run starts with an empty cache of compiled programs, so its time includes compiling. The fits
have no intervals and no reports. It needs Linux or Windows, to choose cores.
"""

import argparse
import os
import tempfile
import threading
import time
from pathlib import Path

import pandas as pd
import psutil

from jaxdemog.batch import reconstruct_many

CONFIGURATION = Path(__file__).parents[2] / "configs" / "countries.toml"
EARLY = 4


class Memory(threading.Thread):
    """The most resident memory, in GB, that any one worker has had so far."""

    peak = 0.0

    def __init__(self):
        super().__init__(daemon=True)
        self.ended = threading.Event()

    def run(self):
        while not self.ended.wait(0.25):
            self.peak = max(self.peak, self.now())

    @staticmethod
    def now():
        try:
            sizes = [child.memory_info().rss for child in psutil.Process().children()]
        except psutil.Error:
            return 0.0
        return max(sizes, default=0) / 1e9


def measure(arguments, workers, out):
    memory, marks = Memory(), []

    def on_progress(summary):
        marks.append((time.perf_counter(), memory.now(), memory.peak))
        ended = (summary["status"] != "pending").sum()
        print(f"{workers} at a time: {ended} of {len(summary)}, {marks[-1][1]:.2f} GB", flush=True)

    memory.start()
    began = time.perf_counter()
    summary = reconstruct_many(
        arguments.config,
        out,
        data_folder=arguments.data,
        countries=arguments.countries and arguments.countries.split(","),
        workers=workers,
        uncertainty="none",
        report=False,
        on_progress=on_progress,
    )
    seconds = time.perf_counter() - began
    memory.ended.set()
    early, last = marks[min(EARLY, len(marks) - 1)], marks[-1]
    return {
        "countries": len(summary),
        "converged": summary["converged"].sum(),
        "minutes": seconds / 60,
        "countries an hour": 3600 * len(summary) / seconds,
        "median seconds a fit": summary["seconds"].median(),
        "compilations": summary["compilations"].sum(),
        "countries that compiled": (summary["compilations"] > 0).sum(),
        f"worker's GB after {EARLY} countries": early[1],
        "worker's GB after the last": last[1],
        f"peak GB by {EARLY} countries": early[2],
        "peak GB by the last": last[2],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", required=True, help="the folder that holds the tables")
    parser.add_argument("--config", default=CONFIGURATION)
    parser.add_argument("--countries", help="names or ISO codes, with commas between")
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--keep", type=Path, help="keep the results and caches in this new folder")
    arguments = parser.parse_args()
    process, figures = psutil.Process(), {}
    cores = process.cpu_affinity()
    with tempfile.TemporaryDirectory() as scratch:
        home = arguments.keep or Path(scratch)
        folders = {workers: home / f"workers-{workers}" for workers in arguments.workers}
        if any(folder.exists() for folder in folders.values()):
            parser.error(f"{home} holds an earlier run, whose countries would be skipped")
        for workers, folder in folders.items():
            process.cpu_affinity(cores[:workers])
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder.absolute() / "cache")
            figures[workers] = measure(arguments, workers, folder / "results")
    table = pd.DataFrame(figures).rename_axis(columns="workers")
    table.loc["speed, against the first"] = table.loc["minutes"].iloc[0] / table.loc["minutes"]
    print(table.to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
