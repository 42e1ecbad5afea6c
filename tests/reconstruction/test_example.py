import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxdemog import InputError
from jaxdemog.demography import SEXES, death_probability, thiele_mortality
from jaxdemog.reconstruction.example import example_configuration, example_truth, write_example
from jaxdemog.reconstruction.inputs import load_inputs


@pytest.fixture(scope="module")
def inputs():
    return load_inputs(example_configuration())


def test_the_files_hold_the_same_example_and_say_that_it_is_simulated(tmp_path, inputs):
    written = load_inputs(write_example(tmp_path / "new"))
    assert written.settings == inputs.settings
    assert written.observations.census.equals(inputs.observations.census)
    assert written.observations.siblings.equals(inputs.observations.siblings)
    assert_allclose(written.priors.log_thiele, inputs.priors.log_thiele)
    assert all("simulated" in file.read_text() for file in (tmp_path / "new").iterdir())


def test_writing_again_is_harmless_and_a_users_file_is_never_overwritten(tmp_path):
    assert write_example(tmp_path) == write_example(tmp_path)
    (tmp_path / "config.toml").unlink()
    (tmp_path / "census.csv").write_text("mine")
    with pytest.raises(InputError, match=r"census\.csv exists"):
        write_example(tmp_path)
    assert (tmp_path / "census.csv").read_text() == "mine"
    assert not (tmp_path / "config.toml").exists()


def test_the_observations_scatter_around_the_truth(inputs):
    def index(rows, time):
        return rows[time].astype(int), rows["sex"].map(SEXES.index), rows["age_start"].astype(int)

    truth, census, rows = example_truth(), inputs.observations.census, inputs.observations.siblings
    errors = np.log(census["count"] / truth.population[index(census, "position")])
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.03), abs=0.004)
    recall = np.exp(truth.recall[rows["tips_start"].astype(int)])
    expected = rows["person_years"] @ (truth.mortality[index(rows, "period_start")] * recall)
    assert rows["deaths"].sum() == pytest.approx(expected, rel=0.03)


def test_the_truth_is_far_from_the_priors(inputs):
    truth, prior = example_truth(), thiele_mortality(inputs.priors.log_thiele, np.arange(98))
    assert (death_probability(truth.mortality, 15, 50) / death_probability(prior, 15, 50)).max() > 2
    assert (truth.fertility.sum(axis=1) / inputs.priors.fertility.sum(axis=1)).min() < 0.85


def test_editing_the_configuration_does_not_change_the_next():
    census = example_configuration()["data"]["census"]
    census["count"] = 0
    assert example_configuration()["data"]["census"]["count"].min() > 0
