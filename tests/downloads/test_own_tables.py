"""A user's tables join the downloaded ones, and win where both have figures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxdemog as jd
from jaxdemog.demography import project
from jaxdemog.downloads._own import portable, table_kind
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.tables import read_table
from tests.downloads import simulated

pytestmark = pytest.mark.usefixtures("downloaded")

YEARS = pd.DataFrame({"year": range(2012, 2018)})
AGES = pd.DataFrame({"age_start": range(15, 50, 5), "age_end": range(20, 55, 5)})
SURVEY = {"sex": "female", "age_start": 15, "age_end": 50, "tips_start": 0, "tips_end": 7}
EVIDENCE = {
    "births": YEARS.assign(births=1e6),
    "deaths": YEARS.assign(deaths=3e5),
    "fertility_estimates": YEARS.assign(tfr=4.1, sd=0.2, source="DHS"),
    "child_mortality": YEARS.assign(q1=0.04),
    "net_migrants": YEARS.assign(net_migrants=-500),
    "siblings": YEARS.merge(AGES, how="cross").assign(
        sex="male", tips=2, deaths=9, person_years=2e3
    ),
}


def inputs_with(priors=None, **add):
    return load_inputs(jd.country_configuration("Kenya", priors=priors, add=add))


def by_year(values):
    return pd.Series(values, 1960 + np.arange(len(values)))


@pytest.mark.parametrize("key", EVIDENCE)
def test_tidy_rows_read_back_as_they_were(key):
    rows = read_table(table_kind(key), EVIDENCE[key]).rows.drop(columns=["file", "row"])
    again = read_table(table_kind(key), portable(rows)).rows
    pd.testing.assert_frame_equal(again[rows.columns], rows)


def test_added_evidence_is_used_and_written(tmp_path):
    add = EVIDENCE | {"births": [EVIDENCE["births"][:3], EVIDENCE["births"][3:]]}
    direct, written = inputs_with(**add), load_inputs(jd.write_country(tmp_path, "Kenya", add=add))
    assert direct.observations.rows.keys() >= EVIDENCE.keys()
    for key, rows in direct.observations.rows.items():
        pd.testing.assert_frame_equal(written.observations.rows[key], rows)


def test_rates_replace_ours_in_their_years_and_are_not_scaled_back():
    inputs = inputs_with(fertility=YEARS.merge(AGES, how="cross").assign(rate=0.05))
    total = by_year(inputs.priors.fertility.sum(axis=1))
    assert_allclose(total.loc[2012:2016], 35 * 0.05)
    assert_allclose(total.loc[:2010], simulated.total_fertility(), rtol=0.02)
    # The UN's net migrants are zero here, where a residual would replace the missing children.
    assert not inputs.priors.migration.any()


def test_without_yearly_migrants_the_residual_stays_with_a_note():
    rates = pd.DataFrame({"age": simulated.ABRIDGED, "mx": 2 * simulated.abridged_rates("male")})
    inputs = inputs_with("wpp2019", mortality=rates.assign(year_start=2005, year_end=2010))
    infants = by_year(inputs.priors.mortality[:, 1, 0]) / simulated.abridged_rates("male")[0]
    assert_allclose(infants.loc[2004:2010], [1, 2, 2, 2, 2, 2, 1])
    assert any("takes up what your rates change" in note for note in inputs.notes)


def test_another_kind_of_mortality_replaces_ours_throughout():
    inputs = inputs_with(under5=pd.DataFrame({"year_start": [1960], "year_end": 2030, "q5": 0.02}))
    assert "mortality" not in inputs.tables
    assert_allclose(inputs.priors.mortality[0], inputs.priors.mortality[-1])


def test_migrants_take_the_place_of_the_uns_in_their_years():
    inputs = inputs_with(migration=YEARS.assign(net_migrants=1e5))
    moved = by_year(inputs.priors.migration.any(axis=(1, 2)))
    assert moved.index[moved].tolist() == list(range(2011, 2018))


def test_a_yearly_total_replaces_only_its_own_cell():
    born = simulated.births(simulated.KENYA, np.array([2000, 2001]))
    inputs = inputs_with(yearly=pd.DataFrame({"year": [2000, 2001], "births": born / 2}))
    births = project(inputs.priors.base_population, *inputs.priors.rates(inputs.grid)).births
    assert by_year(births.sum(axis=1))[2000] == pytest.approx(born.mean() / 2, rel=0.01)
    assert inputs.tables["yearly"].rows.notna().all(axis=None)


def test_a_population_replaces_ours_of_its_year():
    own = simulated.own_census(simulated.KENYA, 1960, 1965)
    assert inputs_with(base_population=own).priors.base_population.sum() == own["count"].sum()


@pytest.mark.parametrize(("end", "surveys"), [(2009.3, ["Mine"]), (2015, ["KE2008DHS", "Mine"])])
def test_a_survey_is_not_counted_twice(end, surveys):
    window = {"survey": "Mine", "year_start": end - 7, "year_end": end}
    own = pd.DataFrame([SURVEY | window]).assign(q=0.1, q_lower=0.08, q_upper=0.12)
    rows = inputs_with(sibling_probabilities=own).tables["sibling_probabilities"].rows
    assert sorted(set(rows["survey"])) == surveys


def test_a_measured_undercount_replaces_only_the_measurement_of_its_year():
    own = pd.DataFrame({"year": [1979, 2009], "undercount": 0.05})
    rows = inputs_with(undercount=own).tables["undercount"].rows
    assert rows.query("method == ''")["undercount"].tolist() == [0.05, 0.05]
    assert len(rows.query("method == 'modelled' and year == 2009")) == 1
