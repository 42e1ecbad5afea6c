import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxdemog import InputError
from jaxdemog.demography import death_probability, stationary_population, thiele_mortality

SEXES = ["female", "male"]
AGES = np.arange(98)


def noted(inputs, words):
    return any(words in note for note in inputs.notes)


@pytest.fixture
def rising(country):
    """Fertility of 0.1, 0.2, 0.3 and 0.4 by period, plus a hundredth for each age group."""
    rows = country.data["fertility"]
    return rows.assign(rate=(rows["year_start"] - 1985) / 50 + (rows["age_start"] - 15) / 500)


def test_a_groups_value_sits_at_its_middle_and_is_flat_beyond_the_ends(country, rising):
    rates = country.load(fertility=rising).priors.fertility
    assert_allclose(rates[:5, 0], [0.1, 0.1, 0.1, 0.12, 0.14])
    assert_allclose(rates[7, [0, 2, 3, 7, 34]], [0.2, 0.2, 0.202, 0.21, 0.26])


def test_values_can_be_held_within_groups(country, rising):
    rates = country.load({"interpolation": "constant"}, fertility=rising).priors.fertility
    assert_allclose(rates[4:6, 4:6], [[0.1, 0.11], [0.2, 0.21]])


@pytest.mark.parametrize("step", [2, 5])
def test_a_groups_prior_is_the_mean_of_its_single_years(country, rising, step):
    fine = country.load(fertility=rising).priors
    coarse = country.load({"step": step}, fertility=rising).priors
    total = fine.fertility.sum(axis=1).reshape(-1, step).mean(axis=1)
    assert_allclose(step * coarse.fertility.sum(axis=1), total)
    assert_allclose(coarse.log_thiele[0], fine.log_thiele[:step].mean(axis=0))
    assert_allclose(coarse.base_population[:, 1], fine.base_population[:, step : 2 * step].sum(1))


def test_a_partly_fertile_group_is_pro_rated(country):
    assert_allclose(country.load({"step": 2}).priors.fertility[0], [0.05] + 17 * [0.1])


def test_fertility_outside_the_fertile_ages_is_reported_and_zeros_get_a_log(country):
    rows = country.by_period(country.by_age(range(10, 55, 5), 55), rate=0.1)
    rows.loc[rows["age_start"] == 45, "rate"] = 0
    inputs = country.load(fertility=rows)
    assert_allclose(inputs.priors.fertility[0, [0, -1]], [0.1, 1e-6])
    assert noted(inputs, "25.00% of the table's total fertility")


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        ("year_start == 1995", r"row \d+: there is a gap.*nothing for 1995-1999"),
        ("year_start == 1995 and age_start == 30", r"in 1995-1999 has nothing for age 30-34"),
        ("year_start == 1995 and age_start == 45", r"gap.* covers ages 15-44"),
    ],
)
def test_a_gap_in_the_prior_rates_is_an_error(country, missing, message):
    with pytest.raises(InputError, match=message):
        country.load(fertility=country.data["fertility"].query(f"not ({missing})"))


def test_a_gap_outside_the_models_years_is_harmless(country, rising):
    rows = rising.query("year_start != 1995")
    base = country.census(range(0, 95, 5))
    inputs = country.load({"first_year": 2000}, fertility=rows, base_population=base)
    assert inputs.priors.fertility[2, 0] == pytest.approx(0.3)


def test_a_table_is_extended_with_a_note_but_must_touch_the_years(country):
    assert noted(country.load({"last_year": 2012}), "In 2010-2012, beyond its table")
    with pytest.raises(InputError, match="covers 1950-1959, and none of the model's years"):
        country.load(srb=country.table(year_start=1950, year_end=1960, srb=1.02))


def test_values_for_every_tenth_year_are_interpolated(country):
    srb = pd.DataFrame({"year": [1990, 2000, 2010], "srb": [1.0, 1.1, 1.1]})
    assert country.load(srb=srb).priors.srb[3] == pytest.approx(1.03)


def test_the_sex_ratio_may_be_a_number_or_absent(country):
    assert_array_equal(country.load(srb=1.02).priors.srb, np.full(20, 1.02))
    assert_array_equal(country.load().priors.srb, np.full(20, 1.05))


def test_a_base_population_keeps_its_group_totals(country):
    base = country.load().priors.base_population
    assert_allclose(base[:, :85].reshape(2, 17, 5).sum(axis=-1), 500)
    assert_allclose(base[:, 85:].sum(axis=-1), 1000)


