"""Fitting many countries."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd

from .._errors import InputError
from ..downloads import NoFit, World
from ..laplace import Uncertainty
from ..reconstruction.results import HoldOut, check_hold_out
from ..tables import FileInUse, check_destination, write_csv
from ._configuration import checked_names, read_batch_configuration
from ._dispatch import Resources, dispatched, read_jobs
from ._folder import claimed, finished, other_rows, store
from ._job import NO_DATA, Job, Options, Outcome, failure
from ._plan import plan
from ._results import SHARED_FILES, summary_table, write_results, write_summary

_TOGETHER_ON_A_GPU = 8


def reconstruct_many(
    configuration: str | os.PathLike[str] | Mapping[str, Any] | World,
    out: str | os.PathLike[str],
    *,
    countries: Iterable[str] | None = None,
    data_folder: str | os.PathLike[str] | None = None,
    optimise: bool = True,
    uncertainty: Uncertainty = "full",
    hold_out: HoldOut | None = None,
    report: bool = True,
    draws: int = 0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    device: Literal["cpu", "gpu"] = "cpu",
    together: int | None = None,
    time_limit: float | None = None,
    on_progress: Callable[[pd.DataFrame], None] | None = None,
) -> pd.DataFrame:
    """Reconstruct many countries, each into a folder that `Reconstruction.load` opens.

    A country that fails raises nothing: its row says why. One that an earlier run finished, from
    the same tables and settings, is skipped. docs/batch.md describes the files.

    Args:
        configuration: A TOML file, or a mapping of the same shape whose tables may be DataFrames.
        out: The folder for the results.
        countries: Names or ISO codes. By default those that the configuration lists, or else all
            in the census table.
        data_folder: Where the tables are, if not where the configuration says.
        optimise: As in `reconstruct`.
        uncertainty: As in `reconstruct`.
        hold_out: As in `reconstruct`.
        report: Whether to write each country's report.
        draws: How many draws of the indicators to write for each country.
        seed: Of the draws.
        workers: How many processes to start here. By default, what cores and memory allow.
        scheduler: The address of a Dask scheduler, or a cluster or client, to use instead.
        device: What the workers compute on.
        together: How many countries a worker fits at once, under `vmap`: by default 8 on a GPU.
        time_limit: The most seconds for one country, with any compilation that it needs.
        on_progress: Called with the table so far, before the first fit and after each.

    Returns:
        The rows of `summary.csv` for these countries.

    Raises:
        InputError: If the configuration, a shared table, the folder or the device cannot be used.
    """
    if together is None:
        together = _TOGETHER_ON_A_GPU if device == "gpu" else 1
    options = Options(optimise, uncertainty, hold_out, report, draws, seed if draws else 0)
    resources = Resources(workers, scheduler, device, together, time_limit)
    _check(options, resources)
    chosen = None if countries is None else checked_names(countries, "countries")
    regions: dict[str, str] = {}
    citations: list[str] = []
    if isinstance(configuration, World):
        contents, regions, citations = configuration.places(chosen)
        jobs = read_jobs(contents, resources)
    else:
        jobs = plan(read_batch_configuration(configuration, data_folder), chosen)
    with claimed(Path(out)):
        check_destination(out, SHARED_FILES)
        rows = _run(jobs, regions, Path(out), options, resources, on_progress or (lambda _: None))
        try:
            write_results(Path(out), summary_table(rows), citations)
        except FileInUse as error:
            warnings.warn(str(error), stacklevel=2)
    return summary_table(rows[: len(jobs)])


def _run(
    jobs: Mapping[str, Job | InputError],
    regions: Mapping[str, str],
    out: Path,
    options: Options,
    resources: Resources,
    on_progress: Callable[[pd.DataFrame], None],
) -> list[dict[str, Any]]:
    """The rows of these countries, and then those that earlier runs left for others."""
    labels = {country: {"region": regions[country]} if regions else {} for country in jobs}
    rows = {name: _first_row(out, name, job, options) | labels[name] for name, job in jobs.items()}
    others = [row | {"run": "earlier"} for row in other_rows(out, list(jobs))]
    pending = {
        country: job
        for country, job in jobs.items()
        if isinstance(job, Job) and rows[country]["status"] == "pending"
    }
    with dispatched(list(pending.values()), options, resources) as outcomes:
        write_summary(out, summary_table([*rows.values(), *others]))
        on_progress(summary_table(rows.values()))
        for outcome in outcomes:
            job = pending[outcome.row["country"]]
            outcome.row.update(labels[job.country])
            rows[job.country] = _stored_row(out, outcome, job, options) | {"run": "this"}
            with contextlib.suppress(FileInUse):  # Someone is watching it in a spreadsheet.
                write_csv(summary_table([*rows.values(), *others]), out / "summary.csv")
            on_progress(summary_table(rows.values()))
    return [*rows.values(), *others]


def _first_row(out: Path, country: str, job: Job | InputError, options: Options) -> dict[str, Any]:
    if isinstance(job, InputError):
        status = NO_DATA if isinstance(job, NoFit) else "bad_input"
        return failure(country, status, str(job)).row | {"run": "this"}
    try:
        if row := finished(out, country, job.fingerprint(options)):
            return row | {"run": "skipped"}
    except InputError as error:
        return failure(country, "not_written", str(error)).row | {"run": "this"}
    waiting = failure(country, "pending", "The run had not finished this country.")
    return waiting.row | {"run": "this"}


def _stored_row(out: Path, outcome: Outcome, job: Job, options: Options) -> dict[str, Any]:
    try:
        return store(out, outcome, job.fingerprint(options)) if outcome.files else outcome.row
    except (InputError, OSError) as error:
        return failure(job.country, "not_written", str(error)).row


def _check(options: Options, resources: Resources) -> None:
    check_hold_out(options.hold_out)
    choices = [
        ("uncertainty", options.uncertainty, get_args(Uncertainty)),
        ("device", resources.device, ("cpu", "gpu")),
    ]
    for name, value, allowed in choices:
        if value not in allowed:
            raise InputError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}.")
    counts = [("draws", options.draws, 0), ("seed", options.seed, 0)]
    counts += [("together", resources.together, 1)]
    if resources.workers is not None:
        counts += [("workers", resources.workers, 1)]
        if resources.scheduler is not None:
            raise InputError(
                "Give workers or a scheduler, not both: a cluster has its own workers."
            )
    for name, count, least in counts:
        if not isinstance(count, int) or count < least:
            raise InputError(f"{name} must be a whole number, at least {least}, not {count!r}.")
    if resources.time_limit is not None and not resources.time_limit > 0:
        raise InputError(f"The time limit must be above zero, not {resources.time_limit}.")
