"""What a worker process does with its jobs."""

import collections
import dataclasses
import functools
import io
import os
import platform
import tempfile
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import jax

from .._errors import InputError
from .._runtime.cache import enable_cache
from .._runtime.process import tune_process
from ..laplace import in_lockstep
from ..reconstruction import Reconstruction, reconstruct
from ..reconstruction.inputs import prepare
from ..tables import write_csv
from ._digits import shortened
from ._headlines import headlines
from ._job import SUCCESSES, Job, Options, Outcome, failure

Result = TypeVar("Result")

_FROM_SUMMARY = ("converged", "status", "objective", "seconds", "method", "max_gradient", "message")
_PROGRAM_MADE = "/jax/core/compile/backend_compile_duration"
_PROGRAM_FOUND = "/jax/compilation_cache/cache_hits"


def fit_jobs(jobs: Sequence[Job], options: Options, together: int) -> list[Outcome]:
    """Fit some countries. With `together` above 1, they run under a `vmap` of that width."""
    events = _start_up()
    events.clear()
    fits = [functools.partial(_attempt, job, _fit, options) for job in jobs]
    results = in_lockstep(fits, width=together) if together > 1 else [fit() for fit in fits]
    outcomes = [
        result if isinstance(result, Outcome) else _attempt(job, _outcome, result, options)
        for job, result in zip(jobs, results, strict=True)
    ]
    compilations = events[_PROGRAM_MADE] - events[_PROGRAM_FOUND]
    for outcome in outcomes:
        outcome.row.update(compilations=compilations, worker=f"{platform.node()}:{os.getpid()}")
        compilations = 0  # Those of a group are counted once.
    return outcomes


def has_gpu() -> bool:
    try:
        return jax.default_backend() == "gpu"
    except RuntimeError:
        return False


@functools.cache
def _start_up() -> collections.Counter[str]:
    """Share compiled programs with the other workers, and count JAX's events from now on."""
    tune_process()
    enable_cache()
    events = collections.Counter[str]()

    def count(event: str, *_: Any, **__: Any) -> None:
        events[event] += 1

    jax.monitoring.register_event_listener(count)
    jax.monitoring.register_event_duration_secs_listener(count)
    return events


def _attempt(job: Job, step: Callable[..., Result], *arguments: Any) -> Result | Outcome:
    try:
        return step(job, *arguments)
    except InputError as error:
        return failure(job.country, "bad_input", str(error))
    except Exception as error:
        traceback.print_exc()
        return failure(job.country, "error", f"{type(error).__name__}: {error}")


def _fit(job: Job, options: Options) -> Reconstruction:
    inputs = prepare(job.settings, job.tables)
    return reconstruct(
        dataclasses.replace(inputs, notes=(*job.notes, *inputs.notes)),
        optimise=options.optimise,
        uncertainty=options.uncertainty,
        hold_out=options.hold_out,
        throw=False,
    )


def _outcome(job: Job, result: Reconstruction, options: Options) -> Outcome:
    summary = result.summary
    row = {key: summary[key] for key in _FROM_SUMMARY}
    extra_files, warnings = _extra_files(result, options)
    row |= {"country": job.country, "warnings": " ".join([*summary["warnings"], *warnings])}
    row |= {"prior_only": job.settings.model.prior_only}
    row |= {"advice": " ".join(result.inputs.advice)} if result.inputs.advice else {}
    row |= {f"holdout_{name}": score for name, score in summary.get("holdout", {}).items()}
    if summary["status"] in SUCCESSES:
        row |= headlines(result)
    return Outcome(row, _files(result, extra_files))


def _extra_files(result: Reconstruction, options: Options) -> tuple[dict[str, str], list[str]]:
    """The draws and the report, and a warning if the fit must be kept without its report."""
    files = {}
    if options.draws and result.summary["status"] in SUCCESSES:
        text = io.StringIO()
        write_csv(result.draws("indicators", options.draws, seed=options.seed), text)
        files["draws.csv"] = text.getvalue()
    if options.report:
        from ..report import render_report

        try:
            files["report.html"] = render_report(result, atlas="../index.html")
        except Exception as error:
            return files, [f"The report could not be drawn ({type(error).__name__}: {error})."]
    return files, []


def _files(result: Reconstruction, extra_files: dict[str, str]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory(prefix="jaxdemog-") as scratch:
        folder = Path(scratch, "fit")
        dataclasses.replace(result, tables=shortened(result.tables)).save(
            folder, extra_files=extra_files
        )
        paths = filter(Path.is_file, folder.rglob("[!.]*"))
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
