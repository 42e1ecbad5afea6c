"""Stable populations under real countries' names and codes, laid out as the published files."""

import dataclasses
import gzip
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxdemog._runtime.digest import checksum
from jaxdemog.downloads import _publications
from jaxdemog.downloads.converters import _wpp2024


class Place(NamedTuple):
    code: int
    name: str
    iso3: str
    parent: int
    region: str
    births: float


KENYA = Place(404, "Kenya", "KEN", 910, "Africa", 4e5)
NAMIBIA = Place(516, "Namibia", "NAM", 913, "Africa", 3e4)
CHINA = Place(156, "China", "CHN", 906, "Asia", 1e7)
ANDORRA = Place(20, "Andorra", "AND", 925, "Europe", 300)
WORLD = Place(900, "World", "", 0, "", 1e8)
LEBANON = Place(422, "Lebanon", "LBN", 922, "Asia", 5e4)
WITH_PRIORS = (WORLD, KENYA, NAMIBIA, CHINA, LEBANON)

GROWTH, SRB, COVERAGE = 0.02, 1.04, 0.98
SEXES = {"female": 1 / (1 + SRB), "male": SRB / (1 + SRB)}
AGES = np.arange(101)
ABRIDGED = np.array([0, 1, *range(5, 101, 5)])
SHARES = np.array([10, 25, 25, 20, 12, 6, 2.0])
CENSUS_DATES = {KENYA: (1979.65, 1991.0, 2009.65), NAMIBIA: (2001.66, 2011.66), ANDORRA: (2001.5,)}


def death_rates(sex):
    x = AGES + 0.5
    return (0.08 * np.exp(-x) + 0.002 + 4e-5 * np.exp(0.095 * x)) * (1.1 if sex == "male" else 1)


def stationary(sex):
    return np.exp(death_rates(sex) / 2 - death_rates(sex).cumsum())


def abridged_rates(sex):
    deaths = np.add.reduceat(stationary(sex) * death_rates(sex), ABRIDGED)
    return deaths / np.add.reduceat(stationary(sex), ABRIDGED)


def population(place, sex, year):
    born = place.births * np.exp(GROWTH * (year - 1960 - AGES - 0.5))
    return born * SEXES[sex] * stationary(sex)


def in_fives(counts, open_age=100):
    return np.add.reduceat(counts, np.arange(0, open_age + 1, 5))


def total_fertility():
    women = in_fives(population(KENYA, "female", 1960))[3:10]
    return KENYA.births / (women @ SHARES / 500)


def own_census(place, year, date=None):
    """A census at single ages, which ours are not."""
    tables = [
        pd.DataFrame(
            {
                "sex": sex,
                "age": [*range(100), "100+"],
                "count": population(place, sex, date or year).round(),
            }
        )
        for sex in SEXES
    ]
    return pd.concat(tables).assign(year=year)


def write_2019(folder):
    def write(name, columns, rows):
        table = [[p.code, p.name, *row] for p in WITH_PRIORS for row in rows(p)]
        frame = pd.DataFrame(table, columns=["country_code", "name", *columns])
        frame.to_csv(folder / f"wpp2019_{name}.txt", sep="\t", index=False)

    years, periods = range(1950, 2021, 5), [f"{y}-{y + 5}" for y in range(1950, 2100, 5)]
    groups = [*(f"{age}-{age + 4}" for age in range(0, 100, 5)), "100+"]

    def each_period(labels, values):
        return lambda _: [[a, *[v] * len(periods)] for a, v in zip(labels, values, strict=True)]

    for sex in SEXES:

        def counts(place, sex=sex):
            return zip(
                groups,
                *(in_fives(population(place, sex, y + 0.5)) / 1000 for y in years),
                strict=True,
            )

        write(f"pop{sex[0].upper()}", ["age", *years], counts)
        write(f"mx{sex[0].upper()}", ["age", *periods], each_period(ABRIDGED, abridged_rates(sex)))
    write("percentASFR", ["age", *periods], each_period(groups[3:10], SHARES))
    write("tfr", [*periods[:14], "last.observed"], lambda _: [[total_fertility()] * 14 + [2018]])
    write("tfrprojMed", periods[14:], lambda _: [[total_fertility()] * 16])
    write("sexRatio", periods, lambda _: [[SRB] * 30])
    write_locations(folder / "wpp2019_UNlocations.txt")


