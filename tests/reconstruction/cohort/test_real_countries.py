"""What is known of some real countries, which `make test-slow` fits at full size."""

import pytest

from benchmarks.accuracy import cohort_countries as real

pytestmark = pytest.mark.slow


def test_pakistans_heaping_is_not_taken_for_people(shared):
    counted, estimate = real.pakistans_whipple(shared / "data")
    assert counted > 180 and estimate < 105


def test_romanias_ban_on_abortion_is_not_taken_for_error(shared):
    births = real.romanias_births(shared / "data")
    assert births[1967] >= 1.5 * births[1966]


def test_zimbabwes_sexes_stay_in_proportion_without_a_census_by_sex(shared):
    assert real.zimbabwes_sex_ratio(shared / "data").between(0.95, 1.05).all()


@pytest.mark.parametrize("prior_factor", [1, 1.25, 0.8])
def test_thinned_deaths_give_their_completeness_whatever_the_prior(shared, prior_factor):
    found = real.thinned_us_completeness(shared / "data", prior_factor)
    assert found["estimate"].between(0.65, 0.75).all()
