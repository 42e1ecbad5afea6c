"""From a country's name to its configuration, its tables or its fit."""

import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._errors import InputError
from ..tables import Source, read_table, write_csv, write_file
from ._countries import OwnCensus, listed_sources, open_library, portable_census
from ._publications import DEFAULT_PRIORS, Priors
from ._remote import OnDownload, unwatched

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

_HEADER = """\
# Paths are relative to this file. In the tables, ranges include their start and exclude their end,
# and an empty age_end is the open group.
#
#     jaxdemog check config.toml
#     jaxdemog fit config.toml --out results
"""


def country_configuration(
    country: str,
    *,
    priors: Priors = DEFAULT_PRIORS,
    census: Source = (),
    on_download: OnDownload = unwatched,
) -> dict[str, Any]:
    """The configuration of a real country, for `check` or `reconstruct`, or to change first.

    It is the cohort model from 1960 to 2025, with the UN's priors, the migration that they imply,
    the censuses and any sibling estimates. Its first use fetches them, as `download` does.

    Args:
        country: A name or an ISO code.
        priors: As in `download`.
        census: Your own censuses, as files or DataFrames. Each replaces ours of the same year.
        on_download: As in `download`.

    Raises:
        InputError: If the country is unknown or has no priors or census, or a download fails.
    """
    library = open_library(priors, on_download)
    found = library.find(country)
    own = [
        OwnCensus(source, read_table("census", source, country=found.name))
        for source in listed_sources(census)
    ]
    return library.configuration(found, own)


def reconstruct_country(
    country: str, *, priors: Priors = DEFAULT_PRIORS, census: Source = (), **options: Any
) -> "Reconstruction":
    """Reconstruct a real country, as `jaxdemog fit --country` does.

    Args:
        country: A name or an ISO code.
        priors: As in `download`.
        census: As in `country_configuration`.
        **options: Those of `reconstruct`.
    """
    from ..reconstruction import reconstruct

    return reconstruct(country_configuration(country, priors=priors, census=census), **options)


def write_country(
    folder: str | os.PathLike[str],
    country: str,
    *,
    priors: Priors = DEFAULT_PRIORS,
    census: Source = (),
    on_download: OnDownload = unwatched,
) -> Path:
    """Write a real country's configuration and tidy tables, to edit. No file is overwritten.

    The other arguments are those of `country_configuration`.

    Returns:
        The configuration's path.
    """
    configuration = country_configuration(
        country, priors=priors, census=census, on_download=on_download
    )
    data, files = configuration["data"], {}
    name = data.pop("country")
    for key, source in data.items():
        if key == "census":
            files["census.csv"] = _census_text(read_table(key, source, country=name).rows)
        elif isinstance(source, Path):
            files[f"{key}.csv"] = source.read_text(encoding="utf-8")
        else:
            continue
        data[key] = f"{key}.csv"
    files["config.toml"] = f"{_HEADER}\n{_toml(configuration)}"
    folder = Path(folder)
    for file, text in files.items():
        path = folder / file
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == text.encode()):
            raise InputError(f"{path} already exists. Move it, or choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in files.items():
        write_file(folder / file, text)
    return folder / "config.toml"


def _census_text(rows: pd.DataFrame) -> str:
    text = io.StringIO()
    write_csv(portable_census(rows), text)
    return text.getvalue()


def _toml(configuration: Mapping[str, Any]) -> str:
    def value(item: Any) -> str:
        if isinstance(item, Mapping):
            return "{ " + ", ".join(f"{key} = {value(each)}" for key, each in item.items()) + " }"
        if isinstance(item, list):
            return "[\n" + "".join(f"    {value(each)},\n" for each in item) + "]"
        return json.dumps(item, ensure_ascii=False)

    lines = []
    for name, item in configuration.items():
        if isinstance(item, Mapping):
            lines += ["", f"[{name}]", *(f"{key} = {value(each)}" for key, each in item.items())]
        elif item:
            lines.append(f"{name} = {value(item)}")
    return "\n".join(lines) + "\n"
