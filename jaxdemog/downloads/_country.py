"""From a country's name to its configuration, its tables or its fit."""

import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from ..tables import Source, read_table, write_csv, write_file
from ._configuration import configuration_of
from ._library import open_library
from ._own import Additions, additions, listed_sources, portable, read_own, table_kind
from ._own_tables import RESIDUAL
from ._publications import Priors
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
    priors: Priors | None = None,
    census: Source = (),
    add: Additions | None = None,
    on_download: OnDownload = unwatched,
) -> dict[str, Any]:
    """The configuration of a real country, for `check` or `reconstruct`, or to change first.

    It is the cohort model from 1960 to 2025, with the UN's priors, the migration that they imply,
    the censuses, their undercounts and any sibling estimates. Its first use fetches them, as
    `download` does. A place with no census gets the prior alone, as `prior_only`.

    Args:
        country: A name or an ISO code.
        priors: As in `download`. By default "wpp2024-abridged", or with a warning "wpp2019" if
            only that is at hand and nothing can be fetched.
        census: Your own censuses, as files or DataFrames. Each replaces ours of the same year.
        add: Your own tables, by `[data]` key. Each joins ours, and wins where both have figures.
        on_download: As in `download`.

    Raises:
        InputError: If the country is unknown or has no priors, or a download fails.
    """
    sources = additions(census, add)
    library = open_library(priors, on_download)
    found = library.find(country)
    return configuration_of(library, found, read_own(sources, found.name))


def reconstruct_country(
    country: str,
    *,
    priors: Priors | None = None,
    census: Source = (),
    add: Additions | None = None,
    **options: Any,
) -> "Reconstruction":
    """Reconstruct a real country, as `jaxdemog fit --country` does.

    Args:
        country: A name or an ISO code.
        priors: As in `country_configuration`, like the next two.
        census: Your own censuses.
        add: Your own tables, by `[data]` key.
        **options: Those of `reconstruct`.
    """
    from ..reconstruction import reconstruct

    return reconstruct(
        country_configuration(country, priors=priors, census=census, add=add), **options
    )


def write_country(
    folder: str | os.PathLike[str],
    country: str,
    *,
    priors: Priors | None = None,
    census: Source = (),
    add: Additions | None = None,
    on_download: OnDownload = unwatched,
) -> Path:
    """Write a real country's configuration and tidy tables, to edit. No file is overwritten.

    The other arguments are those of `country_configuration`.

    Returns:
        The configuration's path.
    """
    configuration = country_configuration(
        country, priors=priors, census=census, add=add, on_download=on_download
    )
    data, files = configuration["data"], dict[str, str]()
    name = data.pop("country")
    for key, source in data.items():
        if source is not RESIDUAL:
            texts = _texts(key, source, name)
            names = [f"{key}.csv", *(f"{key}-{n + 1}.csv" for n in range(1, len(texts)))]
            files |= dict(zip(names, texts, strict=True))
            data[key] = names if len(names) > 1 else names[0]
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


def _texts(key: str, source: Source, country: str) -> list[str]:
    """A tidy table for each file, since a register's totals may stand beside its rows by age."""
    if isinstance(source, Path):  # One of ours, which is tidy already.
        return [source.read_text(encoding="utf-8")]
    texts = []
    for each in [source] if key == "census" else listed_sources(source):
        write_csv(
            portable(read_table(table_kind(key), each, country=country).rows), text := io.StringIO()
        )
        texts.append(text.getvalue())
    return texts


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
