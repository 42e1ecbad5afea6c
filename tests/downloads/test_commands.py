"""From a name to a fit, on the simulated files."""

import shutil

import pandas as pd
import pytest

import jaxdemog as jd
from tests.commands import run
from tests.downloads import simulated

pytestmark = pytest.mark.usefixtures("downloaded")


def test_a_country_is_fitted_and_its_fit_outlives_the_downloads(tmp_path, data):
    assert run("fit", "--country", "KEN", "--out", tmp_path / "out", "--no-report").returncode == 0
    shutil.rmtree(data)
    fit = jd.Reconstruction.load(tmp_path / "out")
    assert "World Population Prospects 2019" in fit.inputs.settings.citations[0]
    truth = simulated.population(simulated.KENYA, "female", 2000.5).sum()
    ours = fit.population.query("year == 2000 and sex == 'female'")["estimate"].sum()
    assert ours == pytest.approx(truth, rel=0.01)


def test_the_written_example_is_checked_as_the_country_is(tmp_path):
    assert run("example", tmp_path / "mine", "--country", "Namibia").returncode == 0
    direct = run("check", "--country", "Namibia").stdout
    written = run("check", tmp_path / "mine/config.toml").stdout
    assert direct.partition("\nUsed\n")[2] == written.partition("\nUsed\n")[2] != ""


@pytest.mark.parametrize(
    "arguments",
    ["fit --country Kenya --example", "fit --example --priors wpp2024", "batch", "batch x --world"],
)
def test_options_that_do_not_go_together(arguments, tmp_path):
    done = run(*arguments.split(), "--out", tmp_path)
    assert done.returncode == 2
    assert "Give a configuration file" in done.stderr or "goes with --country" in done.stderr


def test_the_world_with_a_census_of_ones_own(tmp_path):
    own = simulated.own_census(simulated.CHINA, 2020.8).assign(country="CHN")
    own.to_csv(tmp_path / "china.csv", index=False)
    options = "--countries", "China,Andorra", "--no-report", "--uncertainty", "none"
    done = run("batch", "--world", "--census", tmp_path / "china.csv", "--out", tmp_path, *options)
    assert (done.returncode, done.stdout) == (0, "1 of 1 countries converged.\n")
    china, andorra = pd.read_csv(tmp_path / "summary.csv").itertuples()
    assert (andorra.status, andorra.region) == ("no_data", "Europe")
    assert "no priors" in andorra.message
    assert (china.region, china.census_year, china.published_year) == ("Asia", 2020.8, 2020)
    assert china.census_coverage == pytest.approx(1, abs=0.02)
    assert china.distance_from_published == pytest.approx(0, abs=0.02)
    assert "World Population Prospects" in (tmp_path / "index.html").read_text()
