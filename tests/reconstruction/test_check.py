from pathlib import Path

import numpy as np
import pytest

from jaxdemog import InputError
from jaxdemog.reconstruction._check import check
from jaxdemog.reconstruction.example import example_configuration

BATCH = Path(__file__).parents[2] / "configs" / "countries.toml"
CONFIGS = sorted(set(BATCH.parent.glob("*.toml")) - {BATCH, BATCH.with_name("cohort.toml")})


def check_with(key, column, factor):
    configuration = example_configuration()
    table = configuration["data"][key]
    table[column] = table[column] * (factor(table) if callable(factor) else factor)
    return check(configuration)


def test_every_row_is_either_used_or_left_out():
    result = check(example_configuration())
    read = result.tables.set_index("table")["rows"]
    assert result.used["rows"].sum() + result.left_out["rows"].sum() == (
        read["census"] + read["siblings"]
    )
    assert result.warnings == ()
    assert result.censuses["ratio_to_prior"].iloc[0] == pytest.approx(1, abs=0.03)
    assert "outside census_ages, 5 to 75" in str(result)


def test_heaping_is_measured_in_each_census():
    def heaped(rows):
        return np.where(rows["year"] == 1982, np.where(rows["age_start"] % 5, 0.85, 1.6), 1)

    indices = check_with("census", "count", heaped).censuses.groupby("year").mean(numeric_only=True)
    assert indices["whipple"].tolist() == pytest.approx([100, 160, 100, 100, 100], abs=4)
    assert indices["myers"].tolist() == pytest.approx([0, 12, 0, 0, 0], abs=1.5)


def test_a_base_population_in_thousands_is_noticed():
    warnings = check_with("base_population", "count", 0.001).warnings
    assert len(warnings) == 5
    assert warnings[0].startswith("The census of 1971 counts 1,0")


def test_person_years_in_other_units_are_noticed():
    (warning,) = check_with("siblings", "person_years", 1000).warnings
    assert warning.startswith("The table siblings has 0.001")


def test_a_misspelt_hyperparameter_is_refused_as_in_a_fit():
    with pytest.raises(InputError, match="Did you mean 'log_tau2_fx'"):
        check(example_configuration() | {"hyperparameters": {"fixed": {"log_tau_fx": 1}}})


def test_a_name_cannot_act_on_the_terminal():
    text = str(check(example_configuration() | {"name": "Côte \x1b[2J[bold]"}))
    assert text.startswith(r"Côte \x1b[2J[bold]: the spline model")


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_the_shipped_configurations_pass(shared, config):
    result = check(config, data_folder=shared / "data")
    assert result.warnings == ()
    assert str(result).startswith(config.stem.replace("_", " ").title())


def test_a_batch_configuration_is_recognised():
    with pytest.raises(InputError, match="jaxdemog batch"):
        check(BATCH)
