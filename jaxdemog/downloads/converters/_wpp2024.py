"""World Population Prospects 2024: long files of millions of rows, read a part at a time."""

import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from ..._errors import InputError

POPULATION = "WPP2024_PopulationBySingleAgeSex_Medium_1950-2023.csv.gz"
LIFE_TABLES = "WPP2024_Life_Table_Abridged_Medium_1950-2023.csv.gz"
FERTILITY = "WPP2024_Fertility_by_Age5.csv.gz"
INDICATORS = "WPP2024_Demographic_Indicators_Medium.csv.gz"

_ROWS_AT_ONCE = 200_000
_LAST_PROJECTED = 2050
_AGE_COLUMNS = ["AgeGrpStart", "AgeGrpSpan"]
_TEXT_COLUMNS = ("ISO3_code", "Location", "Variant", "Sex")
_YEARS, _AGES = ["year_start", "year_end"], ["age_start", "age_end"]
# The UN's codes of the subregions that a country's `ParentID` may name.
_SUBREGIONS = {
    "Africa": (910, 911, 912, 913, 914),
    "Asia": (906, 920, 922, 5500, 5501),
    "Europe": (923, 924, 925, 926),
    "Latin America and the Caribbean": (915, 916, 931),
    "Northern America": (905, 918),
    "Oceania": (927, 928, 954, 957),
}


def convert(paths: Mapping[str, Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "base_population", _population(paths[POPULATION])
    yield "mortality", _mortality(paths[LIFE_TABLES])
    fertility = _read(paths[FERTILITY], [*_AGE_COLUMNS, "ASFR"])
    yield "fertility", _tidy(fertility, [*_YEARS, *_AGES], rate=fertility["ASFR"] / 1000)
    ratios = _read(paths[INDICATORS], ["SRB"])
    yield "srb", _tidy(ratios, _YEARS, srb=ratios["SRB"] / 100)
    yield "countries", _countries(paths[POPULATION])


def _population(path: Path) -> pd.DataFrame:
    rows = _read(path, [*_AGE_COLUMNS, "PopFemale", "PopMale"]).rename(
        columns={"year_start": "year"}
    )
    sexes = [
        _tidy(rows.assign(sex=sex), ["year", "sex", *_AGES], count=(1000 * rows[column]).round())
        for sex, column in (("female", "PopFemale"), ("male", "PopMale"))
    ]
    return pd.concat(sexes).sort_values(["code", "year"], kind="stable")


def _mortality(path: Path) -> pd.DataFrame:
    rows = _read(path, [*_AGE_COLUMNS, "Sex", "mx"])
    rows = rows.assign(sex=rows["Sex"].map({"Female": "female", "Male": "male"})).dropna(
        subset="sex"
    )
    return _tidy(rows, [*_YEARS, "sex", *_AGES], mx=rows["mx"])


def _countries(path: Path) -> pd.DataFrame:
    rows = pd.concat(
        part.drop_duplicates("LocID") for part in _parts(path, ["Location", "ParentID"])
    )
    rows = rows.drop_duplicates("LocID")
    regions = {code: region for region, codes in _SUBREGIONS.items() for code in codes}
    return pd.DataFrame(
        {
            "code": rows["LocID"],
            "name": rows["Location"],
            "iso3": rows["ISO3_code"],
            "region": rows["ParentID"].map(regions).fillna(""),
        }
    )


def _read(path: Path, columns: list[str]) -> pd.DataFrame:
    """These columns, with `code`, the period and any age group."""
    rows = pd.concat(
        (part[["LocID", "Time", *columns]] for part in _parts(path, columns)), ignore_index=True
    )
    rows = rows.rename(columns={"LocID": "code", "Time": "year_start", "AgeGrpStart": "age_start"})
    if "age_start" in rows:
        span = rows.pop("AgeGrpSpan")
        rows["age_end"] = (rows["age_start"] + span).where(span > 0)
    return rows.assign(year_end=rows["year_start"] + 1)


def _parts(path: Path, columns: list[str]) -> Iterator[pd.DataFrame]:
    """The rows of countries, in the estimates and the medium variant."""
    names = ["LocID", "ISO3_code", "Variant", "Time", *columns]
    types = {name: "category" if name in _TEXT_COLUMNS else "float64" for name in names}
    types |= {"LocID": "int32", "Time": "int32"}
    try:
        with pd.read_csv(
            path,
            usecols=names,
            dtype=types,
            keep_default_na=False,
            na_values=[""],
            chunksize=_ROWS_AT_ONCE,
        ) as parts:
            for part in parts:
                central = part["Variant"].isin(["Medium", "Estimates"])
                yield part[central & part["ISO3_code"].notna() & (part["Time"] < _LAST_PROJECTED)]
    except (ValueError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path} is not in the layout of World Population Prospects 2024 ({error}). Delete it "
            "to fetch it again, or use the priors wpp2019."
        ) from None


def _tidy(rows: pd.DataFrame, keys: list[str], **value: pd.Series) -> pd.DataFrame:
    return (
        rows[["code", *keys]].assign(**value).dropna(subset=[*value]).sort_values(["code", *keys])
    )
