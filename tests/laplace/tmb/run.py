"""Runs TMB on the cases of models.py. `python -m tests.laplace.tmb.run` stores its answers.

The data come from NumPy's legacy generator, whose stream for a seed never changes.
"""

import hashlib
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import platformdirs
from scipy import sparse

from jaxdemog.laplace.problem._layout import Layout
from jaxdemog.laplace.search._constraints import constrain, tie
from tests.laplace.tmb import gallery, mixed
from tests.laplace.tmb.models import COMPARED, surveyed

FOLDER = Path(__file__).parent
ANSWERS = FOLDER / "answers.json"
MISSING = "R with TMB is absent (on Debian: r-cran-tmb, -rcppeigen, -numderiv and r-base-dev)"
_COMPILE = 'flags = "-O{} -g0", framework = "TMBad", safebounds = FALSE, libinit = FALSE'
_CACHE = Path(os.environ.get("JAXDEMOG_TMB_CACHE") or platformdirs.user_cache_path("jaxdemog-tmb"))


def version():
    """TMB's, or None if it is not installed."""
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", 'cat(format(packageVersion("TMB")))']
    return subprocess.run(command, capture_output=True, text=True).stdout or None


def library(optimised=False):
    """The compiled template, kept from one run to the next."""
    source, options = (FOLDER / "models.cpp").read_text(), _COMPILE.format(2 if optimised else 0)
    folder = _CACHE / hashlib.sha256(f"{version()}{options}{source}".encode()).hexdigest()[:16]
    if not (folder / "models.so").exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "models.cpp").write_text(source)
        run_r(f'stopifnot(TMB::compile("models.cpp", {options}) == 0)', folder)
    return folder / "models.so"


def call(function, case, *arguments):
    """What a function of answers.R emits for a case, by name."""
    arguments = ", ".join(map(_literal, [_describe(case), *arguments]))
    # One small fit is not worth an optimised compilation. Profiles and timings need one.
    return _emitted([f"{function}({arguments})"], optimised=function != "estimates")


def mixed_objectives(seeds):
    """The lowest objective that TMB finds for each of the models of mixed.py."""
    return _emitted([f"mixed({seed}, {_literal(mixed.simulate(seed))})" for seed in seeds])


def _emitted(calls, optimised=False):
    script = [
        f"dyn.load({_literal(str(library(optimised)))})",
        f"source({_literal(str(FOLDER / 'answers.R'))})",
        *calls,
    ]
    with tempfile.TemporaryDirectory() as folder:
        lines = [line.split() for line in run_r("\n".join(script), Path(folder)).splitlines()]
    return {
        words[1]: [None if word == "NA" else float(word) for word in words[2:]]
        for words in lines
        if words[:1] == ["@"]
    }


def residuals():
    return call("residuals", surveyed(counts=False)) | call("residuals", surveyed(counts=True))


def flatten_as_r(tree):
    """The leaves end to end, each with its first axis running fastest."""
    return np.concatenate([np.ravel(tree[name], order="F") for name in sorted(tree)])


def _describe(case):
    layout = tie(Layout.of(case.hyper), case.tied)
    _, bounds = constrain(layout, case.hyper, case.bounds, case.fixed)
    levels = layout.unflatten(np.where(bounds.movable, np.arange(layout.size), np.nan))
    latents = tie(Layout.of(case.latent), case.tied_latents).holding(
        case.fixed_latents, case.latent
    )
    if latents.ties:
        levels |= latents.unflatten(np.arange(latents.size), held=np.nan)
    data = {name: each for name, each in case.data.items() if name not in ("density", "keep")}
    return {
        "data": data | (case.for_tmb or {}) | {"model": case.model},
        "parameters": case.latent | case.hyper,
        "map": {name: _Code(f"factor({_literal(each)})") for name, each in levels.items()},
        "random": np.array([name for name in case.latent if name not in case.profiled]),
        "profiled": np.array(case.profiled),
        "lower": bounds.lower[bounds.movable],
        "upper": bounds.upper[bounds.movable],
        "profile": bounds.movable[: layout.find(case.profile)[0] + 1].sum(),
    }


class _Code(str):
    """R source."""


def _literal(value):
    if isinstance(value, str):
        return value if isinstance(value, _Code) else json.dumps(value)
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {_literal(each)}' for name, each in value.items())})"
    if sparse.issparse(value):
        each = sparse.coo_array(value)
        triplets = ", ".join(map(_literal, (each.row + 1, each.col + 1)))
        return f'Matrix::sparseMatrix({triplets}, x = {_literal(each.data)}, repr = "T")'
    entries = json.dumps(np.ravel(value, order="F").tolist(), indent=0)[1:-1]
    vector = f"c({entries.replace('Infinity', 'Inf').replace('NaN', 'NA')})"
    return f"matrix({vector}, {len(value)})" if np.ndim(value) == 2 else vector


def run_r(script, folder):
    (folder / "script.R").write_text(script)
    # Given the file itself, R would parse a long vector again after each of its lines.
    command = ["Rscript", "-e", 'source("script.R")']
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if run.returncode:
        raise RuntimeError(f"R failed:\n{run.stderr}")
    return run.stdout


if __name__ == "__main__":
    if version() is None:
        raise SystemExit(MISSING)
    rows = [f' "tmb_version": "{version()}"']
    answers = {name: call("answer", make()) for name, make in COMPARED.items()}
    answers |= {name: call("estimates", gallery.case(name)) for name in gallery.NAMES}
    answers["mixed"] = mixed_objectives(mixed.SEEDS)
    for name, answer in (answers | {"residuals": residuals()}).items():
        lines = (f'  "{key}": {json.dumps(each)}' for key, each in answer.items())
        rows.append(f' "{name}": {{\n' + ",\n".join(lines) + "\n }")
    ANSWERS.write_text("{\n" + ",\n".join(rows) + "\n}\n")
