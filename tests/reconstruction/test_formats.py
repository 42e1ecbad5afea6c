"""Fits stored in each released format, of simulated countries. Add one; never change one."""

import json
import shutil
from pathlib import Path

import pytest

import jaxdemog as jd
from jaxdemog.reconstruction._summary import FORMAT_VERSION
from jaxdemog.report import render_report

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("model", ["spline", "wheldon"])
def test_an_earlier_fit_opens_whole(version, model, tmp_path):
    shutil.unpack_archive(STORED / f"format-{version}-{model}.zip", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    fit = jd.Reconstruction.load(tmp_path)
    assert fit.summary["hyperparameters"] == summary["hyperparameters"]
    assert set(fit.tables) >= {path.stem for path in tmp_path.glob("*.csv")}
    assert summary["name"] in render_report(fit)

    # The stored mode is still the mode of the stored inputs.
    again = jd.reconstruct(fit.inputs, start=fit, optimise=False, uncertainty="none")
    assert again.summary["objective"] == pytest.approx(summary["objective"], abs=1e-6)
