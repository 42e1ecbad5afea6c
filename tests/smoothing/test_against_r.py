import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxdemog.smoothing import SmoothingWarning, smooth
from tests.smoothing.simulated import table

ANSWERS = json.loads(Path(__file__).with_name("r_answers.json").read_text())
Z = 1.959963984540054


def assert_agrees(fit, answer, fitted, errors):
    assert_allclose(fit["penalty"], answer["penalty"], rtol=1e-4)
    assert_allclose(fit["effective_dimension"], answer["dimension"], rtol=1e-5)
    assert_allclose(fitted, answer["fitted"], rtol=1e-5)
    assert_allclose(errors, answer["errors"], rtol=1e-4)


def test_least_squares_reml_is_mgcvs():
    answer = ANSWERS["gaussian"]
    method = "SMOOTHED_ASMP:Degree=3,Order=2,KnotSpacing=3,Penalty=REML"
    fit = smooth(table(np.arange(91), answer["y"]), method).table
    assert_agrees(fit, answer, fit["value"], (fit["upper"] - fit["value"]) / Z)


@pytest.mark.parametrize(
    "copies", [1, pytest.param(9, marks=pytest.mark.slow)], ids=["alone", "compiled"]
)
def test_poisson_reml_is_mgcvs(copies):
    answer = ANSWERS["poisson"]
    curve = table(np.tile(np.arange(15, 50), copies), np.tile(answer["y"], copies) / 2000)
    curve["copy"] = np.repeat(np.arange(copies), 35)
    method = "PTOPALS:2000,1,MinAge=15,MaxAge=49,Penalty=REML"
    with pytest.warns(SmoothingWarning, match="total fertility"):  # Children keep the standard.
        fit = smooth(curve, method, kind="fertility", by="copy").table.tail(35)
    assert_agrees(fit, answer, 2000 * fit["value"], np.log(fit["upper"] / fit["value"]) / Z)


@pytest.mark.parametrize("answer", ANSWERS["dpill"], ids=["noisy", "precise"])
def test_the_direct_plug_in_bandwidth_is_kernsmooths(answer):
    fit = smooth(table(np.arange(120), answer["y"]), "KERNEL_REGRESSION:Bandwidth=DPI,MaxAge=119")
    # KernSmooth cuts the Gaussian at four standard deviations.
    assert_allclose(fit.summary["bandwidth"], answer["bandwidth"], rtol=5e-3)
