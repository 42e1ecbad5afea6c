import numpy as np
import pytest

import jaxdemog as jd


@pytest.fixture(params=["small_fit", "wheldon_fit"])
def fit(request):
    return request.getfixturevalue(request.param)


def totals(indicators, name):
    rows = indicators.query("indicator == @name and sex != 'both'")
    return rows.pivot(index="year", columns="sex", values="estimate")


@pytest.mark.parametrize("rates", ["constant", "interpolated"])
def test_an_expansion_stays_close_to_its_fit(fit, rates):
    single = fit.expand(rates)
    assert (single["population"]["age_end"] - single["population"]["age_start"]).max() == 1
    coarse, fine = totals(fit.indicators, "population"), totals(single["indicators"], "population")
    assert list(fine.index) == list(range(coarse.index[0], coarse.index[-1] + 1))
    np.testing.assert_allclose(fine.iloc[0], coarse.iloc[0], rtol=1e-12)
    np.testing.assert_allclose(fine.loc[coarse.index], coarse, rtol=0.04)


def test_constant_rates_repeat_within_groups_and_migration_is_divided(fit):
    single = fit.expand("constant")
    for name, divisor in (("mortality", 1), ("fertility", 1), ("migration", 5)):
        coarse = fit.tables[name].query("year == 1980 and age_start == 25")["estimate"]
        fine = single[name].query("year == 1984 and age_start == 29")["estimate"]
        np.testing.assert_allclose(fine, coarse / divisor, rtol=1e-12)


def test_interpolated_rates_meet_the_fit_in_the_middle_of_groups(fit):
    coarse = fit.fertility.query("year == 1980").set_index("age_start")["estimate"]
    fine = fit.expand()["fertility"].query("year == 1982").set_index("age_start")["estimate"]
    assert fine[27] == pytest.approx(coarse[25])
    assert fine[29] == pytest.approx(0.6 * coarse[25] + 0.4 * coarse[30])
    assert fine.sum() == pytest.approx(5 * coarse.sum())


def test_an_unknown_rule_is_refused(small_fit):
    with pytest.raises(jd.InputError, match="'constant' or 'interpolated'"):
        small_fit.expand("linear")
