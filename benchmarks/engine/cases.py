"""The general engine's benchmark models. All data are simulated, but for lme4's InstEval."""

import functools
import io
import subprocess

import numpy as np

from tests.laplace.tmb import gallery, models


def inst_eval():
    """Ratings of lecturers by students at ETH Zurich, read from R's lme4 where it is installed."""
    script = "write.table(data.matrix(lme4::InstEval[c('y', 'service', 's', 'd')]), col.names = F)"
    table = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    if table.returncode:
        raise LookupError("R's lme4 is absent (on Debian: r-cran-lme4)")
    y, service, student, lecturer = np.loadtxt(io.StringIO(table.stdout), usecols=(1, 2, 3, 4)).T
    return models.ratings(y, service - 1, student.astype(int) - 1, lecturer.astype(int) - 1)


def volatility():
    """With bounds that the estimates do not reach, since `sdreport` knows nothing of them."""
    lower, upper = (
        {"correlation": -0.45, "persistence": -0.99},
        {"correlation": 0.95, "persistence": 0.99},
    )
    return models.volatility(1000)._replace(bounds=(lower, upper))


CASES = {
    "insteval": ("InstEval: Gaussian, two crossed factors", inst_eval),
    "crossed": ("Poisson, two crossed factors", functools.partial(models.crossed, 5000, 400, 8)),
    "intercepts": ("Poisson, random intercepts", functools.partial(models.intercepts, 30_000)),
    "ricker": ("Ricker state space", functools.partial(models.state_space, 50_000)),
    "volatility": ("Stochastic volatility, 3 series", volatility),
    "tweedie": ("Tweedie, second-order autoregression", functools.partial(models.catches, 1000)),
    "lattice": ("Poisson, lattice of 200 by 200", functools.partial(models.lattice, 200, 200)),
    "mesh": ("Poisson, small mesh", functools.partial(models.mesh, 2025)),
    "large-mesh": ("Poisson, large mesh", functools.partial(models.mesh, 50_176)),
}
GALLERY = {
    name: (name.replace("_", " ").capitalize(), functools.partial(gallery.case, name, fitted=False))
    for name in gallery.NAMES
}