def write_locations(path):
    places = [(p.name, p.code, p.region, 4 if p.iso3 else 0) for p in (*WITH_PRIORS, ANDORRA)]
    columns = ["name", "country_code", "area_name", "location_type"]
    pd.DataFrame(places, columns=columns).to_csv(path, sep="\t", index=False)


def write_rda(path, frame, compression="gzip"):
    import rdata

    # R numbers the rows from 1.
    frame = frame.reset_index(drop=True).rename(lambda row: row + 1)
    text = dict.fromkeys(frame.select_dtypes(exclude="number"), "string")
    rdata.write_rda(path, {path.stem: frame.astype(text)}, compression=compression)


def births(place, year):
    """In that calendar year."""
    return place.births * np.exp(GROWTH * (year + 0.5 - 1960))


def write_abridged(folder):
    def write(name, years, columns):
        parts = [
            pd.DataFrame({"country_code": [place.code]}).merge(
                pd.DataFrame({"year": year, **columns(place, year)}), how="cross"
            )
            for place in WITH_PRIORS
            for year in years
        ]
        write_rda(folder / f"wpp2024_{name}.rda", pd.concat(parts), "bzip2")

    def write_yearly(name, years, columns):
        parts = [{"country_code": p.code, "year": years, **columns(p, years)} for p in WITH_PRIORS]
        write_rda(folder / f"wpp2024_{name}.rda", pd.concat(map(pd.DataFrame, parts)), "bzip2")

    def people(place, year):
        female, male = (in_fives(population(place, sex, year + 0.5)) / 1000 for sex in SEXES)
        return {"age": groups, "popF": female, "popM": male}

    def events(place, years):
        died = sum(population(place, sex, 1960) @ death_rates(sex) for sex in SEXES)
        born = births(place, years) / 1000
        return {"births": born, "deaths": born * died / place.births}

    groups = [*(f"{age}-{age + 4}" for age in range(0, 100, 5)), "100+"]
    rates = {"mxF": abridged_rates("female"), "mxM": abridged_rates("male")}
    periods, past, future = range(1953, 2035, 5), np.arange(1950, 2024), np.arange(2024, 2036)
    write("popAge5dt", range(1950, 2021, 5), people)
    write("popprojAge5dt", [2025, 2030, 2035], people)
    write("mx5dt", periods, lambda *_: {"age": ABRIDGED.astype(str), **rates})
    write("percentASFR5dt", periods, lambda *_: {"age": groups[3:10], "pasfr": SHARES})
    write_yearly("sexRatio1dt", np.append(past, future), lambda *_: {"srb": SRB})
    for part, years in (("1dt", past), ("proj1dt", future)):
        write_yearly(f"tfr{part}", years, lambda *_: {"tfr": total_fertility()})
        write_yearly(f"mig{part}", years, lambda *_: {"mig": 0.0})
        write_yearly(f"misc{part}", years, events)
    write_locations(folder / "wpp2024_UNlocations.txt")


def write_undercounts(folder):
    """Kenya's census of 2009 has a survey, and that of 1979 a demographic analysis."""
    rows = pd.DataFrame({"LocID": [KENYA.code, LEBANON.code]}).merge(
        pd.DataFrame({"Year": np.arange(1946.0, 2022)}), how="cross"
    )
    of_kenya = rows["Year"].where(rows["LocID"] == KENYA.code)
    rows = rows.assign(
        NetEnum=-2.5,
        NetEnum_B_PES=np.where(of_kenya == 2009, 100 * (COVERAGE - 1), np.nan),
        NetEnum_B_DA=np.where(of_kenya == 1979, -9, np.nan),
    )
    write_rda(folder / "census_errors.rda", rows)


def write_china(folder):
    rows = own_census(CHINA, 2000, 2000.833)
    labels = {"Country or Area": "China", "Record Type": "Census - de jure - complete tabulation"}
    rows = rows.rename(columns=str.title).rename(columns={"Count": "Value"}).assign(**labels)
    rows.to_csv(folder / "censuses_china.csv", index=False)


