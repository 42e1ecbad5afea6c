"""The countries of a set of priors, and the tables and configuration of each."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, did_you_mean
from ..tables import Table, TableFile, names_for
from ._publications import publications
from ._remote import OnDownload, Publication
from ._store import revised_files, tidy_folder

_FIRST_YEAR, _LAST_YEAR = 1960, 2025
_MID_YEAR = 0.5  # When the UN's populations are dated, and so when the model starts.
_SAME_CENSUS_YEARS = 0.25
_NEEDED_PRIORS = ("base_population", "fertility", "mortality")


class NoFit(InputError):
    """A country lacks the priors or the censuses for a fit."""


class Country(NamedTuple):
    """A country or area as the UN lists it."""

    code: int
    name: str
    iso3: str
    region: str


class OwnCensus(NamedTuple):
    """A user's censuses of one country: as the configuration is to name them, and as read."""

    source: Any
    table: Table


@dataclass(frozen=True)
class Library:
    """The tidy tables of the priors, the censuses and the sibling estimates."""

    publications: tuple[Publication, ...]
    folders: tuple[Path, ...]
    countries: list[Country]

    @property
    def priors(self) -> str:
        return self.publications[0].name

    def find(self, name: str) -> Country:
        """The country with this name or ISO code."""
        asked = names_for(name)
        for country in self.countries:
            if asked & (names_for(country.name) | {country.iso3.lower(), str(country.code)}) - {""}:
                return country
        names = [country.name for country in self.countries]
        within = [n for n in names if len(name) > 3 and name.casefold() in n.casefold()]
        advice = (
            f" Did you mean {' or '.join(map(repr, within[:3]))}?"
            if within
            else did_you_mean(name, names, most=3)
        )
        raise InputError(f"{self.priors} has no country called {name!r}.{advice}")

    def configuration(self, country: Country, own: Sequence[OwnCensus] = ()) -> dict[str, Any]:
        """The cohort model's configuration for a country.

        Raises:
            NoFit: If it has no priors, or no census within the model's years.
        """
        priors, censuses, siblings = (folder / f"{country.code:03d}" for folder in self.folders)
        tables = {path.stem: path for path in sorted(priors.glob("*.csv"))}
        if not tables.keys() >= set(_NEEDED_PRIORS):
            advice = " Those of wpp2024 cover smaller places." * (self.priors == "wpp2019")
            raise NoFit(f"{self.priors} has no priors for {country.name}.{advice}")
        first_year = max(_FIRST_YEAR, int(_years(tables["base_population"]).min()))
        notes = _left_out(censuses / "left_out.csv")
        ours, dates = _ours(censuses / "census.csv", own, notes)
        years = [*ours, *(year for each in own for year in _dates(each.table))]
        if not any(year >= first_year + _MID_YEAR for year in years):
            raise NoFit(
                " ".join([f"There is no census of {country.name} since mid-{first_year}.", *notes])
                + " Add your own with --census FILE."
            )
        census = [each.source for each in own]
        if len(ours):
            where = {"year": ours.tolist()} if own else {}
            census.insert(0, TableFile(file=censuses / "census.csv", where=where))
        data = {"country": country.name, "census": census, **tables, "migration": "residual"}
        used = {f"Priors ({self.priors})": self.publications[0]}
        if len(ours):
            used["Censuses"] = self.publications[1]
        if (siblings / "sibling_probabilities.csv").exists():
            data["sibling_probabilities"] = siblings / "sibling_probabilities.csv"
            used["Sibling estimates"] = self.publications[2]
        revised = revised_files(self.folders[0])
        notes += [f.unknown_checksum for f in self.publications[0].files if f.name in revised]
        # The last population is that of the middle of the year after `last_year`.
        last_year = max(_LAST_YEAR, math.ceil(max(years) - 1 - _MID_YEAR))
        model = {"kind": "cohort", "first_year": first_year, "last_year": last_year}
        return {
            "name": country.name,
            "citations": [f"{what}: {each.citation} {each.terms}" for what, each in used.items()],
            "notes": notes,
            "model": model | ({"census_dates": dates} if dates else {}),
            "data": data,
        }


def open_library(priors: str, on_download: OnDownload) -> Library:
    """The tables, which are fetched and converted if this is their first use."""
    chosen = publications(priors)
    folders = tuple(tidy_folder(publication, on_download) for publication in chosen)
    listed = pd.read_csv(folders[0] / "countries.csv", keep_default_na=False)
    countries = [Country(*row) for row in listed.sort_values("name").itertuples(index=False)]
    return Library(chosen, folders, countries)


def listed_sources(census: Any) -> list[Any]:
    """One table or several, as a list."""
    is_one = isinstance(census, str | os.PathLike | TableFile | pd.DataFrame)
    return [census] if is_one else list(census)


def portable_census(rows: pd.DataFrame) -> pd.DataFrame:
    """Tidy rows that read back the same: a `date` tells 1 January from a day that is not known."""
    table = rows[["year", "sex", "age_start", "age_end", "count"]].astype(
        {"age_start": "Int64", "age_end": "Int64"}
    )
    new_year = rows["dated"] & (rows["year"] % 1 == 0)
    if new_year.any():
        table.insert(
            1, "date", np.where(new_year, rows["year"].astype(int).astype(str) + "-01-01", "")
        )
    return table


def _years(path: Path) -> np.ndarray:
    return pd.read_csv(path, usecols=["year"])["year"].unique() if path.exists() else np.empty(0)


def _dates(table: Table) -> pd.Series:
    return table.rows["year"] + _MID_YEAR * ~table.rows["dated"]


def _left_out(path: Path) -> list[str]:
    groups = pd.read_csv(path).groupby("reason")["year"] if path.exists() else []
    return [
        f"Downloaded censuses left out as {reason}: {', '.join(str(int(year)) for year in years)}."
        for reason, years in groups
    ]


def _ours(
    path: Path, own: Sequence[OwnCensus], notes: list[str]
) -> tuple[np.ndarray, dict[int, float]]:
    """The dates of our censuses that the user's do not replace, and dates for those that do."""
    ours, dates = _years(path), {}
    given = {pair for each in own for pair in each.table.rows.groupby(["year", "dated"]).groups}
    for year, dated in sorted(given):
        same = (ours // 1 == year // 1) | (dated & (abs(ours - year) <= _SAME_CENSUS_YEARS))
        if same.any():
            note = f"Your census of {year:.7g} replaces the downloaded one of {ours[same][0]:.7g}"
            if not dated:
                dates[int(year)] = float(ours[same][0])
            notes.append(f"{note}." if dated else f"{note}, and takes its date.")
        ours = ours[~same]
    return ours, dates
