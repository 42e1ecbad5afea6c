import shutil

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.downloads import _publications
from jaxdemog.downloads.converters import _siblings, _wpp2024
from jaxdemog.tables import read_table
from tests.downloads import simulated


@pytest.mark.parametrize("priors", ["wpp2024-abridged", "wpp2019", "wpp2024"])
def test_tidy_tables_hold_what_was_simulated(downloaded, priors):
    data = jd.country_configuration("NA", priors=priors)["data"]
    keys = ("base_population", "mortality", "fertility", "srb", "census")
    people, deaths, births, srb, census = (read_table(key, data[key]).rows for key in keys)
    males = people.query("year == 1985 and sex == 'male'")
    truth = simulated.population(simulated.NAMIBIA, "male", 1985.5)
    np.testing.assert_allclose(
        males["count"], np.add.reduceat(truth, males["age_start"].astype(int)), atol=0.5
    )
    rates = deaths.query("year_start == 1985 and sex == 'female'")
    np.testing.assert_allclose(rates["mx"], simulated.abridged_rates("female"), atol=1e-8)
    np.testing.assert_array_equal(rates["age_end"], [*simulated.ABRIDGED[1:], np.nan])
    total = 5 * births.groupby("year_start")["rate"].sum()
    np.testing.assert_allclose(total, simulated.total_fertility())
    assert total.index.max() > 2025
    np.testing.assert_allclose(srb["srb"], simulated.SRB)
    counted = census.query("year == 2011.66 and sex == 'female'")["count"]
    truth = simulated.population(simulated.NAMIBIA, "female", 2011.66)
    np.testing.assert_allclose(counted, simulated.COVERAGE * simulated.in_fives(truth, 80))


def test_a_census_on_new_years_day_keeps_its_day(downloaded):
    rows = read_table("census", jd.country_configuration("Kenya")["data"]["census"]).rows
    assert rows["dated"].all()
    bases = rows.groupby("year")["basis"].first().to_dict()
    assert bases == {1979.65: "de facto", 1991: "de facto", 2009.65: "de jure"}


def test_surveys_measure_undercounts_and_demographic_analysis_does_not(downloaded):
    rows = read_table("undercount", jd.country_configuration("Kenya")["data"]["undercount"]).rows
    measured, modelled = (rows[rows["method"] == each] for each in ("", "modelled"))
    assert measured[["year", "undercount"]].to_numpy().tolist() == [[2009, 0.02]]
    assert modelled.set_index("year")["undercount"][[1979, 2030]].tolist() == [0.025, 0.025]


def test_the_windows_of_a_survey_count_back_from_the_end_of_its_fieldwork(shared):
    ((_, rows),) = _siblings.convert(
        {"siblings_35q15.csv": shared / "downloads/siblings_35q15.csv"}
    )
    ends = (rows["year_end"] + rows["tips_start"]).groupby(rows["survey"])
    assert (ends.max() - ends.min()).max() < 0.02
    # Its fieldwork ran from May to October 2014.
    assert 2014 + 9 / 12 - 0.01 < ends.mean()["KE2014DHS"] < 2014 + 10 / 12


def test_a_file_in_another_layout_is_named(downloaded):
    pd.DataFrame({"Location": ["Kenya"]}).to_csv(downloaded / _wpp2024.POPULATION)
    with pytest.raises(jd.InputError, match=r"SingleAge.* is not in the layout"):
        jd.download("wpp2024")


def test_addresses_and_checksums_are_those_of_the_index(shared):
    index = pd.read_csv(shared / "downloads/index.csv").set_index("file")
    for publication in (*_publications.publications("wpp2024-abridged"), _publications.WPP2019):
        for file in publication.files:
            assert [file.size, file.sha256, file.url] == index.loc[file.name].tolist()


def with_the_days_of(reference, ours):
    """Where the file gives only the middle of the year, the reference has a day from elsewhere."""
    days = reference[["iso3", "year"]].drop_duplicates().sort_values("year").eval("day = year")
    found = pd.merge_asof(
        ours.sort_values("year"), days, on="year", by="iso3", direction="nearest", tolerance=0.5
    )
    middle = (found["year"] % 1 - 0.5).abs() < 0.005
    return found.assign(year=found["year"].mask(middle, found["day"])).drop(columns="day")


