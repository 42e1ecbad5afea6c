"""The gallery's models against TMB, and against the values that their data were simulated from."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.laplace.tmb import gallery, run


def compare(name, tmb):
    example = gallery.example(name)
    fit, flat = example["fit"], run.flatten_as_r
    assert_allclose(fit.objective, tmb["objective"], rtol=0, atol=1e-6)
    # TMB has the parameters in the template's order, which is that of their names.
    assert_allclose(flat(fit.hyper), tmb["hyper"], rtol=0, atol=1e-4)
    assert_allclose(flat(fit.hyper_std_error), tmb["hyper_std_error"], rtol=1e-3)
    value, std_error = fit.derive(example["reported"])
    assert_allclose((value - np.array(tmb["derived"])) / std_error, 0, atol=1e-3)
    assert_allclose(std_error, tmb["derived_std_error"], rtol=1e-3)
    assert_allclose(
        (flat(fit.hyper) - flat(example["truth"])) / flat(fit.hyper_std_error), 0, atol=3
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", gallery.NAMES)
def test_stored_answers(name):
    compare(name, json.loads(run.ANSWERS.read_text())[name])


@pytest.mark.live_tmb
@pytest.mark.parametrize("name", gallery.NAMES)
def test_live_answers(name):
    if run.version() is None:
        pytest.skip(run.MISSING)
    compare(name, run.call("estimates", gallery.case(name)))