def write_observations(folder):
    write_undercounts(folder)
    write_china(folder)
    tables = [
        pd.DataFrame(
            {
                "LocID": float(place.code),
                "LocName": place.name,
                "TimeMid": year,
                "ReferenceYearEnd": np.ceil(year) - 1,
                "StatisticalConceptName": "De-facto" if year < 2000 else "Usual resident",
                "SexName": sex.title(),
                "AgeStart": np.arange(0.0, 81, 5),
                "AgeSpan": [5.0] * 16 + [-1.0],
                "DataValue": COVERAGE * in_fives(population(place, sex, year), 80),
                "DataSourceShortName": "WPP" if place is CHINA else "Évolution",
                "DataStatusName": "Final",
                "DataReliabilityName": "Fair",
            }
        )
        for place, years in (CENSUS_DATES | {CHINA: (2010.84,)}).items()
        for year in years
        for sex in SEXES
    ]
    write_rda(folder / "all_censuses.rda", pd.concat(tables))
    q = {sex: 1 - np.exp(-death_rates(sex)[15:50].sum()) for sex in SEXES}
    rows = [
        ("Kenya", "KE2008DHS", f"{sex.title()}s", date, tips, q[sex], 0.8 * q[sex], 1.2 * q[sex])
        for date, tips in (("2005-07-02", "0-6"), ("1998-07-02", "7-13"))
        for sex in SEXES
    ]
    columns = ["CountryName", "SurveyId", "Sex", "Reference_period", "tips", "est", "ci_l", "ci_u"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "siblings_35q15.csv")


def tables_2024(years=range(1950, 2024), variants=("Medium", "High")):
    """For each file, the rows of a place with 1,000 births in 1960."""

    def ages(starts, last_span=-1):
        return {
            "AgeGrp": starts,
            "AgeGrpStart": starts,
            "AgeGrpSpan": [*np.diff(starts), last_span],
        }

    def table(columns, years=years, variants=("Medium",)):
        parts = [
            {"Variant": v, "Time": year, **columns(year, v)} for v in variants for year in years
        ]
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    def people(year, _):
        small = KENYA._replace(births=1000)
        female, male = (population(small, sex, year + 0.5) / 1000 for sex in SEXES)
        return ages(AGES) | {"PopMale": male, "PopFemale": female, "PopTotal": female + male}

    def life_table(sex):
        rates = abridged_rates(sex.lower())
        others = dict.fromkeys(["qx", "px", "lx", "dx", "Lx", "Sx", "Tx", "ex", "ax"], rates)
        return table(lambda *_: {"Sex": sex, **ages(ABRIDGED), "mx": rates, **others})

    def fertility(_, variant):
        rates = np.pad(2 * SHARES * total_fertility(), 1) * (1 if variant == "Medium" else 1.2)
        return ages(np.arange(10, 51, 5), 5) | {"ASFR": rates, "PASFR": rates, "Births": rates}

    future = range(years[0], 2101)
    return {
        _wpp2024.POPULATION: table(people),
        _wpp2024.LIFE_TABLES: pd.concat(map(life_table, ["Male", "Female", "Total"])),
        _wpp2024.FERTILITY: table(fertility, future, variants),
        _wpp2024.INDICATORS: table(
            lambda y, _: {"SRB": [100 * SRB if y < 2101 else np.nan]}, [*future, 2101]
        ),
    }


def write_2024(folder, places=(WORLD, NAMIBIA), **shape):
    for name, rows in tables_2024(**shape).items():
        with gzip.open(folder / name, "wt", 1, "utf-8-sig", newline="") as stream:
            for place in places:
                labels = {
                    "SortOrder": 1,
                    "LocID": place.code,
                    "Notes": "",
                    "ISO3_code": place.iso3,
                    "ISO2_code": place.iso3[:2],
                    "SDMX_code": place.code,
                    "LocTypeID": 4,
                    "LocTypeName": "Country/Area",
                    "ParentID": place.parent,
                    "Location": place.name,
                    "VarID": 2,
                }
                scaled = (rows.filter(like="Pop") * place.births / 1000).round(3)
                table = rows.round(8).assign(**labels, **scaled)[[*labels, *rows]]
                table.to_csv(stream, index=False, header=place is places[0])


def pin_to(folder, set_attribute=setattr):
    """Have the pinned files be those of `folder`."""
    for name in ("WPP2024_ABRIDGED", "WPP2019", "CENSUSES", "SIBLINGS", "UNDERCOUNTS", "CHINA"):
        publication = getattr(_publications, name)
        files = [
            dataclasses.replace(f, sha256=checksum(folder / f.name)) for f in publication.files
        ]
        set_attribute(_publications, name, dataclasses.replace(publication, files=tuple(files)))
