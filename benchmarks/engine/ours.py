"""Our side of a benchmark of the general engine, in a process of its own."""

import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np
import psutil

import jaxdemog as jd

_POLL = 0.05


def fit_twice(make):
    """Seconds for the first and second whole fit of a case, and what the fit found."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_fit_twice, make).result()


def _watch_memory():
    """A list that fills with this process's megabytes. The system's peak counts the parent's."""
    process = psutil.Process()
    seen = [process.memory_info().rss / 1e6]

    def watch():
        while True:
            time.sleep(_POLL)
            seen.append(process.memory_info().rss / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    return seen


def _fit_twice(make):
    jax.config.update("jax_enable_x64", True)
    memory, case, seconds = _watch_memory(), make(), []
    for _ in range(2):
        began = time.perf_counter()
        # The first call pays for the analysis of a sparse density too.
        if "density" in case.data and not seconds:
            matrices = [case.for_tmb[name] for name in ("M0", "M1", "M2")]
            case.data["density"] = jd.splines.SparseGaussian(matrices)
        fit = jd.Laplace(case.neg_log_joint, case.latent).fit(
            case.hyper, case.data, bounds=case.bounds
        )
        seconds.append(time.perf_counter() - began)
        found = {
            "objective": fit.objective,
            "errors": np.hstack(jax.tree.leaves(fit.hyper_std_error)),
            "latents": sum(leaf.size for leaf in jax.tree.leaves(fit.latent)),
        }
        del fit
    return found | {"seconds": seconds, "megabytes": max(memory) - memory[0]}
