import dataclasses
import json
import shutil

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.demography import death_probability
from jaxdemog.reconstruction.models._plausibility import implausible
from jaxdemog.tables.files import _publish
from tests.countries import small_country

MAIN_COLUMNS = ["year", "sex", "age_start", "age_end", "estimate", "lower", "upper"]


@pytest.fixture(params=["small_fit", "wheldon_fit"])
def fit(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def folder(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit")
    return tmp_path / "fit"


def indicator(fit, name):
    rows = fit.indicators.query("indicator == @name")
    return rows.pivot(index="year", columns="sex", values="estimate")


def test_tables_have_the_promised_columns(fit):
    assert fit.converged
    for table in (fit.population, fit.mortality, fit.migration):
        assert list(table)[:7] == MAIN_COLUMNS
    assert list(fit.fertility)[:6] == [name for name in MAIN_COLUMNS if name != "sex"]
    assert list(fit.indicators)[:6] == ["year", "sex", "indicator", "estimate", "lower", "upper"]


def test_limits_surround_estimates_and_stay_in_range(fit):
    for name, table in fit.tables.items():
        if "estimate" in table:
            assert (table["lower"] < table["estimate"]).all(), name
            assert (table["estimate"] < table["upper"]).all(), name
    for table in (fit.population, fit.mortality, fit.fertility, fit.tables["deaths"]):
        assert (table["lower"] > 0).all()
    assert fit.indicators.query("indicator == '45q15'")["upper"].max() < 1


def test_flows_satisfy_the_balancing_equation(fit):
    change = indicator(fit, "population").diff().shift(-1).iloc[:-1]
    flows = indicator(fit, "births") - indicator(fit, "deaths") + indicator(fit, "net_migrants")
    np.testing.assert_allclose(change, flows, rtol=1e-10)
    by_cohort = fit.tables["deaths"].groupby("year")["estimate"].sum()
    np.testing.assert_allclose(by_cohort, indicator(fit, "deaths")["both"], rtol=1e-12)


def test_indicators_follow_from_the_other_tables(small_fit):
    rates = small_fit.fertility.groupby("year")["estimate"].sum()
    np.testing.assert_allclose(5 * rates, indicator(small_fit, "total_fertility")["female"])
    p = small_fit.tables["thiele"].query("year == 2000 and sex == 'male'")
    p, x = p.set_index("parameter")["estimate"], np.arange(60) + 0.5
    mortality = (
        p["phi"] * np.exp(-p["psi"] * (x - 2))
        + p["lambda"] * np.exp(-p["delta"] * np.log(x / p["epsilon"]) ** 2)
        + p["A"] * np.exp(p["B"] * (x - 92))
    )
    expected = death_probability(mortality, 15, 60)
    assert indicator(small_fit, "45q15").loc[2000, "male"] == pytest.approx(expected)


def test_every_observation_has_a_fitted_value_and_a_standardised_residual(small_fit):
    rows, used = small_fit.tables["residuals"], small_fit.inputs.observations
    assert rows["source"].value_counts().to_dict() == {
        "census": len(used.census),
        "siblings": len(used.siblings),
        "sibling_probabilities": len(used.probabilities),
        "deaths": len(used.deaths),
    }
    assert (np.sign(rows["residual"]) == np.sign(rows["observed"] - rows["fitted"])).all()
    assert 0.7 < rows.query("source == 'siblings'")["residual"].std() < 1.3


def test_a_dated_census_is_placed_between_its_two_steps(small_fit):
    people = small_fit.population.query("sex == 'female' and age_start == 20").set_index("year")
    share = (1982.25 - 1980.5) / 5
    expected = people["estimate"][1980] ** (1 - share) * people["estimate"][1985] ** share
    row = small_fit.tables["residuals"].query("year == 1982.25 and sex == 'female'")
    assert row.set_index("age_start")["fitted"][20] == pytest.approx(expected)


def test_years_beyond_the_data_rest_on_the_prior(small_fit):
    """The observations run from 1971 to 2018."""
    assert set(small_fit.fertility.query("rests_on_prior")["year"]) == {1960, 1965, 2020}
    assert set(small_fit.population.query("rests_on_prior")["year"]) == {1960, 1965, 2025}


def test_draws_are_seeded_and_agree_with_the_limits(small_fit):
    draws = small_fit.draws("fertility", 2000, seed=3)
    pd.testing.assert_frame_equal(draws, small_fit.draws("fertility", 2000, seed=3))
    spread = np.log(draws["value"]).groupby([draws["year"], draws["age_start"]]).std()
    table = small_fit.fertility
    np.testing.assert_allclose(spread, np.log(table["upper"] / table["lower"]) / 3.92, rtol=0.08)
    with pytest.raises(jd.InputError, match="Did you mean 'population'"):
        small_fit.draws("populaton")


def test_conditional_limits_are_narrower_and_none_leaves_them_empty(small_fit):
    def again(uncertainty):
        return jd.reconstruct(small_country(), start=small_fit, uncertainty=uncertainty)

    conditional, none = again("conditional"), again("none")
    assert (conditional.population["upper"] <= small_fit.population["upper"] * (1 + 1e-5)).all()
    assert (conditional.migration["upper"] < small_fit.migration["upper"] - 1e-6).any()
    assert none.population[["lower", "upper"]].isna().all(axis=None)
    assert none.summary["hyperparameters"]["log_tau2_fx"]["std_error"] is None


def test_a_fixed_hyperparameter_stays_and_an_unknown_one_is_refused(small_fit):
    configuration = small_country() | {"hyperparameters": {"fixed": {"log_tau2_fx": 1.5}}}
    result = jd.reconstruct(configuration, start=small_fit, uncertainty="none")
    assert result.summary["hyperparameters"]["log_tau2_fx"]["estimate"] == 1.5
    assert result.summary["objective"] > small_fit.summary["objective"]
    with pytest.raises(jd.InputError, match="Did you mean 'log_tau2_fx'"):
        jd.reconstruct(small_country() | {"hyperparameters": {"start": {"log_tau_fx": 1.0}}})


def test_a_failed_fit_raises_and_holds_its_result():
    with pytest.raises(jd.ReconstructionError, match="max_steps") as raised:
        jd.reconstruct(small_country() | {"fit": {"max_steps": 1}})
    result = raised.value.result
    assert not result.converged
    assert result.population["lower"].isna().all()
    with pytest.raises(jd.InputError, match="no draws"):
        result.draws("population")


def test_the_linearised_fit_is_close_to_the_exact_one(small_fit):
    linearised = jd.reconstruct(small_country() | {"fit": {"method": "linearised"}})
    assert linearised.summary["method"] == "linearised"
    assert linearised.summary["uncertainty"] == "full"
    np.testing.assert_allclose(
        indicator(linearised, "45q15"), indicator(small_fit, "45q15"), atol=0.02
    )


def test_unbelievable_results_are_flagged(small_fit):
    assert small_fit.summary["warnings"] == []
    population, migration = small_fit.population, small_fit.migration
    population.loc[3, "estimate"], migration.loc[4, "estimate"] = -60.0, 2.0
    tables = {**small_fit.tables, "population": population, "migration": migration}
    assert implausible(tables, step=5) == [
        "A population is negative: -60 for females aged 15-19 in 1960.",
        "The yearly rate of net migration at one age is extreme: "
        "0.4 for females aged 20-24 in 1960.",
    ]


def test_a_stored_fit_opens_whole(fit, tmp_path):
    fit.save(tmp_path / "fit")
    loaded = jd.Reconstruction.load(shutil.move(tmp_path / "fit", tmp_path / "moved"))
    assert loaded.summary == fit.summary
    assert loaded.inputs.settings == fit.inputs.settings
    assert loaded.inputs.grid == fit.inputs.grid
    assert list(loaded.tables) == list(fit.tables)
    for name, table in fit.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_exact=True)
    for key, table in fit.inputs.tables.items():
        pd.testing.assert_frame_equal(loaded.inputs.tables[key].rows, table.rows, check_dtype=False)


def test_a_stored_fit_gives_the_same_draws_and_starts_a_new_one(small_fit, folder):
    loaded = jd.Reconstruction.load(folder)
    pd.testing.assert_frame_equal(loaded.draws("indicators", 5), small_fit.draws("indicators", 5))
    again = jd.reconstruct(small_country(), start=folder, uncertainty="none")
    assert again.summary["evaluations"] < small_fit.summary["evaluations"] / 3
    assert again.summary["objective"] == pytest.approx(small_fit.summary["objective"], abs=1e-6)


def test_a_name_stays_text(small_fit, tmp_path):
    name = "=cmd|' /C calc'!A0 <b>Côte d'Ivoire"
    dataclasses.replace(small_fit, summary={**small_fit.summary, "name": name}).save(tmp_path)
    assert jd.Reconstruction.load(tmp_path).summary["name"] == name


def test_a_newer_format_is_refused_by_name(folder):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"format_version": 99}))
    with pytest.raises(jd.InputError, match=r"format 99.*Upgrade"):
        jd.Reconstruction.load(folder)