# For each of our tables: the reference, the rows that both have, and the reference's rounding.
OF_2019 = {
    "wpp2019/base_population": ("wpp_population.csv.gz", "year <= 2050", 0),
    "wpp2019/mortality": ("wpp_mortality.csv.gz", "year_start < 2020", 0),
    "wpp2019/fertility": ("wpp_fertility.csv", "year_start < 2020", 5.1e-8),
    "wpp2019/srb": ("wpp_srb.csv", "year_start < 2020", 0),
    "siblings/sibling_probabilities": ("siblings_35q15.csv", "tips_end != 5", 0),
    "censuses/census": ("census_un.csv.gz", "year > 0", 0.051),
}
OF_2024 = {
    "wpp2024-abridged/base_population": ("wpp2024/wpp_population.csv.gz", "year <= 2050", 0),
    "wpp2024-abridged/mortality": ("wpp2024/wpp_mortality.csv.gz", "year_start < 2050", 5.1e-7),
    "wpp2024-abridged/yearly": ("wpp2024/wpp_migration.csv.gz", "year_start <= 2050", 0),
}


@pytest.mark.parametrize(
    ("priors", "references"),
    [pytest.param("wpp2019", OF_2019, marks=pytest.mark.slow), ("wpp2024-abridged", OF_2024)],
)
def test_the_real_files_give_the_reference_tables(shared, data, monkeypatch, priors, references):
    monkeypatch.setenv("JAXDEMOG_MIRROR", str(shared / "downloads"))
    jd.download(priors)
    codes = pd.read_csv(next(data.glob(f"tidy-*/{priors}/countries.csv"))).set_index("code")["iso3"]
    for name, (file, common, rounding) in references.items():
        paths = data.glob(f"tidy-*/{name.replace('/', '/*/')}.csv")
        tables = {codes.get(int(path.parent.name)): pd.read_csv(path) for path in paths}
        tables.pop(None, None)  # Kosovo, Guernsey and Jersey, which the 2019 revision lacks
        ours = pd.concat(tables, names=["iso3"]).reset_index("iso3").query(common)
        theirs = pd.read_csv(shared / "data" / file).query(f"{common} and iso3 in @codes")
        if name == "censuses/census":
            ours = with_the_days_of(theirs, ours)
        columns = [column for column in ours if column in theirs and column != "source"]
        ours, theirs = (t[columns].sort_values(columns, ignore_index=True) for t in (ours, theirs))
        pd.testing.assert_frame_equal(
            ours, theirs, check_dtype=False, rtol=1e-12, atol=rounding, obj=name
        )
    if priors == "wpp2024-abridged":
        check_the_fertility_of_nigeria(data / f"tidy-1/{priors}/566/fertility.csv", shared)


def check_the_fertility_of_nigeria(path, shared):
    """Its shares are the period's, and its total is the mean of the years from July to July."""
    yearly, by_age = (
        pd.read_csv(shared / f"data/wpp2024/wpp_{name}.csv.gz").query("iso3 == 'NGA'")
        for name in ("yearly", "fertility")
    )
    total = np.average(yearly.set_index("year")["tfr"].loc[2015:2020], weights=[1, 2, 2, 2, 2, 1])
    ours, theirs = (t.query("year_start == 2015")["rate"] for t in (pd.read_csv(path), by_age))
    np.testing.assert_allclose(5 * ours, total * theirs / theirs.sum(), rtol=1e-5)


def test_the_real_rows_of_2024(shared, downloaded):
    for name in (_wpp2024.POPULATION, _wpp2024.LIFE_TABLES, _wpp2024.INDICATORS):
        excerpt = name.replace("_1950-2023", "").replace(".csv", "_excerpt.csv")
        shutil.copy(shared / "downloads" / excerpt, downloaded / name)
    jd.download("wpp2024")
    tidy = downloaded / "tidy-1/wpp2024"
    assert pd.read_csv(tidy / "countries.csv")["region"].tolist() == ["Africa", "Asia"]
    oldest = pd.read_csv(tidy / "392/base_population.csv").query(
        "year == 2023 and age_start == 100"
    )
    assert oldest["count"].tolist() == [103_321, 16_703]
    assert oldest["age_end"].isna().all()
    assert len(pd.read_csv(tidy / "566/mortality.csv")) == 3 * 2 * 22
