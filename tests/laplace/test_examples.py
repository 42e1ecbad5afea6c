"""The worked examples run, and recover what they simulate."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from tests.laplace.tmb import run

EXAMPLES = Path(__file__).parents[2] / "examples" / "engine"


@pytest.mark.parametrize("name", ["poisson_mixed", "state_space"])
def test_the_truth_lies_within_three_standard_errors(name, capsys):
    example = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    fit = example["fit"]
    for key, value in example["truth"].items():
        assert abs(fit.hyper[key] - value) < 3 * fit.hyper_std_error[key] < abs(value) / 2
    assert "sparse Hessian" in capsys.readouterr().out


@pytest.mark.slow
def test_tuning_lowers_the_held_out_loss():
    example = runpy.run_path(str(EXAMPLES / "tune_spline.py"))
    assert example["losses"][-1] < example["losses"][0]
    assert abs(example["losses"][-1] - example["losses"][-2]) < 0.01
    default = example["model"].fit(np.zeros(2), np.ones_like(example["training"]))
    np.testing.assert_allclose(example["fit"].hyper, default.hyper, atol=1e-3)


@pytest.mark.slow
def test_integration_agrees_with_nuts_on_six_hyperparameters():
    pytest.importorskip("blackjax")
    example = runpy.run_path(str(EXAMPLES / "nuts.py"))
    posterior, draws = example["posterior"], example["draws"]
    sd = draws.std(axis=0)
    np.testing.assert_allclose((posterior.hyper_mean - draws.mean(axis=0)) / sd, 0, atol=0.1)
    np.testing.assert_allclose(posterior.hyper_std_error, sd, rtol=0.08)
    missed = posterior.hyper_quantiles([0.1, 0.9]) - np.quantile(draws, [0.1, 0.9], axis=0)
    np.testing.assert_allclose(missed / sd, 0, atol=0.2)


def blocks(page, language):
    manual = (EXAMPLES.parents[1] / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", manual, flags=re.DOTALL)


def test_the_code_in_the_manual_runs():
    names, fits = {"__name__": __name__}, []
    for code in blocks("engine.md", "python"):
        exec(code, names)
        fits.append((names["fit"].hessian, names["fit"].converged))
    assert fits == [("dense", True), ("staged", True), ("dense", True)]
    exec("\n".join(blocks("splines.md", "python")), names)
    assert names["weights"].shape == (2, 3)


def test_the_model_beside_its_template_prints_what_the_manual_says(capsys):
    exec(*blocks("from-tmb.md", "python"), {})
    assert [capsys.readouterr().out] == blocks("from-tmb.md", "text")


@pytest.mark.live_tmb
def test_the_template_beside_its_model_prints_the_same(tmp_path):
    if run.version() is None:
        pytest.skip(run.MISSING)
    (tmp_path / "sites.cpp").write_text(*blocks("from-tmb.md", "cpp"))
    printed = run.run_r(*blocks("from-tmb.md", "r"), tmp_path)
    assert [printed.splitlines()[-1] + "\n"] == blocks("from-tmb.md", "text")
