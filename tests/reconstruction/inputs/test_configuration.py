import datetime
import pickle

import pytest

from jaxdemog import InputError
from jaxdemog.reconstruction.inputs import (
    Settings,
    load_inputs,
    prepare,
    read_configuration,
    read_settings,
)

DATA = {"census": "c.csv", "base_population": "b.csv", "fertility": "f.csv", "under5": "u.csv"}
TOML = "[data]\n" + "".join(f'{key} = "{file}"\n' for key, file in DATA.items())


def test_settings_survive_json():
    settings = read_configuration(
        {
            "model": {"census_ages": [0, "open"], "census_dates": {"2000": "2000-07-02"}},
            "hyperparameters": {"fixed": {"a": 1}, "prior": {"b": {"centre": 0, "sd": 2}}},
            "data": DATA,
        }
    ).settings
    assert settings.model.census_dates == {2000: 2000.5}
    assert Settings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize("date", [datetime.date(2000, 7, 2), 2000.5, "2000.5"])
def test_a_census_date_may_be_a_date_or_a_number(date):
    assert Settings(model={"census_dates": {"2000": date}}).model.census_dates == {2000: 2000.5}


def test_numbers_may_be_in_quotes():
    model = Settings(model={"step": "5", "open_age": "80"}).model
    assert (model.step, model.open_age) == (5, 80)


def test_the_wheldon_model_has_its_own_defaults():
    settings = read_settings({"model": {"kind": "wheldon"}})
    assert (settings.model.step, settings.model.census_ages) == (5, (0, "open"))
    assert Settings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"modle": {}}, "unknown key 'modle'. Did you mean 'model'"),
        ({"model": {"open_ag": 80}}, "model: unknown key 'open_ag'. Did you mean 'open_age'"),
        ({"step": 5}, r"belongs under \[model\]"),
        ({"model": 5}, "model: this should be a table"),
        ({"model": {"step": 3}}, "model.step: this should be 1, 2 or 5, not 3"),
        ({"model": {"first_year": 2030}}, "last_year 2020 is before first_year 2030"),
        ({"model": {"census_ages": [75, 5]}}, "census_ages: give a first and last age"),
        ({"model": {"census_dates": {"2001": "2011-01-01"}}}, "census of 2001 in 2011"),
        ({"model": {"kind": "wheldon", "hump": "walk"}}, "hump has no meaning"),
        ({"fit": {"level": 95}}, "fit.level: this should be less than 1"),
        ({"hyperparameters": {"start": {"a": float("nan")}}}, "start.a: this should be a finite"),
        ({"hyperparameters": {"prior": {"a": {"mean": 1, "sd": 1}}}}, "a prior is either"),
        ({"data": None}, r"a \[data\] section is needed"),
        ({"data": DATA | {"sibling": "s.csv"}}, "Did you mean 'siblings'"),
        ({"data": DATA | {"census": []}}, "census is needed"),
        ({"data": DATA | {"census": 3}}, "census: 3 is not the name of a file"),
        ({"data": DATA | {"census": {"file": "c", "shet": 1}}}, "Did you mean 'sheet'"),
        ({"data": DATA | {"census": {"sheet": 1}}}, "census: file: this key is needed"),
        ({"data": DATA | {"thiele": "t.csv"}}, "not under5 and thiele"),
        ({"data": DATA | {"migration": "m.csv"}}, "migration has no meaning"),
        ({"data": DATA | {"srb": 105}}, "such as 1.05, not 105"),
        ({"data": DATA | {"folder": "no such folder"}}, "--data"),
    ],
)
def test_a_mistake_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read_configuration({"data": DATA} | content)


def test_paths_are_relative_to_the_file_or_the_data_folder(tmp_path):
    def census(text, **options):
        (tmp_path / "config.toml").write_text(text)
        return read_configuration(tmp_path / "config.toml", **options).sources["census"][0].file

    (tmp_path / "a").mkdir()
    (tmp_path / "b").mkdir()
    assert census(TOML) == tmp_path / "c.csv"
    assert census(TOML + 'folder = "a"') == tmp_path / "a/c.csv"
    assert census(TOML + 'folder = "a"', data_folder=tmp_path / "b") == tmp_path / "b/c.csv"
    assert census(TOML.replace('"c.csv"', r"'a\c.csv'")) == tmp_path / "a/c.csv"


def test_a_key_may_list_files_with_hints(tmp_path):
    data = DATA | {"census": ["c.csv", {"file": "d.xlsx", "sheet": 2}]}
    first, second = read_configuration({"data": data}, relative_to=tmp_path).sources["census"]
    assert (first.file, second.file, second.sheet) == (tmp_path / "c.csv", tmp_path / "d.xlsx", 2)


def test_errors_name_the_file_and_a_missing_data_folder(tmp_path):
    (tmp_path / "config.toml").write_text("nme = 1\n" + TOML)
    with pytest.raises(InputError, match=r"config\.toml: unknown key 'nme'"):
        load_inputs(tmp_path / "config.toml")
    (tmp_path / "config.toml").write_text(TOML)
    with pytest.raises(InputError, match=r"c\.csv: there is no such file.*--data"):
        load_inputs(tmp_path / "config.toml")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"first_year": 1600}, "410 years, and the limit is 300"),
        ({"first_year": 1900, "time_bases": 100, "age_bases": 80}, "the limit is 12,000"),
        ({"first_year": 2000, "step": 5}, "at least 4 periods"),
    ],
)
def test_the_size_of_a_model_is_limited(country, model, message):
    with pytest.raises(InputError, match=message):
        country.load(model)


def test_the_grid_is_fitted_to_the_step(country):
    inputs = country.load({"kind": "spline", "step": 5, "last_year": 2010})
    grid = inputs.grid
    assert (grid.open_age, grid.groups, grid.periods, grid.fertile) == (85, 18, 5, slice(3, 10))
    assert (grid.age_bases, grid.time_bases, grid.fertility_bases) == (18, 5, 7)
    assert "The open age is 85, not 86" in inputs.notes[0]
    assert "runs to 2014" in inputs.notes[1]
    assert country.load({"step": 5, "open_age": 100}).grid.oldest_age == 104


def test_no_kind_means_the_spline_model_and_a_note_that_recommends_the_other(country):
    unnamed, named = country.load(), country.load({"kind": "spline"})
    assert unnamed.settings.model == named.settings.model
    assert 'kind = "cohort"' in unnamed.advice[0] and unnamed.notes[0] == unnamed.advice[0]
    assert not named.advice and named.notes == unnamed.notes[1:]
    with pytest.raises(InputError, match=r"no model 'cohrt'.*cohort"):
        country.load({"kind": "cohrt"})


def test_inputs_can_be_pickled_and_prepared_again(country):
    inputs = pickle.loads(pickle.dumps(country.load()))
    again = prepare(inputs.settings, inputs.tables)
    assert (again.grid, again.notes) == (inputs.grid, inputs.notes)
    assert (again.priors.log_thiele == inputs.priors.log_thiele).all()
