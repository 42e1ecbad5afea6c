import tomllib
from pathlib import Path

import pytest

import jaxdemog as jd

NAMIBIA = Path(__file__).parents[3] / "configs" / "namibia.toml"


@pytest.mark.slow
def test_namibia_collapses_at_medium_size_and_turns_to_the_linearised_fit(shared):
    configuration = tomllib.loads(NAMIBIA.read_text())
    configuration["model"] |= {"age_bases": 15, "time_bases": 15, "fertility_bases": 7}
    options = {"data_folder": shared / "data", "uncertainty": "none", "throw": False}

    exact = jd.reconstruct(configuration | {"fit": {"method": "laplace"}}, **options)
    assert exact.summary["status"] == "collapsed"
    assert 'method = "linearised"' in exact.summary["message"]

    fit = jd.reconstruct(configuration, **options)
    assert fit.converged
    assert fit.summary["method"] == "linearised"
    women = fit.indicators.query("indicator == '35q15' and sex == 'female'").set_index("year")
    assert women["estimate"][2000] > 2 * women["estimate"][1985]
