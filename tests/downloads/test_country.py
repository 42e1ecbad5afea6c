import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.tables import read_table, read_toml
from tests.downloads import simulated

pytestmark = pytest.mark.usefixtures("downloaded")


@pytest.mark.parametrize(
    "name", ["Kenia", "Kenya", "KEN", "ke", " kenya ", "404", "Republic of Kenya"]
)
def test_names_and_codes(name):
    assert jd.country_configuration(name)["name"] == "Kenya"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Kenyya", "Did you mean 'Kenya'"),
        ("World", "no country called 'World'"),
        ("", "no country called ''"),
        ("Andorra", "no priors for Andorra"),
    ],
)
def test_countries_that_cannot_be_fitted(name, cause):
    with pytest.raises(jd.InputError, match=cause):
        jd.country_configuration(name)


@pytest.mark.parametrize(
    ("year", "sizes", "dates"),
    [
        (2009.7, {1979.65: 34, 1991: 34, 2009.7: 202}, None),
        (1990.99, {1979.65: 34, 1990.99: 202, 2009.65: 34}, None),
        (1990, {1979.65: 34, 1990: 202, 2009.65: 34}, {1990: 1991}),
        (1991, {1979.65: 34, 1991: 202, 2009.65: 34}, {1991: 1991}),
        (1991.9, {1979.65: 34, 1991: 34, 1991.9: 202, 2009.65: 34}, None),
        (2009, {1979.65: 34, 1991: 34, 2009: 202}, {2009: 2009.65}),
        (2019, {1979.65: 34, 1991: 34, 2009.65: 34, 2019: 202}, None),
    ],
)
def test_the_users_census_wins_over_ours_of_the_same_date(year, sizes, dates):
    configuration = jd.country_configuration(
        "Kenya", census=simulated.own_census(simulated.KENYA, year)
    )
    rows = read_table("census", configuration["data"]["census"]).rows
    assert rows["year"].value_counts().to_dict() == sizes
    assert configuration["model"].get("census_dates") == dates


@pytest.mark.parametrize("totals", [{"both": 5e7}, {"female": 2.6e7, "male": 2.4e7}])
def test_a_total_alone_keeps_the_ages_of_our_census(totals):
    own = pd.DataFrame({"year": 2009, "sex": list(totals), "count": list(totals.values())})
    configuration = jd.country_configuration("Kenya", census=own)
    rows = read_table("census", configuration["data"]["census"]).rows.query("year > 2000")
    women = rows.query("sex == 'female'")["count"]
    truth = simulated.in_fives(simulated.population(simulated.KENYA, "female", 2009.65), 80)
    np.testing.assert_allclose(women / women.sum(), truth / truth.sum())
    assert rows["count"].sum() == pytest.approx(5e7)
    assert women.sum() == pytest.approx(totals.get("female", women.sum()))
    assert "has no ages, so it keeps those of the downloaded one" in configuration["notes"][-1]


def test_china_has_its_own_censuses_and_a_place_with_none_has_its_prior():
    china, lebanon = map(jd.country_configuration, ["China", "Lebanon"])
    assert set(read_table("census", china["data"]["census"]).rows["year"]) == {2000.833}
    assert "an estimate, not a count: 2010" in china["notes"][0]
    assert "Statistics Division" in china["citations"][1]
    assert "prior_only" not in china["model"]
    assert lebanon["model"]["prior_only"]
    assert not lebanon["data"].keys() & {"census", "undercount"}
    with pytest.raises(jd.InputError, match="all before mid-1960"):
        jd.country_configuration("Lebanon", census=simulated.own_census(simulated.LEBANON, 1932))


def test_the_years_reach_a_new_census():
    assert jd.country_configuration("Kenya")["model"]["last_year"] == 2025
    late = jd.country_configuration("China", census=[simulated.own_census(simulated.CHINA, 2030.8)])
    assert late["model"]["last_year"] == 2030


def test_written_tables_are_those_of_the_configuration_and_edits_are_kept(tmp_path):
    own = simulated.own_census(simulated.KENYA, 2009)
    path = jd.write_country(tmp_path / "kenya", "Kenya", census=own)
    written, direct = read_toml(path), jd.country_configuration("Kenya", census=own)
    assert written["citations"] == direct["citations"]
    assert written["model"]["census_dates"] == {"2009": 2009.65}
    for key in direct["data"].keys() - {"country", "migration"}:
        sources = path.parent / written["data"][key], direct["data"][key]
        rows = (read_table(key, source).rows.drop(columns=["file", "row"]) for source in sources)
        pd.testing.assert_frame_equal(*rows)
    (path.parent / "srb.csv").write_text("mine")
    with pytest.raises(jd.InputError, match=r"srb\.csv already exists"):
        jd.write_country(path.parent, "Kenya", census=own)
    assert (path.parent / "srb.csv").read_text() == "mine"