@pytest.mark.parametrize(
    "name", ["summary.json", "population.csv", "stored/fit.json", "stored/arrays.npz"]
)
@pytest.mark.parametrize("harm", ["cut short", "deleted"])
def test_a_damaged_folder_names_the_file(folder, name, harm):
    content = (folder / name).read_bytes()
    (folder / name).unlink()
    if harm == "cut short":
        (folder / name).write_bytes(content[: len(content) // 2])
    with pytest.raises(jd.InputError, match=name):
        jd.Reconstruction.load(folder)


def test_windows_line_ends_are_no_damage(small_fit, folder):
    path = folder / "population.csv"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    pd.testing.assert_frame_equal(jd.Reconstruction.load(folder).population, small_fit.population)


@pytest.mark.parametrize("moves", [1, 12, 45])
def test_a_fit_opens_whole_after_a_kill_while_it_was_being_replaced(
    wheldon_fit, tmp_path, monkeypatch, moves
):
    class Killed(BaseException):
        pass

    def move(source, target, done=[], real=_publish._move):  # noqa: B006
        if len(done) == min(moves, 2 * files - 3):
            raise Killed
        done.append(real(source, target))

    wheldon_fit.save(tmp_path)
    files = sum(path.is_file() for path in tmp_path.rglob("*"))
    doubled = wheldon_fit.population.assign(estimate=2 * wheldon_fit.population["estimate"])
    newer = dataclasses.replace(wheldon_fit, tables=wheldon_fit.tables | {"population": doubled})
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(_publish, "_move", move)
        patch.setattr(_publish, "_undo_exchange", lambda folder: None)
        newer.save(tmp_path)
    opened = jd.Reconstruction.load(tmp_path)
    np.testing.assert_allclose(opened.population["estimate"], wheldon_fit.population["estimate"])
