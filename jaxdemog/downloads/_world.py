"""Every country's configuration."""

import collections
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._errors import InputError
from ..tables import Source, read_countries
from ._configuration import configuration_of
from ._library import Country, Library, open_library
from ._own import Additions, Own, OwnTables, additions, portable, table_kind
from ._remote import OnDownload

_MOST_NAMED = 5


class Places(NamedTuple):
    """By the UN's name for each country: its configuration or why it has none, and its region."""

    configurations: dict[str, dict[str, Any] | InputError]
    regions: dict[str, str]
    citations: list[str]


@dataclass(frozen=True, eq=False)
class World:
    """What stands for a batch's configuration when the countries are those of the downloads."""

    priors: str | None
    census: Source
    on_download: OnDownload
    add: Additions | None = None

    def places(self, countries: Iterable[str] | None) -> Places:
        """These countries, or all. A `NoFit` marks one that lacks priors."""
        sources = additions(self.census, self.add)
        library = open_library(self.priors, self.on_download)
        chosen = library.countries if countries is None else list(map(library.find, countries))
        own, faults = _own_tables(library, sources)
        configurations: dict[str, dict[str, Any] | InputError] = {}
        for country in chosen:
            try:
                configurations[country.name] = faults.get(country) or configuration_of(
                    library, country, own.get(country, {})
                )
            except InputError as reason:
                configurations[country.name] = reason
        citations = [f"{each.citation} {each.terms}" for each in library.folders]
        return Places(configurations, {each.name: each.region for each in chosen}, citations)


def _own_tables(
    library: Library, sources: Mapping[str, list[Any]]
) -> tuple[Mapping[Country, OwnTables], dict[Country, InputError]]:
    """Each file is read once, whatever the number of its countries."""
    own: dict[Country, dict[str, list[Own]]] = collections.defaultdict(dict)
    faults, unknown = {}, []
    for key, source in ((key, each) for key, listed in sources.items() for each in listed):
        tables = read_countries(table_kind(key), source)
        if not tables:
            raise InputError(
                f"Your table {key} needs a column for the country, since there are many."
            )
        for name, table in tables.items():
            try:
                country = library.find(name)
            except InputError:
                if key == "census":
                    raise
                unknown.append(name)  # Publishers' tables have groups, and states that are gone.
                continue
            if isinstance(table, InputError):
                faults[country] = table
            else:
                own[country].setdefault(key, []).append(Own(portable(table.rows), table.rows))
    if unknown := list(dict.fromkeys(unknown)):
        more = f" and {len(unknown) - _MOST_NAMED} more" * (len(unknown) > _MOST_NAMED)
        warnings.warn(
            f"Your rows for {', '.join(map(repr, unknown[:_MOST_NAMED]))}{more} are not used, "
            f"since {library.priors} has no such country.",
            stacklevel=2,
        )
    return own, faults
