"""A user's own tables: as they were given, as they were read, and as tidy rows that read back."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._errors import InputError, did_you_mean
from ..tables import Kind, Source, TableFile, read_table

MODEL = "cohort"
Additions: TypeAlias = Mapping[str, Source]


class Own(NamedTuple):
    """One file's table of one country: as the configuration is to name it, and its tidy rows."""

    source: Any
    rows: pd.DataFrame


OwnTables: TypeAlias = Mapping[str, Sequence[Own]]


def additions(census: Source, add: Additions | None) -> dict[str, list[Any]]:
    """The user's files and DataFrames, by `[data]` key."""
    sources = {"census": listed_sources(census)}
    if add is not None and not isinstance(add, Mapping):
        raise InputError('add must give tables by their key, as {"births": "births.csv"}.')
    for key, source in (add or {}).items():
        table_kind(key)
        sources[key] = [*sources.get(key, ()), *listed_sources(source)]
    return {key: listed for key, listed in sources.items() if listed}


def table_kind(key: str) -> str | Kind:
    """What the model reads for a `[data]` key."""
    from ..reconstruction.models import model_named  # It loads JAX, which a download does without.

    model = model_named(MODEL)
    keys = model.table_keys()
    if key not in keys:
        advice = did_you_mean(str(key), keys) or f" The tables are {', '.join(keys)}."
        raise InputError(f"There is no table called {key!r} to add.{advice}")
    return model.table_kind(key)


def read_own(sources: Mapping[str, list[Any]], country: str) -> OwnTables:
    """One country's rows of each source."""
    return {
        key: [Own(each, read_table(table_kind(key), each, country=country).rows) for each in listed]
        for key, listed in sources.items()
    }


def listed_sources(source: Any) -> list[Any]:
    """One table or several, as a list."""
    if isinstance(source, str | os.PathLike | TableFile | pd.DataFrame):
        return [source]
    if isinstance(source, Mapping) or not np.iterable(source):
        raise InputError(f"A table is a file, a TableFile or a DataFrame, not {source!r}.")
    return list(source)


def portable(rows: pd.DataFrame) -> pd.DataFrame:
    """Tidy rows that read back the same."""
    table = rows.drop(columns=["file", "row", "dated", "windowed"], errors="ignore")
    blank = (table.isna() | table.eq("")).all() & (table.columns != "age_end")
    table = table.loc[:, ~blank]
    table = table.astype(
        dict.fromkeys(table.columns.intersection(["age_start", "age_end"]), "Int64")
    )
    if "windowed" in rows and not rows["windowed"].any():
        table = table.drop(columns="year_end").rename(columns={"year_start": "year"})
    # A `date` tells 1 January from a day that is not known.
    if "dated" in rows and (new_year := rows["dated"] & (rows["year"] % 1 == 0)).any():
        years = rows["year"].astype(int).astype(str)
        table.insert(1, "date", np.where(new_year, years + "-01-01", ""))
    return table
