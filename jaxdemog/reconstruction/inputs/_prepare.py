"""From a configuration or tidy tables to all that a model is built from."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ..._errors import InputError
from ...demography import SEXES
from ...tables import Table, TableFile, UnknownCountry, read_table
from ..priors import (
    CohortPriors,
    SplinePriors,
    WheldonPriors,
    cohort_priors,
    on_reference_day,
    spline_priors,
    wheldon_priors,
)
from ..sources import Observations, default_hump, observe
from ..specification import (
    FERTILE_AGES,
    Grid,
    Hump,
    ModelSettings,
    Settings,
    all_parts,
    files,
    make_grid,
)
from ._configuration import (
    Configuration,
    ConfigurationLike,
    PathLike,
    check_keys,
    is_optional,
    read_configuration,
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A reconstruction's checked inputs. `prepare(settings, tables)` makes the rest again.

    Attributes:
        settings: As configured, with a `name`.
        tables: The tidy tables that were read, by `[data]` key.
        grid: Ages, periods and sexes.
        priors: The prior means, of the kind that `settings.model.kind` names.
        observations: The rows used, and what was left out.
        hump: The setting, or its default for these data. Only the spline model reads it.
        notes: Sentences on how the grid and the priors were made.
    """

    settings: Settings
    tables: Mapping[str, Table]
    grid: Grid
    priors: SplinePriors | WheldonPriors | CohortPriors
    observations: Observations
    hump: Hump
    notes: tuple[str, ...]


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
    model, notes = settings.model, list(settings.notes)
    rows = {key: table.rows for key, table in tables.items() if len(table.rows)}
    check_keys(model.kind, rows)
    grid = _wheldon_grid(model, rows, notes) if model.kind == "wheldon" else make_grid(model, notes)
    rows["base_population"] = on_reference_day(rows["base_population"], grid, notes)
    observations = observe(rows, model, grid, notes)
    priors: SplinePriors | WheldonPriors | CohortPriors
    if model.kind == "cohort":
        priors = cohort_priors(rows, grid, settings, notes)
        incomplete = "deaths" in observations.rows and not model.deaths_complete
        has_migration = settings.residual_migration or "migration" in rows
        # A stored fit keeps the whole table, so that it outlives a change to the defaults.
        parts = all_parts(
            model.parts,
            estimates_completeness=incomplete,
            has_migration=has_migration,
            has_schedule="under5" not in rows,
        )
        model = model.model_copy(update={"parts": parts})
    else:
        make_priors = spline_priors if model.kind == "spline" else wheldon_priors
        priors = make_priors(rows, grid, model.interpolation, notes)

    hump, reason = default_hump(observations)
    if model.kind == "spline" and model.hump is None:
        notes.append(f'hump is "{hump}", since {reason}.')
    countries = (table.country for table in tables.values() if table.country)
    name = settings.name or next(countries, "Reconstruction")
    return Inputs(
        settings=settings.model_copy(update={"name": name, "model": model}),
        tables=dict(tables),
        grid=grid,
        priors=priors,
        observations=observations,
        hump=model.hump or hump,
        notes=tuple(dict.fromkeys(notes)),
    )


def _check_folder(configuration: Configuration) -> None:
    """When no table is there at all, the folder is wrong, not the file's name."""
    sources = [source for of_key in configuration.sources.values() for source in of_key]
    paths = [source.file for source in sources if isinstance(source, TableFile)]
    if len(paths) > 1 and not any(map(os.path.exists, paths)):
        raise InputError(
            f"{paths[0]}: there is no such file, nor any of the other tables. "
            "Name the folder that holds them with --data."
        )


def _wheldon_grid(model: ModelSettings, rows: dict[str, pd.DataFrame], notes: list[str]) -> Grid:
    """The tables decide the sexes, and by default the open age."""
    survival = rows["survival"]
    if model.open_age is None:
        # The last row is survival within the open group, one step above its start.
        open_age = int(survival["age_start"].max()) - model.step
        if open_age < FERTILE_AGES.stop:
            raise InputError(f"{files(survival)}: survival must reach past the fertile ages.")
        model = model.model_copy(update={"open_age": open_age})
    for key in ("base_population", "survival"):
        if set(rows[key]["sex"]) == {"female"}:
            notes.append(f"The model is of females alone, as the table {key} is.")
            return make_grid(model, notes, sexes=SEXES[:1])
    return make_grid(model, notes)
