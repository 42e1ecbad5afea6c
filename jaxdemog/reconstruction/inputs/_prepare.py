"""From a configuration or tidy tables to all that a model is built from."""

import dataclasses
import os
from collections.abc import Mapping

from ..._errors import InputError
from ...tables import Table, TableFile, UnknownCountry, read_table
from ..models import Inputs, model_named
from ..priors import on_reference_day
from ..sources import observe
from ..specification import Settings
from ._configuration import (
    Configuration,
    ConfigurationLike,
    PathLike,
    is_optional,
    read_configuration,
)

_NO_KIND = (
    "[model] names no kind, so this is the spline model. For real censuses we recommend "
    'kind = "cohort", which allows for their errors.'
)


def load_inputs(configuration: ConfigurationLike, *, data_folder: PathLike | None = None) -> Inputs:
    """Read a configuration's tables and `prepare` them.

    Args:
        configuration: A TOML file, or a mapping of the same shape whose tables may be DataFrames.
        data_folder: Where the tables are, if not where the configuration says.
    """
    configuration = read_configuration(configuration, data_folder=data_folder)
    _check_folder(configuration)
    tables, absent = {}, []
    for key, source in configuration.sources.items():
        try:
            kind = configuration.table_kind(key)
            tables[key] = read_table(kind, source, country=configuration.country)
        except UnknownCountry as error:
            if not is_optional(key):
                raise
            absent.append(f"The table {key} is not used. {error}")
    inputs = prepare(configuration.settings, tables)
    return dataclasses.replace(inputs, notes=(*absent, *inputs.notes))


def prepare(settings: Settings, tables: Mapping[str, Table]) -> Inputs:
    """Make the grid, the priors and the observations from one country's tables, by `[data]` key.

    Raises:
        InputError: If the tables cannot serve the model, as with a gap in the prior rates or no
            census within the years.
    """
    model, notes = model_named(settings.model.kind), list(settings.notes)
    advice = () if "kind" in settings.model.model_fields_set else (_NO_KIND,)
    rows = {key: table.rows for key, table in tables.items() if len(table.rows)}
    model.check_tables(rows, settings.model)
    grid = model.grid_for(settings.model, rows, notes)
    rows["base_population"] = on_reference_day(rows["base_population"], grid, notes)
    observations = observe(model.sources, rows, settings.model, grid, notes)
    priors = model.priors_from(rows, grid, settings, notes)
    countries = (table.country for table in tables.values() if table.country)
    name = settings.name or next(countries, "Reconstruction")
    inputs = Inputs(
        settings=settings.model_copy(update={"name": name}),
        tables=dict(tables),
        grid=grid,
        priors=priors,
        observations=observations,
        hump=settings.model.hump or "prior",
        notes=tuple(dict.fromkeys([*advice, *notes])),
        advice=advice,
    )
    return model.completed(inputs)


def _check_folder(configuration: Configuration) -> None:
    """When no table is there at all, the folder is wrong, not the file's name."""
    sources = [source for of_key in configuration.sources.values() for source in of_key]
    paths = [source.file for source in sources if isinstance(source, TableFile)]
    if len(paths) > 1 and not any(map(os.path.exists, paths)):
        raise InputError(
            f"{paths[0]}: there is no such file, nor any of the other tables. "
            "Name the folder that holds them with --data."
        )
