"""What is known of some real countries, which `make test-slow` fits at full size."""

import pandas as pd
import pytest

import jaxdemog as jd
from benchmarks.accuracy import cohort_countries as real

pytestmark = pytest.mark.slow


def test_pakistans_heaping_is_not_taken_for_people(shared):
    counted, estimate = real.pakistans_whipple(shared / "data")
    assert counted > 180 and 95 < estimate < 105


def test_romanias_ban_on_abortion_is_not_taken_for_error(shared):
    births = real.romanias_births(shared / "data")
    registered = pd.read_csv(shared / "data" / "vital" / "births.csv")
    registered = registered.query("iso3 == 'ROU' and preferred").set_index("year")["births"]
    from_july = (registered + registered.shift(-1)) / 2
    # The rise came in the middle of 1967, so calendar years give only sums around it.
    for years in ([1962, 1963, 1964], [1966, 1967, 1968], [1970, 1971, 1972]):
        assert births[years].sum() == pytest.approx(from_july[years].sum(), rel=0.07)
    assert births.loc[1960:1975].idxmax() == 1967


def test_zimbabwes_sexes_stay_in_proportion_without_a_census_by_sex(shared):
    ratios = real.zimbabwes_sex_ratio(shared / "data")
    assert len(ratios) == 13 and ratios.between(0.98, 1.02).all()


@pytest.mark.parametrize("prior_factor", [1, 1.25, 0.8])
def test_thinned_deaths_give_their_completeness_whatever_the_prior(shared, prior_factor):
    found = real.thinned_us_completeness(shared / "data", prior_factor)
    assert len(found) >= 36 and found["estimate"].between(0.65, 0.75).all()


@pytest.mark.parametrize("complete", [False, True])
def test_deaths_after_the_last_census_move_mortality_and_not_fertility(shared, complete):
    fertility, expectancy = real.us_with_deaths(shared / "data", complete)
    assert len(fertility) == 63 and fertility.between(0.9, 1.1).all()
    assert expectancy[2020] < expectancy[2018] - 1


def test_thinned_births_give_their_completeness_and_the_fall_of_1966(shared):
    found, births = real.thinned_japanese_births(shared / "data")
    assert len(found) >= 12 and found.between(0.77, 0.83).all()
    assert births[[1965, 1966]].max() < 0.96 * births[[1964, 1967]].min()


def test_namibias_new_total_is_believed(shared, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXDEMOG_DATA", str(tmp_path))
    monkeypatch.setenv("JAXDEMOG_MIRROR", str(shared / "downloads"))
    census = pd.DataFrame({"date": ["2023-09-24"], "count": 3_022_401})
    fit = jd.reconstruct_country("Namibia", priors="wpp2019", census=census)
    last = fit.tables["censuses"].iloc[-1]
    assert 0.98 <= last["estimate"] / last["counted"] <= 1.08


def test_jordans_last_census_is_not_overruled_in_silence(shared, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXDEMOG_DATA", str(tmp_path))
    monkeypatch.setenv("JAXDEMOG_MIRROR", str(shared / "downloads"))
    fit = jd.reconstruct_country("Jordan")
    coverage = fit.tables["census_quality"].query("indicator == 'coverage'")["estimate"].iloc[-1]
    assert coverage < 1 or any(
        'believe = { 2015 = "census" }' in each for each in fit.summary["warnings"]
    )
