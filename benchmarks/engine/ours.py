"""Our side of a benchmark of the general engine, in a process of its own.

python -m benchmarks.engine.ours CASE CALLS
"""

import json
import os
import subprocess
import sys
import time

import jax
import numpy as np

import jaxdemog as jd

from .cases import CASES, GALLERY


def fit_anew(name, calls, cache, python):
    """The seconds of each whole fit in a new process, and what the fit found."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}
    command = [python, "-m", f"{__package__}.ours", name, str(calls)]
    return json.loads(subprocess.check_output(command, env=environment))


def main(name, calls):
    jax.config.update("jax_enable_x64", True)
    jd.enable_cache()
    case, seconds, engine = (CASES | GALLERY)[name][1](), [], jd.Laplace
    for _ in range(int(calls)):
        began = time.perf_counter()
        # The first call pays for the analysis of a sparse density too.
        if "density" in case.data and not seconds:
            matrices = [case.for_tmb[name] for name in ("M0", "M1", "M2")]
            case.data["density"] = jd.splines.SparseGaussian(matrices)
        fit = engine(case.neg_log_joint, case.latent).fit(case.hyper, case.data, bounds=case.bounds)
        seconds.append(time.perf_counter() - began)
        found = {
            "objective": fit.objective,
            "errors": np.hstack(jax.tree.leaves(fit.hyper_std_error)).tolist(),
            "latents": sum(leaf.size for leaf in jax.tree.leaves(fit.latent)),
        }
        del fit
    print(json.dumps(found | {"seconds": seconds, "jax": jax.__version__}))


if __name__ == "__main__":
    main(*sys.argv[1:])
