"""The models of examples/gallery, as cases for TMB."""

import functools
import re
import runpy
from pathlib import Path

import numpy as np
from scipy import sparse

from tests.laplace.tmb.models import Case

NAMES = ("stock_assessment", "ordinal", "n_mixture", "disease_map", "zero_inflated")
_FOLDER = Path(__file__).parents[3] / "examples" / "gallery"


@functools.cache
def example(name):
    """The names that a script defines, its fit among them."""
    return runpy.run_path(str(_FOLDER / f"{name}.py"))


def definitions(name):
    """Those up to its model, so that nothing has been fitted or traced."""
    source = (_FOLDER / f"{name}.py").read_text(encoding="utf-8")
    names = {}
    exec(re.split(r"\n\w+ = jd\.Laplace", source)[0], names)
    return names


def case(name, fitted=True):
    names = example(name) if fitted else definitions(name)
    model = (names[key] for key in ("neg_log_joint", "reported", "latent_start", "start", "data"))
    for_tmb = dense_icar(names["adjacency"].toarray()) if name == "disease_map" else None
    return Case(name, *model, profile="log_sd", for_tmb=for_tmb)


def dense_icar(adjacency):
    """The scaled precision of a connected map, by dense algebra alone."""
    laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
    scale = np.exp(np.log(np.diagonal(np.linalg.pinv(laplacian, 1e-10))).mean())
    basis = np.vstack([np.eye(len(adjacency) - 1), -np.ones(len(adjacency) - 1)])
    log_determinant = np.linalg.slogdet(scale * basis.T @ laplacian @ basis)[1]
    return {"Q": sparse.csr_array(scale * laplacian), "log_determinant": log_determinant}
