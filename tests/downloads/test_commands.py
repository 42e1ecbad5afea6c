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
    assert "World Population Prospects 2024" in fit.inputs.settings.citations[0]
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
    [
        "fit --country Kenya --example",
        "fit --example --priors wpp2024",
        "fit --example --add births=x",
        "batch",
        "batch x --world",
    ],
)
def test_options_that_do_not_go_together(arguments, tmp_path):
    done = run(*arguments.split(), "--out", tmp_path)
    assert done.returncode == 2
    assert "Give a configuration file" in done.stderr or "goes with --country" in done.stderr


@pytest.mark.parametrize(
    ("pair", "cause"),
    [("births.csv", "takes KEY=FILE"), ("birth=x", "Did you mean 'births'"), ("births=x", "x: ")],
)
def test_a_table_that_cannot_be_added_is_named(pair, cause):
    done = run("check", "--country", "Kenya", "--add", pair)
    assert done.returncode == 2
    assert cause in done.stderr


def test_the_world_with_tables_of_ones_own(tmp_path):
    census = simulated.own_census(simulated.CHINA, 2020.8).assign(country="CHN")
    census.to_csv(tmp_path / "china.csv", index=False)
    births = pd.DataFrame({"country": ["China", "Atlantis"], "year": 2021})
    births.assign(births=simulated.births(simulated.CHINA, 2021)).to_csv(tmp_path / "births.csv")
    options = "--countries", "China,Andorra,Lebanon", "--no-report", "--uncertainty", "none"
    own = "--census", tmp_path / "china.csv", "--add", f"births={tmp_path / 'births.csv'}"
    done = run("batch", "--world", *own, "--out", tmp_path, "--workers", 1, *options)
    assert (done.returncode, done.stdout) == (0, "2 of 2 countries converged.\n")
    assert "Warning: Your rows for 'Atlantis' are not used" in done.stderr
    assert "The prior alone, for want of a census: Lebanon." in done.stderr
    china, andorra, lebanon = pd.read_csv(tmp_path / "summary.csv").itertuples()
    assert (andorra.status, andorra.region) == ("no_data", "Europe")
    assert "no priors" in andorra.message
    assert (china.prior_only, lebanon.prior_only) == (False, True)
    assert (china.region, china.census_year, china.published_year) == ("Asia", 2020.8, 2025)
    assert china.census_coverage == pytest.approx(1, abs=0.02)
    assert china.distance_from_published == pytest.approx(0, abs=0.02)
    assert "births" in jd.Reconstruction.load(tmp_path / "China").inputs.observations.rows
    atlas = (tmp_path / "index.html").read_text()
    assert "World Population Prospects" in atlas
    assert atlas.count("prior only, no census") == 1
