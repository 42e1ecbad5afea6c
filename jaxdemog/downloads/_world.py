"""Every country's configuration."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._errors import InputError
from ..tables import Source, read_countries
from ._countries import (
    Country,
    Library,
    NoFit,
    OwnCensus,
    listed_sources,
    open_library,
    portable_census,
)
from ._remote import OnDownload


class Places(NamedTuple):
    """By the UN's name for each country: its configuration or why it has none, and its region."""

    configurations: dict[str, dict[str, Any] | InputError]
    regions: dict[str, str]
    citations: list[str]


@dataclass(frozen=True, eq=False)
class World:
    """What stands for a batch's configuration when the countries are those of the downloads."""

    priors: str
    census: Source
    on_download: OnDownload

    def places(self, countries: Iterable[str] | None) -> Places:
        """These countries, or all. A `NoFit` marks one that lacks priors or censuses."""
        library = open_library(self.priors, self.on_download)
        chosen = library.countries if countries is None else list(map(library.find, countries))
        own, faults = _own_censuses(library, self.census)
        configurations: dict[str, dict[str, Any] | InputError] = {}
        for country in chosen:
            try:
                configurations[country.name] = faults.get(country) or library.configuration(
                    country, own.get(country, ())
                )
            except NoFit as reason:
                configurations[country.name] = reason
        citations = [f"{each.citation} {each.terms}" for each in library.publications]
        return Places(configurations, {each.name: each.region for each in chosen}, citations)


def _own_censuses(
    library: Library, census: Source
) -> tuple[dict[Country, list[OwnCensus]], dict[Country, InputError]]:
    """Each file is read once, whatever the number of its countries."""
    own: dict[Country, list[OwnCensus]] = {}
    faults = {}
    for source in listed_sources(census):
        tables = read_countries("census", source)
        if not tables:
            raise InputError("Your censuses need a column for the country, since there are many.")
        for name, table in tables.items():
            country = library.find(name)
            if isinstance(table, InputError):
                faults[country] = table
            else:
                own.setdefault(country, []).append(OwnCensus(portable_census(table.rows), table))
    return own, faults
