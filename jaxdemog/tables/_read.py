"""Tidy CSV tables to checked rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from jaxdemog._errors import InputError, did_you_mean
from jaxdemog.tables._source import Source, TableFile

_A, _Y, _T = "age_start age_end", "year_start year_end", "tips_start tips_end"
_KINDS = {
    "census": (f"year dated sex {_A}", "count"),
    "base_population": (f"year sex {_A}", "count"),
    "siblings": (f"survey sex {_A} {_Y} windowed {_T}", "deaths person_years"),
    "sibling_probabilities": (f"survey sex {_A} {_Y} {_T}", "q q_lower q_upper"),
    "deaths": (f"sex {_A} {_Y} windowed", "deaths person_years"),
    "fertility": (f"{_Y} {_A}", "rate"),
    "srb": (_Y, "srb"),
    "under5": (f"{_Y} sex", "q5"),
    "mortality": (f"{_Y} sex {_A}", "mx"),
    "thiele": ("sex year", "phi psi lambda delta epsilon A B"),
    "survival": (f"{_Y} sex age_start", "survival"),
    "migration": (f"{_Y} sex {_A}", "proportion"),
    "curve": (_A, "value"),
}


class UnknownCountry(InputError):
    """The tables hold no rows for the country."""


@dataclass(frozen=True)
class Table:
    """Tidy rows, how they were understood, and the table's spelling of the country."""

    rows: pd.DataFrame
    notes: tuple[str, ...] = ()
    country: str | None = None


def read_table(
    kind: str, source: Source, *, country: str | None = None, by: str | None = None
) -> Table:
    """Read one country's table."""
    return _table(kind, _load(source), country, by)


def read_countries(
    kind: str, source: Source, countries: Sequence[str] | None = None
) -> dict[str, Table | InputError]:
    """Read many countries' tables."""
    frames = _load(source)
    if countries is None:
        countries = sorted({name for f in frames if "country" in f for name in f["country"]})
    tables: dict[str, Table | InputError] = {}
    for country in countries:
        try:
            tables[country] = _table(kind, frames, country, None)
        except InputError as error:
            tables[country] = error
    return tables


def _load(source: Source) -> list[pd.DataFrame]:
    frames = []
    for one in source if isinstance(source, list | tuple) else [source]:
        path = "DataFrame"
        if not isinstance(one, pd.DataFrame):
            path = str(one.file if isinstance(one, TableFile) else one)
            if not Path(path).is_file():
                raise InputError(f"{path}: there is no such file.")
            one = pd.read_csv(path, float_precision="round_trip")
        frames.append(one.assign(file=path, row=np.arange(len(one)) + 2))
    return frames


def _table(kind: str, frames: list[pd.DataFrame], country: str | None, by: str | None) -> Table:
    keys, values = (names.split() for names in _KINDS[kind])
    keys = ["curve", *keys] if by else keys
    parts, names, spelling = [], set(), None
    for rows in frames:
        if "country" in rows and kind != "curve":
            names |= set(rows["country"])
            if country:
                codes = rows.filter(["country", "iso3"]).astype(str)
                rows = rows[codes.apply(lambda c: c.str.lower() == country.lower()).any(axis=1)]
            if rows["country"].nunique() > 1:
                raise InputError(f"{rows['file'].iloc[0]} holds several countries: name one.")
            spelling = rows["country"].iloc[0] if len(rows) else spelling
        if len(rows):
            parts.append(_tidy(kind, rows.copy(), keys, values, by))
    if not parts:
        raise UnknownCountry(f"No rows for {country!r}.{did_you_mean(str(country), names)}")
    rows = pd.concat(parts).sort_values(keys, ignore_index=True)
    for _, row in rows[rows.duplicated(keys)].iterrows():
        raise InputError(f"{row['file']}, row {row['row']}: this is a duplicate row.")
    return Table(rows.assign(problem="") if by else rows, (), spelling)


def _tidy(
    kind: str, rows: pd.DataFrame, keys: list[str], values: list[str], by: str | None
) -> pd.DataFrame:
    if kind == "curve":
        rows = rows.rename(columns={"start_age": "age_start", "end_age": "age_end", by: "curve"})
        known = {"age", "age_start", "age_end", "curve"}
        rows["value"] = rows[next(name for name in rows if name not in known)]
    rows["windowed"] = "year_start" in rows
    for name in ("age", "year", "tips"):
        if name in rows and f"{name}_start" not in rows:
            rows[f"{name}_start"], rows[f"{name}_end"] = rows[name], rows[name] + 1
    if kind == "base_population" and "year" not in rows:
        rows["year"] = np.nan
    if "year" in rows:
        rows["dated"] = rows["year"] % 1 != 0
    rows["survey"] = rows["survey"].astype(str) if "survey" in rows else ""
    file = rows["file"].iloc[0]
    for name in keys + values:
        if name not in rows:
            raise InputError(f"{file}: the column {name!r} is missing.")
        if name not in ("sex", "survey", "dated", "windowed", "curve"):
            numbers = pd.to_numeric(rows[name], errors="coerce").astype(float)
            if name in values and kind not in ("curve", "migration"):
                for row in rows["row"][~(numbers >= 0)]:
                    raise InputError(f"{file}, row {row}: {name} is negative or not a number.")
            rows[name] = numbers
    return rows[[*keys, *values, "file", "row"]]
