"""World Population Prospects 2024 as its R package has it: five-year schedules, yearly totals."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from ._locations import read_locations
from ._r_frames import read_r_frame

_LAST_PROJECTED = 2100
_WIDTH = 5
_LABEL_OF_A_PERIOD = 3  # The package calls July 1950 to July 1955 the year 1953.
_THOUSANDS = 1000
_YEARS, _AGES = ["year_start", "year_end"], ["age_start", "age_end"]


def convert(paths: Mapping[str, Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    places = read_locations(paths["wpp2024_UNlocations.txt"])

    def read(names: str, *columns: str) -> pd.DataFrame:
        files = (paths[f"wpp2024_{name}.rda"] for name in names.split())
        rows = pd.concat(read_r_frame(path, ["country_code", "year", *columns]) for path in files)
        rows = rows.rename(columns={"country_code": "code"}).astype({"code": int, "year": int})
        rows = rows[rows["code"].isin(places["code"]) & (rows["year"] <= _LAST_PROJECTED)]
        return _with_ages(rows) if "age" in rows else rows.sort_values(["code", "year"])

    people = _by_sex(read("popAge5dt popprojAge5dt", "age", "popF", "popM"), "pop")
    people["count"] = (_THOUSANDS * people["pop"]).round()
    yield "base_population", _tidy(people, ["year", "sex", *_AGES], "count")

    mortality = _in_periods(_by_sex(read("mx5dt", "age", "mxF", "mxM"), "mx"))
    yield "mortality", _tidy(mortality, [*_YEARS, "sex", *_AGES], "mx")

    total = _period_means(read("tfr1dt tfrproj1dt", "tfr"), "tfr")
    fertility = _in_periods(read("percentASFR5dt", "age", "pasfr")).merge(total)
    fertility["rate"] = fertility["tfr"] * fertility["pasfr"] / 100 / _WIDTH
    yield "fertility", _tidy(fertility, [*_YEARS, *_AGES], "rate")

    yield "srb", _tidy(_in_calendar_years(read("sexRatio1dt", "srb")), _YEARS, "srb")

    migrants = read("mig1dt migproj1dt", "mig").rename(columns={"mig": "net_migrants"})
    yearly = _in_calendar_years(read("misc1dt miscproj1dt", "births", "deaths").merge(migrants))
    events = ["births", "deaths", "net_migrants"]
    yearly[events] = (_THOUSANDS * yearly[events]).round() + 0  # Adding turns -0 into 0.
    yield "yearly", _tidy(yearly, _YEARS, *events)
    yield "countries", places


def _with_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """Labels are such as "5-9" and "100+", or in a life table the start of a group alone."""
    labels = pd.Series(rows["age"].unique())
    ages = pd.DataFrame({"age": labels, "age_start": labels.str.extract(r"(\d+)")[0].astype(int)})
    ages = ages.sort_values("age_start")
    last = ages["age"].str.extract(r"-(\d+)")[0].astype(float)
    return rows.merge(ages.assign(age_end=(last + 1).fillna(ages["age_start"].shift(-1))))


def _by_sex(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    sexes = {"female": rows[f"{name}F"], "male": rows[f"{name}M"]}
    return pd.concat(rows.assign(sex=sex, **{name: values}) for sex, values in sexes.items())


def _in_periods(rows: pd.DataFrame) -> pd.DataFrame:
    start = rows["year"] - _LABEL_OF_A_PERIOD
    return rows.drop(columns="year").assign(year_start=start, year_end=start + _WIDTH)


def _in_calendar_years(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(year_start=rows["year"], year_end=rows["year"] + 1)


def _period_means(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """From calendar years to five years from 1 July, which have half of their first and last."""
    from_july = (rows[name] + rows.groupby("code")[name].shift(-1)) / 2
    start = (rows["year"] // _WIDTH * _WIDTH).rename("year_start")
    return from_july.groupby([rows["code"], start]).mean().reset_index()


def _tidy(rows: pd.DataFrame, keys: list[str], *values: str) -> pd.DataFrame:
    return rows[["code", *keys, *values]].sort_values(["code", *keys])
