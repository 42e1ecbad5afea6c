"""Handing jobs to workers, here or on a cluster, so that any loss costs one country."""

import contextlib
import functools
import pickle
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, Literal

from .._errors import InputError
from ._dask import SchedulerLost, dask_workers
from ._fit import fit_jobs, has_gpu
from ._job import Job, Options, Outcome, failure
from ._local import Submit, affordable_workers, local_workers
from ._plan import in_groups, job_of
from ._workers import WATCH_SECONDS, OutOfTime, WorkerLost

_JOBS_TO_REPAY_A_WORKER = 30  # It takes seconds to start.


@dataclass(frozen=True)
class Resources:
    """Where and how the fits run, as `reconstruct_many` describes. None of it changes a result."""

    workers: int | None
    scheduler: Any
    device: Literal["cpu", "gpu"]
    together: int
    time_limit: float | None


@contextlib.contextmanager
def dispatched(
    jobs: Sequence[Job], options: Options, resources: Resources
) -> Iterator[Iterator[Outcome]]:
    """Each job's outcome, as it arrives. Leaving the block gives up the rest."""
    if not jobs:
        yield iter(())
        return
    groups = in_groups(jobs, resources.together)
    with _workers(resources, len(groups)) as submit:
        if resources.device == "gpu" and not _ask(submit, has_gpu):
            raise InputError(
                "JAX finds no GPU. On a machine with an NVIDIA GPU, install its support with "
                'pip install "jax[cuda12]". Otherwise leave out --device gpu.'
            )
        yield _outcomes(submit, groups, options, resources)


def read_jobs(
    contents: Mapping[str, Mapping[str, Any] | InputError], resources: Resources
) -> dict[str, Job | InputError]:
    """`job_of` for each country. For many, their tables are read on several cores."""
    count = min(resources.workers or affordable_workers(), len(contents) // _JOBS_TO_REPAY_A_WORKER)
    if count < 2:
        return {country: job_of(country, content) for country, content in contents.items()}
    jobs = {}
    with local_workers(count, "cpu") as submit:
        calls = (functools.partial(job_of, *each) for each in contents.items())
        futures = [submit(pickle.dumps(call), None) for call in calls]
        for (country, content), future in zip(contents.items(), futures, strict=True):
            _first_to_end([future])
            failed = future.exception() is not None
            jobs[country] = job_of(country, content) if failed else pickle.loads(future.result())
    return jobs


def _workers(resources: Resources, most: int) -> contextlib.AbstractContextManager[Submit]:
    if resources.scheduler is not None:
        return dask_workers(resources.scheduler, resources.device)
    count = resources.workers or (affordable_workers() if resources.device == "cpu" else 1)
    return local_workers(min(count, most), resources.device)


def _ask(submit: Submit, question: Any) -> Any:
    (answer,) = _first_to_end([submit(pickle.dumps(question), None)])
    try:
        return pickle.loads(answer.result())
    except (WorkerLost, SchedulerLost) as error:
        raise InputError(_explained(error)[1]) from None


def _first_to_end(running: Collection[Future[bytes]]) -> set[Future[bytes]]:
    while not (done := wait(running, WATCH_SECONDS, FIRST_COMPLETED).done):
        pass
    return done


def _outcomes(
    submit: Submit, groups: list[Sequence[Job]], options: Options, resources: Resources
) -> Iterator[Outcome]:
    def start(group: Sequence[Job]) -> None:
        call = functools.partial(fit_jobs, group, options, resources.together)
        running[submit(pickle.dumps(call), resources.time_limit)] = group

    running: dict[Future[bytes], Sequence[Job]] = {}
    for group in groups:
        start(group)
    while running:
        for future in _first_to_end(running):
            group = running.pop(future)
            try:
                outcomes = pickle.loads(future.result())
            except Exception as error:
                if len(group) > 1 and isinstance(error, WorkerLost):
                    # One country may have sunk the rest.
                    for job in group:
                        start([job])
                    continue
                outcomes = [failure(job.country, *_explained(error)) for job in group]
            yield from outcomes


def _explained(error: Exception) -> tuple[str, str]:
    """A status and a message."""
    if isinstance(error, WorkerLost):
        return "time_limit" if isinstance(error, OutOfTime) else "worker_died", str(error)
    if isinstance(error, SchedulerLost):
        return "cancelled", "The scheduler dropped the fit, or was lost. Run the batch again."
    if type(error).__name__ == "KilledWorker":  # Dask is optional, so we cannot import it.
        return "worker_died", "Every Dask worker that tried this country died. It may lack memory."
    return "error", f"{type(error).__name__}: {error}"
