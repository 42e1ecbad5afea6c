"""How a fit's time and memory grow with its bases and its years, on the simulated example.

    python -m benchmarks.scaling

Each fit is a process of its own, with an empty cache and without standard errors. Years
beyond the example's get censuses too, since steps after the last one cost less.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxdemog as jd

from .against_tmb.cases import write_example
from .against_tmb.measure import evaluation_seconds, last, measure_ours

SIZES = [(30, 30, 61), (30, 60, 122)]  # age bases, time bases and years
FIRST_YEAR = 1960


def add_later_censuses(config):
    """Every twelve years, from the projection that the earlier ones imply, with errors of 3%."""
    path = config.with_name("census.csv")
    census, fit = pd.read_csv(path), jd.reconstruct(config, optimise=False, uncertainty="none")
    ahead = fit.population["year"] - int(census["year"].max())
    later = fit.population[(ahead > 0) & (ahead % 12 == 0)]
    later = later.assign(
        count=later["estimate"] * np.random.default_rng(0).lognormal(0, 0.03, len(later))
    )
    pd.concat([census, later[census.columns]]).to_csv(path, index=False)


def row(bases, time_bases, years):
    with tempfile.TemporaryDirectory() as folder:
        config = write_example(
            Path(folder, "case"),
            age_bases=bases,
            time_bases=time_bases,
            fertility_bases=round(bases * 14 / 30),
            last_year=FIRST_YEAR + years - 1,
        )
        if years > SIZES[0][2]:
            add_later_censuses(config)
        run = measure_ours(config, "none", Path(folder, "cache"))
    if run["ending"] != "finished":
        return f"| {bases} | {time_bases} | {years} | failed |"
    return (
        f"| {bases} | {time_bases} | {years} | {last(run, 'latents')[0]:,.0f} "
        f"| {run['seconds']:.0f} | {last(run, 'compiling')[0]:.0f} | {last(run, 'step')[0]:.0f} "
        f"| {evaluation_seconds(run):.2f} | {run['peak_gigabytes']:.1f} |"
    )


if __name__ == "__main__":
    print(
        "| Age bases | Time bases | Years | Latents | Whole process, s | Compilation, s "
        "| Evaluations | A later evaluation, s | Peak memory, GB |\n" + "|---" * 9 + "|"
    )
    for size in SIZES:
        print(row(*size), flush=True)
