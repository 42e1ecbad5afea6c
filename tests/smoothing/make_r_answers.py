"""Store R's answers for simulated curves: mgcv's REML fits and KernSmooth's plug-in bandwidths.

    python -m tests.smoothing.make_r_answers

It needs Debian's r-cran-mgcv and r-cran-kernsmooth. R builds the same bases and penalties itself.
"""

import json
import subprocess
from pathlib import Path

import numpy as np

from tests.smoothing.simulated import fertility, migration, observe

ANSWERS = Path(__file__).with_name("r_answers.json")

SPLINE = """
knots <- c(rep({first}, {degree}), seq({first}, {last}, {spacing}), rep({last}, {degree}))
B <- splines::splineDesign(knots, {first}:{last}, {degree} + 1)
S <- crossprod(diff(diag(ncol(B)), differences = {order}))
fit <- mgcv::gam(y ~ B - 1 + offset(shift), family = {family}, paraPen = list(B = list(S)),
                 method = "REML", control = list(newton = list(conv.tol = 1e-10), epsilon = 1e-12))
cat(fit$sp, sum(fit$edf), fitted(fit), predict(fit, se.fit = TRUE)$se.fit)
"""


def run(script, **vectors):
    lines = [f"{name} <- c({','.join(map(str, values))})" for name, values in vectors.items()]
    program = "\n".join(["options(digits = 12)", *lines, script])
    done = subprocess.run(
        ["Rscript", "-"], input=program, capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.split()]


def reml(y, shift, **settings):
    penalty, dimension, *rest = run(SPLINE.format(**settings), y=y, shift=shift)
    fitted, errors = np.reshape(rest, (2, -1)).tolist()
    return {
        "y": y.tolist(),
        "penalty": penalty,
        "dimension": dimension,
        "fitted": fitted,
        "errors": errors,
    }


def main():
    moves = observe(migration(np.arange(91)))
    births = np.round(2000 * observe(fertility(np.arange(15, 50)), 2000))
    layout = {"first": 0, "last": 90, "spacing": 3, "degree": 3, "order": 2}
    answers = {"gaussian": reml(moves, 0 * moves, family="gaussian", **layout)}
    layout = {"first": 15, "last": 49, "spacing": 2, "degree": 1, "order": 1}
    answers["poisson"] = reml(births, np.log(np.full(35, 2000.0)), family="poisson", **layout)
    answers["dpill"] = []
    for population in (500, 50_000):
        y = observe(migration(np.arange(120)), population)
        (bandwidth,) = run("cat(KernSmooth::dpill(0:119, y, trim = 0, gridsize = 2381))", y=y)
        answers["dpill"].append({"y": y.tolist(), "bandwidth": bandwidth})
    ANSWERS.write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    main()
