"""Every country's configuration."""

from collections.abc import Iterable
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


class World(NamedTuple):
    """By the UN's name for each country: its configuration or why it has none, and its region."""

    configurations: dict[str, dict[str, Any] | InputError]
    regions: dict[str, str]


def world_configurations(
    priors: str, countries: Iterable[str] | None, census: Source, on_download: OnDownload
) -> World:
    """For these countries, or for all. A `NoFit` marks one that lacks priors or censuses."""
    library = open_library(priors, on_download)
    chosen = library.countries if countries is None else list(map(library.find, countries))
    own, faults = _own_censuses(library, census)
    configurations: dict[str, dict[str, Any] | InputError] = {}
    for country in chosen:
        try:
            configurations[country.name] = faults.get(country) or library.configuration(
                country, own.get(country, ())
            )
        except NoFit as reason:
            configurations[country.name] = reason
    return World(configurations, {country.name: country.region for country in chosen})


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
