"""Compiling the TMB template, and writing a case as the arrays that it reads."""

import hashlib
import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import platformdirs

from jaxdemog import InputError
from jaxdemog.reconstruction.inputs import Inputs
from jaxdemog.reconstruction.models import build_model
from jaxdemog.splines import uniform_basis

FOLDER = Path(__file__).parent
MISSING = (
    "R with TMB is absent. On Debian, install r-cran-tmb, r-cran-rcppeigen, r-base-dev and "
    "libopenblas0-pthread."
)
_OPTIONS = 'flags = "-O2 -g0", framework = "TMBad", safebounds = FALSE, openmp = TRUE'
_VERSIONS = """cat(sprintf("TMB %s, R %s, Matrix %s, BLAS %s", packageVersion("TMB"), getRversion(),
    packageVersion("Matrix"), basename(dirname(extSoftVersion()[["BLAS"]]))))"""


def versions() -> str | None:
    """Those of TMB and what it runs on, or None if it is not installed."""
    if shutil.which("Rscript") is None:
        return None
    run = subprocess.run(["Rscript", "-e", _VERSIONS], capture_output=True, text=True)
    return run.stdout or None


def compiled() -> tuple[Path, float]:
    """The template's library, which is kept between runs, and the seconds that it took to build."""
    source = (FOLDER / "reconstruction.cpp").read_text()
    cache = os.environ.get("JAXDEMOG_TMB_CACHE") or platformdirs.user_cache_path("jaxdemog-tmb")
    folder = Path(
        cache, hashlib.sha256(f"{versions()}{_OPTIONS}{source}".encode()).hexdigest()[:16]
    )
    if not (folder / "seconds").exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "reconstruction.cpp").write_text(source)
        script = f'stopifnot(TMB::compile("reconstruction.cpp", {_OPTIONS}) == 0)'
        began = time.perf_counter()
        subprocess.run(["Rscript", "-e", script], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        (folder / "seconds").write_text(str(time.perf_counter() - began))
    return folder / "reconstruction.so", float((folder / "seconds").read_text())


def command(folder: Path, variant: str, *, cores: int, tolerance: float) -> list[object]:
    """What fits the case that `write_case` has put in the folder."""
    return ["Rscript", FOLDER / "fit.R", compiled()[0], folder, variant, cores, tolerance]


def check_supported(inputs: Inputs) -> None:
    """Refuse a case that the template would fit as another model."""
    observed, settings = inputs.observations, inputs.settings
    siblings = observed.siblings
    single_cells = (siblings["period_start"] % 1 == 0).all() and all(
        (siblings[f"{axis}_end"] - siblings[f"{axis}_start"] == 1).all()
        for axis in ("age", "period", "tips")
    )
    needs = {
        "the spline model": settings.model.kind == "spline",
        "steps of one year": inputs.grid.step == 1,
        "sibling deaths by single age, year and tips": len(siblings) and single_cells,
        "no other deaths": observed.probabilities.empty and observed.deaths.empty,
        'hump = "walk"': inputs.hump == "walk",
        "no fixed hyperparameters": not settings.hyperparameters.fixed,
        "the Laplace fit": settings.fit.method != "linearised",
    }
    if unmet := [need for need, met in needs.items() if not met]:
        raise InputError(f"The TMB template needs {'; '.join(unmet)}.")


def write_case(inputs: Inputs, folder: Path) -> None:
    check_supported(inputs)
    (folder / "data").mkdir()
    for name, array in _arrays(inputs).items():
        np.savetxt(folder / "data" / name, np.atleast_1d(array).astype(np.float64))


def _arrays(inputs: Inputs) -> dict[str, np.ndarray]:
    grid, model = inputs.grid, build_model(inputs).estimator
    census, siblings = inputs.observations.census, inputs.observations.siblings
    step, fraction = np.divmod(census["position"], 1)
    counted = [census["sex"].isin([sex, "both"]) for sex in grid.sexes]
    age_end = census["age_end"].fillna(grid.groups)
    starts = siblings[["age_start", "period_start", "tips_start"]]
    priors = model.hyperpriors
    return {
        "time_basis": uniform_basis(grid.periods, grid.time_bases).dense(),
        "age_basis": uniform_basis(grid.groups, grid.age_bases).dense(),
        "fertility_basis": uniform_basis(grid.fertile_groups, grid.fertility_bases).dense(),
        "base_population": model.base_population,
        "log_thiele": model.exogenous.log_thiele.reshape(grid.periods, -1),
        "fertility": model.exogenous.fertility,
        "srb": model.exogenous.srb,
        "ages_with_rates": grid.oldest_age + 1,
        "census_cell": np.column_stack([step, census["age_start"], age_end, *counted]),
        "census_value": np.column_stack([fraction, np.log(census["count"])]),
        "sibling_cell": np.column_stack([siblings["sex"] == "male", starts]),
        "sibling_value": siblings[["deaths", "person_years"]].to_numpy(),
        "hyperprior": np.column_stack([priors.exponential, priors.location, priors.scale]),
        "start": [each.start for each in build_model(inputs).hyperparameters],
    }
