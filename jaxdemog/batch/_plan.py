"""From a batch's configuration to a job for each country, with each table read once."""

import collections
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from .._errors import InputError, did_you_mean
from ..reconstruction.inputs import Configuration, is_optional, read_configuration
from ..tables import Table, UnknownCountry, read_countries, read_table
from ._configuration import BatchConfiguration, find_country
from ._job import Job

_Tables: TypeAlias = dict[str, Table | InputError]


def plan(batch: BatchConfiguration, chosen: list[str] | None) -> dict[str, Job | InputError]:
    """Each country's job, or what is wrong with its data, under the census table's name for it."""
    read: dict[Hashable, _Tables] = collections.defaultdict(dict)
    known = batch.countries or []
    unmatched = [name for name in batch.overridden if not find_country(name, chosen or [])]
    if not known and (unmatched or not chosen):
        key = _naming_table(batch.shared)
        census = read_countries(key, batch.shared.sources[key])
        read[_identity(batch.shared, key)] = census
        known = [*census, *_with_own_census(batch, list(census))]
    for name in unmatched:
        if not find_country(name, known):
            raise InputError(
                f"There are overrides for {name!r}, which is not among the countries."
                f"{did_you_mean(name, known)}"
            )
    configurations = {country: batch.of(country) for country in chosen or known}
    if not configurations:
        raise InputError(
            "The census table names no countries. A batch needs tables with a column for the "
            "country; for one country, use `jaxdemog fit`."
        )
    _read_the_rest(configurations, batch.shared, read)

    jobs: dict[str, Job | InputError] = {}
    for country, configuration in configurations.items():
        wanted = configuration.country or country
        tables = {key: read[_identity(configuration, key)][wanted] for key in configuration.sources}
        naming = tables[_naming_table(configuration)]
        spelt = naming.country if isinstance(naming, Table) else None
        name = country if configuration.country else spelt or country
        jobs.setdefault(name, _job(name, configuration, tables))
    return jobs


def job_of(country: str, content: Mapping[str, Any] | InputError) -> Job | InputError:
    """From a configuration of the country's own, whose files no other reads."""
    if isinstance(content, InputError):
        return content
    try:
        configuration = read_configuration(content)
        tables: _Tables = {
            key: read_table(configuration.table_kind(key), source, country=country)
            for key, source in configuration.sources.items()
        }
    except InputError as error:
        return error
    return _job(country, configuration, tables)


def in_groups(jobs: Sequence[Job], size: int) -> list[Sequence[Job]]:
    """Groups of one kind each. Every kind starts early, so that workers compile different ones."""
    kinds = collections.defaultdict(list)
    for job in jobs:
        kinds[job.kind].append(job)
    groups = [[alike[i : i + size] for i in range(0, len(alike), size)] for alike in kinds.values()]
    return [*(each[0] for each in groups), *itertools.chain(*(each[1:] for each in groups))]


def _naming_table(configuration: Configuration) -> str:
    """The table that lists the countries: the censuses, unless the prior alone is wanted."""
    return "census" if "census" in configuration.sources else "base_population"


def _with_own_census(batch: BatchConfiguration, others: list[str]) -> list[str]:
    """Countries that overrides add to those of the shared census table."""
    return [
        name
        for name, own in batch.overridden.items()
        if _identity(own, "census") != _identity(batch.shared, "census")
        and not find_country(name, others)
    ]


def _identity(configuration: Configuration, key: str) -> Hashable:
    sources = configuration.sources.get(key, ())
    places = (id(each) if isinstance(each, pd.DataFrame) else repr(each) for each in sources)
    return key, configuration.table_kind(key), *places


def _read_the_rest(
    configurations: dict[str, Configuration], shared: Configuration, read: dict[Hashable, _Tables]
) -> None:
    wanted, sources = collections.defaultdict(list), {}
    for country, configuration in configurations.items():
        for key, source in configuration.sources.items():
            identity, name = _identity(configuration, key), configuration.country or country
            if name not in read[identity]:
                wanted[identity].append(name)
                sources[identity] = key, configuration.table_kind(key), source
    for identity, (key, kind, source) in sources.items():
        try:
            read[identity] |= read_countries(kind, source, wanted[identity])
        except InputError as error:
            if identity == _identity(shared, key):
                raise
            read[identity] |= dict.fromkeys(wanted[identity], error)


def _job(country: str, configuration: Configuration, found: _Tables) -> Job | InputError:
    tables, notes = {}, []
    for key, table in found.items():
        if isinstance(table, Table):
            tables[key] = table
        elif isinstance(table, UnknownCountry) and is_optional(key):
            notes.append(f"The table {key} is not used. {table}")
        else:
            return table
    settings = configuration.settings
    settings = settings.model_copy(update={"name": settings.name or country})
    return Job(country, settings, tables, tuple(notes))
