"""Least squares in the diagonal basis, against the banded solver."""

import subprocess
import sys

import numpy as np
import pytest

from jaxdemog.smoothing.methods._spline_fits import clamped_basis
from jaxdemog.smoothing.solvers._likelihoods import Data, LeastSquares
from jaxdemog.smoothing.solvers._penalised import choose_by_charge, fit_spline
from jaxdemog.smoothing.solvers._spectral import Spectrum


@pytest.mark.parametrize(
    ("points", "degree", "order"),
    [(np.arange(91), 2, 1), (np.arange(91), 3, 3), (np.arange(20, 60, 5), 3, 2)],
    ids=["usual", "third differences", "fewer points than splines"],
)
@np.errstate(all="ignore")  # As in `smooth`: a search may try 0 / 0.
def test_fits_and_chosen_penalties_are_the_banded_solvers(points, degree, order):
    knots, count = np.arange(0, 91, 3.0), len(points)
    rows, basis = (clamped_basis(x, knots, degree, order) for x in (points, np.arange(91)))
    model = LeastSquares(basis, rows.columns[:, 0], degree + 1, order, rows)
    values = np.sin(points / 9) + np.random.default_rng(0).normal(0, 0.2, (3, count))
    spectrum, penalties = Spectrum(model, count), np.array([1e-3, 1, 1e6])
    fit, chosen = spectrum.fit(values, penalties), spectrum.choose_by_charge(values, np.log(count))
    for index, curve in enumerate(values):
        data = Data(curve, np.ones(count), np.float64(count))
        plain = fit_spline(model, data, penalties[index])
        penalty, _ = choose_by_charge(model, data, np.log(count))
        for name in ("spline", "variance", "deviance", "misfit", "dimension"):
            np.testing.assert_allclose(getattr(fit, name)[index], getattr(plain, name), rtol=1e-6)
        assert chosen[index] == pytest.approx(penalty, rel=1e-4)


def test_one_curve_is_smoothed_without_loading_jax(tmp_path):
    (tmp_path / "c.csv").write_text(
        "age,value\n" + "".join(f"{age},{0.05 + age % 7 / 1000}\n" for age in range(91))
    )
    program = """
import sys
from jaxdemog.cli._app import app
for method in "SMOOTHED_ASMP", "KERNEL_REGRESSION", "PTOPALS:1000":
    assert not app(["smooth", sys.argv[1], "--method", method], standalone_mode=False)
assert not {"jax", "scipy", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program, tmp_path / "c.csv"], check=True)
