"""A configuration: settings, and where each table is."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..._errors import InputError
from ...tables import Kind, TableFile, read_toml
from ..models import MODELS, model_named
from ..specification import ModelSettings, Settings, refuse_unknown_keys, validated

PathLike: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Configuration:
    """A checked configuration whose tables have not been read.

    Attributes:
        settings: Everything outside `[data]`.
        sources: Each `[data]` table's files or DataFrames, ready for `read_table`.
            A number given as `srb` is here as a table of one row.
        country: What picks rows from tables of many countries.
    """

    settings: Settings
    sources: Mapping[str, tuple[TableFile | pd.DataFrame, ...]]
    country: str | None = None

    def table_kind(self, key: str) -> str | Kind:
        """The kind of table that `read_table` is to read for a `[data]` key."""
        return model_named(self.settings.model.kind).table_kind(key)


ConfigurationLike: TypeAlias = PathLike | Mapping[str, Any] | Configuration


def read_configuration(
    configuration: ConfigurationLike,
    *,
    data_folder: PathLike | None = None,
    relative_to: PathLike = ".",
) -> Configuration:
    """Read and check a configuration.

    Args:
        configuration: A TOML file, or a mapping of the same shape whose tables may be DataFrames.
        data_folder: Where the tables are. Otherwise they are in `[data] folder`, or else beside
            the configuration file.
        relative_to: What a mapping's paths are relative to.
    """
    if isinstance(configuration, Configuration):
        return configuration
    if isinstance(configuration, Mapping):
        with _within("The configuration"):
            return _parse(configuration, Path(relative_to), data_folder)
    content = read_toml(configuration)
    with _within(os.fspath(configuration)):
        return _parse(content, Path(configuration).parent, data_folder)


def is_optional(key: str) -> bool:
    """Whether a fit can do without a table, as when a table of many countries lacks this one."""
    return any(model.is_optional(key) for model in MODELS.values())


def read_settings(content: Mapping[str, Any]) -> Settings:
    """Everything outside `[data]`, with the defaults of its model and checked by it."""
    settings = validated(Settings, content)
    model, named = model_named(settings.model.kind), settings.model.model_fields_set
    defaults = {name: value for name, value in model.defaults.items() if name not in named}
    settings = settings.model_copy(update={"model": settings.model.model_copy(update=defaults)})
    model.check_settings(settings)
    return settings


def _parse(content: Mapping[str, Any], home: Path, data_folder: PathLike | None) -> Configuration:
    sections = [key for key in Settings.model_fields if key != "residual_migration"]
    refuse_unknown_keys(content, [*sections, "data"])
    settings = read_settings({key: content[key] for key in content if key != "data"})
    model = model_named(settings.model.kind)
    if not isinstance(content.get("data"), Mapping):
        raise InputError("a [data] section is needed, to say where the tables are.")
    data = {key: value for key, value in content["data"].items() if value is not None}
    with _within("[data]"):
        tables = dict.fromkeys(key for each in MODELS.values() for key in each.table_keys())
        refuse_unknown_keys(data, [*tables, "country", "folder"])
        country, folder = data.pop("country", None), data.pop("folder", ".")
        if country is not None and not (isinstance(country, str) and country.strip()):
            raise InputError(f"country must be a name or an ISO code in quotes, not {country!r}.")
        data = {key: value for key, value in data.items() if not _is_empty_list(value)}
        model.check_tables(data, settings.model)
        if isinstance(data.get("migration"), str) and data["migration"] == "residual":
            del data["migration"]
            settings = settings.model_copy(update={"residual_migration": True})
            model.check_settings(settings)
        folder = _located(folder, home) if data_folder is None else _located(data_folder, Path())
    if not folder.is_dir():
        raise InputError(f"there is no data folder {folder}. Name yours with --data.")
    sources = {}
    for key in filter(data.__contains__, model.table_keys()):
        with _within(f"[data] {key}"):
            sources[key] = _sources(key, data[key], folder, settings.model)
    return Configuration(settings, sources, country)


def _is_empty_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and not value


def _sources(
    key: str, value: Any, folder: Path, model: ModelSettings
) -> tuple[TableFile | pd.DataFrame, ...]:
    if key == "srb" and isinstance(value, str) and re.fullmatch(r"\s*\d+([.,]\d+)?\s*", value):
        value = float(value.replace(",", "."))
    if key == "srb" and isinstance(value, int | float) and not isinstance(value, bool):
        if not 0.5 <= value <= 2:
            raise InputError(f"give the boys born per girl, such as 1.05, not {value}.")
        years = {"year_start": model.first_year, "year_end": model.last_year + model.step}
        return (pd.DataFrame(years | {"srb": [float(value)]}),)
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(_source(item, folder) for item in items)


def _source(item: Any, folder: Path) -> TableFile | pd.DataFrame:
    if isinstance(item, pd.DataFrame):
        return item
    if isinstance(item, Mapping):
        refuse_unknown_keys(item, list(TableFile.model_fields))
        item = validated(TableFile, item)
    if isinstance(item, TableFile):
        return item.model_copy(update={"file": _located(item.file, folder)})
    return TableFile(file=_located(item, folder))


def _located(path: Any, folder: Path) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r} is not the name of a file or folder.")
    given = folder / os.path.expanduser(path)
    # A configuration written on Windows may separate folders with backslashes.
    if "\\" in str(path) and not given.exists():
        return folder / os.path.expanduser(str(path).replace("\\", "/"))
    return given


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
