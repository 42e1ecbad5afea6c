"""The tidy tables that are at hand, and the countries that they have."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .._errors import InputError, did_you_mean
from ..tables import names_for
from ._publications import DEFAULT_PRIORS, Publications, publications
from ._remote import NotFetched, OnDownload, Publication
from ._store import tidy_folder

_PRIORS_OFFLINE = "wpp2019"


class Country(NamedTuple):
    """A country or area as the UN lists it."""

    code: int
    name: str
    iso3: str
    region: str


@dataclass(frozen=True)
class Library:
    """The tidy tables of the priors and the observations.

    Attributes:
        publications: All that were wanted.
        folders: Of those that are at hand.
        countries: Those that the priors list.
        notes: On what could not be had.
    """

    publications: Publications
    folders: Mapping[Publication, Path]
    countries: list[Country]
    notes: tuple[str, ...]

    @property
    def priors(self) -> str:
        return self.publications.priors.name

    def tables(self, publication: Publication, country: Country) -> dict[str, Path]:
        """A publication's tables of one country, by name."""
        if publication not in self.folders:
            return {}
        paths = (self.folders[publication] / f"{country.code:03d}").glob("*.csv")
        return {path.stem: path for path in sorted(paths)}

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


def open_library(priors: str | None, on_download: OnDownload) -> Library:
    """The tables, which are fetched and converted if this is their first use.

    With no `priors` named, an earlier revision that is at hand serves if the default cannot be had.
    """
    try:
        library = _open(priors or DEFAULT_PRIORS, on_download, [], fetch=True)
    except NotFetched as error:
        if priors:
            raise
        note = (
            f"The priors are {_PRIORS_OFFLINE}'s, since {DEFAULT_PRIORS} could not be fetched. "
            "They know nothing of the years since 2018. `jaxdemog download` says what failed."
        )
        try:
            library = _open(_PRIORS_OFFLINE, on_download, [note], fetch=False)
        except NotFetched:
            raise error from None
    for note in library.notes:
        warnings.warn(note, stacklevel=3)
    return library


def _open(priors: str, on_download: OnDownload, notes: list[str], *, fetch: bool) -> Library:
    chosen, folders, lacking = publications(priors), {}, list[str]()
    for each in chosen:
        try:
            # One failure is enough to wait for.
            folders[each] = tidy_folder(each, on_download, fetch=fetch and not lacking)
        except NotFetched:
            if not chosen.can_do_without(each):
                raise
            lacking += [f"{file.name} ({file.holds})" for file in each.files]
    if lacking:
        notes.append(f"Not used, since they could not be fetched: {' and '.join(lacking)}.")
    listed = pd.read_csv(folders[chosen.priors] / "countries.csv", keep_default_na=False)
    countries = [Country(*row) for row in listed.sort_values("name").itertuples(index=False)]
    return Library(chosen, folders, countries, tuple(notes))
