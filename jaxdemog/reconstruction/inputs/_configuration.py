"""A configuration: settings, and where each table is."""

import contextlib
import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..._errors import InputError
from ...tables import Kind, TableFile, read_toml
from ..priors import MORTALITY_KEYS
from ..sources import CENSUS, SOURCES
from ..specification import ModelSettings, Settings, refuse_unknown_keys, validated

PathLike: TypeAlias = str | os.PathLike[str]

_PRIORS = {
    "spline": ("base_population", "fertility", *MORTALITY_KEYS, "srb"),
    "wheldon": ("base_population", "fertility", "survival", "srb", "migration"),
    "cohort": ("base_population", "fertility", *MORTALITY_KEYS, "srb", "migration"),
}
_OPTIONAL_PRIORS = ("srb", "migration")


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
        model = self.settings.model.kind
        if key in SOURCES:
            return SOURCES[key].table_kind(model)
        return "net_migrants" if (key, model) == ("migration", "cohort") else key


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
    return key in _OPTIONAL_PRIORS or (key in SOURCES and key != CENSUS.name)


def check_keys(kind: str, keys: Collection[str]) -> None:
    """Raise unless `keys` are tables that make up a model of this kind."""
    for key in keys:
        if key not in _keys(kind):
            raise InputError(
                f'{key} has no meaning when [model] has kind = "{kind}". '
                f"Its tables are {', '.join(_keys(kind))}."
            )
    for key in _keys(kind):
        if key not in keys and not is_optional(key) and key not in MORTALITY_KEYS:
            raise InputError(f"The table {key} is needed.")
    given = [key for key in MORTALITY_KEYS if key in keys]
    if kind != "wheldon" and len(given) != 1:
        raise InputError(
            "Prior mortality needs exactly one of under5, mortality and thiele"
            + (f", not {' and '.join(given)}." if given else ".")
        )


def _keys(kind: str) -> tuple[str, ...]:
    """The tables that a kind of model takes."""
    census, *others = (name for name, source in SOURCES.items() if kind in source.models)
    return census, *_PRIORS[kind], *others


def _parse(content: Mapping[str, Any], home: Path, data_folder: PathLike | None) -> Configuration:
    sections = [key for key in Settings.model_fields if key != "residual_migration"]
    refuse_unknown_keys(content, [*sections, "data"])
    settings = validated(Settings, {key: content[key] for key in content if key != "data"})
    if not isinstance(content.get("data"), Mapping):
        raise InputError("a [data] section is needed, to say where the tables are.")
    data = {key: value for key, value in content["data"].items() if value is not None}
    with _within("[data]"):
        tables = dict.fromkeys(key for kind in _PRIORS for key in _keys(kind))
        refuse_unknown_keys(data, [*tables, "country", "folder"])
        country, folder = data.pop("country", None), data.pop("folder", ".")
        if country is not None and not (isinstance(country, str) and country.strip()):
            raise InputError(f"country must be a name or an ISO code in quotes, not {country!r}.")
        data = {key: value for key, value in data.items() if not _is_empty_list(value)}
        check_keys(settings.model.kind, data)
        if isinstance(data.get("migration"), str) and data["migration"] == "residual":
            if settings.model.kind != "cohort":
                raise InputError('migration = "residual" needs kind = "cohort" under [model].')
            del data["migration"]
            settings = settings.model_copy(update={"residual_migration": True})
        folder = _located(folder, home) if data_folder is None else _located(data_folder, Path())
    if not folder.is_dir():
        raise InputError(f"there is no data folder {folder}. Name yours with --data.")
    sources = {}
    for key in filter(data.__contains__, _keys(settings.model.kind)):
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