def test_an_early_open_group_is_spread_by_the_stationary_population(country):
    priors = country.load(base_population=country.census(range(0, 75, 5), year=1990)).priors
    lived = stationary_population(thiele_mortality(priors.log_thiele[0, 0], np.arange(130)))[70:]
    assert_allclose(priors.base_population[0, 70:86], 100 * lived[:16] / lived.sum())
    assert priors.base_population[0, 70:].sum() == pytest.approx(100)


def test_tables_for_both_sexes_together_serve_each(country):
    inputs = country.load(
        base_population=country.census(year=1990, sex="both"),
        under5=country.by_period(sex="both", q5=0.08),
    )
    female, male = inputs.priors.base_population
    assert_allclose((female + male)[:86], 100)
    assert male[0] / female[0] == pytest.approx(1.05, abs=0.005)
    assert female[80] > male[80]
    assert_array_equal(inputs.priors.log_thiele, country.load().priors.log_thiele)
    assert noted(inputs, "both sexes together")


def test_a_base_population_is_interpolated_between_near_years_only(country):
    years = [country.census(year=1988, count=100), country.census(year=1993, count=200)]
    assert country.load(base_population=pd.concat(years)).priors.base_population[0, 0] == 140
    with pytest.raises(InputError, match=r"first_year, 1990\. The nearest year .* is 1993"):
        country.load(base_population=years[1])


@pytest.mark.parametrize(
    ("kept", "message"),
    [
        ("sex == 'female'", "no rows for males"),
        ("age_start != 40", "nothing for age 40-44"),
        ("age_start > 0", "from 0 to an open one"),
        ("age_start < 70", "cover 0-69"),
    ],
)
def test_an_incomplete_base_population_is_an_error(country, kept, message):
    with pytest.raises(InputError, match=message):
        country.load(base_population=country.data["base_population"].query(kept))


def test_an_empty_age_group_of_the_base_population_gets_a_log(country):
    rows = country.data["base_population"]
    inputs = country.load(base_population=rows.assign(count=500 * (rows["age_start"] < 85)))
    assert_array_equal(inputs.priors.base_population[:, 85:], 0.01)


@pytest.mark.parametrize("starts", [range(101), [0, 1, *range(5, 85, 5)]])
def test_a_table_of_death_rates_is_followed(country, starts):
    truth = thiele_mortality(np.log([0.01, 0.5, 0.006, 5, 35, 0.3, 0.09]), np.arange(110))
    rows = country.by_age(starts)
    rows["mx"] = np.add.reduceat(truth, starts) / np.diff([*starts, 110])
    inputs = country.load(under5=None, mortality=country.by_period(rows, sex=SEXES))
    fitted = thiele_mortality(inputs.priors.log_thiele[0, 0], AGES)
    for ages in ((0, 5), (15, 50), (60, 80)):
        expected = death_probability(truth, *ages)
        assert death_probability(fitted, *ages) == pytest.approx(expected, rel=0.05)


def test_rates_that_the_projection_cannot_use_are_refused(country):
    steep = {"phi": 0.01, "psi": 0.5, "lambda": 0.01, "delta": 5, "epsilon": 30, "A": 1, "B": 0.1}
    thiele = country.table([steep], year=1990, sex=SEXES)
    with pytest.raises(InputError, match=r"aged 99 in 1990 is 2\.1.*lower open_age"):
        country.load({"open_age": 100}, under5=None, thiele=thiele)


@pytest.fixture
def wheldon(country):
    def load(model=None, *, sex=SEXES, ages=range(0, 90, 5), **data):
        survival = country.by_period(country.by_age(ages), sex=sex)
        survival["survival"] = 0.99 - survival["age_start"] / 200
        data = {"under5": None, "survival": survival} | data
        return country.load({"kind": "wheldon"} | (model or {}), **data)

    return load


def test_the_wheldon_model_takes_its_ages_and_sexes_from_the_tables(wheldon):
    inputs = wheldon(sex="female")
    assert (inputs.grid.sexes, inputs.grid.open_age) == (("female",), 80)
    assert_allclose(inputs.priors.survival, np.tile(0.99 - np.arange(18) / 40, (4, 1, 1)))
    assert_array_equal(inputs.priors.migration, np.zeros((4, 1, 17)))
    assert_allclose(inputs.priors.base_population, [16 * [500] + [1500]])
    assert inputs.observations.census["count"].tolist() == 16 * [500] + [1100]
    assert wheldon().priors.survival.shape == (4, 2, 18)


def test_survival_ratios_must_be_on_the_models_ages(wheldon):
    with pytest.raises(InputError, match=r"ages 0, 5, \.\.\., 90, but it has a gap at 90"):
        wheldon({"open_age": 85})
    with pytest.raises(InputError, match="has one at 1"):
        wheldon(ages=[0, 1, *range(5, 90, 5)])
