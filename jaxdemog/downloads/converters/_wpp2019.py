"""World Population Prospects 2019: five-year ages down the rows, and five-year periods across."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from ._locations import read_locations

_LAST_PROJECTED = 2100
_SEXES = {"F": "female", "M": "male"}
_YEARS = ["year_start", "year_end"]


def convert(paths: Mapping[str, Path]) -> Iterator[tuple[str, pd.DataFrame]]:
    places = read_locations(paths["wpp2019_UNlocations.txt"])

    def read(name: str) -> pd.DataFrame:
        return _long(paths[f"wpp2019_{name}.txt"], places["code"])

    def by_sex(name: str) -> pd.DataFrame:
        return pd.concat([read(name + letter).assign(sex=sex) for letter, sex in _SEXES.items()])

    population = by_sex("pop").rename(columns={"year_start": "year"})
    population["count"] = (1000 * population["value"]).round()
    yield "base_population", _tidy(population, ["year", "sex", "age_start", "age_end"], "count")

    mortality = by_sex("mx").rename(columns={"value": "mx"})
    yield "mortality", _tidy(mortality, [*_YEARS, "sex", "age_start", "age_end"], "mx")

    total = pd.concat([read("tfr"), read("tfrprojMed")]).rename(columns={"value": "total"})
    fertility = read("percentASFR").merge(total, on=["code", *_YEARS])
    fertility["rate"] = fertility["total"] * fertility["value"] / 100 / 5
    yield "fertility", _tidy(fertility, [*_YEARS, "age_start", "age_end"], "rate")

    yield "srb", _tidy(read("sexRatio").rename(columns={"value": "srb"}), _YEARS, "srb")
    yield "countries", places


def _long(path: Path, codes: pd.Series) -> pd.DataFrame:
    """`code`, the period, any age group, and `value`."""
    wide = pd.read_csv(path, sep="\t", dtype={"age": str}).rename(columns={"country_code": "code"})
    wide = wide[wide["code"].isin(codes)]
    labels = ["code"]
    if "age" in wide:
        start = wide["age"].str.extract(r"(\d+)")[0].astype(int)
        last = wide["age"].str.extract(r"-(\d+)")[0].astype(float)
        # Life tables give only the starts of their groups.
        end = (last + 1).fillna(start.groupby(wide["code"]).shift(-1))
        wide, labels = wide.assign(age_start=start, age_end=end), ["code", "age_start", "age_end"]
    periods = [name for name in wide if name[:4].isdecimal() and int(name[:4]) < _LAST_PROJECTED]
    rows = wide.melt(labels, periods, "period")
    start = rows.pop("period").map({name: int(name[:4]) for name in periods})
    return rows.assign(year_start=start, year_end=start + 5)


def _tidy(rows: pd.DataFrame, keys: list[str], value: str) -> pd.DataFrame:
    return rows[["code", *keys, value]].sort_values(["code", *keys])
